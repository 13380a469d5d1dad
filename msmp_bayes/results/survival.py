"""Survival as one figure for the whole study, for one unit of its calendar."""

from typing import NamedTuple

import xarray as xr

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.calendar import Calendar, calendar_of, elapsed
from msmp_bayes.findings.abundance import Survival
from msmp_bayes.findings.records import Estimate
from msmp_bayes.fit.record import captures_of
from msmp_bayes.fit.view import results_of
from msmp_bayes.results.drivers import ledger_of, mean_survival
from msmp_bayes.results.mean_parameters import MeanParameters
from msmp_bayes.results.uncertain import estimate_of

LEAST_SHARE = 0.05  # of the animals, for a kind of them such as transients to be worth reporting


class SurvivalFigure(NamedTuple):
    finding: Survival
    draws: Array | None  # None by maximum likelihood


def survival_figures(fit: xr.DataTree, means: MeanParameters) -> list[SurvivalFigure]:
    """Return the realised apparent survival of all the animals, and the model's parameter where that says more.

    Only a posterior with N and without scans has realised survival. The parameter is added if it is true survival, or
    if there clearly are transients. The flexible model always allows for a few of those, so the survival of its
    residents is too high where there are none.
    """
    results = results_of(fit)
    calendar = calendar_of(captures_of(fit).design)
    if not calendar.intervals.size:
        return []
    has_realised = "posterior" in fit.children and "N" in results and "population" not in results
    has_transients = "transients" in results and (means.estimate("transients").lower or 0) > LEAST_SHARE

    figures = []
    if has_realised:
        draws = mean_survival(ledger_of(fit)[0], calendar.step)
        realised = Survival(
            estimate_of(draws), calendar.unit, is_realised=True, counts_transients="transients" in results
        )
        figures.append(SurvivalFigure(realised, draws))
    if "survival" in means.names and (not has_realised or has_transients or "dispersal" in results):
        figures.append(_expected(fit, means, calendar, has_transients))
    return figures


def _expected(fit: xr.DataTree, means: MeanParameters, calendar: Calendar, has_transients: bool) -> SurvivalFigure:
    """Return the parameter `survival`. Unless there clearly are transients, the few in the model count as lost."""
    results = results_of(fit)
    model_units = elapsed(captures_of(fit).design)[-1] / calendar.times[-1]
    of_residents = "transients" in results
    if "posterior" in fit.children:
        draws = means.draws("survival") ** model_units
        if of_residents and not has_transients and "recruits" in results:
            of_residents = False
            entrants = results["recruits"][..., :-1].sum("period") / results["abundance"][..., :-1].sum("period")
            staying = 1 - means.draws("transients") * entrants.to_numpy().ravel()
            draws = draws * staying ** (1 / calendar.intervals.mean())
        survival = estimate_of(draws)
    else:
        draws = None
        limits = vars(means.estimate("survival")).values()
        survival = Estimate(*(limit**model_units for limit in limits if limit is not None))
    is_true = "dispersal" in results and means.estimate("dispersal").estimate > 0
    return SurvivalFigure(Survival(survival, calendar.unit, False, is_true, of_residents), draws)
