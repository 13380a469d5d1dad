"""Evaluate a model's parameters at given points, without compiling anything."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor

from msmp_bayes.data.arrays import Array, starts
from msmp_bayes.errors import InputError
from msmp_bayes.model.distribution import find_likelihood
from msmp_bayes.model.ops import Link


class Evaluator:
    """The kernel's values as a function of a model's free variables."""

    def __init__(self, model: Any) -> None:
        self.model = model
        node = find_likelihood(model).owner
        self.likelihood, self.blueprint = node.op.likelihood, node.op.blueprint
        self._values, self.plan = node.op.dist_params(node)
        owner = self._values.owner
        # A factory's model with default priors needs no graph: its one variable is the link step's input.
        self.is_plain = bool(owner and isinstance(owner.op, Link) and model.free_RVs == [owner.inputs[0]])
        self.is_bare = self.is_plain and not model.potentials and len(model.observed_RVs) == 1  # and nothing was added

    @cached_property
    def _of_draw(self) -> Any:
        return self.blueprint.values if self.is_plain else _interpreted(self.model.free_RVs, self._values)

    def of_draws(self, draws: Mapping[str, Array]) -> Array:
        """(draws, values), from each free variable's draws on its own scale."""
        columns = [np.ascontiguousarray(draws[variable.name], variable.dtype) for variable in self.model.free_RVs]
        return np.array([self._of_draw(*draw) for draw in zip(*columns)])

    def draw_prior(self, draws: int, rng: np.random.Generator) -> dict[str, Array]:
        """Draws of each free variable."""
        variables = self.model.free_RVs
        if self.is_plain:
            return {variables[0].name: rng.normal(size=(draws, self.blueprint.size))}
        if self.model.potentials or not variables:
            raise InputError("Only a model with free variables and without a Potential has a prior to draw from.")
        found = pm.draw(variables, max(draws, 2), random_seed=rng, mode="FAST_COMPILE")
        return {variable.name: array[:draws] for variable, array in zip(variables, found)}

    def of_points(self) -> Any:
        """A function of the sampler's flat, unconstrained point."""
        if self.is_plain:
            return self.blueprint.values
        variables = [self.model.rvs_to_values[variable] for variable in self.model.free_RVs]
        function = _interpreted(variables, self.model.replace_rvs_by_values([self._values])[0])
        with pytensor.config.change_flags(mode="FAST_COMPILE"):
            start = self.model.initial_point(0)
        shapes = [start[variable.name].shape for variable in variables]
        edges = starts([np.prod(shape, dtype=int) for shape in shapes])[1:-1]
        return lambda point: function(*(piece.reshape(shape) for piece, shape in zip(np.split(point, edges), shapes)))


def _interpreted(inputs: list[Any], output: Any) -> Any:
    return pytensor.function(inputs, output, mode="FAST_COMPILE", on_unused_input="ignore")
