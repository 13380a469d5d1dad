"""The passes through the periods of one stratum: the paper's L0(t) and L_j(t).

A period has a chain for each kind w of animal and each level e of experience. An animal follows chain e = v up to its
first capture in the period, and the last chain from then on. Its *version* v is 1 if it was caught in an earlier
period and that matters, and otherwise 0.
"""

import math

import numpy as np

from msmp_bayes.compiling.bundle import part
from msmp_bayes.compiling.decorators import allocating, compiled, inlined
from msmp_bayes.compiling.deferring import deferred
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.between import between_periods
from msmp_bayes.likelihood.kernel.chain import chain_at, clear, fill, head_reverse, head_table
from msmp_bayes.likelihood.kernel.codes import code_table, code_table_reverse
from msmp_bayes.likelihood.kernel.copies import EITHER, STATE_COPIES, sizes_within
from msmp_bayes.likelihood.kernel.histories import (
    history_probabilities,
    history_probabilities_reverse,
    sum_log_histories,
)
from msmp_bayes.likelihood.kernel.inputs import ChainInputs, Sizes, sizes_of
from msmp_bayes.likelihood.kernel.period_chain import Attender, period_chain, period_chain_reverse
from msmp_bayes.likelihood.kernel.plans import StratumPlan, read_most
from msmp_bayes.likelihood.kernel.room import (
    Level,
    Outcomes,
    Term,
    Within,
    carve_within,
    open_term,
    size_within,
    tables_of,
)
from msmp_bayes.likelihood.kernel.scale import zero


@deferred(logs=EITHER, states=STATE_COPIES, one_age=EITHER, inner_length="states")
@allocating
def log_term(logs: bool, states: int, one_age: bool, term: Term) -> float:
    """Return a term of the log-likelihood and add its gradient, or return -inf if this scale cannot hold it."""
    sizes = sizes_within(sizes_of(term.inputs), states, one_age)
    block = np.empty(size_within(sizes, read_most(term.most)))
    return _forward_and_back(logs, sizes, term, block)


@inlined
def _forward_and_back(logs: bool, sizes: Sizes, term: Term, block: Array) -> float:
    """Go through each period, over the periods and back, and through each period in reverse."""
    inputs, plan, shared = open_term(term, sizes)
    room = carve_within(block, sizes, read_most(term.most))
    missed_in_periods(logs, inputs, plan.stratum, room.level, shared.outcomes)
    if len(plan.code_start):
        histories_in_periods(logs, inputs, plan, room, shared.outcomes.codes)
    total = between_periods(logs, term)
    if total > -math.inf:
        total += periods_reverse(logs, inputs, plan, room, shared.d_outcomes, term.gradient)
    return total


@compiled
def missed_in_periods(logs: bool, inputs: ChainInputs, stratum: int, level: Level, outcomes: Outcomes) -> None:
    """Build every period's chains and heads, and fill the outcomes L0(t) and 1 - L0(t)."""
    (chains, heads, _, _), (missed, caught, _) = level, outcomes
    (V, T, W), (_, _, A, G), E = missed.shape, heads.shape, inputs.sizes.experience
    for t in range(T):
        K = np.int64(inputs.occasions[t])
        for w in range(W):
            first = (t * W + w) * E
            for e in range(E):
                period_chain(logs, inputs, Attender(stratum, t, w, e), chain_at(chains, first + e, K))
            for v in range(V):
                naive = chain_at(chains, first + v, K)
                missed[v, t, w], caught[v, t, w] = head_table(logs, A, G, naive, heads[first + v])


@compiled
def histories_in_periods(logs: bool, inputs: ChainInputs, plan: StratumPlan, room: Within, codes: Array) -> None:
    """For coupled levels: fill codes[w, code] = L_j(t), for the history j of period t that each code stands for."""
    (level, _, scratch, written), sizes, code_start = room, inputs.sizes, plan.code_start
    V, T, W, E = sizes.versions, sizes.periods, sizes.kinds, sizes.experience
    for t in range(T):
        K = np.int64(inputs.occasions[t])
        code_table(logs, inputs, plan.stratum, t, written, level.codes)
        for w in range(W):
            first = (t * W + w) * E
            for v in range(V):
                tables = tables_of(level, first + v, first + E - 1, K)
                i = v * T + t
                codes_of_period = codes[w, code_start[i] : code_start[i + 1]]
                history_probabilities(logs, tables, part(plan.within, i), scratch, codes_of_period)


@compiled
def periods_reverse(
    logs: bool, inputs: ChainInputs, plan: StratumPlan, room: Within, d_outcomes: Outcomes, gradient: Array
) -> float:
    """The reverse of both of those. Separate levels have their terms Σ n_j log L_j(t) added here, and returned."""
    (level, d_level, _, written), sizes, total = room, inputs.sizes, 0.0
    for t in range(sizes.periods):
        K = np.int64(inputs.occasions[t])
        code_table(logs, inputs, plan.stratum, t, written, level.codes)
        fill(d_level.codes, zero(logs))
        for w in range(sizes.kinds):
            for e in range(sizes.experience):
                clear(logs, chain_at(d_level.chains, e, K))
            for v in range(sizes.versions):
                total += _version_reverse(logs, plan, v, t, w, K, room, d_outcomes)
            for e in range(sizes.experience):
                who = Attender(plan.stratum, t, w, e)
                period_chain_reverse(logs, inputs, who, chain_at(d_level.chains, e, K), gradient)
        code_table_reverse(logs, inputs, plan.stratum, t, written, d_level.codes, gradient)
    return total


@compiled
def _version_reverse(
    logs: bool, plan: StratumPlan, v: int, t: int, w: int, K: int, room: Within, d_outcomes: Outcomes
) -> float:
    """Add to the chains' derivatives those of the histories and of L0(t), for version v of period t and kind w."""
    (level, d_level, scratch, _), (d_missed, d_caught, d_codes) = room, d_outcomes
    (_, T, W), (E, _, A, G), code_start = d_missed.shape, d_level.heads.shape, plan.code_start
    first = (t * W + w) * E
    i = v * T + t
    total = 0.0
    tables = tables_of(level, first + v, first + E - 1, K)
    d = tables_of(d_level, v, E - 1, K)
    if len(code_start):
        d_own = d_codes[w, code_start[i] : code_start[i + 1]]
        history_probabilities_reverse(logs, tables, d, part(plan.within, i), scratch, d_own)
    else:
        not_kept = scratch.terms[:0]
        total = sum_log_histories(logs, tables, d, part(plan.within, i), scratch, not_kept)
    naive = chain_at(level.chains, first + v, K)
    d_naive = chain_at(d_level.chains, v, K)
    head_reverse(logs, A, G, naive, tables.head, d.head, d_missed[v, t, w], d_caught[v, t, w], d_naive)
    return total
