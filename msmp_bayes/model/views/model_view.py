"""What all later code knows of a model, whether a factory made it or its user wrote it by hand.

Nothing here needs PyMC, so a saved fit gives these views too. `graph/inspecting.py` adds what only PyMC can tell.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures
from msmp_bayes.errors import InputError
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.model.linking.blueprint import Blueprint, Coefficients
from msmp_bayes.model.linking.cells import reduce_to
from msmp_bayes.model.linking.part import Part
from msmp_bayes.model.stating.specification import Specification
from msmp_bayes.model.views.describe import FormulaRow, describe, formula_rows
from msmp_bayes.model.views.draws import N_PRIOR, Draws
from msmp_bayes.model.views.labels import Labelled, label_cut, label_parameters
from msmp_bayes.model.views.prior_variables import stated_log_priors

BY_STATE = "_by_state"  # ends the name of a parameter whose plain name is that of its mean over the states
_MOST_CELLS_KEPT = 40  # as many as ArviZ plots at once
_SAME_VALUE = 1e-4  # allows for draws that were kept in single precision


class PriorDraws(NamedTuple):
    values: Array  # (draws, the kernel's values)
    variables: dict[str, Array]  # those of a fit's variables whose priors are known, by name


class ModelView(ABC):
    """The one interface to a model. Its own answers are those for a model whose formulas and priors are not known."""

    likelihood: PlannedLikelihood
    title: str
    parameters: dict[str, Labelled]  # those that a fit reports, by their names in it
    parts: Mapping[str, Part]  # those that a factory described, likewise
    coefficient_names: Sequence[str]  # the variables that hold the coefficients of its formulas
    is_stated_in_full: bool  # the whole posterior is the likelihood times the standard normal density of z
    coded: Collection[str] = ()  # the coefficients, sds and levels whose priors only the graph knows
    intervened: Sequence[str] = ()  # the variables that were supplied, or replaced by `pm.do`

    @abstractmethod
    def values(self, draws: Draws) -> Array:
        """(draws, the kernel's values): the parameters of each draw."""

    def coefficients(self, draws: Draws) -> dict[str, Coefficients]:
        """The coefficients, sds and levels of its formulas, from draws of the free variables."""
        return {}

    def is_on_request(self, name: str) -> bool:
        """Whether a posterior leaves out this parameter: a table that is large or has gaps, and follows from others."""
        labelled = self.parameters[name]
        has_formula = name.removesuffix(BY_STATE) in self.parts
        is_unwieldy = labelled.mask.size > _MOST_CELLS_KEPT or np.isnan(labelled.mask).any()
        return bool(has_formula and len(labelled.coords) > 1 and is_unwieldy)

    def draw_prior(self, count: int, rng: np.random.Generator) -> PriorDraws:
        return PriorDraws(np.empty((0, self.likelihood.slots.size)), {})

    def log_prior(self, draws: Draws) -> dict[str, Array] | None:
        """The log density of each top-level prior at each draw, by its variable. None if the priors are not known.

        The levels of a random term are not among them: it is their sd that has the prior.
        """
        return None

    def describe(self, priors: bool = True) -> str:
        return "A model written by hand around the stopover likelihood"

    def specification(self) -> Specification | None:
        """What a fit stores to make a factory's model again."""
        return None

    def formula_rows(self, priors: bool = True) -> list[FormulaRow]:
        return []

    def blueprint(self) -> Blueprint:
        """For work that makes the model anew, as on other data. Refused if the blueprint is not the whole model."""
        raise InputError(NEEDS_FACTORY)

    def with_data(self, data: Captures) -> "ModelView":
        """The same model of other captures from the same design."""
        raise InputError(NEEDS_FACTORY)


NEEDS_FACTORY = "This needs a model from a factory such as mb.stopover_model, without further likelihood terms."


class FormulaView(ModelView):
    """A factory's model. Of its `coded` priors only the names of the variables are known."""

    def __init__(self, blueprint: Blueprint, is_stated_in_full: bool = True, coded: Collection[str] = ()) -> None:
        self._blueprint, self.coded, self.is_stated_in_full = blueprint, coded, is_stated_in_full
        self.likelihood, self.title = blueprint.likelihood, blueprint.variant.title
        public, granted = blueprint.variant.public, blueprint.specification.taken_for_granted
        shown = {name: part.shown for name, part in blueprint.parts.items() if name not in granted}
        self.parameters = {public(labelled.name): labelled for labelled in label_parameters(self.likelihood, shown)}
        self._cut_parameters(shown)
        self.parts = {public(name): part for name, part in blueprint.parts.items()}
        self.coefficient_names = list(blueprint.coefficient_sizes)

    def _cut_parameters(self, shown: Mapping[str, Array]) -> None:
        """Some parameters are reported with fewer axes than they have."""
        specification, variant = self._blueprint.specification, self._blueprint.variant
        typical = {axis: at for axis, at in specification.reported_animal.items() if axis == "mixture"}
        cuts = {parameter.name: typical for parameter in self.parameters.values() if "mixture" in parameter.coords}
        cuts["capture"] = specification.reported_animal
        cuts["class_weights"] = {"mixture": specification.points} if variant.hard_class else {}
        for public, labelled in list(self.parameters.items()):
            name = labelled.name
            cut = cuts.get(labelled.name, {})
            if cut:
                self.parameters[public] = label_cut(self.likelihood, name, shown[name], cut)
            if name in variant.over_states and "state" in labelled.coords:
                self.parameters[public + BY_STATE] = self.parameters[public]
                self.parameters[public] = label_cut(self.likelihood, name, shown[name], cut, over_states=True)

    def z(self, draws: Draws) -> Array:
        """Return (draws, standardised coefficients)."""
        return self._blueprint.standardise(draws, draws.count)

    def coefficients(self, draws: Draws) -> dict[str, Coefficients]:
        blocks = self._blueprint.coefficients(np.zeros(self._blueprint.size))
        return {name: block._replace(values=draws[name]) for name, block in blocks.items()}

    def values(self, draws: Draws) -> Array:
        return _with_N_prior(self.likelihood, self._blueprint.values_of_coefficients(draws, draws.count), draws)

    def draw_prior(self, count: int, rng: np.random.Generator) -> PriorDraws:
        z = rng.normal(size=(count, self._blueprint.size))
        values = np.array([self._blueprint.values(row) for row in z])
        blocks = self._blueprint.coefficients(z)
        variables = {name: block.values for name, block in blocks.items() if name not in self.coded}
        for name, labelled in self.parameters.items():
            predictors = self._blueprint.parts[labelled.name].predictors
            if not any({p.coef_name, f"{p.name}_sd"} & set(self.coded) for p in predictors if p.name == name):
                variables[name] = labelled.of(values)
        return PriorDraws(values, variables)

    def log_prior(self, draws: Draws) -> dict[str, Array] | None:
        return stated_log_priors(self._blueprint, self.z(draws)) if self.is_stated_in_full else None

    def describe(self, priors: bool = True) -> str:
        return describe(self._blueprint, priors)

    def specification(self) -> Specification:
        return self._blueprint.specification

    def formula_rows(self, priors: bool = True) -> list[FormulaRow]:
        return formula_rows(self._blueprint, priors)

    def blueprint(self) -> Blueprint:
        return self._blueprint

    def with_data(self, data: Captures) -> "FormulaView":
        return FormulaView(self._blueprint.with_data(data), self.is_stated_in_full, self.coded)


class HandWrittenView(ModelView):
    """A model written around `Stopover`. Its draws hold the parameters themselves, and its priors are not known."""

    title = "Stopover model written by hand"
    is_stated_in_full = False

    def __init__(self, likelihood: PlannedLikelihood, renamed: Mapping[str, str]) -> None:
        """`renamed` gives the name in a fit of each parameter whose own name the model uses for something else."""
        self.likelihood, self.parts, self.coefficient_names = likelihood, {}, []
        shapes = {name: shape for name, shape in likelihood.slots.shapes.items() if name in DECLARATIONS}
        shown = {name: reduce_to(likelihood.dimensions.possible(name), shape) for name, shape in shapes.items()}
        self.parameters = {
            renamed.get(parameter.name, parameter.name): parameter for parameter in label_parameters(likelihood, shown)
        }

    def values(self, draws: Draws) -> Array:
        slots = self.likelihood.slots
        values = np.ones((draws.count, slots.size))
        values[:, slots.slices["N"]] = self.likelihood.numbers.ravel()
        for name, labelled in self.parameters.items():
            values[:, labelled.place] = np.nan_to_num(draws[name]).reshape(draws.count, -1)
        return _with_N_prior(self.likelihood, values, draws)


def _with_N_prior(likelihood: PlannedLikelihood, values: Array, draws: Draws) -> Array:
    if N_PRIOR in draws:
        values[:, likelihood.slots.slices["N"]] = draws[N_PRIOR]
    return values


def first_disagreement(model: ModelView, values: Array, draws: Draws) -> str | None:
    """The first parameter that these draws hold, and that differs from the model's `values` for them."""
    for name, labelled in model.parameters.items():
        if labelled.weights is not None:  # a mean over the states follows from its states, which are compared
            continue
        computed = labelled.of(values)
        # Cells that cannot occur are NaN, and so never differ.
        if (
            name in draws
            and draws[name].shape == computed.shape
            and np.any(np.abs(draws[name] - computed) > _SAME_VALUE)
        ):
            return name
    return None
