"""The likelihood of given data, planned once for parameters of given shapes."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from msmp_bayes.data.arrays import Array, starts
from msmp_bayes.data.captures import Captures, roster_of, strata_of
from msmp_bayes.data.design import grid_of
from msmp_bayes.errors import InputError
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.likelihood.dimensions import Dimensions, Shape
from msmp_bayes.likelihood.kernel.whole import log_likelihood
from msmp_bayes.likelihood.layout import Layout
from msmp_bayes.likelihood.plan import make_stratum, plan_likelihood, report_size
from msmp_bayes.likelihood.priors import PriorOnN, Released, kernel_kind, prior_numbers


class Report(NamedTuple):
    """What the kernel found for one stratum, as logarithms but for `mean_missed`. The first axis is of draws."""

    missed: Array  # L0
    caught: Array  # 1 - L0
    mean_missed: Array
    missed_in_period: Array  # (draws, versions, T, kinds)
    histories: Array  # (draws, histories): only if the levels are coupled, like the next
    codes: Array  # (draws, kinds, codes from 1)


class PlannedLikelihood:
    """Data, a prior on N and the shapes of the parameters: all that the kernel needs apart from their values."""

    def __init__(
        self,
        data: Captures,
        prior: PriorOnN,
        shapes: Mapping[str, Shape],
        *,
        coupled: bool = False,
        fast: bool = True,
        logs: bool = False,
    ) -> None:
        self.data, self.prior, self.dimensions = data, prior, Dimensions.of(data).fitted_to(shapes)
        self.layout = layout = Layout(shapes, self.dimensions)
        for name, declared in DECLARATIONS.items():
            if declared.required_by == "unknown states" and roster_of(data).has_unknown and name not in shapes:
                raise InputError(f"Some captures have no recorded state, so the parameters need `{name}`.")
        self.numbers, self.caught = prior_numbers(prior, data), strata_of(data).caught
        conditions = ["", prior.condition] if isinstance(prior, Released) else [""]
        coupled = coupled or layout.kinds > 1
        self.histories = [
            make_stratum(data, group, layout.versions, coupled, condition)
            for condition in conditions
            for group in range(len(self.caught))
        ]
        self.plan = plan_likelihood(data, self.dimensions, layout, self.histories, kernel_kind(prior), fast, logs)
        self.report_start = starts([report_size(stratum, layout) for stratum in self.histories])

    def values_of(self, arrays: Mapping[str, Array]) -> Array:
        """The kernel's vector of values, from each parameter in its standard shape."""
        return self.layout.join({**arrays, "N": self.numbers})

    def value_and_grad(self, values: Array) -> tuple[float, Array]:
        outputs = log_likelihood(values, self.plan, len(values) + 1)
        return float(outputs[-1]), outputs[:-1]

    def reports(self, draws: Array) -> list[Report]:
        """One for each stratum."""
        size, found = self.layout.size + 1, np.empty((len(draws), self.report_start[-1]))
        for values, row in zip(draws, found):
            row[:] = log_likelihood(np.ascontiguousarray(values), self.plan, size + len(row))[size:]
        shape, reports = (len(draws), self.layout.versions, len(self.data.periods), self.layout.kinds), []
        for stratum, own in zip(self.histories, np.split(found, self.report_start[1:-1], axis=1)):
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
        T, K, G = grid_of(self.dimensions.design).shape
        each = (
            self.report_start[-1]
            + self.layout.size
            + 8 * T * self.layout.classes * (T + self.layout.classes)
            + 16 * K * G * self.layout.ages("occasion")
        )
        return np.array_split(draws, min(len(draws), -(-len(draws) * each // 10_000_000)))
