"""What a model is, apart from how its PyMC graph is built: formulas, coefficients and the likelihood."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from types import ModuleType
from typing import NamedTuple

import numpy as np
import pandas as pd

from msmp_bayes.compiling.guards import MISFIT
from msmp_bayes.data.arrays import Array, starts
from msmp_bayes.data.captures import Captures
from msmp_bayes.data.limits import check_limit
from msmp_bayes.data.strata import strata_of
from msmp_bayes.errors import InputError, listing
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.likelihood.impossible import check_possible
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.likelihood.priors import is_free_N
from msmp_bayes.model.linking.formula_parts import make_part
from msmp_bayes.model.linking.link_step import link, link_reverse
from msmp_bayes.model.linking.link_step_plan import Places, plan_links, sd_scales_in
from msmp_bayes.model.linking.predictors import Columns, Predictor
from msmp_bayes.model.stating.choices import fixes_cells
from msmp_bayes.model.stating.specification import Specification, grouped_for
from msmp_bayes.model.stating.variants import Variant


class Coefficients(NamedTuple):
    """A labelled vector of coefficients. Leading axes of `values`, such as draws, come from z."""

    dim: str
    labels: list[str]
    values: Array  # or a tensor, if z is one


class Blueprint:
    """A specification, evaluated: the model as a function of one vector z of standardised coefficients.

    z has the ordinary coefficients of each predictor, then for each of the random `terms` its sd and its levels.
    `(1 | animal)` has no levels, so it comes first and its sd counts as ordinary. The other terms are the `effects`.
    """

    def __init__(self, specification: Specification) -> None:
        self.specification = specification
        self.parts = {name: make_part(name, specification) for name in specification.choices}
        if specification.mixtures > self.parts["capture"].base.shape[DECLARATIONS["capture"].axes.index("mixture")]:
            raise InputError(
                "The hidden classes differ only in capture, so its formula needs `mixture`, as in '~ mixture + period'."
            )
        predictors = [predictor for part in self.parts.values() for predictor in part.predictors]
        terms = [effect for predictor in predictors for effect in predictor.effects]
        terms.sort(key=lambda effect: bool(effect.levels))
        sizes = [predictor.size for predictor in predictors] + [1 + len(effect.levels) for effect in terms]
        edges = starts(sizes).tolist()
        places = list(map(slice, edges, edges[1:]))
        self.predictors, self.terms = dict(zip(predictors, places)), dict(zip(terms, places[len(predictors) :]))
        self.effects = {effect: at for effect, at in self.terms.items() if effect.levels}
        self.size: int = edges[-1]
        self.ordinary: int = edges[-1 - len(self.effects)]  # the terms with levels start here
        check_limit("coefficients", self.size, "Use simpler formulas.")
        shapes = {name: part.base.shape for name, part in self.parts.items()}
        self.likelihood = PlannedLikelihood(specification.data, specification.N, shapes)
        self.link_plan = self._plan_links({})
        # Only fixed values can rule out the data. Without any, making a model need not wait for the kernel.
        if any(map(fixes_cells, specification.choices.values())) and not is_free_N(specification.N):
            check_possible(self.likelihood, self.values(np.zeros(self.size)))

    @property
    def data(self) -> Captures:
        return self.specification.data

    @property
    def variant(self) -> Variant:
        return self.specification.variant

    def with_data(self, data: Captures) -> "Blueprint":
        """The same formulas and coefficients on other captures from the same design."""
        data = self.variant.arranged(data)
        data = data if data.grouped_by == self.data.grouped_by else data.group_by(*self.data.grouped_by)
        if data.groups != self.data.groups:
            raise InputError(
                f"These data have the groups {listing(data.groups)}, but the model has {listing(self.data.groups)}."
            )
        if strata_of(self.data).individual:  # other animals are other cells
            return Blueprint(replace(self.specification, data=grouped_for(data, self.specification.choices.items())))
        other = copy.copy(self)
        other.specification = replace(self.specification, data=data)
        other.likelihood = PlannedLikelihood(data, self.likelihood.prior, self.likelihood.slots.shapes)
        return other

    def with_sds(self, sds: Array) -> "Blueprint":
        """The same model with the sd of each of the `effects` held at a value."""
        other, first = copy.copy(self), len(self.terms) - len(self.effects)
        other.link_plan = self.link_plan.copy()
        log_median, spread = sd_scales_in(other.link_plan)
        log_median[first:], spread[first:] = np.log(sds), 0.0
        return other

    def at(self, cells: Mapping[Predictor, pd.DataFrame]) -> "Blueprint":
        """The same coefficients with other values of some predictors' variables. Only `values` may be asked of it."""
        other = copy.copy(self)
        other.link_plan = self._plan_links({p: p.columns_at(table) for p, table in cells.items()})
        return other

    @property
    def sds(self) -> Array:
        """Where they are held, or else the medians of their priors."""
        return np.exp(sd_scales_in(self.link_plan)[0][len(self.terms) - len(self.effects) :])

    def values(self, z: Array) -> Array:
        """The kernel's vector of values."""
        return link(z, self.link_plan, self.likelihood.slots.size)

    def pull_back(self, z: Array, values: Array, d_values: Array) -> Array:
        """Turn a gradient by the values into one by z."""
        if len(values) != len(d_values):
            raise InputError(MISFIT)
        return link_reverse(np.concatenate([z, values, d_values]), self.link_plan, len(z))

    def _plan_links(self, replaced: Mapping[Predictor, Columns]) -> Array:
        places = Places(self.predictors, self.terms, self.size)
        return plan_links(list(self.parts.values()), places, self.likelihood, self.specification.priors.sd, replaced)

    def coefficients(self, z: Array, library: ModuleType = np) -> dict[str, Coefficients]:
        """The coefficients of each formula, and the sds and levels of its random terms. `library` may be PyTensor's."""
        found, scales = {}, dict(zip(self.terms, zip(*sd_scales_in(self.link_plan))))
        for p, at in self.predictors.items():
            if p.size:
                found[p.coef_name] = Coefficients(f"{p.name}_term", list(p.columns), p.centre + z[..., at] @ p.basis.T)
            if not p.effects:
                continue
            sds, levels = [], []
            for effect in p.effects:
                own, (log_median, spread) = z[..., self.terms[effect]], scales[effect]
                sds.append(library.exp(log_median + spread * self.specification.priors.sd.warp(own[..., :1], library)))
                level = sds[-1] * own[..., 1:]
                levels.append(level if effect.up == effect.down == 1 else level * effect.stretch(level, library))
            terms = [effect.term for effect in p.effects]
            labels = [level for effect in p.effects for level in effect.levels]
            found[f"{p.name}_sd"] = Coefficients(f"{p.name}_random_term", terms, library.concatenate(sds, axis=-1))
            if labels:
                found[f"{p.name}_effect"] = Coefficients(
                    f"{p.name}_level", labels, library.concatenate(levels, axis=-1)
                )
        return found

    def standardise(self, coefficients: Mapping[str, Array], draws: int) -> Array:
        """The reverse of `coefficients`, for arrays of (draws, labels)."""
        z = np.empty((draws, self.size))
        for p, at in self.predictors.items():
            if p.size:
                z[:, at] = np.linalg.solve(p.basis, (coefficients[p.coef_name] - p.centre).T).T
            edges = starts([len(effect.levels) for effect in p.effects])
            for i, effect in enumerate(p.effects):
                sd = coefficients[f"{p.name}_sd"][:, [i]]
                levels = coefficients[f"{p.name}_effect"][:, edges[i] : edges[i + 1]] if effect.levels else sd[:, :0]
                levels = levels / sd / effect.stretch(levels)
                z[:, self.terms[effect]] = np.hstack([self.specification.priors.sd.standard(sd), levels])
        return z

    @property
    def standard(self) -> Array:
        """Which elements of z have the standard normal prior."""
        mask = np.ones(self.size, bool)
        for predictor, at in self.predictors.items():
            mask[at] = predictor.prior is None
        return mask

    @property
    def labels(self) -> list[str]:
        """Of those elements."""
        labels = [f"{p.name}: {column}" for p in self.predictors if p.prior is None for column in p.columns]
        owners = {effect: p.name for p in self.predictors for effect in p.effects}
        for effect in self.terms:
            labels += [f"{owners[effect]}: {label}" for label in (f"sd of {effect.term}", *effect.levels)]
        return labels

    @property
    def own_priors(self) -> set[str]:
        """The names of the coefficients whose priors the user gave."""
        return {p.coef_name for p in self.predictors if p.prior is not None}
