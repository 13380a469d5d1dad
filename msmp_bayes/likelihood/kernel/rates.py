"""From the vector of parameter values to the chains of one group, and from their derivatives back.

The survey design acts here: unsampled cells cannot be hit, states that do not exist get no share, and survival
and retention are raised to the length of their interval. Shares are divided by their sum, so the likelihood does
not change along the one direction that leaves the simplex.
"""

import math
from typing import NamedTuple

from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.chain import HIT, LEAVE, MISS, STAY, Chain
from msmp_bayes.likelihood.kernel.compiling import compiled
from msmp_bayes.likelihood.kernel.scale import held, one, plain, zero

RECRUITMENT, SURVIVAL, ARRIVAL, RETENTION, INITIAL_STATE, TRANSITION, CAPTURE, N_PRIOR = range(8)

# The columns of the layout: where a parameter starts among the values, its stride along each axis (0 where it is
# the same throughout), and its oldest age class.
OFFSET, BY_GROUP, BY_PERIOD, BY_OCCASION, BY_AGE, BY_STATE, BY_TO, OLDEST = range(8)


class Survey(NamedTuple):
    layout: Array  # (parameters, 8)
    occasions: Array  # (T,)
    sampled: Array  # (groups or 1, T, K, G)
    exists: Array  # (T, G)
    period_intervals: Array  # (T,), the last unused
    occasion_intervals: Array  # (T, K), the last of each period unused


@compiled
def place(layout: Array, parameter: int, group: int, t: int) -> int:
    return layout[parameter, OFFSET] + group * layout[parameter, BY_GROUP] + t * layout[parameter, BY_PERIOD]


@compiled
def _shares(logs: bool, values: Array, at: int, stride: int, allowed: Array, out: Array) -> None:
    """Shares of a whole. An empty `allowed` allows all."""
    total = 0.0
    for i in range(len(out)):
        out[i] = values[at + i * stride] if len(allowed) == 0 or allowed[i] else 0.0
        total += out[i]
    for i in range(len(out)):
        out[i] = held(logs, out[i] / total if total > 0 else 0.0)


@compiled
def _shares_reverse(
    logs: bool, values: Array, at: int, stride: int, allowed: Array, d_out: Array, gradient: Array
) -> None:
    total = mean = 0.0
    for i in range(len(d_out)):
        share = values[at + i * stride]
        if (len(allowed) == 0 or allowed[i]) and share > 0:
            total += share
            mean += math.exp(math.log(share) + d_out[i]) if logs else share * d_out[i]
    for i in range(len(d_out)):
        if (len(allowed) == 0 or allowed[i]) and total > 0 and stride > 0:
            gradient[at + i * stride] += (plain(logs, d_out[i]) - mean / total) / total


@compiled
def _persistence(logs: bool, probability: float, interval: float) -> tuple[float, float]:
    """P(stays) and P(leaves) over an interval."""
    if interval == 1:
        return held(logs, probability), math.log1p(-probability) if logs else 1 - probability
    log_stay = interval * math.log(probability)
    return log_stay if logs else math.exp(log_stay), held(logs, -math.expm1(log_stay))


@compiled
def _persistence_reverse(logs: bool, probability: float, interval: float, d_stay: float, d_leave: float) -> float:
    d_probability = plain(logs, d_stay) - plain(logs, d_leave)
    if interval == 1 or d_probability == 0:
        return d_probability
    return d_probability * interval * probability ** (interval - 1)


@compiled
def period_chain(logs: bool, values: Array, survey: Survey, group: int, t: int, chain: Chain) -> None:
    """Fill the chain over the occasions of period t."""
    layout, exists, rate = survey.layout, survey.exists[t], chain.rate
    sampled = survey.sampled[min(group, len(survey.sampled) - 1), t]
    K, A, G = len(chain.entry), rate.shape[2], rate.shape[3]
    _shares(logs, values, place(layout, ARRIVAL, group, t), layout[ARRIVAL, BY_OCCASION], exists[:0], chain.entry)
    _shares(logs, values, place(layout, INITIAL_STATE, group, t), layout[INITIAL_STATE, BY_STATE], exists, chain.start)
    for g in range(G):
        at = place(layout, TRANSITION, group, t) + g * layout[TRANSITION, BY_STATE]
        _shares(logs, values, at, layout[TRANSITION, BY_TO], exists if exists[g] else exists[:0], chain.move[g])
    for k in range(K):
        for a in range(min(k + 1, A)):
            stay_at, hit_at = _cell(layout, RETENTION, group, t, k, a), _cell(layout, CAPTURE, group, t, k, a)
            for g in range(G):
                stay, leave = zero(logs), one(logs)
                if k + 1 < K and exists[g]:
                    retention = values[stay_at + g * layout[RETENTION, BY_STATE]]
                    stay, leave = _persistence(logs, retention, survey.occasion_intervals[t, k])
                rate[STAY, k, a, g], rate[LEAVE, k, a, g] = stay, leave
                capture = values[hit_at + g * layout[CAPTURE, BY_STATE]] if sampled[k, g] else 0.0
                rate[HIT, k, a, g], rate[MISS, k, a, g] = _persistence(logs, capture, 1.0)


@compiled
def period_reverse(logs: bool, values: Array, survey: Survey, group: int, t: int, d: Chain, gradient: Array) -> None:
    layout, exists, d_rate = survey.layout, survey.exists[t], d.rate
    sampled = survey.sampled[min(group, len(survey.sampled) - 1), t]
    K, A, G = len(d.entry), d_rate.shape[2], d_rate.shape[3]
    at = place(layout, ARRIVAL, group, t)
    _shares_reverse(logs, values, at, layout[ARRIVAL, BY_OCCASION], exists[:0], d.entry, gradient)
    at = place(layout, INITIAL_STATE, group, t)
    _shares_reverse(logs, values, at, layout[INITIAL_STATE, BY_STATE], exists, d.start, gradient)
    for g in range(G):
        if exists[g]:
            at = place(layout, TRANSITION, group, t) + g * layout[TRANSITION, BY_STATE]
            _shares_reverse(logs, values, at, layout[TRANSITION, BY_TO], exists, d.move[g], gradient)
    for k in range(K):
        for a in range(min(k + 1, A)):
            stay_at, hit_at = _cell(layout, RETENTION, group, t, k, a), _cell(layout, CAPTURE, group, t, k, a)
            for g in range(G):
                if k + 1 < K and exists[g]:
                    at, interval = stay_at + g * layout[RETENTION, BY_STATE], survey.occasion_intervals[t, k]
                    d_stay, d_leave = d_rate[STAY, k, a, g], d_rate[LEAVE, k, a, g]
                    gradient[at] += _persistence_reverse(logs, values[at], interval, d_stay, d_leave)
                if sampled[k, g]:
                    at = hit_at + g * layout[CAPTURE, BY_STATE]
                    gradient[at] += plain(logs, d_rate[HIT, k, a, g]) - plain(logs, d_rate[MISS, k, a, g])


@compiled
def study_chain(logs: bool, values: Array, survey: Survey, group: int, missed: Array, chain: Chain) -> None:
    """Fill the chain over the periods. A hit costs nothing here: the period's own chain prices what was seen."""
    layout, rate = survey.layout, chain.rate
    T, A = len(chain.entry), rate.shape[2]
    at = place(layout, RECRUITMENT, group, 0)
    _shares(logs, values, at, layout[RECRUITMENT, BY_PERIOD], survey.exists[0, :0], chain.entry)
    chain.start[0] = chain.move[0, 0] = one(logs)
    for t in range(T):
        for a in range(min(t + 1, A)):
            stay, leave = zero(logs), one(logs)
            if t + 1 < T:
                survival = values[_cell(layout, SURVIVAL, group, t, 0, a)]
                stay, leave = _persistence(logs, survival, survey.period_intervals[t])
            rate[STAY, t, a, 0], rate[LEAVE, t, a, 0] = stay, leave
            rate[HIT, t, a, 0], rate[MISS, t, a, 0] = one(logs), missed[t]


@compiled
def study_reverse(logs: bool, values: Array, survey: Survey, group: int, d: Chain, gradient: Array) -> None:
    layout, d_rate = survey.layout, d.rate
    T, A = len(d.entry), d_rate.shape[2]
    at = place(layout, RECRUITMENT, group, 0)
    _shares_reverse(logs, values, at, layout[RECRUITMENT, BY_PERIOD], survey.exists[0, :0], d.entry, gradient)
    for t in range(T - 1):
        for a in range(min(t + 1, A)):
            at, interval = _cell(layout, SURVIVAL, group, t, 0, a), survey.period_intervals[t]
            gradient[at] += _persistence_reverse(
                logs, values[at], interval, d_rate[STAY, t, a, 0], d_rate[LEAVE, t, a, 0]
            )


@compiled
def _cell(layout: Array, parameter: int, group: int, t: int, k: int, a: int) -> int:
    age = min(a, layout[parameter, OLDEST])
    return place(layout, parameter, group, t) + k * layout[parameter, BY_OCCASION] + age * layout[parameter, BY_AGE]
