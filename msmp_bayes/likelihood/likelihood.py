"""The likelihood as a function of `Parameters`, without PyMC."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures, check_captures
from msmp_bayes.errors import InputError
from msmp_bayes.likelihood.dimensions import Dimensions, standard_arrays
from msmp_bayes.likelihood.parameters import Parameters, given_arrays
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.likelihood.priors import as_prior, has_variables, prior_numbers


class Likelihood:
    """The log-likelihood of capture histories, constants included, with its exact gradient.

    Parameters
    ----------
    data : Captures
    N : number or prior
        A number gives the paper's expression at that N (for grouped data, one number per group). A prior gives
        the marginal likelihood, summed over N.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> data = mb.Captures.from_histories(["110", "011", "010"], occasions=[3])
    >>> like = mb.Likelihood(data, N=5)
    >>> parameters = mb.Parameters(arrival=[1, 0, 0], retention=1, capture=0.5)
    >>> round(like(parameters), 4)
    -6.3029
    >>> value, gradient = like.value_and_grad(parameters)
    >>> round(float(gradient["capture"]), 4)
    -10.0
    """

    def __init__(self, data: Captures, N: Any) -> None:
        self._data, self._prior = check_captures(data), as_prior(N)
        if has_variables(self._prior):
            raise InputError("Likelihood takes numbers. For PyMC variables use stopover_model or Stopover.")
        self._numbers, self._frame = prior_numbers(self._prior, data), Dimensions.of(data)
        self._planned: dict[Any, PlannedLikelihood] = {}
        self._checked: WeakKeyDictionary[Parameters, tuple[PlannedLikelihood, Array, Any]] = WeakKeyDictionary()

    def __reduce__(self) -> tuple[Any, ...]:
        return Likelihood, (self._data, self._prior)

    def __call__(self, parameters: Parameters) -> float:
        """Return the log-likelihood: -inf if these parameters make the data impossible."""
        likelihood, values, _ = self._prepare(parameters)
        return likelihood.value_and_grad(values)[0]

    def value_and_grad(self, parameters: Parameters) -> tuple[float, dict[str, Array]]:
        """Return the log-likelihood and its gradient for each parameter, in the shape in which that was given.

        Rows that sum to 1 are divided by their sum, so the gradient is that of a change which keeps the sum.
        """
        likelihood, values, fields = self._prepare(parameters)
        value, gradient = likelihood.value_and_grad(values)
        record = np.ndarray((), fields, gradient)
        return value, {name: record[name] for name in fields.names}

    def _prepare(self, parameters: Parameters) -> tuple[PlannedLikelihood, Array, Any]:
        """Parameters are immutable, so each is checked and laid out once."""
        prepared = self._checked.get(parameters) if isinstance(parameters, Parameters) else None
        if prepared is None:
            data = self._data
            arrays = standard_arrays(parameters, self._frame)[0]
            shapes = {name: array.shape for name, array in arrays.items()}
            key = tuple(shapes.items())
            if key not in self._planned:
                self._planned[key] = PlannedLikelihood(data, self._prior, shapes)
            likelihood = self._planned[key]
            given = given_arrays(parameters)
            fields: Any = {
                name: ((float, given[name].shape), 8 * likelihood.layout.slices[name].start) for name in given
            }
            values = likelihood.layout.join(arrays | {"N": self._numbers})
            prepared = self._checked[parameters] = likelihood, values, np.dtype(fields)  # fields are the quickest views
        return prepared
