"""Studies that have not been made yet, of a population like that of a fit."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import optimize, stats
from scipy.special import expit

from msmp_bayes.analysis.telling.evidence import sds_of
from msmp_bayes.data.arrays import Array
from msmp_bayes.data.calendar import Calendar
from msmp_bayes.data.captures import Captures
from msmp_bayes.decisions.steps import in_steps, past_of
from msmp_bayes.errors import InputError
from msmp_bayes.fit.record import captures_of
from msmp_bayes.fit.view import results_of
from msmp_bayes.model.flexible.terms import BY_ANIMAL
from msmp_bayes.results.details import details

_DRAWS = 40
_SCORES = stats.norm.ppf((np.arange(41) + 0.5) / 41)
_WIDEST_LOGIT, _EDGE = 20.0, 1e-3


class Site(NamedTuple):
    """What one draw of a fit says of the animals and of the surveys. States and groups are pooled."""

    living: float  # at the last survey
    wobble: float  # the sd of the log of the living about their line
    survival: Array  # of each step in the past
    attending: float  # the share of the living
    stay: float  # the share of a period for which such an animal is there
    catchability: float  # the sd among animals, on the logit
    capture: Array  # (past periods, occasions): the logit for the median animal that is there, or NaN without a survey


def sites_of(fit: xr.DataTree, calendar: Calendar) -> list[Site]:
    """Describe the site under each of some draws. A period to come is one step of the calendar after the last."""
    data = captures_of(fit)
    results = results_of(fit)
    grid = data.design.grid
    ledger = past_of(fit, None, calendar).joined(calendar.step)
    steps = in_steps(ledger, calendar.step)
    if not steps.at_start.size:
        raise InputError("This needs a study long enough to show survival from one period to another.")
    within = details(fit, draws=_DRAWS, random_seed=0).stack(sample=("chain", "draw")).transpose("sample", ...)
    is_surveyed = data.design.sampled.any(2)
    caught = np.zeros(grid.held.shape)
    caught[grid.held] = data.freq @ (data.roster.histories > 0)
    sds = sds_of(results, "capture").get(BY_ANIMAL, np.zeros(1))
    logs = np.log(np.maximum(ledger.living, 1))
    about_line = logs - np.polyval(np.polyfit(ledger.times, logs.T, 1), ledger.times[:, None]).T
    wobbles = np.sqrt((about_line**2).sum(1) / max(len(ledger.times) - 2, 1))
    sites = []
    for i, share in enumerate(np.linspace(0, 1, within.sizes["sample"])):  # the same places in each list of draws
        row = round(share * (len(logs) - 1))
        sd = float(sds[round(share * (len(sds) - 1))])
        present = np.where(is_surveyed, within["present"][i], np.nan)
        attending = within["abundance"][i].to_numpy()
        chances = np.clip((caught + 0.5) / (present + 1), _EDGE, 1 - _EDGE)[is_surveyed.any(1)]
        site = Site(
            living=ledger.living[row, -1],
            wobble=wobbles[row],
            survival=(steps.survivors[row] + 0.5) / (steps.at_start[row] + 1),
            attending=min(attending[ledger.periods].sum() / ledger.living[row].sum(), 1) if "living" in results else 1,
            stay=min(np.nansum(present) / (attending @ is_surveyed.sum(1)), 1),
            catchability=sd,
            capture=np.vectorize(_median_logit)(chances, sd),
        )
        sites.append(site)
    return sites


def _median_logit(mean_chance: float, sd: float) -> float:
    if np.isnan(mean_chance):
        return np.nan
    return optimize.brentq(lambda x: expit(x + sd * _SCORES).mean() - mean_chance, -_WIDEST_LOGIT, _WIDEST_LOGIT)


def _alive(site: Site, growth: float, periods: int, rng: np.random.Generator) -> Array:
    """(animals, periods). Their numbers wobble about a line with just this growth: recruits or deaths see to it."""
    steps = np.arange(periods)
    wobbles = rng.normal(0, site.wobble, periods)
    wobbles -= np.polyval(np.polyfit(steps, wobbles, 1), steps)
    numbers = np.rint(site.living * growth**steps * np.exp(wobbles)).astype(int)
    alive = np.zeros((numbers.sum(), periods), bool)
    living = np.empty(0, int)
    born = 0
    for t, number in enumerate(numbers):
        survivors = rng.permutation(living[rng.random(len(living)) < rng.choice(site.survival)])[:number]
        recruits = born + np.arange(number - len(survivors))
        living = np.append(survivors, recruits)
        born = born + len(recruits)
        alive[living, t] = True
    return alive[:born]


def future_study(site: Site, growth: float, periods: int, occasions: int, rng: np.random.Generator) -> Captures:
    """Each period is surveyed like one of the past. Its occasions are spread evenly over a season as long as before."""
    alive = _alive(site, growth, periods, rng)
    attends = alive & (rng.random(alive.shape) < site.attending)
    turn = rng.random((*alive.shape, 1))
    gone = np.linspace(0, 1 - site.stay, occasions)  # they come and go in turn
    is_there = attends[..., None] & (gone <= turn) & (turn <= gone + site.stay)
    nights = [rng.choice(of_period[~np.isnan(of_period)], occasions) for of_period in rng.choice(site.capture, periods)]
    chances = expit(np.array(nights) + rng.normal(0, site.catchability, (len(alive), 1, 1)))
    caught = (is_there & (rng.random(is_there.shape) < chances)).reshape(len(alive), -1)
    return Captures.from_histories(caught[caught.any(1)].astype(int), [occasions] * periods)
