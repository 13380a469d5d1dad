"""What a model is, apart from how its PyMC graph is built: formulas, coefficients and the likelihood."""

import copy
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from msmp_bayes.compiling.bundle import pack, unpack
from msmp_bayes.data.arrays import Array, starts
from msmp_bayes.data.captures import Captures, strata_of
from msmp_bayes.data.limits import check_limit
from msmp_bayes.errors import DataWarning, InputError, listing, warn
from msmp_bayes.likelihood.impossible import check_possible
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.likelihood.priors import Given, PriorOnN, is_symbolic
from msmp_bayes.model.cells import Scope
from msmp_bayes.model.choices import as_choice, fixes_cells
from msmp_bayes.model.effects import LOG_SPREAD, MEDIAN_SD
from msmp_bayes.model.links import SCALES, link, link_reverse
from msmp_bayes.model.parts import make_part
from msmp_bayes.model.predictors import Predictor
from msmp_bayes.model.structure import choose_dimensions, choose_prior, grouped_for, implied_choices
from msmp_bayes.model.variants import VARIANTS, Variant


class Block(NamedTuple):
    """A labelled vector of coefficients. Leading axes of `values`, such as draws, come from z."""

    dim: str
    labels: list[str]
    values: Any


class Blueprint:
    """A model as a function of one vector z of standardised coefficients.

    z has the ordinary coefficients of each predictor, then for each random term its sd and its levels.
    """

    def __init__(
        self,
        data: Captures,
        choices: Mapping[str, Any],
        prior: PriorOnN | None,
        variant: Variant = VARIANTS["stopover"],
    ) -> None:
        """`choices` are what the user gave the factory, under the variant's own names."""
        self.choices, self.variant = dict(choices), variant
        self.data = grouped_for(variant.arranged(data), choices.items())
        implied, self.hidden = implied_choices(self.data, choices, variant)
        scope = Scope(self.data, choose_dimensions(self.data, choices), variant, list(implied))
        self.parts = {name: make_part(name, choice, scope) for name, choice in implied.items()}
        if scope.dimensions.mixtures > self.parts["capture"].base.shape[1]:
            raise InputError(
                "The hidden classes differ only in capture, so its formula needs `mixture`, as in '~ mixture + period'."
            )
        predictors = [predictor for part in self.parts.values() for predictor in part.predictors]
        effects = [effect for predictor in predictors for effect in predictor.effects]
        edges = starts(
            [predictor.size for predictor in predictors] + [1 + len(effect.levels) for effect in effects]
        ).tolist()
        places = list(map(slice, edges, edges[1:]))
        self.predictors, self.effects = dict(zip(predictors, places)), dict(zip(effects, places[len(predictors) :]))
        self.size, self.ordinary = edges[-1], edges[len(predictors)]
        check_limit("coefficients", self.size, "Use simpler formulas.")
        prior = choose_prior(self.data, prior, variant, implied)
        self.likelihood = PlannedLikelihood(
            self.data, prior, {name: part.base.shape for name, part in self.parts.items()}
        )
        self.plan = self._plan_links({})
        # Only fixed values can rule out the data. Without any, making a model need not wait for the kernel.
        if any(map(fixes_cells, implied.values())) and not (isinstance(prior, Given) and is_symbolic(prior.N)):
            check_possible(self.likelihood, self.values(np.zeros(self.size)))
        for name, part in self.parts.items():
            if getattr(as_choice(implied[name]), "formula", None) and part.predictors and part.predictors[0].lost_terms:
                warn(
                    f"In the formula for {variant.public(name)}, {listing(part.predictors[0].lost_terms)} gets no coefficient: "
                    "in these data it does not vary, or it repeats earlier terms.",
                    DataWarning,
                )

    def with_data(self, data: Captures) -> "Blueprint":
        """The same formulas and coefficients on other captures from the same design."""
        other, data = copy.copy(self), self.variant.arranged(data)
        other.data = data if data.grouped_by == self.data.grouped_by else data.group_by(*self.data.grouped_by)
        if other.data.groups != self.data.groups:
            raise InputError(
                f"These data have the groups {listing(other.data.groups)}, but the model has {listing(self.data.groups)}."
            )
        if strata_of(self.data).individual:  # other animals are other cells
            with warnings.catch_warnings(action="ignore", category=DataWarning):
                return Blueprint(other.data, self.choices, self.likelihood.prior, self.variant)
        other.likelihood = PlannedLikelihood(other.data, self.likelihood.prior, self.likelihood.layout.shapes)
        return other

    def with_sds(self, sds: Any) -> "Blueprint":
        """The same model with the sd of each random term held at a value."""
        other = copy.copy(self)
        other.plan = self.plan.copy()
        other._scales[:] = np.stack(np.broadcast_arrays(np.log(sds), 0.0), -1)
        return other

    def at(self, cells: Mapping[Predictor, Any]) -> "Blueprint":
        """The same coefficients with other values of some predictors' variables. Only `values` may be asked of it."""
        other = copy.copy(self)
        other.plan = self._plan_links({p: p.matrices_at(table) for p, table in cells.items()})
        return other

    @property
    def sds(self) -> Array:
        """Where they are held, or else the medians of their priors."""
        return np.exp(self._scales[:, 0])

    @property
    def _scales(self) -> Array:
        return unpack(self.plan, SCALES).view(float).reshape(-1, 2)

    def values(self, z: Array) -> Array:
        """The kernel's vector of values."""
        return link(z, self.plan, self.likelihood.layout.size)

    def pull_back(self, z: Array, values: Array, d_values: Array) -> Array:
        """Turn a gradient by the values into one by z."""
        return link_reverse(np.concatenate([z, values, d_values]), self.plan, self.size)

    def coefficients(self, z: Any, library: Any = np) -> dict[str, Block]:
        """The coefficients of each formula, and the sds and levels of its random terms. `library` may be PyTensor's."""
        found, scales = {}, dict(zip(self.effects, self._scales))
        for p, at in self.predictors.items():
            if p.size:
                found[f"{p.name}_coef"] = Block(f"{p.name}_term", list(p.columns), p.centre + z[..., at] @ p.basis.T)
            if p.effects:
                own = [z[..., self.effects[effect]] for effect in p.effects]
                sds = [
                    library.exp(scales[effect][0] + scales[effect][1] * run[..., :1])
                    for effect, run in zip(p.effects, own)
                ]
                levels = library.concatenate([sd * run[..., 1:] for sd, run in zip(sds, own)], axis=-1)
                found[f"{p.name}_sd"] = Block(
                    f"{p.name}_random_term", [effect.term for effect in p.effects], library.concatenate(sds, axis=-1)
                )
                found[f"{p.name}_effect"] = Block(
                    f"{p.name}_level", [level for effect in p.effects for level in effect.levels], levels
                )
        return found

    def standardise(self, coefficients: Mapping[str, Array], draws: int) -> Array:
        """The reverse of `coefficients`, for arrays of (draws, labels)."""
        z = np.empty((draws, self.size))
        for p, at in self.predictors.items():
            if p.size:
                z[:, at] = np.linalg.solve(p.basis, (coefficients[f"{p.name}_coef"] - p.centre).T).T
            for i, (effect, first) in enumerate(zip(p.effects, starts([len(effect.levels) for effect in p.effects]))):
                sd, levels = (
                    coefficients[f"{p.name}_sd"][:, [i]],
                    coefficients[f"{p.name}_effect"][:, first : first + len(effect.levels)],
                )
                z[:, self.effects[effect]] = np.hstack([np.log(sd / MEDIAN_SD) / LOG_SPREAD, levels / sd])
        return z

    @property
    def standard(self) -> Array:
        """Which elements of z have the standard normal prior."""
        mask = np.ones(self.size, bool)
        for predictor, at in self.predictors.items():
            mask[at] = predictor.prior is None
        return mask

    @property
    def own_priors(self) -> set[str]:
        """The names of the coefficients whose priors the user gave."""
        return {f"{p.name}_coef" for p in self.predictors if p.prior is not None}

    def _design_matrix(self, predictor: Predictor, matrices: list[Array]) -> Any:
        ordinary = matrices[0] @ predictor.basis
        blocks = [(self.predictors[predictor].start, np.where(abs(ordinary) > 1e-14, ordinary, 0))]
        blocks += [(self.effects[effect].start + 1, own) for effect, own in zip(predictor.effects, matrices[1:])]
        rows, columns, entries = np.hstack(
            [(*np.add(np.nonzero(block), [[0], [first]]), block[block != 0]) for first, block in blocks]
        )
        return sparse.coo_array((entries, (rows.astype(int), columns.astype(int))), (len(predictor.matrix), self.size))

    def _plan_links(self, replaced: Mapping[Predictor, list[Array]]) -> Array:
        matrices = {p: [p.matrix, *(effect.matrix for effect in p.effects)] for p in self.predictors} | dict(replaced)
        layout, parts = self.likelihood.layout, list(self.parts.values())
        base = layout.join({part.name: part.base for part in parts} | {"N": self.likelihood.numbers})
        # Source 0 is the constant zero, the predictor of a reference cell.
        matrix = sparse.vstack(
            [sparse.coo_array((1, self.size)), *map(self._design_matrix, matrices, matrices.values())], "csr"
        )
        offsets, logits, shares, curves = [np.zeros(1)], [], [], []
        for part in parts:
            cell, source = layout.slices[part.name].start, sum(map(len, offsets))
            centres = np.concatenate([np.empty(0), *(matrices[p][0] @ p.centre for p in part.predictors)])
            offsets.append(centres if part.offsets is None else centres + part.offsets)
            logits.append(part.logits + np.array([cell, source]))
            shares.append(part.shares + np.array([cell, source, cell]))
            shares[-1][part.shares[:, 1] < 0, 1] = 0
            curves.append(part.curves + np.array([cell, source, source, 0, 0, 0]))
        share = np.concatenate(shares)
        _, row, length = np.unique(share[:, 2], return_inverse=True, return_counts=True)
        mass = np.minimum(np.bincount(row, base[share[:, 0]]), 1.0)
        linear = [np.concatenate(offsets), matrix.indptr, matrix.indices, matrix.data]
        runs = np.array([(at.start, at.stop) for at in self.effects.values()], int)
        scales = np.tile([np.log(MEDIAN_SD), LOG_SPREAD], len(runs))
        return pack(
            [
                base,
                *linear,
                np.concatenate(logits),
                share[:, :2],
                starts(length),
                mass,
                np.concatenate(curves),
                runs,
                scales,
            ]
        )
