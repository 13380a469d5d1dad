"""The likelihood as a function of `Parameters`, without PyMC."""

from collections.abc import Mapping
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures, check_captures
from msmp_bayes.errors import InputError
from msmp_bayes.likelihood.dimensions import Dimensions, Shape, standard_arrays
from msmp_bayes.likelihood.parameters import Parameters, given_arrays
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.likelihood.priors import Numbers, PriorOnN, as_prior, has_variables, prior_numbers


class _Prepared(NamedTuple):
    likelihood: PlannedLikelihood
    values: Array
    fields: np.dtype[np.void]  # a field for each parameter that was given, at its place among the values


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

    def __init__(self, data: Captures, N: PriorOnN | Numbers) -> None:
        self._data = check_captures(data)
        self._prior = as_prior(N)
        if has_variables(self._prior):
            raise InputError("Likelihood takes numbers. For PyMC variables use stopover_model or Stopover.")
        prior_numbers(self._prior, data)  # a prior that does not suit the data is refused now
        self._dimensions = Dimensions.of(data)
        self._planned: dict[tuple[tuple[str, Shape], ...], PlannedLikelihood] = {}
        self._prepared: WeakKeyDictionary[Parameters, _Prepared] = WeakKeyDictionary()

    def __reduce__(self) -> tuple[type["Likelihood"], tuple[Captures, PriorOnN]]:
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
        return value, {name: record[name] for name in fields.names or ()}

    def _prepare(self, parameters: Parameters) -> _Prepared:
        """Parameters are immutable, so each is checked and laid out once."""
        prepared = self._prepared.get(parameters) if isinstance(parameters, Parameters) else None
        if prepared is None:
            arrays = standard_arrays(parameters, self._dimensions)[0]
            shapes = tuple((name, array.shape) for name, array in arrays.items())
            if shapes not in self._planned:
                self._planned[shapes] = PlannedLikelihood(self._data, self._prior, dict(shapes))
            likelihood = self._planned[shapes]
            fields = _record_type(given_arrays(parameters), likelihood.slots.slices)
            prepared = self._prepared[parameters] = _Prepared(likelihood, likelihood.values_of(arrays), fields)
        return prepared


def _record_type(given: Mapping[str, Array], slices: Mapping[str, slice]) -> np.dtype[np.void]:
    """Describe the values as one record. Its fields are quicker to take than slices that are then reshaped."""
    formats = [np.dtype((float, array.shape)) for array in given.values()]
    offsets = [np.dtype(float).itemsize * slices[name].start for name in given]
    return np.dtype({"names": list(given), "formats": formats, "offsets": offsets})
