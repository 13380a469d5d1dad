"""A prior that describes a probability, given where the model takes one for a logit."""

import numpy as np
from pytensor.graph import Constant, graph_inputs
from pytensor.tensor.variable import TensorVariable

from msmp_bayes.errors import InputError
from msmp_bayes.model.linking.predictors import Predictor

_OF_PROBABILITIES = ("beta", "kumaraswamy", "logitnormal", "dirichlet")
# For a distribution with bounds, their positions among its parameters.
_BOUNDS = {"uniform": (0, 1), "triangular": (0, 2), "truncated_normal": (2, 3)}


def refuse_prior_of_probability(predictor: Predictor, prior: TensorVariable) -> None:
    """Refuse a prior on the range 0 to 1 for coefficients on the logit. It would hold a probability to 0.5 to 0.73."""
    if "logit" in predictor.link and _lies_between_0_and_1(prior):
        raise InputError(
            f"The prior of {predictor.name} lies between 0 and 1, as that of a probability does. But it is a prior for "
            f"the coefficients on the logit scale, where it would keep {predictor.name} between 0.5 and 0.73. For a "
            "flat prior on the probability give pm.Logistic.dist(0, 1). For any other, give a function such as "
            "lambda name, dims: pm.math.logit(pm.Beta('p', 8, 2, dims=dims))."
        )


def _lies_between_0_and_1(prior: TensorVariable) -> bool:
    node = prior.owner
    if node is None:
        return False
    family = getattr(node.op, "name", None) or type(node.op).__name__.lower()
    if family not in _BOUNDS:
        return family in _OF_PROBABILITIES
    parameters = node.op.dist_params(node)
    bounds = [parameters[position] for position in _BOUNDS[family]]
    if not all(isinstance(source, Constant) for source in graph_inputs(bounds)):
        return False
    lower, upper = (bound.eval(mode="FAST_COMPILE") for bound in bounds)
    return bool(np.all(lower >= 0) and np.all(upper <= 1))
