"""The likelihood of given data, planned once for parameters of given shapes."""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures
from msmp_bayes.data.limits import memory_for
from msmp_bayes.errors import InputError
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.likelihood.dimensions import Dimensions, Shape
from msmp_bayes.likelihood.kernel.plans import ReportPlan
from msmp_bayes.likelihood.kernel.whole import log_likelihood
from msmp_bayes.likelihood.planning.distinct import stratum_histories
from msmp_bayes.likelihood.planning.plan import plan_likelihood, plan_reports
from msmp_bayes.likelihood.planning.short_cuts import SHORT_CUTS
from msmp_bayes.likelihood.planning.singles import check_takes_ghosts, singles_of
from msmp_bayes.likelihood.priors import PriorOnN, Released, kernel_prior, prior_numbers
from msmp_bayes.likelihood.slots import Slots


class Report(NamedTuple):
    """What the kernel found for one stratum, as logarithms but for `mean_missed`. The first axis is of draws."""

    missed: Array  # L0
    caught: Array  # 1 - L0, with any ghosts
    mean_missed: Array
    missed_in_period: Array  # (draws, versions, T, kinds)
    ghosts: Array  # (draws, T × K × G): the mean number from one animal. Empty in a model without any
    histories: Array  # (draws, histories): only if the levels are coupled, like the next
    codes: Array  # (draws, kinds, codes from 1)


def _check_needed(data: Captures, shapes: Mapping[str, Shape], has_N: bool) -> None:
    roster = data.roster
    for name, declared in DECLARATIONS.items():
        if name in shapes or declared.falls_back_on or (declared.before_capture and not has_N):
            continue
        if declared.required_by == "unknown states" and roster.has_unknown:
            raise InputError(f"Some captures have no recorded state, so the parameters need `{name}`.")
        if declared.required_by in roster.news:
            raise InputError(f"The data have {declared.required_by}, so the parameters need `{name}`.")


class PlannedLikelihood:
    """Data, a prior on N and the shapes of the parameters: all that the kernel needs apart from their values."""

    def __init__(
        self,
        data: Captures,
        prior: PriorOnN,
        shapes: Mapping[str, Shape],
        *,
        coupled: bool = False,
        short_cuts: Collection[str] = SHORT_CUTS,
        logs: bool = False,
    ) -> None:
        self.data = data
        self.prior = prior
        self.dimensions = Dimensions.of(data).fitted_to(shapes)
        self.slots = slots = Slots(shapes, self.dimensions)
        self.has_N = not isinstance(prior, Released)
        _check_needed(data, shapes, self.has_N)
        if slots.has_ghosts:
            check_takes_ghosts(data, slots, prior)
        self.numbers = prior_numbers(prior, data)
        self.caught = data.strata.caught
        self.wild, self.released = data.strata.wild, data.strata.released
        self.conditions = ["", prior.condition] if isinstance(prior, Released) else [""]
        self.coupled = coupled or slots.kinds > 1 or slots.has_ghosts
        with memory_for(*data.histories.shape):
            self.histories = [
                stratum_histories(data, stratum, slots.versions, self.coupled, condition, self.has_N)
                for condition in self.conditions
                for stratum in range(self.wild if condition else len(self.caught))
            ]
        self._reports = plan_reports(self.histories, slots)
        self.report_start = np.array([0, *(report.end for report in self._reports)])
        self.plan = plan_likelihood(data, slots, self.histories, self._reports, kernel_prior(prior), short_cuts, logs)

    @cached_property
    def in_coupled_form(self) -> "PlannedLikelihood":
        """The same likelihood in the form that reports on each history."""
        return self if self.coupled else PlannedLikelihood(self.data, self.prior, self.slots.shapes, coupled=True)

    def values_of(self, arrays: Mapping[str, Array]) -> Array:
        """The kernel's vector of values, from each parameter in its standard shape."""
        return self.slots.join({**arrays, "N": self.numbers})

    def value_and_grad(self, values: Array) -> tuple[float, Array]:
        return log_likelihood.value_and_grad(values, self.plan)

    def reports(self, draws: Array) -> list[Report]:
        """One for each stratum, then one for each condition, which only wild strata have."""
        size = self.slots.size + 1
        outputs = np.empty((len(draws), self.report_start[-1]))
        for values, row in zip(draws, outputs):
            row[:] = log_likelihood(np.ascontiguousarray(values), self.plan, size + len(row))[size:]
        return [self._report(outputs, at) for at in self._reports]

    def _report(self, found: Array, at: ReportPlan) -> Report:
        draws = len(found)
        V = self.slots.versions
        T = len(self.data.periods)
        W = self.slots.kinds
        return Report(
            missed=found[:, at.missed],
            caught=found[:, at.caught],
            mean_missed=found[:, at.mean_missed],
            missed_in_period=found[:, at.missed_in_period : at.ghosts].reshape(draws, V, T, W),
            ghosts=found[:, at.ghosts : at.histories],
            histories=found[:, at.histories : at.codes],
            codes=found[:, at.codes : at.end].reshape(draws, W, (at.end - at.codes) // W),
        )

    def animal_or_ghost(self, term: int, report: Report) -> Array:
        """(draws, histories): the logarithm of L_j, with any ghosts that have the same history."""
        either = report.histories.copy()
        if self.slots.has_ghosts:
            history, cell = singles_of(self.histories[term], self.slots.sizes)
            either[:, history] = np.logaddexp(either[:, history], report.ghosts[:, cell])
        return either

    def sizes(self, draws: Array) -> Array:
        """(draws, strata): the mean of N given the parameters."""
        reports = self.reports(draws)[: len(self.caught)]
        share_of_ghosts = np.transpose([np.exp(report.ghosts - report.caught[:, None]).sum(1) for report in reports])
        return self.caught * (1 - share_of_ghosts) + np.transpose([report.mean_missed for report in reports])

    def batches(self, draws: Array) -> list[Array]:
        """Split draws so that their reports and chains stay small."""
        T, K, G = self.dimensions.design.grid.shape
        cells_of_draw = (
            self.report_start[-1]
            + self.slots.size
            + 8 * T * self.slots.classes * (T + self.slots.classes)
            + 16 * K * G * self.slots.ages("occasion")
        )
        return np.array_split(draws, min(len(draws), -(-len(draws) * cells_of_draw // 10_000_000)))
