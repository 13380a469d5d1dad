"""Every check of one fit, run once, and the findings that they give."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd
import xarray as xr

from msmp_bayes.checks.identifiability import identifiability
from msmp_bayes.checks.predictive import Checks, posterior_checks
from msmp_bayes.checks.scenarios import emigration_or_response, scenario_findings, strong_heterogeneity
from msmp_bayes.checks.sensitivity import sensitivity, sensitivity_findings
from msmp_bayes.errors import InputError
from msmp_bayes.findings.fitting import SampledElsewhere, SectionRefused
from msmp_bayes.findings.goodness_of_fit import SECTION as FIT_SECTION
from msmp_bayes.findings.identifiability import SECTION as LIMITS_SECTION
from msmp_bayes.findings.identifiability import WeaklyIdentified
from msmp_bayes.findings.records import Finding, Severity
from msmp_bayes.fit.large_parameters import add_parameters
from msmp_bayes.fit.record import model_view_of, statement_of
from msmp_bayes.fit.stored_findings import warnings_of
from msmp_bayes.fit.view import FitView
from msmp_bayes.inference.sparse_data import not_identifiable
from msmp_bayes.results.answer import Answer, answer_of
from msmp_bayes.results.drivers import drivers
from msmp_bayes.results.effect_views import effect_finding
from msmp_bayes.results.effects import Effect, find_effects
from msmp_bayes.results.further import broken_down_tables
from msmp_bayes.results.mean_parameters import MeanParameters
from msmp_bayes.results.tables import estimates

if TYPE_CHECKING:
    import pymc as pm

MANY_ANIMALS = 1500  # from here on, simulations take fewer draws
_CHECK_DRAWS = 100
_CHECK_DRAWS_OF_MANY = 40
_SENSITIVITY_DRAWS = 1000
_COSTLY_SENSITIVITY_DRAWS = 400
_MUCH_WORK = 20_000  # animals times hidden classes. With so many, the priors count for less


class SlowChecks(NamedTuple):
    """The checks that take seconds. Each gives its result when it is called, and reads only the draws and the model."""

    predictive: Callable[[], Checks]
    identifiability: Callable[[], pd.DataFrame]
    sensitivity: Callable[[], pd.DataFrame]

    @classmethod
    def of(cls, fit: xr.DataTree, model: pm.Model | None = None) -> SlowChecks:
        likelihood = model_view_of(fit).likelihood
        animals = likelihood.data.animals
        check_draws = _CHECK_DRAWS if animals < MANY_ANIMALS else _CHECK_DRAWS_OF_MANY
        is_costly = animals * likelihood.slots.classes > _MUCH_WORK
        sensitivity_draws = _COSTLY_SENSITIVITY_DRAWS if is_costly else _SENSITIVITY_DRAWS
        return cls(
            partial(posterior_checks, fit, draws=check_draws, random_seed=0),
            partial(identifiability, fit, model),
            partial(sensitivity, fit, model, draws=sensitivity_draws, random_seed=0),
        )

    def started_on(self, pool: Executor) -> SlowChecks:
        """Start them all now. To call one then waits for its result."""
        return SlowChecks(
            pool.submit(self.predictive).result,
            pool.submit(self.identifiability).result,
            pool.submit(self.sensitivity).result,
        )


class Examination:
    """At first it has only what needs no simulation. A check that was not made, or cannot be, leaves None.

    `problems` are the findings that bear on the verdict.
    """

    def __init__(self, fit: xr.DataTree, model: pm.Model | None = None, started: SlowChecks | None = None) -> None:
        """`started` has the slow checks of these draws, if they are under way already."""
        self.fit = fit
        self.model = model
        self.view = FitView(fit, 1)
        self.is_bayesian = "posterior" in fit.children
        self.is_flexible = statement_of(fit).get("factory") == "flexible"
        self.is_examined = False
        self._slow_checks = started or SlowChecks.of(fit, model)
        self.checks: Checks | None = None
        self.identifiability: pd.DataFrame | None = None
        self.sensitivity: pd.DataFrame | None = None
        self.refusals: dict[str, str] = {}  # for a section of the page, why it cannot be made

        self.warnings = warnings_of(fit)
        self.scenarios = scenario_findings(fit, self.means)
        self.problems = list(self.warnings)
        if self.is_bayesian and "max_rhat" not in fit.attrs:
            self.problems.append(SampledElsewhere())
        self.problems += [risk for risk in self.view.data.risks if risk.severity is Severity.MISREAD]
        of_assumptions = [*strong_heterogeneity(fit), *self.scenarios, *emigration_or_response(fit)]
        self.problems += [finding for finding in of_assumptions if finding.severity is not Severity.RESULT]

    @cached_property
    def with_parameters(self) -> xr.DataTree:
        """The fit with those parameters too that it has only on request."""
        return add_parameters(self.fit)

    @cached_property
    def parameters(self) -> pd.DataFrame:
        return estimates(self.with_parameters)

    @cached_property
    def means(self) -> MeanParameters:
        return MeanParameters(self.fit)

    @cached_property
    def answer(self) -> Answer:
        return answer_of(self.fit, self.means)

    @cached_property
    def broken_down(self) -> dict[str, pd.DataFrame]:
        return broken_down_tables(self.fit)

    @cached_property
    def effects(self) -> list[Effect]:
        return find_effects(self.fit)

    @property
    def answers_to_questions(self) -> list[Finding]:
        """The effects of the terms that the user wrote."""
        return [effect_finding(effect) for effect in self.effects if effect.was_asked_for]

    @cached_property
    def drivers(self) -> pd.DataFrame | None:
        try:
            return drivers(self.fit)
        except InputError:  # no N, one period, or scans
            return None

    @property
    def weakly_identified(self) -> list[Finding]:
        table = self.identifiability
        if table is None or not table["still_prior"].any():
            return []
        return [WeaklyIdentified(table.index[table["still_prior"]].tolist())]

    @property
    def has_grave_problem(self) -> bool:
        return any(finding.severity is not Severity.CAUTION for finding in self.problems)

    def problems_of[Kind: Finding](self, *kinds: type[Kind]) -> list[Kind]:
        """Return the problems of these kinds."""
        return [finding for finding in self.problems if isinstance(finding, kinds)]

    def examine_in_full(self) -> None:
        if self.is_examined:
            return
        self.is_examined = True
        self.check_against_data()
        if self.is_bayesian:
            try:
                self._find_what_is_undetermined()
            except InputError as error:
                self.refuse(LIMITS_SECTION, error)

    def check_against_data(self) -> None:
        try:
            self.checks = self._slow_checks.predictive()
        except InputError as error:
            self.refuse(FIT_SECTION, error)
            return
        self.problems += self.checks.failed.values()

    def refuse(self, section: str, error: InputError) -> None:
        self.refusals[section] = str(error)
        self.problems.append(SectionRefused(section, str(error)))

    def _find_what_is_undetermined(self) -> None:
        self.identifiability = self._slow_checks.identifiability()
        confounded = self.identifiability.index[self.identifiability["confounded"]].tolist()
        if confounded:
            self.problems.append(not_identifiable(confounded, self.view.data, True, is_by_design=self.is_flexible))
        if not self.view.has_N:
            return
        self.sensitivity = self._slow_checks.sensitivity()
        self.problems += sensitivity_findings(self.sensitivity, self.fit)
