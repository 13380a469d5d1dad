"""Cut the histories of one chain into the pieces that they share. `kernel/fast/pieces.py` says what those are."""

from typing import NamedTuple

import numpy as np

from msmp_bayes.compiling.packing import packed
from msmp_bayes.data.arrays import Array, starts, unroll
from msmp_bayes.data.endings import UNSEEN
from msmp_bayes.likelihood.kernel.fast.gaps import GapPlan
from msmp_bayes.likelihood.kernel.fast.pieces import FIRST_CAPTURES, GAPS, TAILS, PiecePlan, Tally
from msmp_bayes.likelihood.kernel.fast.stays import StayPlan
from msmp_bayes.likelihood.planning.distinct import Histories

_MOST_TAPE = 5_000_000  # cells in the tape, or factors; past that, histories are followed stepwise
NOTHING = np.empty(0, np.uint32)


class Pieces(NamedTuple):
    plan: Array  # a packed `PiecePlan`
    tape_rows: int
    size: int  # room for its pieces, or for its factors


def plan_gaps(origin: Array, end: Array, state: Array, shape: tuple[int, int, int]) -> GapPlan | None:
    """For distinct gaps, sorted by the step of their `end`. `origin` is a flat index of (step, age, state)."""
    K, A, G = shape
    origins, origin_of_gap = np.unique(origin, return_inverse=True)
    begin, age, source = np.unravel_index(origins, shape)
    finish = np.zeros(len(origins), np.int64)
    np.maximum.at(finish, origin_of_gap, end)
    length = finish - begin
    if length.sum() * G > _MOST_TAPE:
        return None
    owner, step = unroll(length)
    k = begin[owner] + step
    order = np.argsort(k, kind="stable")  # origins are sorted by their step, so fresh rows come last
    row = np.empty_like(order)
    row[order] = np.arange(len(order))
    row_start = starts(np.bincount(k, minlength=K - 1))
    return GapPlan(
        row_start=row_start,
        fresh_start=row_start[1:] - np.bincount(begin, minlength=K - 1),
        source=np.where(step == 0, source[owner], np.roll(row, 1))[order],
        age=np.minimum(age[owner] + step, A - 1)[order],
        gap_start=starts(np.bincount(end - 1, minlength=K - 1)),
        gap_row=row[starts(length)[origin_of_gap] + end - 1 - begin[origin_of_gap]],
        gap_state=state,
    )


def plan_stays(begin: Array, age: Array, steps: Array, shape: tuple[int, int, int]) -> tuple[StayPlan, Array]:
    """For stays of so many `steps`, from the step `begin` at this `age`. Also returns where each is among the stays."""
    _, A, _ = shape
    origins, run_of_stay = np.unique(begin * A + age, return_inverse=True)
    length = np.zeros(len(origins), np.int64)
    np.maximum.at(length, run_of_stay, steps)
    run, step = unroll(length)
    k, a = np.divmod(origins[run], A)
    cell = np.ravel_multi_index((k + step, np.minimum(a + step, A - 1), np.zeros_like(step)), shape)
    return StayPlan(run_start=starts(length), cell=cell), starts(length)[run_of_stay] + steps - 1


def _tally(places: Array, weights: Array) -> Array:
    """The total weight of each place, sorted so that equal ones stand together."""
    used, index = np.unique(places, return_inverse=True)
    totals = np.bincount(index, weights, len(used))
    order = np.argsort(totals, kind="stable")
    return packed(Tally(weight=totals[order], place=used[order]))


def plan_pieces(
    histories: Histories, A: int, G: int, whole: bool, with_stays: bool = False, by_product: bool = False
) -> Pieces | None:
    """Write each history as a sum, over its age at first capture, of products of pieces. None if they are too many.

    Without ages the pieces are counted instead, unless each history is wanted `whole`. `with_stays` takes
    retention out of the gaps, which `kernel/fast/stays.py` says when one may. `by_product` leaves the
    sum undone: each product is a term, whose place in the tally is its history.
    """
    K = histories.codes.shape[1]
    counted = A == 1 and not whole
    shape = (K, A, G)
    cells = K * A * G
    history, when = np.nonzero(histories.codes)
    where = histories.codes[history, when].astype(np.int64) - 1
    captures = np.bincount(history, minlength=len(histories.codes))
    opening = starts(captures)[:-1]
    n_products = np.minimum(when[opening] + 1, A)
    n_factors = captures + (histories.endings.tail == UNSEEN)
    if not counted and n_products @ n_factors > 4 * _MOST_TAPE:
        return None

    # A product's factor i is its first capture for i = 0, and otherwise what follows its capture i - 1.
    term, first_age = unroll(n_products)
    product, i = unroll(n_factors[term])
    j = term[product]
    capture = opening[j] + np.maximum(i - 1, 0)
    age = np.minimum(first_age[product] + when[capture] - when[opening[j]], A - 1)
    cell = np.ravel_multi_index((when[capture], age, where[capture]), shape)
    factors = cell + cells * np.where(i == 0, FIRST_CAPTURES, TAILS)

    is_gap = (i > 0) & (i < captures[j])
    following = capture[is_gap] + 1
    gap_ages = 1 if with_stays else A
    gap_shape = (K, gap_ages, G)
    gap_cells = K * gap_ages * G
    origin = np.ravel_multi_index((when[capture], np.minimum(age, gap_ages - 1), where[capture]), gap_shape)[is_gap]
    keys, gap = np.unique((when[following] * G + where[following]) * gap_cells + origin, return_inverse=True)
    hit, origin = np.divmod(keys, gap_cells)
    gaps = plan_gaps(origin, hit // G, hit % G, gap_shape)
    if gaps is None:
        return None
    factors[is_gap] = GAPS * cells + gap
    count = GAPS * cells + len(keys)
    factor_start = starts(n_factors[term])
    stays = NOTHING

    if with_stays:  # a product with more than one capture ends with its stay
        begin = when[opening][term]
        steps = (when[opening + captures - 1] - when[opening])[term]
        if steps.sum() > 4 * _MOST_TAPE:
            return None
        stayed = steps > 0
        runs, stay = plan_stays(begin[stayed], first_age[stayed], steps[stayed], shape)
        factors = np.insert(factors, factor_start[1:][stayed], count + stay)
        count = count + len(runs.cell)
        factor_start = starts(n_factors[term] + stayed)
        stays = packed(runs)

    product_start: Array
    if counted:
        terms = _tally(factors, histories.weight[j])
        product_start = NOTHING
        factor_start = NOTHING
        factors = NOTHING
    elif by_product:
        terms = packed(Tally(histories.weight[term], term))
        product_start = np.arange(len(term) + 1)
    else:
        terms = packed(Tally(histories.weight, np.arange(len(histories.weight))))
        product_start = starts(n_products)
    plan = PiecePlan(count, packed(gaps), stays, terms, product_start, factor_start, factors)
    return Pieces(packed(plan), int(gaps.row_start[-1]), int(max(plan.pieces, len(plan.factors))))
