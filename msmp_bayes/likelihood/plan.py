"""Work out once, from the data, exactly what the kernel has to compute."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from msmp_bayes.compiling.bundle import pack
from msmp_bayes.data.arrays import Array, distinct_rows, starts, unroll
from msmp_bayes.data.captures import Captures, roster_of, strata_of
from msmp_bayes.data.design import grid_of
from msmp_bayes.data.limits import check_limit
from msmp_bayes.likelihood.declarations import states_are_certain
from msmp_bayes.likelihood.dimensions import Dimensions
from msmp_bayes.likelihood.kernel.gaps import GAP_ROW, GAP_START, GAP_STATE, ROW_START
from msmp_bayes.likelihood.kernel.missed import CONDITIONAL, RELEASED
from msmp_bayes.likelihood.layout import Layout

_MOST_TAPE = 5_000_000  # cells in a layer of the fast path's tape, or its factors; past that, histories are walked
_FEW = 2  # so few histories share nothing worth planning
_NOTHING = np.empty(0, np.uint32)
_EMPTY = pack([pack([np.empty(0), _NOTHING, _NOTHING, [0], _NOTHING]), _NOTHING])


class Histories(NamedTuple):
    """The distinct histories of one chain."""

    codes: Array  # (histories, K)
    lost: Array
    weight: Array
    of_row: Array  # the history of each of the rows from which they were made, or -1 for a row without a capture


class Pieces(NamedTuple):
    plan: Array
    rows: int
    size: int  # room for its pieces, or for its factors


class StratumHistories(NamedTuple):
    """The animals of one group, or the condition on which their histories are taken."""

    group: int
    is_condition: bool
    between: Histories
    within: list[Histories]  # for each version of each period
    code_start: Array  # where each of those starts among the codes of `between`; empty if the levels are separate


def distinct_histories(codes: Array, lost: Array, freq: Array) -> Histories:
    seen = codes.any(1)
    codes, lost, of_row = codes[seen], lost[seen], np.full(len(seen), -1, np.int32)
    first, of_row[seen] = distinct_rows(codes, lost) if len(codes) > 1 else (np.arange(len(codes)), 0)
    weight = np.bincount(of_row[seen], freq[seen], len(first)).astype(float)
    order = np.argsort(weight, kind="stable")  # the kernel takes one logarithm for a run of equal weights
    of_row[seen] = np.argsort(order)[of_row[seen]]
    return Histories(codes[first[order]], lost[first[order]], weight[order], of_row)


def make_stratum(data: Captures, group: int, versions: int, coupled: bool, condition: str = "") -> StratumHistories:
    """A condition keeps only each animal's first period: its whole "history", or just the "period"."""
    rows, T = strata_of(data).members[group], len(data.periods)
    seen, lost, freq = roster_of(data).seen[rows], data.lost[rows], data.freq[rows]
    first, last = seen.argmax(1), T - 1 - seen[:, ::-1].argmax(1)
    if condition:
        seen = np.arange(T) == first[:, None]
    within = []
    for version, t in np.ndindex(versions, T):
        chosen = seen[:, t] & (condition != "period") & (versions == 1 or (first < t) == version)
        codes = (
            np.minimum(data.histories[rows, grid_of(data.design).columns[t]], len(data.states) + 1) * chosen[:, None]
        )
        within.append(distinct_histories(codes, lost & (last == t), freq))
    code_start, codes = _NOTHING, seen.view(np.uint8)
    if coupled or condition:
        code_start = 1 + T + starts([len(histories.weight) for histories in within])
        numbered = [
            np.where(histories.of_row < 0, 0, histories.of_row + start) for histories, start in zip(within, code_start)
        ]
        codes = (
            seen * np.arange(1, T + 1) if condition == "period" else np.reshape(numbered, (versions, T, -1)).sum(0).T
        )
    return StratumHistories(
        group, bool(condition), distinct_histories(codes, lost | bool(condition), freq), within, code_start
    )


def plan_walks(histories: Histories) -> Array:
    caught = histories.codes > 0
    first = caught.argmax(1)
    length = caught.shape[1] - caught[:, ::-1].argmax(1) - first
    history, step = unroll(length)
    return pack(
        [histories.weight, histories.lost, first, starts(length), histories.codes[history, first[history] + step]]
    )


def plan_gaps(origin: Array, end: Array, state: Array, shape: tuple[int, int, int]) -> list[Array] | None:
    """The parts of a plan of distinct gaps, sorted by `end`. `origin` is a flat index of (step, age, state)."""
    K, A, _ = shape
    origins, walker = np.unique(origin, return_inverse=True)
    begin, age, source = np.unravel_index(origins, shape)
    finish = np.zeros(len(origins), np.int64)
    np.maximum.at(finish, walker, end)
    length = finish - begin
    if length.sum() * shape[2] > _MOST_TAPE:
        return None
    owner, step = unroll(length)
    k = begin[owner] + step
    order = np.argsort(k, kind="stable")  # walkers are sorted by their first step, so fresh rows come last
    row = np.empty_like(order)
    row[order] = np.arange(len(order))
    row_start = starts(np.bincount(k, minlength=K - 1))
    return [
        row_start,
        row_start[1:] - np.bincount(begin, minlength=K - 1),
        np.where(step == 0, source[owner], np.roll(row, 1))[order],
        np.minimum(age[owner] + step, A - 1)[order],
        starts(np.bincount(end - 1, minlength=K - 1)),
        row[starts(length)[walker] + end - 1 - begin[walker]],
        state,
    ]


def _tally(places: Array, weights: Array) -> Array:
    """The total weight of each place, sorted so that equal ones stand together."""
    used, index = np.unique(places, return_inverse=True)
    totals = np.bincount(index, weights, len(used)).astype(float)
    order = np.argsort(totals, kind="stable")
    return pack([totals[order], used[order]])


def plan_pieces(histories: Histories, A: int, G: int, whole: bool) -> Pieces | None:
    """Write each history as a sum, over its age at first capture, of products of pieces.

    Without ages the pieces are counted instead, unless each history is wanted `whole`.
    """
    K = histories.codes.shape[1]
    shape, cells = (K, A, G), K * A * G
    history, when = np.nonzero(histories.codes)
    where = histories.codes[history, when].astype(np.int64) - 1
    captures = np.bincount(history, minlength=len(histories.codes))
    opening = starts(captures)[:-1]
    products = np.minimum(when[opening] + 1, A)
    factors = captures + ~histories.lost
    if (A > 1 or whole) and products @ factors > 4 * _MOST_TAPE:
        return None

    # A product's factor i is its first capture for i = 0, and otherwise what follows its capture i - 1.
    term, first_age = unroll(products)
    product, i = unroll(factors[term])
    j = term[product]
    capture = opening[j] + np.maximum(i - 1, 0)
    age = np.minimum(first_age[product] + when[capture] - when[opening[j]], A - 1)
    factor = np.ravel_multi_index((when[capture], age, where[capture]), shape)
    is_gap = (i > 0) & (i < captures[j])
    following = capture[is_gap] + 1
    keys, gap = np.unique((when[following] * G + where[following]) * cells + factor[is_gap], return_inverse=True)
    gaps = plan_gaps(keys % cells, keys // cells // G, keys // cells % G, shape)
    if gaps is None:
        return None
    factor[i == captures[j]] += cells
    rows = int(gaps[ROW_START][-1])
    if A > 1 or whole:
        factor[is_gap] = 2 * cells + gap
        terms = pack([histories.weight, np.arange(len(products))])
        plan = [pack(gaps), terms, starts(products), starts(factors[term]), factor]
        return Pieces(pack(plan), rows, max(2 * cells + len(keys), len(factor)))
    weight, moved = histories.weight[j], gaps[GAP_ROW] * G + gaps[GAP_STATE]
    only_rows = pack([*gaps[:GAP_START], 0 * gaps[GAP_START], _NOTHING, _NOTHING])
    tallies = [_tally(places[gap], weight[is_gap]) for places in (moved, keys // cells)]
    plan = [only_rows, _tally(factor[~is_gap], weight[~is_gap]), _NOTHING, _NOTHING, _NOTHING, *tallies]
    return Pieces(pack(plan), rows, 2 * cells)


def report_size(stratum: StratumHistories, layout: Layout) -> int:
    coupled = (
        len(stratum.between.weight) + layout.kinds * (stratum.code_start[-1] - 1) if len(stratum.code_start) else 0
    )
    return 3 + len(stratum.within) * layout.kinds + int(coupled)


def _survey_tables(dimensions: Dimensions) -> list[Array]:
    """The parts SAMPLED, EXISTS and INTERVALS."""
    design = dimensions.design
    T, K, G = grid_of(design).shape
    exists = np.ones((2 * T + 1, max(T, K, G, len(dimensions.recorded), dimensions.mixtures)), bool)
    exists[:T, :G], exists[T:-1, : len(dimensions.recorded)] = design.exists, dimensions.recordable
    intervals = np.ones((T + 1, max(T, K)))
    intervals[:T, : K - 1], intervals[T, : T - 1] = design.occasion_intervals, design.period_intervals
    return [dimensions.sampled, exists, intervals]


def plan_likelihood(
    data: Captures,
    dimensions: Dimensions,
    layout: Layout,
    strata: list[StratumHistories],
    prior: int,
    fast: bool,
    logs: bool,
) -> Array:
    """The kernel's plan. `fast` and `logs` exist so that each path can be held against the others."""
    T, K, G = grid_of(dimensions.design).shape
    ages, study_ages = min(layout.ages("occasion"), K), min(layout.ages("period"), T)
    check_limit(
        "cells of parameters", T * K * ages * G * layout.kinds * dimensions.experience, "Use fewer age classes."
    )
    exact = states_are_certain(layout.shapes)
    rows, size, walked, plans = 0, 0, not exact, []
    for stratum, report in zip(strata, starts([report_size(stratum, layout) for stratum in strata])):
        coupled, chains = len(stratum.code_start) > 0, []
        for histories in (stratum.between, *stratum.within):
            between = histories is stratum.between
            pieces = None
            if fast and len(histories.weight) > _FEW and not (coupled if between else not exact):
                A, states = (study_ages, layout.classes) if between else (ages, G)
                pieces = plan_pieces(histories, A, states, coupled)
            if pieces:
                rows, size = max(rows, pieces.rows), max(size, pieces.size)
            walked |= not (pieces or between)
            chains.append(
                pack([plan_walks(histories), pieces.plan if pieces else _NOTHING]) if len(histories.weight) else _EMPTY
            )
        facts = [stratum.group, stratum.is_condition, report]
        plans.append(pack([facts, stratum.between.weight.sum(), stratum.code_start, *chains]))
    codes = max(int(stratum.code_start[-1]) if len(stratum.code_start) else 2 for stratum in strata)
    sizes = [
        G,
        len(dimensions.recorded),
        ages,
        study_ages,
        layout.kinds,
        layout.classes,
        layout.homes,
        dimensions.experience,
    ]
    sizes += [
        rows,
        size,
        codes,
        max(len(stratum.between.weight) for stratum in strata),
        prior,
        logs,
        walked,
        len(strata),
        K,
    ]
    constant = 0.0
    if prior not in (CONDITIONAL, RELEASED):
        constant = -gammaln(
            np.bincount(distinct_rows(data.histories, data.lost, strata_of(data).stratum_of)[1], data.freq) + 1
        ).sum()
    return pack(
        [sizes, layout.table(), dimensions.design.occasions, *_survey_tables(dimensions), constant, pack(plans)]
    )
