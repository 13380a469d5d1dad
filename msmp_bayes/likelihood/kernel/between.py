"""The pass over the periods of one stratum: the paper's L_j and L0, and the factor for the animals never caught.

This is where the forward pass turns round: it ends with the derivatives by what the periods handed it.
"""

import math
from typing import NamedTuple

import numpy as np

from msmp_bayes.compiling.decorators import allocating, compiled, inlined
from msmp_bayes.compiling.deferring import compile_part, deferred
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.between_chain import between_chain, between_chain_reverse
from msmp_bayes.likelihood.kernel.chain import chain_at, clear, fill, head_reverse, head_table
from msmp_bayes.likelihood.kernel.copies import EITHER, copy_between, sizes_between
from msmp_bayes.likelihood.kernel.fast.abreast import abreast_log_sum
from msmp_bayes.likelihood.kernel.fast.patterns import patterns_log_sum
from msmp_bayes.likelihood.kernel.ghosts import singles_log_sum
from msmp_bayes.likelihood.kernel.histories import read_histories_plan, sum_log_histories
from msmp_bayes.likelihood.kernel.inputs import ChainInputs, Sizes, read_placement, row_of, sizes_of
from msmp_bayes.likelihood.kernel.missed import GIVEN, RELEASED, missed_factor
from msmp_bayes.likelihood.kernel.news import news_chances, news_chances_reverse, news_tables, news_tables_reverse
from msmp_bayes.likelihood.kernel.plans import StratumPlan, read_most, read_report_plan
from msmp_bayes.likelihood.kernel.room import Between, Term, carve_between, open_term, size_between, tables_of
from msmp_bayes.likelihood.kernel.scale import PLAIN, TINY, held, log_of, one, plain, plus, plus_times, zero
from msmp_bayes.likelihood.kernel.stepwise import stepwise_log_sum
from msmp_bayes.likelihood.kernel.tables import Scratch, Tables

N_PRIOR = row_of("N")
SEEN = 1  # the one code of separate levels. Coupled, code SEEN + t is 'caught somehow in period t'
_NAIVE = np.int64(0)  # the version for animals never caught before


class NeverCaught(NamedTuple):
    """Each is NaN in a model without N."""

    log_missed: float  # log L0
    log_caught: float  # log(1 - L0), with any ghosts
    mean_missed: float  # E[N - n]


@inlined
def between_periods(logs: bool, term: Term) -> float:
    """Return Σ n_j log L_j + log S. With separate levels L_j lacks its factors L_j(t).

    Given the `outcomes` of the shared room, this fills its `d_outcomes`, `histories` and `never_caught`.
    """
    one_class, one_age = copy_between(logs, sizes_of(term.inputs))
    return _between_periods(logs, one_class, one_age, term)


def compile_usual_copies() -> None:
    """Compile this pass for any sizes, and for one class without ages. Most models need one of these two copies."""
    numbers = np.empty(0)
    plan = np.empty(0, np.uint32)
    term = Term(values=numbers, inputs=plan, most=plan, stratum=plan, prior=GIVEN, block=numbers, gradient=numbers)
    for is_simplest in (False, True):
        compile_part(_between_periods, PLAIN, is_simplest, is_simplest, term)


@deferred(logs=EITHER, one_class=EITHER, one_age=EITHER)
@allocating
def _between_periods(logs: bool, one_class: bool, one_age: bool, term: Term) -> float:
    """Do the work of `between_periods`, in the copy for these sizes."""
    sizes = sizes_between(sizes_of(term.inputs), one_class, one_age)
    block = np.empty(size_between(sizes, read_most(term.most)))
    return _forward_and_back(logs, sizes, term, block)


@inlined
def _forward_and_back(logs: bool, sizes: Sizes, term: Term, block: Array) -> float:
    """Build the chain over the periods, sum its histories and the missed animals, and take the derivatives back."""
    inputs, plan, shared = open_term(term, sizes)
    outcomes, d_outcomes, histories, reported, _, ghosts, d_ghosts = shared
    prior, gradient = term.prior, term.gradient
    between = carve_between(block, sizes, read_most(term.most), outcomes.codes, d_outcomes.codes)
    level, d_level, scratch, kinds, d_kinds, _, _ = between
    report = read_report_plan(plan.report)
    probabilities = histories[: report.codes - report.histories]
    (V, T, A, C) = level.heads.shape
    coupled = len(plan.code_start) > 0
    tables = tables_of(level, _NAIVE, V - 1, T)
    d = tables_of(d_level, _NAIVE, V - 1, T)
    naive = chain_at(level.chains, _NAIVE, T)
    d_naive = chain_at(d_level.chains, _NAIVE, T)
    head = tables.head
    d_head = d.head
    caught = outcomes.caught[_NAIVE]
    d_caught = d_outcomes.caught[_NAIVE]
    for v in range(V):
        between_chain(logs, inputs, plan.stratum, outcomes.missed[v], kinds, chain_at(level.chains, v, T))
        clear(logs, chain_at(d_level.chains, v, T))
    fill(d_outcomes.missed, zero(logs))
    fill(d_outcomes.caught, zero(logs))
    fill(d_outcomes.codes, zero(logs))
    _seen_codes(logs, coupled, caught, outcomes.codes)

    starts_afresh = prior == RELEASED and not plan.released
    never = math.nan
    if starts_afresh:
        _released_head(logs, naive.start, head)
    else:
        never, _ = head_table(logs, A, C, naive, head)
    if inputs.sizes.has_news:
        total = _log_histories_with_news(logs, inputs, plan, starts_afresh, between, probabilities, gradient)
    else:
        total = _log_histories(logs, tables, d, plan, scratch, probabilities)
    if inputs.sizes.has_ghosts:
        total += singles_log_sum(logs, tables, d, plan.singles, scratch, ghosts, d_ghosts)

    if starts_afresh:
        _released_head_reverse(logs, d_head, d_naive.start)
        never_caught = NeverCaught(math.nan, math.nan, math.nan)
    else:
        ever = _ever_caught(logs, head, caught)
        recorded = _with_ghosts(logs, ever, ghosts.expected)
        log_factor, d_never, never_caught = _log_factor(logs, inputs, plan, prior, never, recorded, gradient)
        _with_ghosts_reverse(-plain(logs, d_never), d_ghosts.expected)
        total += log_factor
        # L0 + (1 - L0) is constant, so the derivative may pass through either; through the smaller, nothing cancels.
        if not logs and ever < never:
            _ever_caught_reverse(logs, head, caught, -d_never, d_head, d_caught)
            d_never = 0.0
        head_reverse(logs, A, C, naive, head, d_head, d_never, zero(logs), d_naive)

    if coupled:
        _seen_codes_reverse(logs, d_outcomes.codes, d_caught)
    for v in range(V):
        d_chain = chain_at(d_level.chains, v, T)
        between_chain_reverse(logs, inputs, plan.stratum, kinds, d_kinds, d_chain, d_outcomes.missed[v], gradient)
    reported[0], reported[1], reported[2] = never_caught
    return total


@inlined
def _log_histories(
    logs: bool, tables: Tables, d: Tables, plan: StratumPlan, scratch: Scratch, probabilities: Array
) -> float:
    """`sum_log_histories`, by a faster way if coupled levels have one."""
    if len(plan.patterns) and not logs:
        return patterns_log_sum(tables, d, plan.patterns, scratch, probabilities)
    if len(plan.abreast) and not logs:
        return abreast_log_sum(tables, d, plan.abreast, scratch.onward, probabilities)
    return sum_log_histories(logs, tables, d, plan.between, scratch, probabilities)


@deferred()
@compiled
def _log_histories_with_news(
    logs: bool,
    inputs: ChainInputs,
    plan: StratumPlan,
    starts_afresh: bool,
    room: Between,
    probabilities: Array,
    gradient: Array,
) -> float:
    """The same with the heads and tails of `news`. A history that starts afresh keeps its own head."""
    level, d_level, scratch, _, _, news, d_news = room
    V, T, _, _ = level.heads.shape
    (chain, rates, head, _, codes) = tables_of(level, _NAIVE, V - 1, T)
    naive = chain_at(level.chains, _NAIVE, T)
    d_chain, d_rates, d_head, _, d_codes = tables_of(d_level, _NAIVE, V - 1, T)
    news_chances(inputs, plan.stratum, news.chances)
    news_tables(logs, naive, chain, news, scratch.onward)
    for cleared in (d_head, d_news.heads, d_news.tails):
        fill(cleared, zero(logs))
    tables = Tables(chain, rates, head if starts_afresh else news.heads, news.tails, codes)
    d = Tables(d_chain, d_rates, d_head if starts_afresh else d_news.heads, d_news.tails, d_codes)
    stepwise = read_histories_plan(plan.between).stepwise
    total = stepwise_log_sum(logs, tables, d, stepwise, scratch.reach, scratch.d_reach, probabilities)
    news_tables_reverse(logs, naive, chain, news, scratch.onward, chain_at(d_level.chains, _NAIVE, T), d_chain, d_news)
    news_chances_reverse(inputs, plan.stratum, d_news.chances, gradient)
    return total


@inlined
def _seen_codes(logs: bool, coupled: bool, caught: Array, codes: Array) -> None:
    """Fill the codes that stand for no one history, given caught[t, w] = 1 - L0(t). Skipping animals have no code."""
    T, W = caught.shape
    fill(codes[W:], zero(logs))
    for w in range(W):
        if coupled:
            for t in range(T):
                codes[w, SEEN + t] = caught[t, w]
        else:
            codes[w, SEEN] = one(logs)


@inlined
def _seen_codes_reverse(logs: bool, d_codes: Array, d_caught: Array) -> None:
    """For coupled levels."""
    T, W = d_caught.shape
    for w in range(W):
        for t in range(T):
            d_caught[t, w] = plus(logs, d_caught[t, w], d_codes[w, SEEN + t])


@inlined
def _released_head(logs: bool, start: Array, head: Array) -> None:
    """Without N, every history starts afresh in the period of its first capture: head[t, 0, c] = start[t, c]."""
    T, C = start.shape
    fill(head, zero(logs))
    for t in range(T):
        for c in range(C):
            head[t, 0, c] = start[t, c]


@inlined
def _released_head_reverse(logs: bool, d_head: Array, d_start: Array) -> None:
    T, C = d_start.shape
    for t in range(T):
        for c in range(C):
            d_start[t, c] = plus(logs, d_start[t, c], d_head[t, 0, c])


@inlined
def _ever_caught(logs: bool, head: Array, caught: Array) -> float:
    """1 - L0 = Σ head[t, a, w] (1 - L0(t)), over the period, the age and the kind at the first capture."""
    (T, W) = caught.shape
    (_, A, _) = head.shape
    total = zero(logs)
    for t in range(T):
        for a in range(min(t + 1, A)):
            for w in range(W):
                total = plus_times(logs, total, head[t, a, w], caught[t, w])
    return total


@inlined
def _ever_caught_reverse(
    logs: bool, head: Array, caught: Array, d_total: float, d_head: Array, d_caught: Array
) -> None:
    (T, W), (_, A, _) = caught.shape, head.shape
    for t in range(T):
        for a in range(min(t + 1, A)):
            for w in range(W):
                d_head[t, a, w] = plus_times(logs, d_head[t, a, w], d_total, caught[t, w])
                d_caught[t, w] = plus_times(logs, d_caught[t, w], d_total, head[t, a, w])


@inlined
def _with_ghosts(logs: bool, ever: float, expected: Array) -> float:
    """The mean number of histories that an animal gives. Each prior that allows ghosts needs only this."""
    for ghosts in expected.flat:
        ever = plus(logs, ever, held(logs, ghosts))
    return ever


@inlined
def _with_ghosts_reverse(d_total: float, d_expected: Array) -> None:
    for cell in range(d_expected.size):
        d_expected.flat[cell] += d_total


@inlined
def _log_factor(
    logs: bool, inputs: ChainInputs, plan: StratumPlan, prior: int, never: float, ever: float, gradient: Array
) -> tuple[float, float, NeverCaught]:
    """Given L0 and 1 - L0, return log S, its derivative by L0, and what is reported. For a given N, S = N!/M! L0^M.

    Adds the derivatives by the prior's two numbers. log S is -inf if the derivative is too large for this scale.
    """
    numbers = read_placement(inputs.placements[N_PRIOR])
    at = numbers.start + plan.stratum * numbers.by_group
    log_missed = log_of(logs, never)
    log_caught = log_of(logs, ever)
    first = inputs.values[at]
    second = inputs.values[at + 1]
    if plan.released:  # their N is known
        prior, first = GIVEN, plan.released
    log_factor, log_slope, d_first, d_second = missed_factor(prior, first, second, plan.animals, log_missed, log_caught)
    if not plan.released:
        gradient[at] += d_first
        gradient[at + 1] += d_second
    if not (logs or log_slope < -math.log(TINY)):
        log_factor = -math.inf
    never_caught = NeverCaught(log_missed, log_caught, math.exp(log_slope + log_missed))
    return log_factor, log_slope if logs else math.exp(log_slope), never_caught
