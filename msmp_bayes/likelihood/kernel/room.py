"""The memory of one evaluation, all carved from one block."""

from typing import NamedTuple

import numpy as np

from msmp_bayes.compiling.decorators import inlined
from msmp_bayes.compiling.memory import take
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.between_chain import ClassShares, new_class_shares
from msmp_bayes.likelihood.kernel.chain import Chain, chain_at, new_chains
from msmp_bayes.likelihood.kernel.fast.gaps import D_LAYERS, LAYERS
from msmp_bayes.likelihood.kernel.inputs import Sizes
from msmp_bayes.likelihood.kernel.news import News, new_news
from msmp_bayes.likelihood.kernel.plans import Most
from msmp_bayes.likelihood.kernel.tables import Scratch, Tables

_ONE = np.int64(1)


class Level(NamedTuple):
    """The `Tables` of several chains of one level, or their derivatives."""

    chains: Chain
    heads: Array  # (chains, K, A, G)
    tails: Array
    codes: Array  # of the chain in hand


class Outcomes(NamedTuple):
    """What the periods hand to the chain over them, or the derivatives that it hands back."""

    missed: Array  # (V, T, W) L0(t)
    caught: Array  # (V, T, W) 1 - L0(t)
    codes: Array  # (C, codes) the table of that chain. If the levels are coupled it has each L_j(t)


class Within(NamedTuple):
    level: Level  # a chain for each period, kind and level of experience
    d_level: Level  # for each level of experience
    scratch: Scratch
    written: Array  # from `code_table`


class Between(NamedTuple):
    level: Level  # a chain for each version
    d_level: Level
    scratch: Scratch
    kinds: ClassShares
    d_kinds: ClassShares
    news: News  # of no periods, in a model without any
    d_news: News


class Ghosts(NamedTuple):
    """Or their derivatives. It is of no periods, in a model without any."""

    expected: Array  # (T, K, G)
    attends: Array  # (T, W)
    missed: Array  # (T, W) ones, in place of L0(t)
    singles: Array  # L_j of the histories of one capture


class Room(NamedTuple):
    within: Within
    between: Between
    outcomes: Outcomes
    d_outcomes: Outcomes
    histories: Array  # each L_j, if the levels are coupled
    d_subtracted: Array  # the gradient of the terms that are subtracted
    ghosts: Ghosts
    d_ghosts: Ghosts


@inlined
def tables_of(level: Level, naive: int, experienced: int, K: int) -> Tables:
    """For an animal that follows chain number `naive` up to its first capture, and `experienced` from then on."""
    chains, heads, tails, codes = level
    return Tables(chain_at(chains, experienced, K), chains.rate[naive], heads[naive], tails[naive], codes)


@inlined
def _new_level(block: Array, count: int, shape: tuple[int, int, int], steps: int, codes: int) -> Level:
    K, A, G = shape
    chains = new_chains(block, count, K, steps, A, G)
    return Level(chains, take(block, (count, K, A, G)), take(block, (count, K, A, G)), take(block, (G, codes)))


@inlined
def _new_scratch(block: Array, shape: tuple[int, int, int], most: Most) -> Scratch:
    (K, _, G), pieces = shape, (most.pieces,)
    return Scratch(
        onward=take(block, shape),
        reach=take(block, shape),
        d_reach=take(block, shape),
        ageless=take(block, (4, K, 1, G)),
        d_ageless=take(block, (4, K, 1, G)),
        tape=take(block, (LAYERS, max(most.tape_rows, G), G)),
        d_tape=take(block, (D_LAYERS, max(most.tape_rows, G), G)),
        pieces=take(block, pieces),
        d_pieces=take(block, pieces),
        products=take(block, pieces),
        terms=take(block, pieces),
        d_terms=take(block, pieces),
    )


@inlined
def _new_ghosts(block: Array, sizes: Sizes) -> Ghosts:
    T, K, G, W = sizes.periods * sizes.has_ghosts, sizes.occasions, sizes.states, sizes.kinds
    return Ghosts(take(block, (T, K, G)), take(block, (T, W)), take(block, (T, W)), take(block, (T * K * G,)))


@inlined
def carve(block: Array, sizes: Sizes, most: Most) -> Room:
    """The block's first number counts what is taken, so carving a block of one number finds the size needed."""
    T, W, E, V = sizes.periods, sizes.kinds, sizes.experience, sizes.versions
    block[0] = 1

    shape, codes = (sizes.occasions, sizes.ages, sizes.states), sizes.recorded + 2
    level, d_level = _new_level(block, T * W * E, shape, _ONE, codes), _new_level(block, E, shape, _ONE, codes)
    within = Within(level, d_level, _new_scratch(block, shape, most), take(block, (sizes.states, sizes.recorded)))

    shape, codes = (T, sizes.between_ages, sizes.classes), most.between_codes
    level, d_level = _new_level(block, V, shape, T, codes), _new_level(block, V, shape, T, codes)
    kinds, d_kinds = new_class_shares(block, sizes), new_class_shares(block, sizes)
    of_news = (T * sizes.has_news, sizes.between_ages, sizes.classes)
    news, d_news = new_news(block, *of_news), new_news(block, *of_news)
    between = Between(level, d_level, _new_scratch(block, shape, most), kinds, d_kinds, news, d_news)

    outcomes = Outcomes(take(block, (V, T, W)), take(block, (V, T, W)), level.codes)
    d_outcomes = Outcomes(take(block, (V, T, W)), take(block, (V, T, W)), d_level.codes)
    histories, d_subtracted = take(block, (most.between_histories,)), take(block, (sizes.values,))
    ghosts, d_ghosts = _new_ghosts(block, sizes), _new_ghosts(block, sizes)
    return Room(within, between, outcomes, d_outcomes, histories, d_subtracted, ghosts, d_ghosts)
