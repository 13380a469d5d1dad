"""News of an animal from outside the surveys, as heads and tails of the chain over the periods.

Before its first capture, its birth may be known, or it may be reported alive. After its last, it may be reported alive
or found dead. Only the earliest and the latest news count, so all between a history's beginning and its ending is as
without any. Before and after those, the animal follows chains in which there is no news of it.

News is had only of animals that were caught. It has no part in L0.
"""

from typing import NamedTuple

import numpy as np

from msmp_bayes.compiling.decorators import compiled, inlined
from msmp_bayes.compiling.deferring import deferred
from msmp_bayes.compiling.memory import take
from msmp_bayes.data.arrays import Array
from msmp_bayes.data.endings import BORN_SEEN, BORN_UNSEEN, FOUND_DEAD, HEADS, REPORTED, REPORTED_EARLY, TAILS
from msmp_bayes.likelihood.kernel.between_chain import SURVIVAL, TRANSIENTS
from msmp_bayes.likelihood.kernel.chain import (
    LEAVE,
    MISS,
    Chain,
    fill,
    head_reverse,
    head_table,
    tail_reverse,
    tail_table,
)
from msmp_bayes.likelihood.kernel.inputs import ChainInputs, cell_of, read_placement, row_of, start_of
from msmp_bayes.likelihood.kernel.rates import either, either_reverse, persistence, persistence_reverse
from msmp_bayes.likelihood.kernel.scale import PLAIN, held, plain, plus, plus_times, times, zero

OF_NEWS = ("recovery", "reporting", "early_reporting", "birth_known", "birth_seen")
CHANCES = len(OF_NEWS)
FOUND, REPORT, EARLY_REPORT, BIRTH_KNOWN, BIRTH_SEEN = np.arange(CHANCES)  # the first is P(dies, and is found)
_ROWS = tuple(map(row_of, OF_NEWS))
_RECOVERY = _ROWS[FOUND]
_ANY_OCCASION = np.int64(0)


class News(NamedTuple):
    """The tables of one stratum, or their derivatives. The chances are plain numbers on either scale."""

    chances: Array  # (CHANCES, T, A, C)
    start: Array  # (T, C) of the chain before any news,
    before: Array  # (4, T, A, C) and its rates
    after: Array  # the rates after all news
    unreported: Array  # (T, A, C) the head table of the first of those chains
    heads: Array  # (HEADS × T, A, C): the table of each head in turn
    tails: Array  # (TAILS × T, A, C)


@inlined
def new_news(block: Array, T: int, A: int, C: int) -> News:
    return News(
        take(block, (CHANCES, T, A, C)),
        take(block, (T, C)),
        take(block, (4, T, A, C)),
        take(block, (4, T, A, C)),
        take(block, (T, A, C)),
        take(block, (HEADS * T, A, C)),
        take(block, (TAILS * T, A, C)),
    )


@inlined
def before_news(naive: Chain, news: News) -> Chain:
    return Chain(naive.entry, news.start, naive.move, news.before)


@inlined
def after_news(chain: Chain, news: News) -> Chain:
    return Chain(chain.entry, chain.start, chain.move, news.after)


@inlined
def _place(inputs: ChainInputs, row: int, stratum: int, t: int, a: int, c: int) -> np.uint64:
    """Of a parameter among the values, for class c."""
    parameter = read_placement(inputs.placements[row])
    sizes = inputs.sizes
    start = start_of(parameter, stratum, t) + c % sizes.kinds // sizes.homes * parameter.by_mixture
    return cell_of(parameter, start, _ANY_OCCASION, a, c % sizes.homes)


@inlined
def _periods_with(inputs: ChainInputs, row: int) -> range:
    """None, if the model lacks the parameter."""
    periods = inputs.sizes.intervals if row == _RECOVERY else inputs.sizes.periods
    return range(periods * read_placement(inputs.placements[row]).present)


@inlined
def _may_be_transient(inputs: ChainInputs, a: int) -> bool:
    return a == 0 and read_placement(inputs.placements[TRANSIENTS]).present != 0


@compiled
def _dying(inputs: ChainInputs, stratum: int, t: int, a: int, c: int) -> tuple[float, float]:
    """P(is no transient), and P(dies before the next period) if so. Of a transient there is never any news."""
    share = inputs.values[_place(inputs, TRANSIENTS, stratum, t, a, c)] if _may_be_transient(inputs, a) else 0.0
    survival = inputs.values[_place(inputs, SURVIVAL, stratum, t, a, c)]
    return 1 - share, persistence(PLAIN, survival, inputs.period_intervals[t])[1]


@deferred()
@compiled
def news_chances(inputs: ChainInputs, stratum: int, chances: Array) -> None:
    _, _, A, C = chances.shape
    fill(chances, 0.0)
    for which, row in enumerate(_ROWS):
        for t in _periods_with(inputs, row):
            for a in range(min(t + 1, A)):
                for c in range(C):
                    chances[which, t, a, c] = inputs.values[_place(inputs, row, stratum, t, a, c)]
                    if which == FOUND:
                        resident, dies = _dying(inputs, stratum, t, a, c)
                        chances[which, t, a, c] *= resident * dies


@compiled
def news_chances_reverse(inputs: ChainInputs, stratum: int, d_chances: Array, gradient: Array) -> None:
    (_, _, A, C), values = d_chances.shape, inputs.values
    for which, row in enumerate(_ROWS):
        for t in _periods_with(inputs, row):
            for a in range(min(t + 1, A)):
                for c in range(C):
                    at = _place(inputs, row, stratum, t, a, c)
                    d_chance = d_chances[which, t, a, c]
                    if which != FOUND:
                        gradient[at] += d_chance
                        continue
                    resident, dies = _dying(inputs, stratum, t, a, c)
                    gradient[at] += d_chance * resident * dies
                    d_death = d_chance * values[at]
                    of_survival = _place(inputs, SURVIVAL, stratum, t, a, c)
                    gradient[of_survival] += persistence_reverse(
                        PLAIN, values[of_survival], inputs.period_intervals[t], 0.0, d_death * resident
                    )
                    if _may_be_transient(inputs, a):
                        gradient[_place(inputs, TRANSIENTS, stratum, t, a, c)] -= d_death * dies


@deferred()
@compiled
def news_tables(logs: bool, naive: Chain, chain: Chain, news: News, onward: Array) -> None:
    """Given the chances, fill all the rest. `onward` is as in `tail_table`."""
    _, _, A, C = news.chances.shape
    _chains_without_news(logs, naive, chain, news)
    head_table(logs, A, C, before_news(naive, news), news.unreported)
    tail_table(logs, A, C, after_news(chain, news), news.tails, onward)
    _heads_and_tails(logs, naive, news)


@compiled
def news_tables_reverse(
    logs: bool, naive: Chain, chain: Chain, news: News, onward: Array, d_naive: Chain, d_chain: Chain, d: News
) -> None:
    """From the derivatives by the heads and tails, fill those by the chances, and add to those by the chains."""
    _, T, A, C = news.chances.shape
    fill(d.chances, 0.0)
    fill(d.start, zero(logs))
    fill(d.before, zero(logs))
    fill(d.after, zero(logs))
    _heads_and_tails_reverse(logs, naive, news, d_naive, d)
    tail_reverse(logs, A, C, after_news(chain, news), news.tails, onward, d.tails, after_news(d_chain, d))
    for a in range(min(T, A)):  # only here can leaving after the last step be less than sure
        for c in range(C):
            d.after[LEAVE, T - 1, a, c] = d.tails[T - 1, a, c]
    before = before_news(naive, news)
    d_before = before_news(d_naive, d)
    nothing = zero(logs)
    head_reverse(logs, A, C, before, news.unreported, d.unreported, nothing, nothing, d_before)
    _chains_without_news_reverse(logs, naive, chain, news.chances, d_naive, d_chain, d)


@inlined
def _chains_without_news(logs: bool, naive: Chain, chain: Chain, news: News) -> None:
    """A birth is not known, an animal that is missed is not reported either, and one that leaves is not found dead."""
    chances, start, before, after, _, _, _ = news
    _, T, A, C = chances.shape
    for t in range(T):
        for c in range(C):
            start[t, c] = times(logs, naive.start[t, c], held(logs, 1 - chances[BIRTH_KNOWN, t, 0, c]))
            for a in range(min(t + 1, A)):
                for rate in range(len(before)):
                    before[rate, t, a, c] = naive.rate[rate, t, a, c]
                    after[rate, t, a, c] = chain.rate[rate, t, a, c]
                early = chances[EARLY_REPORT, t, a, c]
                late = chances[REPORT, t, a, c]
                before[MISS, t, a, c] = times(logs, before[MISS, t, a, c], held(logs, 1 - early))
                after[MISS, t, a, c] = times(logs, after[MISS, t, a, c], held(logs, 1 - late))
                not_found = plain(logs, after[LEAVE, t, a, c]) - chances[FOUND, t, a, c]
                after[LEAVE, t, a, c] = held(logs, max(not_found, 0.0))


@inlined
def _chains_without_news_reverse(
    logs: bool, naive: Chain, chain: Chain, chances: Array, d_naive: Chain, d_chain: Chain, d: News
) -> None:
    d_chances, d_start, d_before, d_after, _, _, _ = d
    _, T, A, C = chances.shape
    for t in range(T):
        for c in range(C):
            d_chances[BIRTH_KNOWN, t, 0, c] -= plain(logs, times(logs, d_start[t, c], naive.start[t, c]))
            unknown = held(logs, 1 - chances[BIRTH_KNOWN, t, 0, c])
            d_naive.start[t, c] = plus_times(logs, d_naive.start[t, c], d_start[t, c], unknown)
            for a in range(min(t + 1, A)):
                d_early = d_before[MISS, t, a, c]
                d_late = d_after[MISS, t, a, c]
                d_chances[EARLY_REPORT, t, a, c] -= plain(logs, times(logs, d_early, naive.rate[MISS, t, a, c]))
                d_chances[REPORT, t, a, c] -= plain(logs, times(logs, d_late, chain.rate[MISS, t, a, c]))
                d_chances[FOUND, t, a, c] -= plain(logs, d_after[LEAVE, t, a, c])
                d_before[MISS, t, a, c] = times(logs, d_early, held(logs, 1 - chances[EARLY_REPORT, t, a, c]))
                d_after[MISS, t, a, c] = times(logs, d_late, held(logs, 1 - chances[REPORT, t, a, c]))
                for rate in range(len(d_before)):
                    d_naive.rate[rate, t, a, c] = plus(logs, d_naive.rate[rate, t, a, c], d_before[rate, t, a, c])
                    d_chain.rate[rate, t, a, c] = plus(logs, d_chain.rate[rate, t, a, c], d_after[rate, t, a, c])


@inlined
def _heads_and_tails(logs: bool, naive: Chain, news: News) -> None:
    """The first table of each has no news. A model with births has two ages at least, so age 0 is of newcomers."""
    chances, _, _, _, unreported, heads, tails = news
    _, T, A, C = chances.shape
    fill(heads, zero(logs))
    for t in range(T):
        for c in range(C):
            for a in range(min(t + 1, A)):
                heads[t, a, c] = head = unreported[t, a, c]
                heads[REPORTED_EARLY * T + t, a, c] = times(logs, head, held(logs, chances[EARLY_REPORT, t, a, c]))
                tails[REPORTED * T + t, a, c] = times(logs, tails[t, a, c], held(logs, chances[REPORT, t, a, c]))
                tails[FOUND_DEAD * T + t, a, c] = held(logs, chances[FOUND, t, a, c])
            if A > 1:
                enters = times(logs, naive.entry[t], naive.start[t, c])
                known, unknown = either(logs, chances[BIRTH_SEEN, t, 0, c])
                heads[t, 0, c] = times(logs, enters, unknown)
                heads[BORN_SEEN * T + t, 0, c] = times(logs, enters, known)
                heads[BORN_UNSEEN * T + t, 0, c] = times(logs, enters, held(logs, chances[BIRTH_KNOWN, t, 0, c]))


@inlined
def _heads_and_tails_reverse(logs: bool, naive: Chain, news: News, d_naive: Chain, d: News) -> None:
    (chances, _, _, _, unreported, _, tails), (d_chances, _, _, _, d_unreported, d_heads, d_tails) = news, d
    _, T, A, C = chances.shape
    for t in range(T):
        for c in range(C):
            if A > 1:
                entry = naive.entry[t]
                start = naive.start[t, c]
                enters = times(logs, entry, start)
                (known, unknown) = either(logs, chances[BIRTH_SEEN, t, 0, c])
                d_caught = d_heads[t, 0, c]
                d_seen = d_heads[BORN_SEEN * T + t, 0, c]
                d_unseen = d_heads[BORN_UNSEEN * T + t, 0, c]
                d_heads[t, 0, c] = zero(logs)
                d_chances[BIRTH_KNOWN, t, 0, c] = plain(logs, times(logs, d_unseen, enters))
                d_chances[BIRTH_SEEN, t, 0, c] = either_reverse(
                    logs, times(logs, d_seen, enters), times(logs, d_caught, enters)
                )
                d_enters = plus_times(logs, times(logs, d_seen, known), d_caught, unknown)
                d_enters = plus_times(logs, d_enters, d_unseen, held(logs, chances[BIRTH_KNOWN, t, 0, c]))
                d_naive.entry[t] = plus_times(logs, d_naive.entry[t], d_enters, start)
                d_naive.start[t, c] = plus_times(logs, d_naive.start[t, c], d_enters, entry)
            for a in range(min(t + 1, A)):
                d_early = d_heads[REPORTED_EARLY * T + t, a, c]
                d_late = d_tails[REPORTED * T + t, a, c]
                d_chances[EARLY_REPORT, t, a, c] = plain(logs, times(logs, d_early, unreported[t, a, c]))
                d_chances[REPORT, t, a, c] = plain(logs, times(logs, d_late, tails[t, a, c]))
                d_chances[FOUND, t, a, c] = plain(logs, d_tails[FOUND_DEAD * T + t, a, c])
                early = held(logs, chances[EARLY_REPORT, t, a, c])
                late = held(logs, chances[REPORT, t, a, c])
                d_unreported[t, a, c] = plus_times(logs, d_heads[t, a, c], d_early, early)
                d_tails[t, a, c] = plus_times(logs, d_tails[t, a, c], d_late, late)
