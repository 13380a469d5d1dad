"""What a model is, apart from how its PyMC graph is built: formulas, coefficients and the likelihood."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from msmp_bayes.compiling.guards import MISFIT
from msmp_bayes.data.arrays import Array, starts
from msmp_bayes.data.captures import Captures
from msmp_bayes.data.limits import check_limit
from msmp_bayes.errors import InputError, listing
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.likelihood.impossible import check_possible
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.likelihood.priors import is_free_N
from msmp_bayes.model.linking.formula_parts import make_part
from msmp_bayes.model.linking.link_step import link, link_reverse
from msmp_bayes.model.linking.link_step_plan import Places, Standardising, plan_links, sd_scales_in
from msmp_bayes.model.linking.predictors import Columns, Predictor
from msmp_bayes.model.linking.prior_tables import PriorTable
from msmp_bayes.model.stating.choices import fixes_cells, is_coded
from msmp_bayes.model.stating.random_terms import Effect
from msmp_bayes.model.stating.sd_prior import SdPrior
from msmp_bayes.model.stating.specification import Specification, grouped_for
from msmp_bayes.model.stating.variants import Variant


class Coefficients(NamedTuple):
    """A labelled vector of coefficients. Leading axes of `values`, such as draws, come from z."""

    dim: str
    labels: list[str]
    values: Array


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
                "Mixture classes differ only in capture, so its formula needs `mixture`, as in '~ mixture + period'."
            )
        predictors = [predictor for part in self.parts.values() for predictor in part.predictors]
        terms = [effect for predictor in predictors for effect in predictor.effects]
        terms.sort(key=lambda effect: bool(effect.levels))
        sizes = [predictor.size for predictor in predictors] + [1 + len(effect.levels) for effect in terms]
        edges = starts(sizes).tolist()
        places = list(map(slice, edges, edges[1:]))
        self.predictors = dict(zip(predictors, places))
        self.terms = dict(zip(terms, places[len(predictors) :]))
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
        if self.data.strata.individual:  # other animals are other cells
            return Blueprint(replace(self.specification, data=grouped_for(data, self.specification.choices.items())))
        other = copy.copy(self)
        other.specification = replace(self.specification, data=data)
        other.likelihood = PlannedLikelihood(data, self.likelihood.prior, self.likelihood.slots.shapes)
        return other

    def with_sds(self, sds: Array) -> "Blueprint":
        """The same model with the sd of each of the `effects` held at a value."""
        other = copy.copy(self)
        first = len(self.terms) - len(self.effects)
        other.link_plan = self.link_plan.copy()
        log_median, spread = sd_scales_in(other.link_plan)
        log_median[first:] = np.log(sds)
        spread[first:] = 0.0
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
        standardising = Standardising(self.specification.priors.sd, self.tables)
        return plan_links(list(self.parts.values()), self.places, self.likelihood, standardising, replaced)

    @cached_property
    def coefficient_plan(self) -> Array:
        """The plan of the link step whose input is the variables of `coefficient_sizes`, one after another."""
        return plan_links(list(self.parts.values()), self.places, self.likelihood, None, {})

    @cached_property
    def coefficient_sizes(self) -> dict[str, int]:
        """The length of each `_coef`, `_sd` and `_effect`."""
        return {name: len(block.labels) for name, block in self.coefficients(np.zeros(self.size)).items()}

    def values_of_coefficients(self, coefficients: Mapping[str, Array], draws: int) -> Array:
        """Return (draws, the kernel's values), for arrays of (draws, labels)."""
        rows = np.hstack([np.empty((draws, 0)), *(coefficients[name] for name in self.coefficient_sizes)])
        return np.array(
            [link(row, self.coefficient_plan, self.likelihood.slots.size) for row in np.ascontiguousarray(rows)]
        )

    @cached_property
    def places(self) -> Places:
        by_variable: list[int] = []
        for predictor, at in self.predictors.items():
            terms = [self.terms[effect] for effect in predictor.effects]
            by_variable += range(at.start, at.stop)
            by_variable += [term.start for term in terms]
            by_variable += [level for term in terms for level in range(term.start + 1, term.stop)]
        return Places(self.predictors, self.terms, self.size, np.array(by_variable, int))

    @cached_property
    def tables(self) -> dict[int, PriorTable]:
        """The warp of each element of z whose prior is stated and not normal."""
        tables = {at.start: effect.sd_table for effect, at in self.terms.items() if effect.sd_table}
        for predictor, at in self.predictors.items():
            for users_prior in predictor.own_priors:
                tables |= {at.start + int(place): table for place, table in zip(users_prior.places, users_prior.tables)}
        return tables

    def _sd_prior(self, effect: Effect) -> SdPrior | PriorTable:
        return effect.sd_table or self.specification.priors.sd

    def sd_at(self, effect: Effect, z: Array) -> Array:
        """Return the sd of a random term for this z, or for each of its rows, whether or not the sds are held."""
        prior = self._sd_prior(effect)
        return np.exp(prior.centre + prior.spread * prior.warp(z[..., self.terms[effect].start]))

    def sds_at(self, z: Array) -> Array:
        """Return the sd of each of the `effects`."""
        return np.array([self.sd_at(effect, z) for effect in self.effects])

    def standardise_sd(self, effect: Effect, sd: Array) -> Array:
        """Return the element of z that gives this sd. For an sd that its prior rules out, one near that bound."""
        prior = self._sd_prior(effect)
        return prior.unwarp((np.log(sd) - prior.centre) / prior.spread)

    def coefficients(self, z: Array) -> dict[str, Coefficients]:
        """Return the coefficients of each formula, and the sds and levels of its random terms."""
        warped = np.array(z, float)
        for element, table in self.tables.items():
            warped[..., element] = table.warp(z[..., element])
        scales = dict(zip(self.terms, zip(*sd_scales_in(self.link_plan))))
        by_name = {}
        for p, at in self.predictors.items():
            if p.size:
                by_name[p.coef_name] = Coefficients(
                    f"{p.name}_term", list(p.columns), p.centre + warped[..., at] @ p.basis.T
                )
            sds, levels = [], []
            for effect in p.effects:
                elements = z[..., self.terms[effect]]
                centre, spread = scales[effect]
                sds.append(np.exp(centre + spread * self._sd_prior(effect).warp(elements[..., :1])))
                levels.append(sds[-1] * elements[..., 1:] * effect.stretch(elements[..., 1:]))
            if terms := [effect.term for effect in p.effects]:
                by_name[f"{p.name}_sd"] = Coefficients(f"{p.name}_random_term", terms, np.concatenate(sds, axis=-1))
            if labels := [level for effect in p.effects for level in effect.levels]:
                by_name[f"{p.name}_effect"] = Coefficients(f"{p.name}_level", labels, np.concatenate(levels, axis=-1))
        return by_name

    def standardise(self, coefficients: Mapping[str, Array], draws: int) -> Array:
        """The reverse of `coefficients`, for arrays of (draws, labels)."""
        z = np.empty((draws, self.size))
        for p, at in self.predictors.items():
            if p.size:
                z[:, at] = np.linalg.solve(p.basis, (coefficients[p.coef_name] - p.centre).T).T
            for users_prior in p.own_priors:
                for element, table in zip(at.start + users_prior.places, users_prior.tables):
                    z[:, element] = table.unwarp(z[:, element])
            edges = starts([len(effect.levels) for effect in p.effects])
            for i, effect in enumerate(p.effects):
                sd = coefficients[f"{p.name}_sd"][:, [i]]
                levels = coefficients[f"{p.name}_effect"][:, edges[i] : edges[i + 1]] if effect.levels else sd[:, :0]
                levels = levels / sd / effect.stretch(levels)
                z[:, self.terms[effect]] = np.hstack([self.standardise_sd(effect, sd), levels])
        return z

    @property
    def labels(self) -> list[str]:
        """Of the elements of z."""
        labels = [f"{p.name}: {column}" for p in self.predictors for column in p.columns]
        owners = {effect: p.name for p in self.predictors for effect in p.effects}
        for effect in self.terms:
            labels += [f"{owners[effect]}: {label}" for label in (f"sd of {effect.term}", *effect.levels)]
        return labels

    @property
    def coded_variables(self) -> set[str]:
        """The names of the coefficients, sds and levels whose priors only the PyMC graph knows."""
        names = set()
        for p in self.predictors:
            if any(is_coded(users_prior.prior) for users_prior in p.own_priors):
                names.add(p.coef_name)
            if any(is_coded(effect.sd_prior) for effect in p.effects):
                names |= {f"{p.name}_sd", f"{p.name}_effect"}
        return names
