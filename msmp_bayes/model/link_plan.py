"""Work out once, from a model's formulas, what the compiled link step has to compute."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from msmp_bayes.compiling.bundle import pack, unpack
from msmp_bayes.data.arrays import Array, starts
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.model.effects import Effect
from msmp_bayes.model.links import BY_INTERCEPT, FALLING, SCALES, link, link_reverse
from msmp_bayes.model.part import REFERENCE, Part
from msmp_bayes.model.predictors import Predictor


class Places(NamedTuple):
    """Where the coefficients of each predictor, and the sd and levels of each random term, lie in z."""

    predictors: Mapping[Predictor, slice]
    effects: Mapping[Effect, slice]
    size: int


@dataclass(frozen=True, eq=False)
class Links:
    """The link step of one model, from z to the kernel's values."""

    plan: Array
    n_values: int

    def values(self, z: Array) -> Array:
        return link(z, self.plan, self.n_values)

    def pull_back(self, z: Array, values: Array, d_values: Array) -> Array:
        """Turn a gradient by the values into one by z."""
        return link_reverse(np.concatenate([z, values, d_values]), self.plan, len(z))

    @property
    def sd_scales(self) -> Array:
        """(random terms, 2): the log of each sd is the first number, plus the second times its element of z."""
        return unpack(self.plan, SCALES).view(float).reshape(-1, 2)

    def with_sd_scales(self, sd_scales: Array) -> Self:
        other = replace(self, plan=self.plan.copy())
        other.sd_scales[:] = sd_scales
        return other


def _design_matrix(predictor: Predictor, matrices: list[Array], places: Places) -> sparse.coo_array:
    ordinary = matrices[0] @ predictor.basis
    blocks = [(places.predictors[predictor].start, np.where(abs(ordinary) > 1e-14, ordinary, 0))]
    blocks += [(places.effects[effect].start + 1, own) for effect, own in zip(predictor.effects, matrices[1:])]
    rows, columns, entries = np.hstack(
        [(*np.add(np.nonzero(block), [[0], [first]]), block[block != 0]) for first, block in blocks]
    )
    return sparse.coo_array((entries, (rows.astype(int), columns.astype(int))), (len(predictor.matrix), places.size))


def plan_links(
    parts: Sequence[Part],
    places: Places,
    likelihood: PlannedLikelihood,
    sd_scales: Array,
    replaced: Mapping[Predictor, list[Array]],
) -> Links:
    """`replaced` gives some predictors other design matrices than their own."""
    matrices = {p: [p.matrix, *(effect.matrix for effect in p.effects)] for p in places.predictors} | dict(replaced)
    layout, base = likelihood.layout, likelihood.values_of({part.name: part.base for part in parts})
    # Source 0 is the constant zero, the predictor of a reference cell.
    matrix = sparse.vstack(
        [sparse.coo_array((1, places.size)), *(_design_matrix(p, own, places) for p, own in matrices.items())], "csr"
    )
    offsets, logits, shares, curves = [np.zeros(1)], [], [], []
    for part in parts:
        cell, source = layout.slices[part.name].start, sum(map(len, offsets))
        centres = np.concatenate([np.empty(0), *(matrices[p][0] @ p.centre for p in part.predictors)])
        offsets.append(centres if part.offsets is None else centres + part.offsets)
        logits.append(np.column_stack([part.logits.cell + cell, part.logits.source + source]))
        sources = np.where(part.shares.source == REFERENCE, 0, part.shares.source + source)
        shares.append(np.column_stack([part.shares.cell + cell, sources, part.shares.row + cell]))
        own = part.curves
        kind = np.full(len(own.first_cell), FALLING * own.falling + BY_INTERCEPT * own.by_intercept)
        columns = [own.first_cell + cell, own.location_source + source, own.log_slope_source + source]
        curves.append(np.column_stack([*columns, kind, own.stride, own.occasions]))
    share = np.concatenate(shares)
    _, row, length = np.unique(share[:, 2], return_inverse=True, return_counts=True)
    mass = np.minimum(np.bincount(row, base[share[:, 0]]), 1.0)
    linear = [np.concatenate(offsets), matrix.indptr, matrix.indices, matrix.data]
    runs = np.array([(at.start, at.stop) for at in places.effects.values()], int)
    cells = [np.concatenate(logits), share[:, :2], starts(length), mass, np.concatenate(curves)]
    return Links(pack([base, *linear, *cells, runs, sd_scales]), layout.size)
