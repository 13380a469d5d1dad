"""The trends that a report states: over the study, since any change, and in the last few surveys."""

import numpy as np
import xarray as xr

from msmp_bayes.data.calendar import ALIKE, calendar_of
from msmp_bayes.findings.records import Estimate, Finding
from msmp_bayes.findings.trends import (
    ChangedTrend,
    LatestYearsDiffer,
    Line,
    SteadyTrend,
    TrendOfCompleteSurveys,
    direction_of,
)
from msmp_bayes.fit.record import captures_of
from msmp_bayes.fit.view import results_of
from msmp_bayes.results.plots import states_sampled
from msmp_bayes.results.timeline import name_period
from msmp_bayes.results.trend import (
    Trend,
    leading_count,
    main_trend,
    monitored_count,
    reported_trend,
    series_of,
    trend_of,
)
from msmp_bayes.results.uncertain import estimate_of

_LAST_STEPS = 4  # of the calendar, so five annual surveys
_EARLIER_STEPS = 2  # that a trend must have before those, for the two to be worth comparing
_LARGE_DIFFERENCE = 0.02  # in growth. A smaller one is given only if it changes the direction


def reported_trends(fit: xr.DataTree) -> dict[str, Trend]:
    """Return the trends by their quantity. There are none without N, a second survey or joint uncertainty."""
    if main_trend(fit) is None:
        return {}
    quantities = [monitored_count(fit), leading_count(fit)]
    if "wild" in results_of(fit) and captures_of(fit).strata.wild:
        quantities.append("wild")
    return {name: reported_trend(fit, series_of(fit, name)) for name in dict.fromkeys(quantities)}


def trend_findings(fit: xr.DataTree, trend: Trend) -> list[Finding]:
    """State a trend, with any change in it and any caveats."""
    whole = _line(fit, trend)
    if trend.recent is None or trend.recent.start_range is None:
        return [SteadyTrend(trend.quantity, whole), *trend.caveats]
    earliest, latest = (name_period(captures_of(fit).design, label) for label in trend.recent.start_range)
    return [ChangedTrend(trend.quantity, whole, _line(fit, trend.recent), earliest, latest), *trend.caveats]


def latest_years(fit: xr.DataTree, trend: Trend) -> list[Finding]:
    """State the trend of the last few surveys, if it clearly differs from that which was given for them."""
    design = captures_of(fit).design
    calendar = calendar_of(design)
    stated = trend.recent or trend
    positions = stated.line.index.to_numpy()
    steps_before_end = (calendar.times[positions[-1]] - calendar.times[positions]) / calendar.step
    latest_positions = positions[steps_before_end <= _LAST_STEPS + ALIKE]
    if len(latest_positions) < 3 or steps_before_end[0] < _LAST_STEPS + _EARLIER_STEPS - ALIKE:
        return []

    latest = trend_of(fit, series_of(fit, trend.quantity), design.periods[latest_positions[0]])
    ratio = estimate_of(latest.growth / stated.growth)
    line = _line(fit, latest)
    stated_direction = direction_of(_line(fit, stated).growth)
    matters = direction_of(line.growth) != stated_direction or abs(ratio.estimate - 1) > _LARGE_DIFFERENCE
    if direction_of(ratio) == "unclear" or not matters:
        return []
    return [LatestYearsDiffer(trend.quantity, line, stated_direction)]


def between_complete_surveys(fit: xr.DataTree, trend: Trend) -> list[Finding]:
    """If a trend starts or ends with some states unsampled, state that of the span in which all were sampled."""
    design = captures_of(fit).design
    sampled, existing = states_sampled(design)
    positions = trend.line.index.to_numpy()
    complete = positions[sampled[positions] == existing[positions]]
    if len(complete) < 2 or np.array_equal(complete[[0, -1]], positions[[0, -1]]):
        return []
    inner = trend_of(fit, series_of(fit, trend.quantity), design.periods[complete[0]], design.periods[complete[-1]])
    return [TrendOfCompleteSurveys(trend.quantity, _line(fit, inner))]


def _line(fit: xr.DataTree, trend: Trend) -> Line:
    design = captures_of(fit).design
    growth = trend.table.loc["growth"]
    return Line(
        start=name_period(design, trend.start),
        end=name_period(design, trend.end),
        unit=trend.unit,
        growth=Estimate.of(growth),
        change=float(trend.table.loc["change", "estimate"]),
        probability_of_decline=float(growth["probability_of_decline"]),
        is_bootstrap="posterior" not in fit.children,
    )
