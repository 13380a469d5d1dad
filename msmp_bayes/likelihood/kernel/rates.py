"""From the vector of parameter values to the chain of a period, and from its derivatives back.

The survey design acts here: unsampled cells cannot be hit, states that do not exist get no share, and survival
and retention are raised to the length of their interval. Shares are divided by their sum, so the likelihood does
not change along the one direction that leaves the simplex.
"""

import math
from typing import NamedTuple

import numpy as np

from msmp_bayes.compiling.decorators import compiled, inlined, specialised
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.chain import HIT, LEAVE, MISS, STAY, Chain
from msmp_bayes.likelihood.kernel.scale import held, one, plain, plus_times, times, zero

RECRUITMENT, SURVIVAL, ARRIVAL, RETENTION, INITIAL_STATE, TRANSITION, CAPTURE = np.arange(7)
EMIGRATION, STAY_AWAY, FIDELITY, CLASS_WEIGHTS, UNRECORDED, RECORDING, N_PRIOR = np.arange(7, 14)

# The columns of the layout: where a parameter starts among the values, whether it is there at all, its oldest age
# class, and its stride along each axis (0 where it is the same throughout).
OFFSET, PRESENT, OLDEST, BY_GROUP, BY_MIXTURE, BY_EXPERIENCE, BY_PERIOD, BY_OCCASION, BY_AGE, BY_STATE, BY_TO = (
    np.arange(11)
)
COLUMNS = BY_TO + 1


class Survey(NamedTuple):
    values: Array
    gradient: Array
    layout: Array  # (parameters, COLUMNS)
    sampled: Array  # (groups or 1, T, K, G)
    exists: Array  # (2 T + 1, G or more): the states of each period, those that can be recorded, and a row of ones
    intervals: Array  # (T + 1, K or more): between the occasions of each period, then between periods
    homes: int  # G with fidelity, else 1


@inlined
def place(layout: Array, parameter: int, group: int, t: int) -> int:
    return np.int64(layout[parameter, OFFSET]) + group * layout[parameter, BY_GROUP] + t * layout[parameter, BY_PERIOD]


@compiled
def shares(logs: bool, values: Array, at: int, stride: int, allowed: Array, out: Array) -> None:
    """Shares of a whole among the `allowed` cells."""
    total = 0.0
    for i in range(len(out)):
        out[i] = values[at + i * stride] * allowed[i]
        total += out[i]
    scale = 1 / total if total > 0 else 0.0
    for i in range(len(out)):
        out[i] = held(logs, out[i] * scale)


@compiled
def shares_reverse(
    logs: bool, values: Array, at: int, stride: int, allowed: Array, d_out: Array, gradient: Array
) -> None:
    total = mean = 0.0
    for i in range(len(d_out)):
        share = values[at + i * stride] * allowed[i]
        if share > 0:
            total += share
            mean += math.exp(math.log(share) + d_out[i]) if logs else share * d_out[i]
    if total > 0 and stride > 0:
        scale = 1 / total
        for i in range(len(d_out)):
            if allowed[i]:
                gradient[at + i * stride] += (plain(logs, d_out[i]) - mean * scale) * scale


@inlined
def either(logs: bool, probability: float) -> tuple[float, float]:
    """P(happens) and P(does not)."""
    return (math.log(probability), math.log1p(-probability)) if logs else (probability, 1 - probability)


@inlined
def either_reverse(logs: bool, d_happens: float, d_does_not: float) -> float:
    return plain(logs, d_happens) - plain(logs, d_does_not)


@inlined
def persistence(logs: bool, probability: float, interval: float) -> tuple[float, float]:
    """P(stays) and P(leaves) over an interval."""
    if interval == 1:
        return either(logs, probability)
    log_stay = interval * math.log(probability)
    return log_stay if logs else math.exp(log_stay), held(logs, -math.expm1(log_stay))


@inlined
def persistence_reverse(logs: bool, probability: float, interval: float, d_stay: float, d_leave: float) -> float:
    d_probability = either_reverse(logs, d_stay, d_leave)
    if interval == 1 or d_probability == 0:
        return d_probability
    return d_probability * interval * probability ** (interval - 1)


@inlined
def _capture_place(survey: Survey, group: int, t: int, kind: int, experience: int) -> int:
    layout = survey.layout
    at = place(layout, CAPTURE, group, t)
    return at + kind // survey.homes * layout[CAPTURE, BY_MIXTURE] + experience * layout[CAPTURE, BY_EXPERIENCE]


@inlined
def _strides(layout: Array, parameter: int) -> tuple[int, int, int, int]:
    row = layout[parameter]
    return np.int64(row[BY_OCCASION]), np.int64(row[BY_AGE]), np.int64(row[OLDEST]), np.int64(row[BY_STATE])  # type: ignore[return-value]


@inlined
def _cell(at: int, strides: tuple[int, int, int, int], k: int, a: int, g: int) -> int:
    return np.uint64(at + k * strides[0] + min(a, strides[2]) * strides[1] + g * strides[3])  # type: ignore[return-value]


@specialised
def period_chain(
    logs: bool, A: int, G: int, survey: Survey, group: int, t: int, kind: int, experience: int, chain: Chain
) -> None:
    """Fill the chain over the occasions of period t."""
    values, layout, exists, anything, rate = (
        survey.values,
        survey.layout,
        survey.exists[t],
        survey.exists[-1],
        chain.rate,
    )
    sampled = survey.sampled[min(group, len(survey.sampled) - 1), t]
    K = len(chain.entry)
    shares(logs, values, place(layout, ARRIVAL, group, t), layout[ARRIVAL, BY_OCCASION], anything, chain.entry)
    if layout[FIDELITY, PRESENT]:
        for g in range(G):
            chain.start[0, g] = one(logs) if g == kind % survey.homes else zero(logs)
    else:
        shares(
            logs,
            values,
            place(layout, INITIAL_STATE, group, t),
            layout[INITIAL_STATE, BY_STATE],
            exists,
            chain.start[0],
        )
    for g in range(G if K > 1 else 0):
        at = place(layout, TRANSITION, group, t) + g * layout[TRANSITION, BY_STATE]
        shares(logs, values, at, layout[TRANSITION, BY_TO], exists, chain.move[0, g])
    stay_at, stay_by = place(layout, RETENTION, group, t), _strides(layout, RETENTION)
    hit_at, hit_by = _capture_place(survey, group, t, kind, experience), _strides(layout, CAPTURE)
    for k in range(K):
        interval = survey.intervals[t, k]
        for a in range(min(k + 1, A)):
            for g in range(G):
                retention = values[_cell(stay_at, stay_by, k, a, g)] if k + 1 < K else 0.0
                rate[STAY, k, a, g], rate[LEAVE, k, a, g] = persistence(logs, retention, interval)
                rate[HIT, k, a, g], rate[MISS, k, a, g] = either(
                    logs, values[_cell(hit_at, hit_by, k, a, g)] * sampled[k, g]
                )


@specialised
def period_reverse(
    logs: bool, A: int, G: int, survey: Survey, group: int, t: int, kind: int, experience: int, d: Chain
) -> None:
    values, gradient, layout, exists, anything = (
        survey.values,
        survey.gradient,
        survey.layout,
        survey.exists[t],
        survey.exists[-1],
    )
    sampled, d_rate = survey.sampled[min(group, len(survey.sampled) - 1), t], d.rate
    K = len(d.entry)
    shares_reverse(
        logs, values, place(layout, ARRIVAL, group, t), layout[ARRIVAL, BY_OCCASION], anything, d.entry, gradient
    )
    if not layout[FIDELITY, PRESENT]:
        at = place(layout, INITIAL_STATE, group, t)
        shares_reverse(logs, values, at, layout[INITIAL_STATE, BY_STATE], exists, d.start[0], gradient)
    for g in range(G if K > 1 else 0):
        at = place(layout, TRANSITION, group, t) + g * layout[TRANSITION, BY_STATE]
        shares_reverse(logs, values, at, layout[TRANSITION, BY_TO], exists, d.move[0, g], gradient)
    stay_at, stay_by = place(layout, RETENTION, group, t), _strides(layout, RETENTION)
    hit_at, hit_by = _capture_place(survey, group, t, kind, experience), _strides(layout, CAPTURE)
    for k in range(K):
        interval = survey.intervals[t, k]
        for a in range(min(k + 1, A)):
            for g in range(G):
                if k + 1 < K:
                    at, d_stay, d_leave = (
                        _cell(stay_at, stay_by, k, a, g),
                        d_rate[STAY, k, a, g],
                        d_rate[LEAVE, k, a, g],
                    )
                    gradient[at] += persistence_reverse(logs, values[at], interval, d_stay, d_leave)
                if sampled[k, g]:
                    gradient[_cell(hit_at, hit_by, k, a, g)] += either_reverse(
                        logs, d_rate[HIT, k, a, g], d_rate[MISS, k, a, g]
                    )


@inlined
def _unrecorded(survey: Survey, group: int, t: int, g: int) -> tuple[int, float]:
    at = place(survey.layout, UNRECORDED, group, t) + g * survey.layout[UNRECORDED, BY_STATE]
    return at, survey.values[at] if survey.layout[UNRECORDED, PRESENT] else 0.0


@compiled
def code_table(logs: bool, survey: Survey, group: int, t: int, written: Array, table: Array) -> None:
    """Fill table[g, code] = P(code | caught in state g). Code 0 is not used, and the last is 'not recorded'.

    `written` is the same given that a state was recorded, and has no room for those two codes.
    """
    layout = survey.layout
    G, codes = written.shape
    for g in range(G):
        if layout[RECORDING, PRESENT]:
            at = place(layout, RECORDING, group, t) + g * layout[RECORDING, BY_STATE]
            shares(
                logs,
                survey.values,
                at,
                layout[RECORDING, BY_TO],
                survey.exists[len(survey.intervals) - 1 + t],
                written[g],
            )
        table[g, codes + 1], recorded = either(logs, _unrecorded(survey, group, t, g)[1])
        for code in range(codes):
            if not layout[RECORDING, PRESENT]:
                written[g, code] = one(logs) if code == g else zero(logs)
            table[g, code + 1] = times(logs, recorded, written[g, code])


@compiled
def code_reverse(logs: bool, survey: Survey, group: int, t: int, written: Array, d_table: Array) -> None:
    """This overwrites `written`."""
    layout = survey.layout
    G, codes = written.shape
    for g in range(G):
        at, unrecorded = _unrecorded(survey, group, t, g)
        d_recorded = zero(logs)
        for code in range(codes):
            d_recorded = plus_times(logs, d_recorded, d_table[g, code + 1], written[g, code])
            written[g, code] = times(logs, d_table[g, code + 1], either(logs, unrecorded)[1])
        if layout[UNRECORDED, PRESENT]:
            survey.gradient[at] += either_reverse(logs, d_table[g, codes + 1], d_recorded)
        if layout[RECORDING, PRESENT]:
            at, allowed = (
                place(layout, RECORDING, group, t) + g * layout[RECORDING, BY_STATE],
                survey.exists[len(survey.intervals) - 1 + t],
            )
            shares_reverse(logs, survey.values, at, layout[RECORDING, BY_TO], allowed, written[g], survey.gradient)
