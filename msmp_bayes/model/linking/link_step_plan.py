"""Work out once, from a model's formulas, what the compiled link step has to compute."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from msmp_bayes.compiling.bundle import pack, unpack
from msmp_bayes.data.arrays import Array, starts
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.model.linking.link_step import AT, LINK_MARK, LinkPlan
from msmp_bayes.model.linking.part import REFERENCE, Curves, Logits, Part, Shares
from msmp_bayes.model.linking.predictors import Columns, Predictor
from msmp_bayes.model.linking.prior_tables import PriorTable
from msmp_bayes.model.stating.random_terms import Effect
from msmp_bayes.model.stating.sd_prior import SdPrior


class Places(NamedTuple):
    """Where the coefficients of each predictor, and the sd and levels of each random term, lie in z."""

    predictors: Mapping[Predictor, slice]
    effects: Mapping[Effect, slice]
    size: int
    by_variable: Array  # the places in z of each `_coef`, `_sd` and `_effect` in turn


class Standardising(NamedTuple):
    """How the coefficients follow from z, beyond each predictor's centre and basis."""

    default_sd: SdPrior
    tables: Mapping[int, PriorTable]  # by the element of z that each warps


def sd_scales_in(plan: Array) -> list[Array]:
    """Two views into the plan. The log of each term's sd is the first, plus the second times the warp of its z."""
    return [unpack(plan, int(at)).view(float) for at in (AT.log_sd_centre, AT.log_sd_spread)]


def _design_matrix(predictor: Predictor, own: Columns, places: Places, of_z: bool) -> sparse.coo_array:
    ordinary = own.ordinary @ predictor.basis if of_z else own.ordinary
    blocks = [(places.predictors[predictor].start, np.where(abs(ordinary) > 1e-14, ordinary, 0))]
    blocks += [(places.effects[effect].start, block) for effect, block in zip(predictor.effects, own.of_effects)]
    rows, columns, entries = np.hstack(
        [(*np.add(np.nonzero(block), [[0], [first]]), block[block != 0]) for first, block in blocks]
    )
    return sparse.coo_array((entries, (rows.astype(int), columns.astype(int))), (len(predictor.matrix), places.size))


def _placed(part: Part, cell: int, source: int) -> tuple[Logits, Shares, Curves]:
    """A part's links, given where its cells start among the values and its sources among the linear predictors."""
    logits, shares, curves = part.logits, part.shares, part.curves
    share_source = np.where(shares.source == REFERENCE, 0, shares.source + source)
    return (
        Logits(logits.cell + cell, logits.source + source),
        Shares(shares.cell + cell, share_source, shares.row + cell),
        curves._replace(
            first_cell=curves.first_cell + cell,
            location_source=curves.location_source + source,
            log_slope_source=curves.log_slope_source + source,
        ),
    )


def _offsets(part: Part, matrices: Mapping[Predictor, Columns], of_z: bool) -> Array:
    """The part's linear predictors where the input is zero."""
    centres = (
        matrices[p].ordinary @ (p.centre if of_z else np.zeros(p.size)) + matrices[p].offset for p in part.predictors
    )
    return np.concatenate([np.empty(0), *centres])


def _plan_standardising(places: Places, standardising: Standardising | None) -> dict[str, Array]:
    """Return the parts of the plan that turn z into coefficients, sds and levels. Without any, they do nothing."""
    terms = places.effects if standardising else {}
    default_sd, tables = standardising or Standardising(SdPrior(1.0, 1.0), {})
    sd_priors = [effect.sd_table or default_sd for effect in terms]
    knots = np.zeros(places.size, int)
    first_knot = np.zeros(places.size)
    for element, table in tables.items():
        knots[element] = len(table.knots)
        first_knot[element] = table.knots[0]
    in_order = [tables[element] for element in sorted(tables)]
    return {
        "table_start": starts(knots),
        "first_knot": first_knot,
        "knot_height": np.concatenate([np.empty(0), *(table.heights for table in in_order)]),
        "knot_slope": np.concatenate([np.empty(0), *(table.slopes for table in in_order)]),
        "term_start": np.array([at.start for at in terms.values()], int),
        "term_end": np.array([at.stop for at in terms.values()], int),
        "log_sd_centre": np.array([prior.centre for prior in sd_priors], float),
        "log_sd_spread": np.array([prior.spread for prior in sd_priors], float),
        "sd_is_exponential": np.array([default_sd.exponential]),
        "term_down": np.array([effect.down for effect in terms], float),
        "term_up": np.array([effect.up for effect in terms], float),
    }


def plan_links(
    parts: Sequence[Part],
    places: Places,
    likelihood: PlannedLikelihood,
    standardising: Standardising | None,
    replaced: Mapping[Predictor, Columns],
) -> Array:
    """Plan the values as a function of z, or without `standardising` of the coefficients, sds and levels themselves.

    `replaced` gives some predictors other design matrices than their own.
    """
    of_z = standardising is not None
    matrices = {p: p.own_columns for p in places.predictors} | dict(replaced)
    slots = likelihood.slots
    base = likelihood.values_of({part.name: part.base for part in parts})
    # Source 0 is the constant zero, the predictor of a reference cell.
    matrix = sparse.vstack(
        [
            sparse.coo_array((1, places.size)),
            *(_design_matrix(p, design_matrix, places, of_z) for p, design_matrix in matrices.items()),
        ],
        "csr",
    )
    if not of_z:
        matrix = matrix[:, places.by_variable]
    offsets = [np.zeros(1), *(_offsets(part, matrices, of_z) for part in parts)]
    first_sources = np.cumsum([len(of_part) for of_part in offsets])
    logits, shares, curves = zip(
        *(_placed(part, slots.slices[part.name].start, source) for part, source in zip(parts, first_sources))
    )
    share_cell = np.concatenate([part.cell for part in shares])
    _, row, length = np.unique(np.concatenate([part.row for part in shares]), return_inverse=True, return_counts=True)
    n_curves = [len(part.first_cell) for part in curves]
    weighted = next(part.weighted for part in parts if part.name == "arrival")
    plan = LinkPlan(
        base=base,
        n_coefficients=np.array([places.size]),
        **_plan_standardising(places, standardising),
        offset=np.concatenate(offsets),
        row_start=matrix.indptr,
        column=matrix.indices,
        entry=matrix.data,
        logit_cell=np.concatenate([part.cell for part in logits]),
        logit_source=np.concatenate([part.source for part in logits]),
        share_cell=share_cell,
        share_source=np.concatenate([part.source for part in shares]),
        share_start=starts(length),
        mass=np.minimum(np.bincount(row, base[share_cell]), 1.0),
        curve_first_cell=np.concatenate([part.first_cell for part in curves]),
        curve_stride=np.concatenate([part.stride for part in curves]),
        curve_occasions=np.concatenate([part.occasions for part in curves]),
        curve_location_source=np.concatenate([part.location_source for part in curves]),
        curve_log_slope_source=np.concatenate([part.log_slope_source for part in curves]),
        curve_falling=np.repeat([part.falling for part in curves], n_curves),
        curve_by_intercept=np.repeat([part.by_intercept for part in curves], n_curves),
        weighted_cell=weighted.cell + slots.slices["arrival"].start,
        weight_cell=weighted.weight + slots.placement("marked_share").start,
        weighted_start=starts(np.unique(weighted.row, return_counts=True)[1]),
    )
    return pack(plan, LINK_MARK)
