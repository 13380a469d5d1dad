"""What `pm.compute_log_likelihood` gets: a log-likelihood for each animal.

To a sampler the whole study is one observation, since N ties the animals together. PyMC takes its pointwise
log-likelihood from that same density, and cross-validation with one point means nothing. It has no hook for another,
so the density looks at who asks for it.
"""

import traceback
import warnings
from collections.abc import Sequence

import numpy as np
import pytensor.tensor as pt
from pymc.stats.log_density import compute_log_density
from pytensor.graph import Apply, Op
from pytensor.tensor.variable import TensorVariable

from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.by_animal import animal_log_likelihoods, informative_animals
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.model.linking.blueprint import Blueprint

warnings.filterwarnings("ignore", "Numba will use object mode to run AnimalLogLikelihoods")


def is_asked_pointwise() -> bool:
    return any(frame.f_code is compute_log_density.__code__ for frame, _ in traceback.walk_stack(None))


class AnimalLogLikelihoods(Op):
    """values → the log-likelihood of each animal whose history is not certain, as in `add_log_likelihood`."""

    def __init__(self, likelihood: PlannedLikelihood, blueprint: Blueprint | None) -> None:
        self._likelihood = likelihood
        if blueprint is None:
            some_values = np.full(likelihood.slots.size, 0.5)
            some_values[likelihood.slots.slices["N"]] = likelihood.numbers.ravel()
        else:
            some_values = blueprint.values(np.zeros(blueprint.size))
        self._animals = informative_animals(animal_log_likelihoods(likelihood, some_values[None]))

    def make_node(self, values: TensorVariable) -> Apply:
        return Apply(self, [values], [pt.tensor(dtype="float64", shape=(len(self._animals),))])

    def perform(self, node: Apply, inputs: Sequence[Array], outputs: list[list[Array | None]]) -> None:
        values = np.array(inputs[0], float)[None]
        outputs[0][0] = animal_log_likelihoods(self._likelihood, values)[0, self._animals]
