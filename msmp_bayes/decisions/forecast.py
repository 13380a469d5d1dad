"""What comes next: the living animals in the periods ahead."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from msmp_bayes.arguments import Seed, as_seed, check_counts
from msmp_bayes.checks.verdict import verdict
from msmp_bayes.data.arrays import Array
from msmp_bayes.data.calendar import Calendar
from msmp_bayes.decisions.decline import (
    MOST_YEARS_AHEAD,
    Trajectories,
    decline_findings,
    decline_table,
    law_for_decline,
    probability_table,
    span_of,
)
from msmp_bayes.decisions.fan import Past, draw_fan
from msmp_bayes.decisions.laws import LAWS
from msmp_bayes.decisions.outline import Course, Outline, fingerprint_of
from msmp_bayes.decisions.projecting import LEAST_STEPS, MIXTURE, Action, project
from msmp_bayes.decisions.steps import GIVE_THE_UNIT, calendar_for_projecting, past_of, steps_observed
from msmp_bayes.decisions.time_axis import time_axis
from msmp_bayes.errors import FitWarning, InputError, listing, warn
from msmp_bayes.findings.forecasts import (
    RED_LIST_NOTE,
    BasisOfDecline,
    ConstantSurvival,
    FewSteps,
    ForecastAfterChange,
    LawsOfRecruitment,
    Management,
    ProjectedCount,
    SeasonProjected,
)
from msmp_bayes.findings.records import Estimate, Finding, texts
from msmp_bayes.findings.verdicts import Verdict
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
        For each period ahead: `estimate`, `sd`, `lower` and `upper` of the animals alive, with temporary emigrants.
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
    outline: Outline = field(repr=False)
    _paths: dict[str, Array] = field(repr=False)
    _past: Past = field(repr=False)

    @property
    def caveats(self) -> list[str]:
        return texts(self.outline.caveats)

    def probability_below(self, threshold: float, law: str | None = None) -> pd.Series:
        """For each period ahead, the probability of having had fewer than `threshold` animals by then.

        `law` is "proportional", "constant" or "density-dependent". By default they are mixed.
        """
        _check_threshold(threshold)
        if law is not None and law not in LAWS:
            raise InputError(f"law must be one of {listing(LAWS)}: got {law!r}.")
        return pd.Series(
            _share_below(self._paths[law or MIXTURE], threshold), self.table.index, name="probability_below"
        )

    def plot(self, threshold: float | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw the estimates, and the forecast as a fan. If the laws disagree, each has a line."""
        names = [MIXTURE, *(projected.law for projected in self.outline.laws_apart)]
        threshold = self.outline.final.threshold if threshold is None else threshold
        return draw_fan(self._past, {name: self._paths[name] for name in names}, threshold, ax)

    def __repr__(self) -> str:
        return "\n".join([self.table.round(1).to_string(), "", in_words(self)])

    def _repr_html_(self) -> str:
        declines = self.outline.declines
        of_declines = table_html(probability_table(declines)) if declines else ""
        sentences = [*_about_the_future(self), *_limits(self)]
        return in_notebook(paragraphs(sentences), of_declines, table_html(self.table, 0))


def in_words(future: Forecast) -> str:
    lines = _about_the_future(future)
    if future.outline.declines:
        lines += ["", probability_table(future.outline.declines).to_string(), ""]
    return "\n".join([*lines, *_limits(future)])


def _about_the_future(future: Forecast) -> list[str]:
    outline = future.outline
    return texts([outline.management, outline.final, outline.laws, *outline.laws_apart, *outline.declines])


def _limits(future: Forecast) -> list[str]:
    of_declines = [future.outline.basis.text(), RED_LIST_NOTE] if future.outline.declines else []
    opening = "WARNING about the fit:" if future.verdict.is_warning else "The verdict on the fit:"
    return [*of_declines, *future.caveats, f"{opening} {future.verdict.headline} {future.verdict.reason}"]


def forecast(
    fit: xr.DataTree,
    periods: int,
    *,
    release: int = 0,
    removal: int = 0,
    survival_change: float = 0.0,
    threshold: float | None = None,
    generation_time: float | None = None,
    start: int | str | None = None,
    group: int | str | None = None,
    period_unit: str | None = None,
    ci_prob: float | None = None,
    random_seed: Seed = None,
) -> Forecast:
    """Project the animals alive, with the uncertainty of the estimates, and environmental and demographic variation.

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
        Added to the probability of surviving each step, as in 0.05 or -0.1.
    threshold : float, optional
        A number of animals. The words, the plot and a report then give the probability of falling below it.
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
    if threshold is not None:
        _check_threshold(threshold)
        threshold = float(threshold)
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

    def projected(name: str) -> ProjectedCount:
        below = None if threshold is None else float(_share_below(paths[name], threshold)[-1])
        alive = Estimate.of(tables[name].iloc[-1])
        return ProjectedCount(str(labels[-1]), alive, threshold, below, "" if name == MIXTURE else name)

    step = calendar.unit if calendar.step == 1 else f"step of {calendar.step:.3g} {calendar.unit}"
    management = Management(
        step=step,
        release=int(release),
        removal=int(removal),
        survival_change=float(survival_change),
        start="" if start is None else name_period(design, design.periods[learnt_from.periods[0]]),
        group="" if group is None else str(group),
    )
    outline = Outline(
        fit=fingerprint_of(fit),
        axis_title=axis.title,
        last_survey=name_period(design, design.periods[observed.periods[-1]]),
        past=_course(axis.now + axis.unit * drawn.before, drawn.estimates),
        future=_course(axis.now + axis.unit * drawn.ahead, tables[MIXTURE]),
        management=management,
        final=projected(MIXTURE),
        laws=LawsOfRecruitment({name: float(projection.weights[name]) for name in LAWS}),
        laws_apart=[projected(name) for name in _laws_apart(by_law)],
        declines=[] if decline is None else decline_findings(decline),
        basis=BasisOfDecline(rate_is_constant=law != MIXTURE, has_management=action != Action()),
        caveats=_caveats(fit, calendar, projection.turn, steps_seen),
    )
    on_fit = verdict(fit)
    for caveat in outline.caveats:
        warn(caveat.text(), FitWarning)
    if on_fit.is_warning:
        warn(f"{on_fit.headline} The forecast rests on that fit.", FitWarning)
    return Forecast(tables[MIXTURE], by_law, decline, on_fit, outline, paths, drawn)


def _course(times: Array, table: pd.DataFrame) -> Course:
    return Course(times.tolist(), [Estimate.of(row) for _, row in table.iterrows()])


def _share_below(paths: Array, threshold: float) -> Array:
    """Return for each step the share of the paths that have been below the threshold by then."""
    return (np.minimum.accumulate(paths, 1) < threshold).mean(0)


def _laws_apart(by_law: pd.DataFrame) -> list[str]:
    """Return the plausible laws, if they disagree about the last period."""
    last = by_law.groupby("law", sort=False).last().query(f"weight >= {_PLAUSIBLE}")
    return list(last.index) if last["estimate"].max() > _APART * last["estimate"].min() else []


def _check_threshold(threshold: float) -> None:
    if not (isinstance(threshold, int | float | np.number) and threshold > 0):
        raise InputError(f"threshold must be a number of animals above 0 (1 for extinction): got {threshold!r}.")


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


def _caveats(fit: xr.DataTree, calendar: Calendar, turn: int | None, steps: int) -> list[Finding]:
    design = captures_of(fit).design
    caveats: list[Finding] = []
    if steps < _ENOUGH_STEPS:
        caveats.append(FewSteps(int(steps)))
    if calendar.is_within_years:
        caveats.append(SeasonProjected())
    results = results_of(fit)
    if "survival" not in results or "from_period" not in results["survival"].dims:
        caveats.append(ConstantSurvival())
    if turn is not None:
        label = design.periods[turn]
        caveats.append(ForecastAfterChange(name_period(design, label), str(label)))
    return caveats
