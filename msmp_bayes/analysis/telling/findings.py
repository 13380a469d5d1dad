"""What a fit from `analyse` found of the animals and their capture."""

import json
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr
from scipy.special import logit

from msmp_bayes.analysis.telling.capture_findings import AMONG, differences_in_capture, responses, typical_capture
from msmp_bayes.analysis.telling.evidence import Candidate, exceeds, is_clear, sds_of
from msmp_bayes.analysis.telling.unusual_years import unusual_years
from msmp_bayes.checks.scenarios import emigration_or_response
from msmp_bayes.data.arrays import Array
from msmp_bayes.findings.biology import (
    ArrivalInPulses,
    CovariateInClasses,
    EffortUsed,
    GhostHistories,
    MeanOfParameter,
    NoClearEvidence,
    RetentionByStay,
    SimpleModel,
    SurvivalOfTranslocated,
    UnusedCovariates,
)
from msmp_bayes.findings.fitting import RoughResults
from msmp_bayes.findings.records import Finding
from msmp_bayes.findings.storing import from_json
from msmp_bayes.fit.record import captures_of, model_view_of
from msmp_bayes.fit.statistics import ESTIMATE, LOWER, UPPER, summarise
from msmp_bayes.fit.stored_findings import FINDING_RECORDS
from msmp_bayes.inference.bayes.convergence import ESS_OF_ROUGH_FIGURE, has_converged
from msmp_bayes.model.flexible.effort import effort_of
from msmp_bayes.model.flexible.terms import SETTLING
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.stating.animals import HARD
from msmp_bayes.model.stating.specification import formula_variables
from msmp_bayes.model.stating.updating import terms_of
from msmp_bayes.results.assumptions import NO_SKIPPING, scenario_runs
from msmp_bayes.results.mean_parameters import MeanParameters
from msmp_bayes.results.survival import LEAST_SHARE, survival_figures
from msmp_bayes.results.timeline import name_period
from msmp_bayes.results.uncertain import estimate_of

_LEAST_EMIGRATION = 0.1
_LEAST_PULSES = 0.5  # the sd of arrival among occasions
_LEAST_SLOPE_OF_STAYS = 0.3  # no prior shrinks it, and it makes up for any excess of transient arrivals

_SHARES = {  # reported only if they are clearly large enough to matter
    "transients": "transients",
    "transient_arrivals": "arrivals that leave at once",
    "dispersal": "permanent emigration",
    HARD: "a class that is hard to catch",
}
_RATES = {"recovery": "the dead recovery probability", "misidentification": "the misidentification probability"}


def findings_of(fit: xr.DataTree) -> list[Finding]:
    """Return what `analyse` found, from the fit's records or else afresh. Any other fit has no such findings."""
    if FINDING_RECORDS in fit.attrs:
        return from_json(fit.attrs[FINDING_RECORDS])
    return findings(fit, model_view_of(fit).blueprint()) if "simple" in fit.children else []


def findings(fit: xr.DataTree, blueprint: Blueprint, in_classes: Sequence[str] = ()) -> list[Finding]:
    """Return survival, each departure that was found, those that were not, the covariates and the simple model.

    A finding is left out if a figure of it has not converged. `in_classes` are the covariates that were put into some.
    """
    candidates = _candidates(fit, blueprint)
    confounding = emigration_or_response(fit)
    if confounding:
        candidates = [candidate for candidate in candidates if not candidate.denied_by]
    plausible = {run.name for run in scenario_runs(fit) if not run.fits_worse}

    reported: list[Finding] = []
    absent = []
    rough = []
    for candidate in candidates:
        if not _has_converged(candidate, fit["posterior"].sizes["chain"]):
            rough.append(candidate.subject)
        elif candidate.is_found and candidate.denied_by not in plausible:
            reported.append(candidate.finding)
        else:
            absent.append(candidate.subject)
    if absent:
        reported.append(NoClearEvidence(absent))
    if rough:
        reported.append(RoughResults(rough))
    covariates = _covariates(fit, blueprint, in_classes)
    return [*_ghosts(fit), *reported, *confounding, *covariates, _beside_the_simple_model(fit)]


def quoted_figures(fit: xr.DataTree, blueprint: Blueprint) -> dict[str, Array]:
    """Return the draws, (chains, draws), of each figure on which a finding rests, by its subject."""
    figures = {}
    for candidate in _candidates(fit, blueprint):
        for number, draws in enumerate(candidate.figures, 1):
            name = f"{candidate.subject} ({number})" if len(candidate.figures) > 1 else candidate.subject
            if np.ptp(draws):
                figures[name] = draws.reshape(fit["posterior"].sizes["chain"], -1)
    return figures


def _has_converged(candidate: Candidate, chains: int) -> bool:
    """One chain cannot show that, and the verdict says so of the whole fit."""
    draws = np.reshape(candidate.figures, (len(candidate.figures), chains, -1))
    return chains == 1 or bool(has_converged(draws, ESS_OF_ROUGH_FIGURE).all())


def _candidates(fit: xr.DataTree, blueprint: Blueprint) -> list[Candidate]:
    posterior = fit["posterior"].to_dataset()
    means = MeanParameters(fit)
    return [
        *_survival(fit, means),
        *unusual_years(fit),
        *_temporary_emigration(means),
        *_shares_and_rates(means),
        *_states_between_periods(blueprint, means),
        *responses(posterior),
        *differences_in_capture(posterior, typical_capture(posterior, blueprint, means.averages)),
        *_pulses(posterior),
        *_stays(posterior),
        *_translocated(posterior),
    ]


def _survival(fit: xr.DataTree, means: MeanParameters) -> Iterator[Candidate]:
    for survival, draws in survival_figures(fit, means):
        assert draws is not None
        yield Candidate(True, survival, "survival" if survival.is_realised else survival.subject, [draws])


def _mean(parameter: str, draws: Array) -> MeanOfParameter:
    return MeanOfParameter(parameter, estimate_of(draws))


def _temporary_emigration(means: MeanParameters) -> Iterator[Candidate]:
    """Whether it is Markovian is said only if there clearly is some."""
    if "emigration" not in means.names:
        return
    emigration = means.draws("emigration")
    is_found = exceeds(emigration, _LEAST_EMIGRATION)
    yield Candidate(is_found, _mean("emigration", emigration), "temporary emigration", [emigration], NO_SKIPPING)
    if is_found and "stay_away" in means.names:
        stay_away = means.draws("stay_away")
        is_markovian = is_clear(logit(stay_away) - logit(emigration))
        subject = "Markovian temporary emigration"
        yield Candidate(is_markovian, _mean("stay_away", stay_away), subject, [stay_away], NO_SKIPPING)


def _shares_and_rates(means: MeanParameters) -> Iterator[Candidate]:
    for name, subject in _SHARES.items():
        if name in means.names:
            share = means.draws(name)
            yield Candidate(exceeds(share, LEAST_SHARE), _mean(name, share), subject, [share])
    for name, subject in _RATES.items():
        if name in means.names and np.ptp(rate := means.draws(name)):
            yield Candidate(True, _mean(name, rate), subject, [rate])


def _states_between_periods(blueprint: Blueprint, means: MeanParameters) -> Iterator[Candidate]:
    """The model has these transitions only if a test has shown them, or survival was to depend on the state."""
    if "fidelity" in blueprint.specification.choices:
        same_state = means.averages.of("fidelity", only=np.eye(len(blueprint.data.states), dtype=bool))
        yield Candidate(True, _mean("fidelity", same_state), "transitions between periods", [same_state])


def _pulses(posterior: xr.Dataset) -> Iterator[Candidate]:
    for term, sd in sds_of(posterior, "arrival").items():
        if AMONG.get(term) == "occasions":
            yield Candidate(exceeds(sd, _LEAST_PULSES), ArrivalInPulses(), "pulses of arrival", [sd])


def _stays(posterior: xr.Dataset) -> Iterator[Candidate]:
    if "retention_coef" in posterior and "age" in posterior["retention_term"]:
        slope = posterior["retention_coef"].sel(retention_term="age").to_numpy()
        finding = RetentionByStay(falls=bool(np.median(slope) < 0))
        subject = "retention that depends on the time since arrival"
        yield Candidate(is_clear(slope, _LEAST_SLOPE_OF_STAYS), finding, subject, [slope])


def _translocated(posterior: xr.Dataset) -> Iterator[Candidate]:
    subjects = {
        "released": "a difference in the survival of translocated animals",
        SETTLING: "early losses after a translocation",
    }
    for term, subject in subjects.items():
        if "survival_coef" in posterior and term in posterior["survival_term"]:
            effect = posterior["survival_coef"].sel(survival_term=term).to_numpy()
            finding = SurvivalOfTranslocated(bool(np.median(effect) > 0), is_of_first_interval=term == SETTLING)
            yield Candidate(is_clear(effect), finding, subject, [effect])


def _ghosts(fit: xr.DataTree) -> Iterator[Finding]:
    posterior = fit["posterior"].to_dataset()
    if "ghosts" in posterior:
        yield GhostHistories(estimate_of(posterior["ghosts"].to_numpy()), float(captures_of(fit).animals))


def _covariates(fit: xr.DataTree, blueprint: Blueprint, in_classes: Sequence[str]) -> Iterator[Finding]:
    """Say which columns beside the captures were used."""
    data = captures_of(fit)
    choices = blueprint.specification.choices
    effort = effort_of(data)
    used = {*data.grouped_by}
    for name, choice in choices.items():
        used.update(formula_variables(name, choice))
    if effort.terms and effort.terms[0] in terms_of(choices["capture"]):
        yield EffortUsed(str(effort.column))
    if "effort" not in json.loads(fit.attrs.get("without", "{}")) and not effort.fault:
        used.add(str(effort.column))  # even if it never varies
    for name in in_classes:
        yield CovariateInClasses(name, len(np.unique(data.roster.covariates[name])))
    covariates = dict.fromkeys([*data.design.grid.covariates, *data.roster.covariates])  # a name may be in both tables
    if unused := [name for name in covariates if name not in used]:
        yield UnusedCovariates(unused)


def _beside_the_simple_model(fit: xr.DataTree) -> SimpleModel:
    flexible = summarise(fit["posterior"].dataset["abundance"], 0.95)
    simple = fit["simple"]["abundance"].to_numpy()
    if np.isnan(simple).any():
        return SimpleModel()
    change = simple[ESTIMATE] / np.maximum(flexible["estimate"], 1) - 1
    t = int(np.abs(change).argmax())
    design = captures_of(fit).design
    return SimpleModel(
        when=name_period(design, design.periods[t]),
        abundance=float(simple[ESTIMATE, t]),
        of_flexible_model=float(flexible["estimate"][t]),
        relative_width=float(
            (simple[UPPER] - simple[LOWER]).sum() / max((flexible["upper"] - flexible["lower"]).sum(), 1)
        ),
    )
