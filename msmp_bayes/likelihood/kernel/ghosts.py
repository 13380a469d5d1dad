"""Ghosts: captures that were not matched to their animal, each of which starts a history that is never seen again.

The chains hold the captures that were matched, so a real animal's history is as in any other model. The ghosts of each
occasion and state are taken as a Poisson count beside those, with the mean N G. Here G is the chance that an animal is
present, caught and not matched. So a history of one capture has L_j + G in place of L_j, and the histories of an animal
number 1 - L0 + Σ G on average. This leaves out that a ghost needs an animal that was not otherwise caught then.

G is a plain number on either scale. Its passes use one chain of each level, outside the main pass.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from msmp_bayes.compiling.decorators import allocating, compiled, inlined
from msmp_bayes.compiling.deferring import deferred
from msmp_bayes.compiling.packing import bundle_reader
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.between_chain import between_chain, between_chain_reverse
from msmp_bayes.likelihood.kernel.chain import (
    HIT,
    MISS,
    Chain,
    chain_at,
    clear,
    fill,
    head_reverse,
    head_table,
    tail_reverse,
    tail_table,
)
from msmp_bayes.likelihood.kernel.inputs import ChainInputs, cell_of, read_placement, sizes_of, start_of
from msmp_bayes.likelihood.kernel.period_chain import (
    MISIDENTIFICATION,
    Attender,
    capture_rates,
    capture_rates_reverse,
    common_part,
    common_part_reverse,
    starting_states,
    starting_states_reverse,
)
from msmp_bayes.likelihood.kernel.plans import read_most
from msmp_bayes.likelihood.kernel.room import (
    Between,
    Ghosts,
    Term,
    Within,
    carve_between,
    carve_within,
    open_term,
    size_between,
    size_within,
)
from msmp_bayes.likelihood.kernel.scale import PLAIN, TINY, held, log_of, plain, plus, zero
from msmp_bayes.likelihood.kernel.stepwise import read_stepwise_plan, stepwise_probabilities, stepwise_reverse
from msmp_bayes.likelihood.kernel.tables import Scratch, Tables

_FIRST = _ANY_KIND = _NAIVE = cast("int", np.int64(0))  # for a Python literal Numba would compile each callee again


class SinglesPlan(NamedTuple):
    """The histories of one capture. In the plans of all the histories they have no weight."""

    stepwise: Array  # a `StepwisePlan`
    cell: Array  # of each among the (T, K, G) cells of `Ghosts.expected`


read_singles_plan = bundle_reader(SinglesPlan)


@deferred()
@allocating
def ghosts_pass(term: Term, in_reverse: bool) -> None:
    """Fill the expected `ghosts` of the shared room or, in reverse, carry its `d_ghosts` on to the gradient."""
    sizes = sizes_of(term.inputs)
    most = read_most(term.most)
    _ghosts_pass(term, in_reverse, np.empty(size_within(sizes, most)), np.empty(size_between(sizes, most)))


@compiled
def _ghosts_pass(term: Term, in_reverse: bool, within_block: Array, between_block: Array) -> None:
    inputs, plan, room = open_term(term, sizes_of(term.inputs))
    most = read_most(term.most)
    within = carve_within(within_block, inputs.sizes, most)
    between = carve_between(between_block, inputs.sizes, most, room.outcomes.codes, room.d_outcomes.codes)
    if in_reverse:
        _expected_ghosts_reverse(inputs, plan.stratum, within, between, room.ghosts, room.d_ghosts, term.gradient)
    else:
        _expected_ghosts(inputs, plan.stratum, within, between, room.ghosts)


@compiled
def _expected_ghosts(inputs: ChainInputs, stratum: int, within: Within, between: Between, ghosts: Ghosts) -> None:
    """Fill expected[t, k, g] = Σ P(attends t, of kind w) P(present at k with age a in state g) × capture × the rate."""
    sizes = inputs.sizes
    rate = read_placement(inputs.placements[MISIDENTIFICATION])
    head = within.level.heads[_FIRST]
    _, A, G = head.shape
    _attending(inputs, stratum, between, ghosts)
    fill(ghosts.expected, 0.0)
    for t in range(sizes.periods):
        K = np.int64(inputs.occasions[t])
        at = start_of(rate, stratum, t)
        chain = chain_at(within.level.chains, _FIRST, K)
        common_part(PLAIN, inputs, Attender(stratum, t, _ANY_KIND, _NAIVE), chain)
        for home in range(sizes.homes):
            _everyone_present(inputs, Attender(stratum, t, home, _NAIVE), chain, head)
            for w in range(home, sizes.kinds, sizes.homes):
                capture_rates(PLAIN, A, G, K, inputs, Attender(stratum, t, w, _NAIVE), chain.rate)
                for k in range(K):
                    for a in range(min(k + 1, A)):
                        for g in range(G):
                            caught = ghosts.attends[t, w] * head[k, a, g] * chain.rate[HIT, k, a, g]
                            ghosts.expected[t, k, g] += caught * inputs.values[cell_of(rate, at, k, a, g)]


@compiled
def _expected_ghosts_reverse(
    inputs: ChainInputs, stratum: int, within: Within, between: Between, ghosts: Ghosts, d: Ghosts, gradient: Array
) -> None:
    sizes = inputs.sizes
    rate = read_placement(inputs.placements[MISIDENTIFICATION])
    head = within.level.heads[_FIRST]
    d_head = within.d_level.heads[_FIRST]
    _, A, G = head.shape
    fill(d.attends, 0.0)
    for t in range(sizes.periods):
        K = np.int64(inputs.occasions[t])
        at = start_of(rate, stratum, t)
        chain = chain_at(within.level.chains, _FIRST, K)
        d_chain = chain_at(within.d_level.chains, _FIRST, K)
        common_part(PLAIN, inputs, Attender(stratum, t, _ANY_KIND, _NAIVE), chain)
        clear(PLAIN, d_chain)
        for home in range(sizes.homes):
            _everyone_present(inputs, Attender(stratum, t, home, _NAIVE), chain, head)
            fill(d_head, 0.0)
            fill(d_chain.start, 0.0)
            fill(d_chain.rate[MISS], 0.0)
            for w in range(home, sizes.kinds, sizes.homes):
                capture_rates(PLAIN, A, G, K, inputs, Attender(stratum, t, w, _NAIVE), chain.rate)
                for k in range(K):
                    for a in range(min(k + 1, A)):
                        for g in range(G):
                            attends = ghosts.attends[t, w]
                            there = head[k, a, g]
                            hit = chain.rate[HIT, k, a, g]
                            at_rate = cell_of(rate, at, k, a, g)
                            d_ghosts = d.expected[t, k, g]
                            gradient[at_rate] += d_ghosts * attends * there * hit
                            d_caught = d_ghosts * inputs.values[at_rate]
                            d.attends[t, w] += d_caught * there * hit
                            d_head[k, a, g] += d_caught * attends * hit
                            d_chain.rate[HIT, k, a, g] = d_caught * attends * there
                capture_rates_reverse(PLAIN, A, G, K, inputs, Attender(stratum, t, w, _NAIVE), d_chain.rate, gradient)
            fill(chain.rate[MISS], 1.0)
            head_reverse(PLAIN, A, G, chain, head, d_head, 0.0, 0.0, d_chain)
            starting_states_reverse(PLAIN, inputs, Attender(stratum, t, home, _NAIVE), d_chain.start[0], gradient)
        common_part_reverse(PLAIN, inputs, Attender(stratum, t, _ANY_KIND, _NAIVE), d_chain, gradient)
    _attending_reverse(inputs, stratum, between, ghosts, d, gradient)


@compiled
def _everyone_present(inputs: ChainInputs, who: Attender, chain: Chain, head: Array) -> None:
    """If no animal is ever caught, the head counts all. It is the same for every mixture."""
    _, A, G = head.shape
    starting_states(PLAIN, inputs, who, chain.start[0])
    fill(chain.rate[MISS], 1.0)
    head_table(PLAIN, A, G, chain, head)


@compiled
def _attending(inputs: ChainInputs, stratum: int, room: Between, ghosts: Ghosts) -> None:
    """Fill attends[t, w], likewise."""
    head = room.level.heads[_FIRST]
    (T, W) = ghosts.attends.shape
    (_, A, C) = head.shape
    chain = chain_at(room.level.chains, _FIRST, T)
    fill(ghosts.missed, 1.0)
    between_chain(PLAIN, inputs, stratum, ghosts.missed, room.kinds, chain)
    head_table(PLAIN, A, C, chain, head)
    fill(ghosts.attends, 0.0)
    for t in range(T):
        for a in range(min(t + 1, A)):
            for w in range(W):
                ghosts.attends[t, w] += head[t, a, w]


@inlined
def _attending_reverse(
    inputs: ChainInputs, stratum: int, room: Between, ghosts: Ghosts, d: Ghosts, gradient: Array
) -> None:
    head = room.level.heads[_FIRST]
    d_head = room.d_level.heads[_FIRST]
    (T, W) = ghosts.attends.shape
    chain = chain_at(room.level.chains, _FIRST, T)
    d_chain = chain_at(room.d_level.chains, _FIRST, T)
    _, A, C = head.shape
    _attending(inputs, stratum, room, ghosts)
    clear(PLAIN, d_chain)
    fill(d_head, 0.0)
    for t in range(T):
        for a in range(min(t + 1, A)):
            for w in range(W):
                d_head[t, a, w] = d.attends[t, w]
    head_reverse(PLAIN, A, C, chain, head, d_head, 0.0, 0.0, d_chain)
    between_chain_reverse(PLAIN, inputs, stratum, room.kinds, room.d_kinds, d_chain, d.missed, gradient)


@deferred()
@compiled
def singles_log_sum(
    logs: bool, tables: Tables, d: Tables, singles_plan: Array, scratch: Scratch, ghosts: Ghosts, d_ghosts: Ghosts
) -> float:
    """Return Σ n_j log(L_j + G) over the singles. It adds to `d`, and fills the derivatives by G."""
    (stepwise, cells) = read_singles_plan(singles_plan)
    (_, A, C) = tables.head.shape
    total = 0.0
    weights = read_stepwise_plan(stepwise).weight
    tail_table(logs, A, C, tables.chain, tables.tail, scratch.onward)
    stepwise_probabilities(logs, tables, stepwise, scratch.reach, ghosts.singles)
    fill(d_ghosts.expected, 0.0)
    for j in range(len(weights)):
        either = plus(logs, ghosts.singles[j], held(logs, ghosts.expected.flat[cells[j]]))
        if not either > (-math.inf if logs else TINY):
            return -math.inf
        total += weights[j] * log_of(logs, either)
        d_ghosts.singles[j] = math.log(weights[j]) - either if logs else weights[j] / either
        d_ghosts.expected.flat[cells[j]] = plain(logs, d_ghosts.singles[j])
    fill(d.tail, zero(logs))
    stepwise_reverse(logs, tables, d, stepwise, scratch.reach, scratch.d_reach, d_ghosts.singles)
    tail_reverse(logs, A, C, tables.chain, tables.tail, scratch.onward, d.tail, d.chain)
    return total
