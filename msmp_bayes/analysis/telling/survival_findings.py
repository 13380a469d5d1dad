"""What a fit from `analyse` found of survival, over all its animals."""

from collections.abc import Iterator

import xarray as xr

from msmp_bayes.analysis.telling.evidence import LEAST_SHARE, Finding, exceeds, per_cent
from msmp_bayes.data.arrays import Array
from msmp_bayes.data.calendar import Calendar, calendar_of, elapsed
from msmp_bayes.fit.record import captures_of
from msmp_bayes.results.averages import Averages
from msmp_bayes.results.drivers import ledger_of, mean_survival


def survival_findings(fit: xr.DataTree, averages: Averages) -> Iterator[Finding]:
    """Give the apparent survival of all the animals, after that of the residents if there clearly are transients.

    The model always allows for a few transients, so the residents' survival is too high where there are none.
    """
    posterior = fit["posterior"].to_dataset()
    calendar = calendar_of(captures_of(fit).design)
    if not calendar.intervals.size:
        return
    step = "from one period to the next" if calendar.unit == "period" else f"per {calendar.unit}"
    has_transients = "transients" in posterior and exceeds(averages.of("transients"), LEAST_SHARE)
    who = "residents" if has_transients else "all animals"

    if "survival" in posterior and ("dispersal" in posterior or has_transients or "population" in posterior):
        survival = _modelled_survival(fit, averages, calendar, of_all=not has_transients)
        kind = "True" if "dispersal" in posterior else "Apparent"
        sentence = f"{kind} survival of {who} was {per_cent(survival)} {step}."
        yield Finding(True, sentence, f"{kind.lower()} survival of {who}", [survival])

    if "population" not in posterior:  # with scans, the counts have no vital rates
        survival = mean_survival(ledger_of(fit)[0], calendar.step)
        sentence = f"Apparent survival of all animals was {per_cent(survival)} {step}."
        yield Finding(True, sentence, "survival", [survival])


def _modelled_survival(fit: xr.DataTree, averages: Averages, calendar: Calendar, of_all: bool) -> Array:
    """Return the parameter `survival` for one unit of the calendar. With `of_all`, transients count as lost."""
    model_units = elapsed(captures_of(fit).design)[-1] / calendar.times[-1]
    survival = averages.of("survival") ** model_units
    posterior = fit["posterior"].to_dataset()
    if not (of_all and "transients" in posterior):
        return survival
    entrants = posterior["recruits"][..., :-1].sum("period") / posterior["abundance"][..., :-1].sum("period")
    staying = 1 - averages.of("transients") * entrants.to_numpy().ravel()
    return survival * staying ** (1 / calendar.intervals.mean())
