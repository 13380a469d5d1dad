"""The population reduction of the IUCN Red List's criterion A, over three generations or ten years.

The Red List Guidelines extend the observed rate of change beyond the data, unless there is evidence that it changes.
Criterion A2 takes the span that ends now, A3 the span that begins now, and A4 any span that includes both past and
future. Only the future is limited to 100 years. "Now" is the last survey, which is year 0 here.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array
from msmp_bayes.decisions.laws import PROPORTIONAL
from msmp_bayes.decisions.projecting import MIXTURE, Projection
from msmp_bayes.findings.forecasts import RedListDecline
from msmp_bayes.findings.phrases import share_of_draws
from msmp_bayes.findings.records import Estimate
from msmp_bayes.results.trend import LEAST_COUNT, log_counts

_GENERATIONS = 3
_LEAST_YEARS = 10.0
MOST_YEARS_AHEAD = 100.0
_DECLINES = (30, 50, 80)  # per cent
_REJECTED = 0.01  # if proportional recruitment has less weight than this, the data show that the rate changes
_CRITERIA = {"latest": "A2", "next": "A3", "spanning": "A4"}


class Trajectories(NamedTuple):
    """The number of living animals along many paths."""

    years: Array  # rising, from the last survey
    counts: Array  # (paths, years)

    def at(self, year: float) -> Array:
        """Return each path's count in any year, taking the rate of change between two counts as steady."""
        after = int(np.clip(np.searchsorted(self.years, year), 1, len(self.years) - 1))
        share = np.interp(year, self.years[after - 1 : after + 1], [0, 1])
        return self.counts[:, after - 1] ** (1 - share) * self.counts[:, after] ** share

    def change(self, start: float, end: float) -> Array:
        """Return the factor by which each path changes. It is 0, a decline of 100%, if no animal is left."""
        return self.at(end) / np.maximum(self.at(start), LEAST_COUNT)


def span_of(generation_time: float) -> float:
    """Return three generations or ten years, whichever is longer."""
    return max(_GENERATIONS * generation_time, _LEAST_YEARS)


def law_for_decline(projection: Projection) -> str:
    """Choose proportional recruitment, which keeps the observed rate of change, unless the data reject it."""
    return MIXTURE if projection.weights[PROPORTIONAL] < _REJECTED else PROPORTIONAL


def decline_table(
    observed: Trajectories, future: Trajectories, span: float, level: float, rng: np.random.Generator
) -> pd.DataFrame:
    """Tabulate the change under criteria A2, A3 and A4. Future path i goes on from observed draw i, cyclically."""
    past = Trajectories(observed.years, np.resize(observed.counts, (len(future.counts), len(observed.years))))
    past = _extended_back(past, span, rng)
    whole = Trajectories(np.append(past.years, future.years), np.hstack([past.counts, future.counts]))
    first_survey = observed.years[0]
    worst_start = _start_of_largest_decline(whole, span, first_survey)
    spans = {
        "latest": (-span, 0.0),
        "next": (0.0, min(span, MOST_YEARS_AHEAD)),
        "spanning": (worst_start, worst_start + span),
    }
    rows = {}
    for name, (start, end) in spans.items():
        change = whole.change(start, end)
        estimate, lower, upper = np.quantile(change, [0.5, (1 - level) / 2, (1 + level) / 2])
        years_observed = min(end, 0) - max(start, first_survey)
        rows[name] = {"start": start, "end": end, "projected": 1 - years_observed / (end - start)}
        rows[name] |= {"estimate": estimate, "lower": lower, "upper": upper}
        rows[name] |= {f"over_{decline}": np.mean(change <= 1 - decline / 100) for decline in _DECLINES}
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("span")
    return table.assign(criterion=_CRITERIA)


def _extended_back(past: Trajectories, span: float, rng: np.random.Generator) -> Trajectories:
    """Extend each path's own trend back to `span` years ago, with good and bad years as large as those observed."""
    duration = -past.years[0]
    if duration >= span:
        return past
    logs = log_counts(past.counts)
    intervals = np.diff(past.years)
    slope = np.polyfit(past.years, logs.T, 1)[0]

    # The log counts are a random walk, whose variance and drift are known only from these few intervals.
    surprises = np.diff(logs) - np.outer((logs[:, -1] - logs[:, 0]) / duration, intervals)
    variance = (surprises**2 / intervals).sum(1) / rng.chisquare(len(intervals) - 1, len(logs))
    drift = rng.normal(slope, np.sqrt(variance / duration))

    years = np.linspace(past.years[0], -span, math.ceil(span - duration) + 1)
    length = years[0] - years[1]
    growth = rng.normal(drift * length, np.sqrt(variance * length), (len(years) - 1, len(logs))).T
    earlier = np.exp(logs[:, :1] - np.cumsum(growth, axis=1))
    return Trajectories(np.append(years[:0:-1], past.years), np.hstack([earlier[:, ::-1], past.counts]))


def _start_of_largest_decline(whole: Trajectories, span: float, first_survey: float) -> float:
    """Move a window of past and future years along the series, and return where its median decline is largest.

    The window begins within the study, unless it would then reach more than 100 years ahead.
    """
    latest = min(-1.0, MOST_YEARS_AHEAD - span)
    earliest = min(max(1 - span, first_survey), latest)
    starts = latest - np.arange(math.floor(round(latest - earliest, 1)) + 1)
    medians = [np.median(whole.change(start, start + span)) for start in starts]
    return float(starts[np.argmin(medians)])


def decline_findings(table: pd.DataFrame) -> list[RedListDecline]:
    """Return a record for each row of `decline_table`."""
    return [
        RedListDecline(
            criterion=row["criterion"],
            start=float(row["start"]),
            end=float(row["end"]),
            projected=float(row["projected"]),
            factor=Estimate.of(row),
            probabilities={decline: float(row[f"over_{decline}"]) for decline in _DECLINES},
        )
        for _, row in table.iterrows()
    ]


def probability_table(declines: list[RedListDecline]) -> pd.DataFrame:
    """Tabulate in words the probability of each size of decline, under each criterion."""
    columns = {
        f"Probability under {finding.criterion}": [share_of_draws(finding.probabilities[size]) for size in _DECLINES]
        for finding in declines
    }
    return pd.DataFrame(columns, pd.Index([f"{size}%" for size in _DECLINES], name="Decline of at least"))
