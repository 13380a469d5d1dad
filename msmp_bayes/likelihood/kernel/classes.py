"""The chain over the periods, whose states are the animals' hidden classes, and its derivatives.

With W kinds of attending animal, class c < W attends and class c + W is the same animal skipping the period.
Kind w is mixture w // homes, starting in state w % homes. Recruits always attend.
"""

import numpy as np

from msmp_bayes.compiling.decorators import compiled, inlined
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.chain import HIT, LEAVE, MISS, STAY, Chain, fill
from msmp_bayes.likelihood.kernel.rates import (
    BY_AGE,
    BY_MIXTURE,
    BY_PERIOD,
    BY_STATE,
    BY_TO,
    CLASS_WEIGHTS,
    EMIGRATION,
    FIDELITY,
    INITIAL_STATE,
    OLDEST,
    PRESENT,
    RECRUITMENT,
    STAY_AWAY,
    SURVIVAL,
    Survey,
    either,
    either_reverse,
    persistence,
    persistence_reverse,
    place,
    shares,
    shares_reverse,
)
from msmp_bayes.likelihood.kernel.scale import one, plus_times, times, zero


@compiled
def _class_shares(logs: bool, reverse: bool, survey: Survey, group: int, t: int, W: int, rows: Array) -> None:
    """Fill `rows` for period t: fidelity from each state, the initial states, the class weights. Or reverse them."""
    values, layout, F, T = survey.values, survey.layout, survey.homes, len(survey.intervals) - 1
    for i in range(F + 2):
        if i < F:
            present, allowed = layout[FIDELITY, PRESENT] and t + 1 < T, survey.exists[t + 1]
            at, stride = place(layout, FIDELITY, group, t) + i * layout[FIDELITY, BY_STATE], layout[FIDELITY, BY_TO]
        elif i == F:
            present, allowed = layout[FIDELITY, PRESENT], survey.exists[t]
            at, stride = place(layout, INITIAL_STATE, group, t), layout[INITIAL_STATE, BY_STATE]
        else:
            present, allowed = layout[CLASS_WEIGHTS, PRESENT], survey.exists[-1]
            at, stride = place(layout, CLASS_WEIGHTS, group, 0), layout[CLASS_WEIGHTS, BY_MIXTURE]
        row = rows[i, : F if i <= F else W // F]
        if reverse and present:
            shares_reverse(logs, values, at, stride, allowed, row, survey.gradient)
        elif present:
            shares(logs, values, at, stride, allowed, row)
        elif not reverse:
            fill(row, one(logs))


@inlined
def _skipping(survey: Survey, group: int, t: int, away: bool) -> tuple[int, float]:
    at = place(survey.layout, STAY_AWAY if away else EMIGRATION, group, t)
    return at, survey.values[at] if survey.layout[EMIGRATION, PRESENT] else 0.0


@inlined
def _survival(layout: Array, group: int, t: int, a: int, home: int) -> int:
    age = min(a, layout[SURVIVAL, OLDEST])
    return place(layout, SURVIVAL, group, t) + age * layout[SURVIVAL, BY_AGE] + home * layout[SURVIVAL, BY_STATE]


@compiled
def study_chain(logs: bool, survey: Survey, group: int, missed: Array, rows: Array, chain: Chain) -> None:
    """Fill the chain, given `missed`, (T, W). A hit costs nothing here: the period's own chain prices what was seen."""
    layout, F, W = survey.layout, survey.homes, missed.shape[1]
    entry, start, move, rate = chain
    T, A, C = len(entry), rate.shape[2], rate.shape[3]
    shares(
        logs,
        survey.values,
        place(layout, RECRUITMENT, group, 0),
        layout[RECRUITMENT, BY_PERIOD],
        survey.exists[-1],
        entry,
    )
    fill(move, zero(logs))
    for t in range(T):
        if t == 0 or layout[FIDELITY, PRESENT]:
            _class_shares(logs, False, survey, group, t, W, rows)
        for c in range(C):
            kind = c if c < W else c - W
            mixture, home = divmod(kind, F)
            start[t, c] = times(logs, rows[F + 1, mixture], rows[F, home]) if c < W else zero(logs)
            if t + 1 < T:
                skips, attends = either(logs, _skipping(survey, group, t, c >= W)[1])
                for new in range(F):
                    move[t, c, kind - home + new] = times(logs, attends, rows[home, new])
                if C > W:
                    move[t, c, W + kind] = skips
            for a in range(min(t + 1, A)):
                survival = survey.values[_survival(layout, group, t, a, home)] if t + 1 < T else 0.0
                rate[STAY, t, a, c], rate[LEAVE, t, a, c] = persistence(logs, survival, survey.intervals[T, t])
                rate[HIT, t, a, c], rate[MISS, t, a, c] = (
                    (one(logs), missed[t, c]) if c < W else (zero(logs), one(logs))
                )


@compiled
def study_reverse(
    logs: bool, survey: Survey, group: int, d: Chain, rows: Array, d_rows: Array, d_missed: Array
) -> None:
    values, gradient, layout, F, W = survey.values, survey.gradient, survey.layout, survey.homes, d_missed.shape[1]
    d_entry, d_start, d_move, d_rate = d
    T, A, C = len(d_entry), d_rate.shape[2], d_rate.shape[3]
    at = place(layout, RECRUITMENT, group, 0)
    shares_reverse(logs, values, at, layout[RECRUITMENT, BY_PERIOD], survey.exists[-1], d_entry, gradient)
    for t in range(T):
        for c in range(C):
            for a in range(min(t + 1, A)):
                if c < W:
                    d_missed[t, c] = plus_times(logs, d_missed[t, c], d_rate[MISS, t, a, c], one(logs))
                if t + 1 < T:
                    at, d_stay, d_leave = (
                        _survival(layout, group, t, a, c % F),
                        d_rate[STAY, t, a, c],
                        d_rate[LEAVE, t, a, c],
                    )
                    gradient[np.uint64(at)] += persistence_reverse(
                        logs, values[at], survey.intervals[T, t], d_stay, d_leave
                    )
        if C == 1:
            continue
        _class_shares(logs, False, survey, group, t, W, rows)
        fill(d_rows, zero(logs))
        for c in range(C):
            kind = c if c < W else c - W
            mixture, home = divmod(kind, F)
            if c < W:
                d_rows[F + 1, mixture] = plus_times(logs, d_rows[F + 1, mixture], d_start[t, c], rows[F, home])
                d_rows[F, home] = plus_times(logs, d_rows[F, home], d_start[t, c], rows[F + 1, mixture])
            if t + 1 < T:
                at, skipping = _skipping(survey, group, t, c >= W)
                d_attends = zero(logs)
                for new in range(F):
                    d_new = d_move[t, c, kind - home + new]
                    d_attends = plus_times(logs, d_attends, d_new, rows[home, new])
                    d_rows[home, new] = plus_times(logs, d_rows[home, new], d_new, either(logs, skipping)[1])
                if C > W:
                    gradient[at] += either_reverse(logs, d_move[t, c, W + kind], d_attends)
        _class_shares(logs, True, survey, group, t, W, d_rows)
