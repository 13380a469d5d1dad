"""The likelihood as a function of `Parameters`, without PyMC."""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from msmp_bayes.data.arrays import Array, starts
from msmp_bayes.data.captures import Captures
from msmp_bayes.errors import InputError
from msmp_bayes.likelihood.dimensions import Frame, standard_arrays
from msmp_bayes.likelihood.kernel.whole import log_likelihood
from msmp_bayes.likelihood.layout import Layout
from msmp_bayes.likelihood.parameters import Parameters
from msmp_bayes.likelihood.plan import make_stratum, plan_study, report_size
from msmp_bayes.likelihood.priors import PriorOnN, Released, as_prior, is_symbolic


class Report(NamedTuple):
    """What the kernel found for one stratum, as logarithms but for `mean_missed`. The first axis is of draws."""

    missed: Array  # L0
    caught: Array  # 1 - L0
    mean_missed: Array
    missed_in_period: Array  # (draws, versions, T, kinds)
    histories: Array  # (draws, histories): only if the levels are coupled, like the next
    codes: Array  # (draws, kinds, codes from 1)


class Study:
    """Data, a prior on N and the shapes of the parameters: all that the kernel needs apart from their values."""

    def __init__(
        self,
        data: Captures,
        prior: PriorOnN,
        shapes: Any,
        *,
        coupled: bool = False,
        fast: bool = True,
        logs: bool = False,
    ) -> None:
        self.data, self.prior, self.frame = data, prior, Frame.of(data).fitted_to(shapes)
        self.layout = layout = Layout(shapes, self.frame)
        if data._has_unknown and "unrecorded" not in shapes:
            raise InputError("Some captures have no recorded state, so the parameters need `unrecorded`.")
        self.numbers, self.caught = prior._numbers(data), np.bincount(data._stratum_of, data.freq)
        conditions = ["", prior.condition] if isinstance(prior, Released) else [""]
        coupled = coupled or layout.kinds > 1
        self.strata = [
            make_stratum(data, group, layout.versions, coupled, condition)
            for condition in conditions
            for group in range(len(self.caught))
        ]
        self.plan = plan_study(data, self.frame, layout, self.strata, prior._kind, fast, logs)
        self.report_start = starts([report_size(stratum, layout) for stratum in self.strata])

    def value_and_grad(self, values: Array) -> tuple[float, Array]:
        outputs = log_likelihood(values, self.plan, len(values) + 1)
        return float(outputs[-1]), outputs[:-1]

    def reports(self, draws: Array) -> list[Report]:
        """One for each stratum."""
        size, found = self.layout.size + 1, np.empty((len(draws), self.report_start[-1]))
        for values, row in zip(draws, found):
            row[:] = log_likelihood(np.ascontiguousarray(values), self.plan, size + len(row))[size:]
        shape, reports = (len(draws), self.layout.versions, len(self.data.periods), self.layout.kinds), []
        for stratum, own in zip(self.strata, np.split(found, self.report_start[1:-1], axis=1)):
            edges = 3 + starts([np.prod(shape[1:]), len(stratum.between.weight) if len(stratum.code_start) else 0])
            first, periods, histories, codes = np.split(own, edges, axis=1)
            codes = codes.reshape(len(draws), shape[3], codes.shape[1] // shape[3])
            reports.append(Report(first[:, 0], first[:, 1], first[:, 2], periods.reshape(shape), histories, codes))
        return reports

    def sizes(self, draws: Array) -> Array:
        """(draws, groups): the mean of N given the parameters."""
        return self.caught + np.transpose([report.mean_missed for report in self.reports(draws)[: len(self.caught)]])

    def batches(self, draws: Array) -> list[Array]:
        """Split draws so that their reports and chains stay small."""
        T, K, G = self.frame.design._shape
        each = (
            self.report_start[-1]
            + self.layout.size
            + 8 * T * self.layout.classes * (T + self.layout.classes)
            + 16 * K * G * self.layout.ages("retention", "capture")
        )
        return np.array_split(draws, min(len(draws), -(-len(draws) * each // 10_000_000)))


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
        self._numbers, self._frame = self._prior._numbers(data), Frame.of(data)
        self._studies: dict[Any, Study] = {}
        self._checked: WeakKeyDictionary[Parameters, tuple[Study, Array, Any]] = WeakKeyDictionary()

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
        study, values, fields = self._prepare(parameters)
        value, gradient = study.value_and_grad(values)
        record = np.ndarray((), fields, gradient)
        return value, {name: record[name] for name in fields.names}

    def _prepare(self, parameters: Parameters) -> tuple[Study, Array, Any]:
        """Parameters are immutable, so each is checked and laid out once."""
        prepared = self._checked.get(parameters) if isinstance(parameters, Parameters) else None
        if prepared is None:
            data = self._data
            arrays = standard_arrays(parameters, self._frame)[0]
            shapes = {name: array.shape for name, array in arrays.items()}
            key = tuple(shapes.items())
            if key not in self._studies:
                self._studies[key] = Study(data, self._prior, shapes)
            study = self._studies[key]
            given = parameters._given()
            fields: Any = {name: ((float, given[name].shape), 8 * study.layout.slices[name].start) for name in given}
            values = study.layout.join(arrays | {"N": self._numbers})
            prepared = self._checked[parameters] = study, values, np.dtype(fields)  # fields are the quickest views
        return prepared
