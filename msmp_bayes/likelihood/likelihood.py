"""The likelihood as a function of `Parameters`, without PyMC."""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures
from msmp_bayes.errors import InputError
from msmp_bayes.likelihood.kernel.study import log_likelihood
from msmp_bayes.likelihood.layout import Layout
from msmp_bayes.likelihood.parameters import Parameters, standard_arrays
from msmp_bayes.likelihood.plan import plan_study
from msmp_bayes.likelihood.priors import PriorOnN, as_prior, is_symbolic


class Misses(NamedTuple):
    """The chances of going uncaught, for each of several vectors of values and each group."""

    log_missed: Array  # (draws, groups)
    log_caught: Array  # (draws, groups)
    mean_missed: Array  # (draws, groups)
    log_missed_in_period: Array  # (draws, groups, T)


class Study:
    """Data, a prior on N and the shapes of the parameters: all that the kernel needs apart from their values."""

    def __init__(self, data: Captures, prior: PriorOnN, shapes: Any, **paths: bool) -> None:
        self.data, self.prior = data, prior
        self.layout = Layout(shapes, len(data._members))
        self.numbers = prior._numbers(data)
        self.plan = plan_study(data, self.layout, prior._kind, **paths)
        self.caught = np.bincount(data._grouping[1], data.freq)
        self.outputs = self.layout.size + 1 + len(data._members) * (len(data.periods) + 3)

    def value_and_grad(self, values: Array) -> tuple[float, Array]:
        outputs = log_likelihood(values, self.plan, self.outputs)
        return float(outputs[len(values)]), outputs[: len(values)]

    def misses(self, draws: Array) -> Misses:
        reports = np.array(
            [log_likelihood(values, self.plan, self.outputs)[len(values) + 1 :].copy() for values in draws]
        )
        reports = reports.reshape(len(draws), len(self.data._members), -1)
        return Misses(reports[..., 0], reports[..., 1], reports[..., 2], reports[..., 3:])


def check_captures(data: Any) -> Captures:
    if not isinstance(data, Captures):
        raise InputError(
            f"Expected Captures, but got {type(data).__name__}. Use mb.read_captures or mb.Captures.from_histories."
        )
    return data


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
        if any(map(is_symbolic, self._prior._arguments().values())):
            raise InputError("Likelihood takes numbers. For PyMC variables use stopover_model or Stopover.")
        self._numbers, self._sampled = self._prior._numbers(data), data._sampled
        self._studies: dict[Any, Study] = {}
        self._checked: WeakKeyDictionary[Parameters, tuple[Study, Array, list[Any]]] = WeakKeyDictionary()

    def __reduce__(self) -> tuple[Any, ...]:
        return Likelihood, (self._data, self._prior)

    def __call__(self, parameters: Parameters) -> float:
        """Return the log-likelihood: -inf if these parameters make the data impossible."""
        study, values, _ = self._prepare(parameters)
        return study.value_and_grad(values)[0]

    def value_and_grad(self, parameters: Parameters) -> tuple[float, dict[str, Array]]:
        """Return the log-likelihood and its gradient for each parameter, in the shape in which that was given.

        Rows that sum to 1 are divided by their sum, so the gradient is that of a change which keeps the sum.
        """
        study, values, places = self._prepare(parameters)
        value, gradient = study.value_and_grad(values)
        return value, {name: gradient[place].reshape(shape) for name, place, shape in places}

    def _prepare(self, parameters: Parameters) -> tuple[Study, Array, list[Any]]:
        """Parameters are immutable, so each is checked and laid out once."""
        prepared = self._checked.get(parameters) if isinstance(parameters, Parameters) else None
        if prepared is None:
            data = self._data
            arrays = standard_arrays(parameters, data.design, len(data._members), self._sampled)
            shapes = {name: array.shape for name, array in arrays.items()}
            key = tuple(shapes.values())
            if key not in self._studies:
                self._studies[key] = Study(data, self._prior, shapes)
            study = self._studies[key]
            places = [
                (name, study.layout.slices[name] if given.size else slice(0), given.shape)
                for name, given in parameters._given().items()
            ]
            prepared = self._checked[parameters] = study, study.layout.join(arrays | {"N": self._numbers}), places
        return prepared
