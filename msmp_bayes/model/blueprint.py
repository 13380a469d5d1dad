"""What a model is, apart from how its PyMC graph is built: formulas, coefficients and the likelihood."""

import copy
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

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
from msmp_bayes.model.link_plan import Links, Places, plan_links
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
        self.links = self._plan_links({})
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

    def with_sds(self, sds: Array) -> "Blueprint":
        """The same model with the sd of each random term held at a value."""
        other = copy.copy(self)
        other.links = self.links.with_sd_scales(np.stack(np.broadcast_arrays(np.log(sds), 0.0), -1))
        return other

    def at(self, cells: Mapping[Predictor, pd.DataFrame]) -> "Blueprint":
        """The same coefficients with other values of some predictors' variables. Only `values` may be asked of it."""
        other = copy.copy(self)
        other.links = self._plan_links({p: p.matrices_at(table) for p, table in cells.items()})
        return other

    @property
    def sds(self) -> Array:
        """Where they are held, or else the medians of their priors."""
        return np.exp(self.links.sd_scales[:, 0])

    def values(self, z: Array) -> Array:
        """The kernel's vector of values."""
        return self.links.values(z)

    def pull_back(self, z: Array, values: Array, d_values: Array) -> Array:
        """Turn a gradient by the values into one by z."""
        return self.links.pull_back(z, values, d_values)

    def _plan_links(self, replaced: Mapping[Predictor, list[Array]]) -> Links:
        places = Places(self.predictors, self.effects, self.size)
        sd_scales = np.tile([np.log(MEDIAN_SD), LOG_SPREAD], (len(self.effects), 1))
        return plan_links(list(self.parts.values()), places, self.likelihood, sd_scales, replaced)

    def coefficients(self, z: Any, library: Any = np) -> dict[str, Block]:
        """The coefficients of each formula, and the sds and levels of its random terms. `library` may be PyTensor's."""
        found, scales = {}, dict(zip(self.effects, self.links.sd_scales))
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
