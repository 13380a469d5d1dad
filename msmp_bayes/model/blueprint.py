"""What a model is, apart from how its PyMC graph is built: formulas, coefficients and the likelihood."""

import copy
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from msmp_bayes.data.arrays import Array, starts
from msmp_bayes.data.captures import Captures
from msmp_bayes.data.limits import check_limit
from msmp_bayes.errors import DataWarning, InputError, listing
from msmp_bayes.likelihood.impossible import check_possible
from msmp_bayes.likelihood.kernel.bundle import pack
from msmp_bayes.likelihood.likelihood import Study
from msmp_bayes.likelihood.parameters import AXES
from msmp_bayes.likelihood.priors import Given, PriorOnN, is_symbolic
from msmp_bayes.model.choices import Formula, LogisticCurve, as_choice
from msmp_bayes.model.formulas import ParsedFormula
from msmp_bayes.model.links import link, link_reverse
from msmp_bayes.model.parts import Part, make_part

_MOST_GROUPS = 50


class Blueprint:
    """A model as a function of one vector z of standardised coefficients."""

    def __init__(self, data: Captures, choices: Mapping[str, Any], prior: PriorOnN) -> None:
        self.choices = dict(choices)
        self.data = grouped_for(data, choices.items())
        self.parts = {name: make_part(name, choices.get(name), self.data) for name in AXES}
        predictors = [predictor for part in self.parts.values() for predictor in part.predictors]
        edges = starts([predictor.size for predictor in predictors]).tolist()
        self.predictors = {predictor: slice(edges[i], edges[i + 1]) for i, predictor in enumerate(predictors)}
        self.size = edges[-1]
        check_limit("coefficients", self.size, "Use simpler formulas.")
        self.study = Study(self.data, prior, {name: part.base.shape for name, part in self.parts.items()})
        self.plan = self._plan_links()
        symbolic = any(map(is_symbolic, prior._arguments().values()))
        if not (symbolic and isinstance(prior, Given)):
            check_possible(self.study, self.values(np.zeros(self.size)))
        for name, part in self.parts.items():
            if (
                getattr(as_choice(choices.get(name)), "formula", None)
                and part.predictors
                and part.predictors[0].lost_terms
            ):
                warnings.warn(
                    f"In the formula for {name}, {listing(part.predictors[0].lost_terms)} gets no coefficient: "
                    "in these data it does not vary, or it repeats earlier terms.",
                    DataWarning,
                    stacklevel=3,
                )

    def with_data(self, data: Captures) -> "Blueprint":
        """The same formulas and coefficients on other captures from the same design."""
        other = copy.copy(self)
        other.data = data if data.grouped_by == self.data.grouped_by else data.group_by(*self.data.grouped_by)
        if other.data.groups != self.data.groups:
            raise InputError(
                f"These data have the groups {listing(other.data.groups)}, but the model has {listing(self.data.groups)}."
            )
        other.study = Study(other.data, self.study.prior, self.study.layout.shapes)
        return other

    def values(self, z: Array) -> Array:
        """The kernel's vector of values."""
        return link(z, self.plan, self.study.layout.size)

    def pull_back(self, z: Array, values: Array, d_values: Array) -> Array:
        """Turn a gradient by the values into one by z."""
        return link_reverse(np.concatenate([z, values, d_values]), self.plan, self.size)

    def coefficients(self, z: Array) -> dict[str, Array]:
        """The coefficients of each formula. Leading axes of z are kept."""
        return {p.name: p.centre + z[..., at] @ p.basis.T for p, at in self.predictors.items() if p.size}

    def _plan_links(self) -> Array:
        layout, parts = self.study.layout, list(self.parts.values())
        base = layout.join({part.name: part.base for part in parts} | {"N": self.study.numbers})
        matrices = [predictor.matrix @ predictor.basis for predictor in self.predictors]
        # Source 0 is the constant zero, the predictor of a reference cell.
        matrix = sparse.block_diag(
            [sparse.coo_array((1, 0)), *(np.where(abs(m) > 1e-14, m, 0) for m in matrices)], "csr"
        )
        matrix.eliminate_zeros()
        offsets, logits, shares, curves = [np.zeros(1)], [], [], []
        for part in parts:
            cell, source = layout.slices[part.name].start, sum(map(len, offsets))
            offsets.append(_offsets(part))
            logits.append(part.logits + np.array([cell, source]))
            shares.append(part.shares + np.array([cell, source, cell]))
            shares[-1][part.shares[:, 1] < 0, 1] = 0
            curves.append(part.curves + np.array([cell, source, source, 0, 0, 0]))
        share = np.concatenate(shares)
        _, row, length = np.unique(share[:, 2], return_inverse=True, return_counts=True)
        mass = np.minimum(np.bincount(row, base[share[:, 0]]), 1.0)
        linear = [np.concatenate(offsets), matrix.indptr, matrix.indices, matrix.data]
        return pack([base, *linear, np.concatenate(logits), share[:, :2], starts(length), mass, np.concatenate(curves)])


def _offsets(part: Part) -> Array:
    centres = np.concatenate([np.empty(0), *(predictor.matrix @ predictor.centre for predictor in part.predictors)])
    return centres if part.offsets is None else centres + part.offsets


def grouped_for(data: Captures, choices: Iterable[tuple[str, Any]]) -> Captures:
    """Animals that differ in a covariate which a formula uses are different groups."""
    used = list(data.grouped_by)
    for name, value in choices:
        pieces = vars(value).values() if isinstance(value, LogisticCurve) else [value]
        for choice in map(as_choice, pieces):
            if isinstance(choice, Formula) and choice.formula is not None:
                used += [v for v in ParsedFormula(choice.formula, name).variables if v in data._covariates]
    grouped = data if len(set(used)) == len(data.grouped_by) else data.group_by(*used)
    if len(grouped.groups) > _MOST_GROUPS:
        raise InputError(
            f"{listing(grouped.grouped_by)} would divide the animals into {len(grouped.groups):,} groups, each with "
            f"its own N. The limit is {_MOST_GROUPS}. Use fewer classes."
        )
    return grouped
