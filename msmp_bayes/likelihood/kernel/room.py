"""The memory of one evaluation. What the passes share is carved from one block, and each pass has a block of its own.

A block's first number counts what is taken from it, so carving a block of one number finds the size that is needed.
"""

from typing import NamedTuple

import numpy as np

from msmp_bayes.compiling.decorators import inlined
from msmp_bayes.compiling.memory import counter, shaped, take
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.between_chain import ClassShares, new_class_shares
from msmp_bayes.likelihood.kernel.chain import Chain, chain_at, new_chains
from msmp_bayes.likelihood.kernel.inputs import ChainInputs, Sizes, sized_inputs
from msmp_bayes.likelihood.kernel.news import News, new_news
from msmp_bayes.likelihood.kernel.plans import Most, StratumPlan, read_most, read_stratum_plan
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
    """What the passes share."""

    outcomes: Outcomes
    d_outcomes: Outcomes
    histories: Array  # each L_j, if the levels are coupled
    never_caught: Array  # the three numbers of a `NeverCaught`
    d_subtracted: Array  # the gradient of the terms that are subtracted
    ghosts: Ghosts
    d_ghosts: Ghosts


class Term(NamedTuple):
    """One term of the log-likelihood, as a rule that of one stratum, as it is handed from pass to pass."""

    values: Array
    inputs: Array  # an `InputsPlan`
    most: Array  # a `Most`
    stratum: Array  # a `StratumPlan`
    prior: int  # on N
    block: Array  # for `carve`
    gradient: Array  # to which the passes add


@inlined
def tables_of(level: Level, naive: int, experienced: int, K: int) -> Tables:
    """For an animal that follows chain number `naive` up to its first capture, and `experienced` from then on."""
    chains, heads, tails, codes = level
    return Tables(chain_at(chains, experienced, K), chains.rate[naive], heads[naive], tails[naive], codes)


@inlined
def _new_level(block: Array, count: int, shape: tuple[int, int, int], steps: int, codes: Array) -> Level:
    K, A, G = shape
    chains = new_chains(block, count, K, steps, A, G)
    return Level(chains, take(block, (count, K, A, G)), take(block, (count, K, A, G)), codes)


@inlined
def _new_scratch(block: Array, shape: tuple[int, int, int], most: Most) -> Scratch:
    (K, _, G), pieces = shape, (most.pieces,)
    return Scratch(
        onward=take(block, shape),
        reach=take(block, shape),
        d_reach=take(block, shape),
        ageless=take(block, (4, K, 1, G)),
        d_ageless=take(block, (4, K, 1, G)),
        tape=take(block, (most.tape_rows, G)),
        d_tape=take(block, (most.tape_rows, G)),
        spare=take(block, (G + 1, G)),
        pieces=take(block, pieces),
        d_pieces=take(block, pieces),
        products=take(block, pieces),
        terms=take(block, pieces),
        d_terms=take(block, pieces),
    )


@inlined
def _new_ghosts(block: Array, sizes: Sizes) -> Ghosts:
    T = sizes.periods * sizes.has_ghosts
    K = sizes.occasions
    G = sizes.states
    W = sizes.kinds
    return Ghosts(take(block, (T, K, G)), take(block, (T, W)), take(block, (T, W)), take(block, (T * K * G,)))


@inlined
def _new_outcomes(block: Array, sizes: Sizes, most: Most) -> Outcomes:
    shape = (sizes.versions, sizes.periods, sizes.kinds)
    return Outcomes(take(block, shape), take(block, shape), take(block, (sizes.classes, most.between_codes)))


@inlined
def carve(block: Array, sizes: Sizes, most: Most) -> Room:
    """Carve what the passes share. Each pass that carves the same block gets the same arrays."""
    block[0] = 1
    return Room(
        outcomes=_new_outcomes(block, sizes, most),
        d_outcomes=_new_outcomes(block, sizes, most),
        histories=take(block, (most.between_histories,)),
        never_caught=take(block, (3,)),
        d_subtracted=take(block, (sizes.values,)),
        ghosts=_new_ghosts(block, sizes),
        d_ghosts=_new_ghosts(block, sizes),
    )


@inlined
def open_term(term: Term, sizes: Sizes) -> tuple[ChainInputs, StratumPlan, Room]:
    """Return what every pass needs of a term. `sizes` are its own, with the constants of the pass's copy."""
    inputs = sized_inputs(term.values, term.inputs, sizes)
    shared = carve(term.block, sizes, read_most(term.most))
    return inputs, read_stratum_plan(term.stratum), shared


@inlined
def carve_within(block: Array, sizes: Sizes, most: Most) -> Within:
    """Carve the memory of the passes within periods."""
    block[0] = 1
    return new_within(block, sizes, most, sizes.periods * sizes.kinds * sizes.experience)


@inlined
def new_within(block: Array, sizes: Sizes, most: Most, chains: int) -> Within:
    """Take room for so many chains within periods."""
    shape = (sizes.occasions, sizes.ages, sizes.states)
    of_codes = (sizes.states, sizes.recorded + 2)
    return Within(
        level=_new_level(block, chains, shape, _ONE, take(block, of_codes)),
        d_level=_new_level(block, sizes.experience, shape, _ONE, take(block, of_codes)),
        scratch=_new_scratch(block, shape, most),
        written=take(block, (sizes.states, sizes.recorded)),
    )


@inlined
def carve_between(block: Array, sizes: Sizes, most: Most, codes: Array, d_codes: Array) -> Between:
    """Carve the memory of the pass between periods. Its tables of codes are those of the `Outcomes`."""
    block[0] = 1
    T, A, C = sizes.periods, sizes.between_ages, sizes.classes
    return Between(
        level=_new_level(block, sizes.versions, (T, A, C), T, codes),
        d_level=_new_level(block, sizes.versions, (T, A, C), T, d_codes),
        scratch=_new_scratch(block, (T, A, C), most),
        kinds=new_class_shares(block, sizes),
        d_kinds=new_class_shares(block, sizes),
        news=new_news(block, T * sizes.has_news, A, C),
        d_news=new_news(block, T * sizes.has_news, A, C),
    )


@inlined
def size_shared(sizes: Sizes, most: Most) -> np.int64:
    """The length of a block for `carve`."""
    count = counter()
    carve(count, sizes, most)
    return np.int64(count[0])


@inlined
def size_within(sizes: Sizes, most: Most) -> np.int64:
    """The length of a block for `carve_within`."""
    count = counter()
    carve_within(count, sizes, most)
    return np.int64(count[0])


@inlined
def size_between(sizes: Sizes, most: Most) -> np.int64:
    """The length of a block for `carve_between`."""
    count = counter()
    no_codes = shaped(count, (0, 0))
    carve_between(count, sizes, most, no_codes, no_codes)
    return np.int64(count[0])
