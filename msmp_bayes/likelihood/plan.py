"""Work out once, from the data, exactly what the kernel has to compute."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from msmp_bayes.data.arrays import Array, distinct_rows, starts, unroll
from msmp_bayes.data.captures import Captures
from msmp_bayes.data.limits import check_limit
from msmp_bayes.likelihood.kernel.bundle import pack
from msmp_bayes.likelihood.layout import Layout

_MOST_TAPE = 5_000_000  # cells in a layer of the fast path's tape, or its factors; past that, histories are walked
_NOTHING = np.empty(0, np.uint32)


class Histories(NamedTuple):
    """The distinct histories of one chain."""

    codes: Array  # (histories, K)
    lost: Array
    weight: Array


class Pieces(NamedTuple):
    plan: Array
    rows: int
    size: int  # room for its pieces, or for the factors of its longest term


def distinct_histories(codes: Array, lost: Array, freq: Array) -> Histories:
    seen = codes.any(1)
    codes, lost = codes[seen], lost[seen]
    first, number = distinct_rows(codes, lost)
    return Histories(codes[first], lost[first], np.bincount(number, freq[seen], len(first)).astype(float))


def chain_histories(data: Captures, rows: Array) -> list[Histories]:
    """The distinct histories of these animals within each period, then between the periods."""
    seen, lost, freq = data._seen[rows], data.lost[rows], data.freq[rows]
    last = seen.shape[1] - 1 - seen[:, ::-1].argmax(1)
    within = [
        distinct_histories(data.histories[rows, columns], lost & (last == t), freq)
        for t, columns in enumerate(data.design._columns)
    ]
    return [*within, distinct_histories(seen.view(np.uint8), lost, freq)]


def plan_walks(histories: Histories) -> Array:
    caught = histories.codes > 0
    first = caught.argmax(1)
    length = caught.shape[1] - caught[:, ::-1].argmax(1) - first
    history, step = unroll(length)
    return pack(
        [histories.weight, histories.lost, first, starts(length), histories.codes[history, first[history] + step]]
    )


def plan_gaps(origin: Array, end: Array, state: Array, shape: tuple[int, int, int]) -> tuple[Array, int] | None:
    """Plan the rows for distinct gaps, sorted by `end`. `origin` is a flat index of (step, age, state)."""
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
    plan = [
        row_start,
        row_start[1:] - np.bincount(begin, minlength=K - 1),
        np.where(step == 0, source[owner], np.roll(row, 1))[order],
        np.minimum(age[owner] + step, A - 1)[order],
        starts(np.bincount(end - 1, minlength=K - 1)),
        row[starts(length)[walker] + end - 1 - begin[walker]],
        state,
    ]
    return pack(plan), len(order)


def plan_pieces(histories: Histories, A: int, G: int) -> Pieces | None:
    """Write each history as a sum, over its age at first capture, of products of pieces."""
    K = histories.codes.shape[1]
    shape, cells = (K, A, G), K * A * G
    history, when = np.nonzero(histories.codes)
    where = histories.codes[history, when].astype(np.int64) - 1
    captures = np.bincount(history, minlength=len(histories.codes))
    opening = starts(captures)[:-1]
    products = np.minimum(when[opening] + 1, A)
    factors = captures + ~histories.lost
    if A > 1 and products @ factors > 4 * _MOST_TAPE:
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
    factor[is_gap] = 2 * cells + gap

    size = 2 * cells + len(keys)
    if A > 1:
        terms = [histories.weight, starts(products), starts(factors[term]), factor]
        size = max(size, (products * factors).max(initial=0))
    else:
        counts = np.bincount(factor, histories.weight[j], size).astype(float)
        used = np.flatnonzero(counts)
        terms = [counts[used], np.arange(len(used) + 1), np.arange(len(used) + 1), used]
    return Pieces(pack([gaps[0], *terms]), gaps[1], size)


def plan_study(data: Captures, layout: Layout, prior: int, *, fast: bool = True, logs: bool = False) -> Array:
    """The kernel's plan for these data. `fast` and `logs` exist so that each path can be held against the others."""
    design = data.design
    T, K, G = design._shape
    ages, study_ages = min(layout.ages("retention", "capture"), K), min(layout.ages("survival"), T)
    check_limit("cells of parameters", T * K * ages * G, "Use fewer age classes.")
    chains, rows, size = [], 0, 0
    for members in data._members:
        for t, histories in enumerate(chain_histories(data, members)):
            pieces = plan_pieces(histories, *((ages, G) if t < T else (study_ages, 1))) if fast else None
            if pieces:
                rows, size = max(rows, pieces.rows), max(size, pieces.size)
            chains.append(pack([plan_walks(histories), pieces.plan if pieces else _NOTHING]))
    _, number = distinct_rows(data.histories, data.lost, data._grouping[1])
    return pack(
        [
            [ages, study_ages, rows, size, prior, logs],
            layout.table(),
            design.occasions,
            data._sampled,
            design.exists,
            np.append(design.period_intervals, 1.0),
            np.pad(design.occasion_intervals, ((0, 0), (0, 1)), constant_values=1.0),
            np.bincount(data._grouping[1], data.freq),
            -gammaln(np.bincount(number, data.freq) + 1).sum(),
            pack(chains),
        ]
    )
