"""What the estimates assume, as findings: the scenarios of `analyse`, and assumptions that no check can test."""

import json
import math

import xarray as xr

from msmp_bayes.findings.identifiability import EmigrationOrResponse, StrongHeterogeneity
from msmp_bayes.findings.records import Estimate, Finding
from msmp_bayes.findings.scenarios import (
    ASSUMED,
    MisidentificationUnchecked,
    NoScenarios,
    ResponseNotModelled,
    RuledOut,
    Scenario,
    ScenarioFailed,
    Support,
    TagLoss,
)
from msmp_bayes.fit.record import captures_of, model_view_of, statement_of
from msmp_bayes.fit.view import results_of
from msmp_bayes.likelihood.declarations import UNMATCHED
from msmp_bayes.model.flexible.departures import DEPARTURES
from msmp_bayes.model.stating.rechecks import MISIDENTIFICATION
from msmp_bayes.results.answer import when_last_surveyed
from msmp_bayes.results.assumptions import (
    ASSUMPTIONS,
    CLEAR_SUPPORT,
    LOST_TAGS,
    MUCH_SKIPPING,
    NO_RESPONSE,
    NO_SKIPPING,
    OF_MATCHES,
    SKIPPING_AND_SHY,
    ScenarioRun,
    scenario_runs,
)
from msmp_bayes.results.heterogeneity import has_strong_heterogeneity, sd_among_animals
from msmp_bayes.results.mean_parameters import MeanParameters
from msmp_bayes.results.tables import abundance
from msmp_bayes.results.timeline import last_survey
from msmp_bayes.results.uncertain import estimate_of


def scenario_findings(fit: xr.DataTree, means: MeanParameters) -> list[Finding]:
    """Return a finding for each scenario that the fit holds."""
    return [_finding(fit, run, means) for run in scenario_runs(fit)]


def _finding(fit: xr.DataTree, run: ScenarioRun, means: MeanParameters) -> Finding:
    estimated = abundance(fit)["estimate"]
    if math.isnan(run.change):
        return ScenarioFailed(run.name, run.assumed)
    if run.name == LOST_TAGS:
        return TagLoss(run.assumed, run.super_population, float(estimated.iloc[-1]))
    support: Support = "worse" if run.fits_worse else "as well"
    if run.support > CLEAR_SUPPORT:
        support = "better"
    last = last_survey(captures_of(fit).design)
    fixes_emigration = run.name in (MUCH_SKIPPING, SKIPPING_AND_SHY, NO_SKIPPING)
    return Scenario(
        name=run.name,
        assumed=run.assumed,
        support=support,
        when=when_last_surveyed(fit),
        latest=float(run.table["estimate"].iloc[last]),
        estimated=float(estimated.iloc[last]),
        mean_change=run.change,
        leaves_interval=_leaves_interval(fit, run),
        is_of_misidentification=run.name in OF_MATCHES,
        is_mode=run.name not in ASSUMED,
        is_of_marked="population" in results_of(fit),
        estimated_emigration=means.estimate("emigration").estimate if fixes_emigration else None,
    )


def _leaves_interval(fit: xr.DataTree, run: ScenarioRun) -> bool:
    """Whether in some period the scenario's estimate lies outside the fit's own interval."""
    estimated = abundance(fit).iloc[:-1]
    return bool(((run.table["estimate"] < estimated["lower"]) | (run.table["estimate"] > estimated["upper"])).any())


def emigration_or_response(fit: xr.DataTree) -> list[Finding]:
    """Give abundance with only temporary emigration and with only a response, if the data reject neither."""
    rivals = {run.name: run for run in scenario_runs(fit) if run.name in (NO_RESPONSE, NO_SKIPPING)}
    if len(rivals) < 2 or any(run.fits_worse for run in rivals.values()):
        return []
    last = last_survey(captures_of(fit).design)
    latest = {
        name: None if math.isnan(run.change) else Estimate.of(run.table.iloc[last]) for name, run in rivals.items()
    }
    matters = any(_leaves_interval(fit, run) for run in rivals.values())
    return [EmigrationOrResponse(when_last_surveyed(fit), latest[NO_RESPONSE], latest[NO_SKIPPING], matters)]


def strong_heterogeneity(fit: xr.DataTree) -> list[Finding]:
    results = results_of(fit)
    if "posterior" not in fit.children or "N" not in results or not has_strong_heterogeneity(results):
        return []
    return [StrongHeterogeneity(estimate_of(sd_among_animals(results)))]


def ruled_out(fit: xr.DataTree) -> list[Finding]:
    """Return what the user said is absent, if anything."""
    names = json.loads(fit.attrs.get("without", "{}"))
    return [RuledOut([DEPARTURES[name] for name in names])] if names else []


def untested_assumptions(fit: xr.DataTree) -> list[Finding]:
    """Return what a model of abundance takes for granted, and no scenario has tried."""
    findings: list[Finding] = []
    if "ghosts" in results_of(fit):
        if _has_default_prior_for_misidentification(fit):
            findings.append(MisidentificationUnchecked())
        if "response" not in json.loads(fit.attrs.get("without", "{}")):
            findings.append(ResponseNotModelled())
    if ASSUMPTIONS not in fit.children:
        findings.append(NoScenarios())
    return [*findings, *ruled_out(fit)]


def _has_default_prior_for_misidentification(fit: xr.DataTree) -> bool:
    specification = model_view_of(fit).specification()
    rows = [row for row in statement_of(fit).get("formulas", []) if row["parameter"] == MISIDENTIFICATION]
    is_free = any(row["coefficients"] and not row["own_prior"] for row in rows)
    return is_free and specification is not None and specification.priors.parameters[MISIDENTIFICATION] == UNMATCHED
