"""What comes next: the living animals in the periods ahead."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from msmp_bayes.arguments import Seed, as_seed, check_counts
from msmp_bayes.checks.verdict import Verdict, verdict
from msmp_bayes.checks.wording import as_chance
from msmp_bayes.data.arrays import Array
from msmp_bayes.data.calendar import Calendar
from msmp_bayes.decisions.decline import (
    MOST_YEARS_AHEAD,
    Trajectories,
    basis_in_words,
    decline_in_words,
    decline_table,
    law_for_decline,
    span_of,
)
from msmp_bayes.decisions.fan import Past, draw_fan
from msmp_bayes.decisions.laws import LAWS
from msmp_bayes.decisions.projecting import LEAST_STEPS, MIXTURE, Action, project
from msmp_bayes.decisions.steps import GIVE_THE_UNIT, calendar_for_projecting, past_of, steps_observed
from msmp_bayes.decisions.time_axis import time_axis
from msmp_bayes.errors import FitWarning, InputError, counted, listing, warn
from msmp_bayes.fit.record import captures_of
from msmp_bayes.fit.statistics import summarise
from msmp_bayes.fit.view import need_posterior, results_of
from msmp_bayes.markup import in_notebook, paragraphs, table_html
from msmp_bayes.population.counts import of_the_site
from msmp_bayes.results.tables import abundance, name_of_caught
from msmp_bayes.results.timeline import find_period, name_period
from msmp_bayes.results.uncertain import level_of

_ENOUGH_STEPS, _MOST_STEPS = 7, 2000
_LONGEST_GENERATION = 1000  # years
_PLAUSIBLE, _APART = 0.05, 1.25  # laws with this weight disagree if their estimates differ by this factor


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """What `forecast` returns. Printed, it is told in words.

    Attributes
    ----------
    table : DataFrame
        For each period ahead: `estimate`, `sd`, `lower` and `upper` of the living animals.
    by_law : DataFrame
        The same under each law of recruitment, with its `weight`.
    decline : DataFrame or None
        With a generation time: the factor of change over the `latest` span, the `next`, and that `spanning` past and
        future with the largest decline. These serve the Red List's `criterion` A2, A3 and A4. `start` and `end` are
        years from the last survey, `projected` is the share of the span outside the study, and `over_30` is the
        probability of a decline of 30% or more.
    verdict : named tuple
        That of the fit.
    caveats : list of str
    """

    table: pd.DataFrame
    by_law: pd.DataFrame
    decline: pd.DataFrame | None
    verdict: Verdict
    caveats: list[str]
    _paths: dict[str, Array] = field(repr=False)
    _past: Past = field(repr=False)
    _basis_of_decline: str = field(repr=False)

    def probability_below(self, threshold: float, law: str | None = None) -> pd.Series:
        """For each period ahead, the chance of having had fewer than `threshold` animals by then.

        `law` is "proportional", "constant" or "density-dependent". By default they are mixed.
        """
        if not (isinstance(threshold, int | float | np.number) and threshold > 0):
            raise InputError(f"threshold must be a number of animals above 0 (1 for extinction): got {threshold!r}.")
        if law is not None and law not in LAWS:
            raise InputError(f"law must be one of {listing(LAWS)}: got {law!r}.")
        lowest = np.minimum.accumulate(self._paths[law or MIXTURE], 1)
        return pd.Series((lowest < threshold).mean(0), self.table.index, name="probability_below")

    def plot(self, threshold: float | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw the estimates, and the forecast as a fan. If the laws disagree, each has a line."""
        return draw_fan(self._past, {name: self._paths[name] for name in (MIXTURE, *laws_apart(self))}, threshold, ax)

    def __repr__(self) -> str:
        return "\n".join([self.table.round(1).to_string(), "", *in_words(self)])

    def _repr_html_(self) -> str:
        return in_notebook(paragraphs(in_words(self)), table_html(self.table, 0))


def laws_apart(future: Forecast) -> list[str]:
    """The plausible laws, if they disagree about the last period."""
    last = future.by_law.groupby("law", sort=False).last().query(f"weight >= {_PLAUSIBLE}")
    return list(last.index) if last["estimate"].max() > _APART * last["estimate"].min() else []


def in_words(future: Forecast, threshold: float | None = None) -> list[str]:
    def told(row: pd.Series, law: str | None) -> str:
        text = "{estimate:,.0f} ({lower:,.0f} to {upper:,.0f}) alive".format(**row)
        if threshold is None:
            return text
        chance = as_chance(future.probability_below(threshold, law).iloc[-1])
        return f"{text}, and the chance of having fallen below {threshold:g} by then is {chance}"

    last = future.by_law.groupby("law", sort=False).last()
    weights = listing(f"{law} {weight:.0%}" for law, weight in last["weight"].items())
    sentences = [
        f"At the end of the forecast ({future.table.index[-1]}) there are {told(future.table.iloc[-1], None)}.",
        f"That mixes three laws of recruitment, by their support in the data: {weights}.",
        *(f"If recruitment is {law}, there are {told(last.loc[law], law)}." for law in laws_apart(future)),
    ]
    sentences += [] if future.decline is None else decline_in_words(future.decline, future._basis_of_decline)  # noqa: SLF001
    opening = "WARNING about the fit:" if future.verdict.is_warning else "The verdict on the fit:"
    return [*sentences, *future.caveats, f"{opening} {future.verdict.headline} {future.verdict.reason}"]


def forecast(
    fit: xr.DataTree,
    periods: int,
    *,
    release: int = 0,
    removal: int = 0,
    survival_change: float = 0.0,
    generation_time: float | None = None,
    start: int | str | None = None,
    group: int | str | None = None,
    period_unit: str | None = None,
    ci_prob: float | None = None,
    random_seed: Seed = None,
) -> Forecast:
    """Project the living animals, with the uncertainty of the estimates, good and bad years, and chance.

    The years to come are taken to be like those of the study. Recruits are in proportion to the population, constant,
    or fewer for each animal when there are many. Each law is weighed by the data.

    Parameters
    ----------
    fit : DataTree
        A posterior, with at least four periods.
    periods : int
        How many steps to go ahead. A step is a year, or the usual interval if that is longer. In a study of under
        three years without an off-season, and in one whose length is not known, it is the usual interval.
    release, removal : int
        Animals that are added or taken at the start of each step. Those released fare and breed as the others do.
    survival_change : float
        Added to the chance of surviving each step, as in 0.05 or -0.1.
    generation_time : float, optional
        In years. The result then has the `decline` over three generations or ten years, whichever is longer.
    start : label, optional
        Learn only from this period or time on. Without it, half the paths learn from any turn of the trend on. The
        decline that was observed does not depend on it.
    group, ci_prob
        As in `abundance`. A group is projected as a population of its own.
    period_unit : str, optional
        As in `read_captures`, for a fit whose data do not show how long a year is.
    random_seed : int or Generator, optional

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> future = mb.forecast(mb.example_fit(), 3, random_seed=1)
    >>> future.table.index.tolist(), bool(future.probability_below(50).max() < 0.01)
    ([2026, 2027, 2028], True)
    """
    need_posterior(fit, "A forecast")
    _check(periods, release, removal, survival_change, generation_time)
    design = captures_of(fit).design
    level = level_of(fit, ci_prob)
    calendar = calendar_for_projecting(fit, period_unit)
    observed = past_of(fit, group, calendar)
    learnt_from = observed if start is None else observed.since(find_period(design, start, is_end=False))
    steps_seen = steps_observed(learnt_from, calendar.step)
    if steps_seen < LEAST_STEPS:
        raise InputError(
            f"A forecast must learn how years vary from at least {LEAST_STEPS} steps of time, and this has "
            f"{steps_seen}. Here a step is {calendar.step:.3g} {calendar.unit}."
        )

    steps = max(periods, _steps_for_decline(generation_time, calendar))
    ahead = calendar.step * np.arange(1, steps + 1)
    action = Action(release - removal, survival_change)
    seed = as_seed(random_seed)
    projection = project(learnt_from, calendar.step, steps, action, seed, may_turn=start is None)
    paths = {name: counts[:, :periods] for name, counts in projection.paths.items()}

    axis = time_axis(design, calendar, observed.periods[-1])
    labels = pd.Index(axis.labels(ahead[:periods]), name="period")
    tables = {name: _table(counts, labels, level) for name, counts in paths.items()}
    weighted_tables = {law: tables[law].assign(weight=projection.weights[law]) for law in LAWS}
    by_law = pd.concat(weighted_tables, names=["law"], sort=False)

    decline = None
    law = law_for_decline(projection)
    if generation_time is not None and calendar.years_in_unit is not None:
        same_season = observed.joined(calendar.step) if calendar.has_seasons else observed
        past = Trajectories(calendar.years_in_unit * (same_season.times - same_season.times[-1]), same_season.living)
        future = Trajectories(calendar.years_in_unit * ahead, projection.paths[law])
        decline = decline_table(past, future, span_of(generation_time), level, np.random.default_rng(seed))

    since_last_survey = calendar.times - observed.times[-1]
    is_past = since_last_survey <= 0
    estimates = abundance(fit, quantity=of_the_site(results_of(fit)), group=group, ci_prob=level).iloc[:-1]
    drawn = Past(axis, since_last_survey[is_past], ahead[:periods], estimates[is_past], level, name_of_caught(fit))

    found = verdict(fit)
    caveats = _caveats(fit, calendar, projection.turn, steps_seen)
    for caveat in caveats:
        warn(caveat, FitWarning)
    if found.is_warning:
        warn(f"{found.headline} The forecast rests on that fit.", FitWarning)
    return Forecast(tables[MIXTURE], by_law, decline, found, caveats, paths, drawn, basis_in_words(law, action))


def _steps_for_decline(generation_time: float | None, calendar: Calendar) -> int:
    """Return how many steps ahead the Red List's span reaches."""
    if generation_time is None:
        return 0
    if calendar.years_in_unit is None:
        raise InputError(f"The generation time is in years, but nothing shows how long the study was. {GIVE_THE_UNIT}")
    if calendar.is_within_years:
        raise InputError(
            "A decline over three generations needs surveys in four years or more, since a change within a year may "
            "belong to the season. Leave the generation time out."
        )
    years = min(span_of(generation_time), MOST_YEARS_AHEAD)
    return math.ceil(years / calendar.years_in_unit / calendar.step)


def _check(periods: int, release: int, removal: int, survival_change: float, generation_time: float | None) -> None:
    check_counts(1, periods=periods)
    check_counts(0, release=release, removal=removal)
    if periods > _MOST_STEPS:
        raise InputError(f"periods must be at most {_MOST_STEPS:,}: got {periods:,}.")
    if not -1 < survival_change < 1:
        raise InputError(f"survival_change is added to a probability, as in 0.05 or -0.1: got {survival_change}.")
    if generation_time is not None and not 0 < generation_time <= _LONGEST_GENERATION:
        raise InputError(
            f"generation_time must be a number of years above 0, and at most 1,000: got {generation_time}."
        )


def _table(paths: Array, labels: pd.Index, level: float) -> pd.DataFrame:
    return pd.DataFrame(summarise(xr.DataArray(paths[None], dims=("chain", "draw", "period")), level), labels)


def _caveats(fit: xr.DataTree, calendar: Calendar, turn: int | None, steps: int) -> list[str]:
    design, results, caveats = captures_of(fit).design, results_of(fit), []
    if steps < _ENOUGH_STEPS:
        caveats.append(
            f"With only {counted(steps, 'step')} of time to learn from, how much years vary and which law holds are "
            "largely the priors' answer."
        )
    if calendar.is_within_years:
        caveats.append(
            "The study is too short to learn from whole years, so a rise or fall that belongs to the season is "
            "projected as if it would go on."
        )
    if "survival" not in results or "from_period" not in results["survival"].dims:
        caveats.append("This fit has one survival for all periods, so it understates bad years. Use analyse.")
    if turn is not None:
        label = design.periods[turn]
        caveats.append(
            f"The trend turns about {name_period(design, label)}, so half of this forecast learns from the years since "
            f"then, and half from all. If you know that the change will last, give start={label!r} (--start {label})."
        )
    return caveats
