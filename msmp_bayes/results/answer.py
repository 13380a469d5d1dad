"""The answer that opens a report: the latest abundance, its trend and survival."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.calendar import calendar_of
from msmp_bayes.findings.abundance import (
    AnimalsAlive,
    CaptureProbability,
    LatestAbundance,
    MissingRecruits,
    NoAbundance,
    OnePeriod,
    StopoverDuration,
    SuperPopulation,
    Translocations,
    WholePopulation,
)
from msmp_bayes.findings.fitting import RoughResults
from msmp_bayes.findings.records import Estimate, Finding
from msmp_bayes.findings.trends import TrendNeedsBootstrap
from msmp_bayes.fit.record import captures_of
from msmp_bayes.fit.view import results_of
from msmp_bayes.inference.bayes.convergence import ESS_OF_ROUGH_FIGURE, has_converged
from msmp_bayes.population.counts import of_the_site
from msmp_bayes.results.mean_parameters import MeanParameters
from msmp_bayes.results.survival import survival_figures
from msmp_bayes.results.tables import abundance, stopover_duration
from msmp_bayes.results.timeline import last_survey, name_period, period_word
from msmp_bayes.results.trend import animals_skip, leading_count
from msmp_bayes.results.trend_findings import between_complete_surveys, latest_years, reported_trends, trend_findings
from msmp_bayes.results.uncertain import interval_name

_EARLIER_SURVEYS = 5  # that show how many new animals are usual. The first of the study is never among them
_LEAST_USUAL = 5  # new animals. Where fewer are usual, none is no surprise
_HARDLY_ANY = 0.15  # of the usual number of new animals
_USUAL_CATCH = 0.5  # of the known animals. With fewer, the survey was simply poor


class Answer(NamedTuple):
    """Each field is one paragraph, and may be empty."""

    abundance: list[Finding]
    trend: list[Finding]
    survival: list[Finding]
    other_counts: list[Finding]

    @property
    def findings(self) -> list[Finding]:
        return [finding for paragraph in self for finding in paragraph]


def answer_of(fit: xr.DataTree, means: MeanParameters) -> Answer:
    survival = _survival(fit, means)
    if "N" not in results_of(fit):
        capture = [CaptureProbability(means.estimate("capture"))] if "capture" in means.names else []
        return Answer([], [], [*survival, *capture], [NoAbundance()])
    if len(captures_of(fit).periods) == 1:
        return Answer([_latest_abundance(fit), *_stopover(fit)], [OnePeriod()], [], _translocations(fit))

    trends = reported_trends(fit)
    of_leading_count: list[Finding] = []
    if leading := trends.get(leading_count(fit)):
        of_leading_count = [
            *trend_findings(fit, leading),
            *latest_years(fit, leading),
            *between_complete_surveys(fit, leading),
        ]
    elif calendar_of(captures_of(fit).design).intervals.size:
        of_leading_count = [TrendNeedsBootstrap()]

    total = abundance(fit, quantity=leading_count(fit)).iloc[-1]
    other_counts: list[Finding] = []
    if animals_skip(fit) and leading_count(fit) == "abundance":
        other_counts.append(_animals_alive(fit))
    for quantity, trend in trends.items():
        if quantity not in (leading_count(fit), "wild"):
            other_counts += trend_findings(fit, trend)
    other_counts += _translocations(fit)
    if "wild" in trends:
        other_counts += trend_findings(fit, trends["wild"])
    other_counts.append(SuperPopulation(Estimate.of(total)))
    return Answer([_latest_abundance(fit), *_missing_recruits(fit)], of_leading_count, survival, other_counts)


def when_last_surveyed(fit: xr.DataTree) -> str:
    """Name the last period with a survey, or return "" for a study of one period."""
    design = captures_of(fit).design
    return name_period(design, design.periods[last_survey(design)]) if len(design.periods) > 1 else ""


def _latest(fit: xr.DataTree, quantity: str) -> Estimate:
    return Estimate.of(abundance(fit, quantity=quantity).iloc[last_survey(captures_of(fit).design)])


def _latest_abundance(fit: xr.DataTree) -> Finding:
    design = captures_of(fit).design
    when = when_last_surveyed(fit)
    caught = float(abundance(fit)["caught"].iloc[last_survey(design)])
    if leading_count(fit) == "population":
        return WholePopulation(when, _latest(fit, "population"), interval_name(fit), _latest(fit, "abundance"), caught)
    has_ghosts = "ghosts" in results_of(fit)
    return LatestAbundance(when, period_word(design), _latest(fit, "abundance"), interval_name(fit), caught, has_ghosts)


def _animals_alive(fit: xr.DataTree) -> Finding:
    alive = _latest(fit, of_the_site(results_of(fit)))
    return AnimalsAlive(when_last_surveyed(fit), period_word(captures_of(fit).design), alive)


def _translocations(fit: xr.DataTree) -> list[Finding]:
    if "wild" not in results_of(fit):
        return []
    strata = captures_of(fit).strata
    wild_born = _latest(fit, "wild") if strata.wild else None
    return [Translocations(float(strata.released.sum()), when_last_surveyed(fit) or "the study", wild_born)]


def _stopover(fit: xr.DataTree) -> list[Finding]:
    """Give the length of a stay if it is known in days. Counted in occasions it says little."""
    if {"retention", "retention_coef"}.isdisjoint(results_of(fit).data_vars):
        return []
    design = captures_of(fit).design
    if design.grid.dates is None and not design.time_units[1]:
        return []
    duration = stopover_duration(fit).iloc[0]
    return [StopoverDuration(Estimate.of(duration), duration["unit"])]


def _survival(fit: xr.DataTree, means: MeanParameters) -> list[Finding]:
    """Give the leading figure, and true survival if there is one. That of the residents is left to the appendix."""
    findings: list[Finding] = []
    for number, (survival, draws) in enumerate(survival_figures(fit, means)):
        if number and not survival.is_true:
            continue
        if draws is not None and not has_converged(_by_chain(fit, draws), ESS_OF_ROUGH_FIGURE).all():
            findings.append(RoughResults([survival.subject]))
        elif number == 0 and "N" not in results_of(fit):  # it is then the first figure of the report
            findings.append(replace(survival, interval_name=interval_name(fit)))
        else:
            findings.append(survival)
    return findings


def _by_chain(fit: xr.DataTree, draws: Array) -> Array:
    return draws.reshape(1, fit["posterior"].sizes["chain"], -1)


def _missing_recruits(fit: xr.DataTree) -> list[Finding]:
    """Notice a last survey with hardly a new animal, although it caught the known ones as usual."""
    data = captures_of(fit)
    surveyed = np.flatnonzero(data.design.sampled.any((1, 2)))
    last = surveyed[-1]
    earlier = surveyed[1:-1][-_EARLIER_SURVEYS:]
    if len(earlier) < 2 or calendar_of(data.design).has_seasons:  # within a year, recruits come in their season
        return []
    new = np.bincount(data.roster.seen.argmax(1), data.roster.caught, len(data.periods))
    known = data.caught_per_period - new
    usual = float(np.median(new[earlier]))
    is_lacking = usual >= _LEAST_USUAL and new[last] <= _HARDLY_ANY * usual
    if not is_lacking or known[last] < _USUAL_CATCH * np.median(known[earlier]):
        return []
    return [MissingRecruits(when_last_surveyed(fit), period_word(data.design), float(new[last]), usual, len(earlier))]
