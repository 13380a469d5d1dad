"""The change over three generations or ten years, as in the Red List's criterion A."""

import numpy as np
import pandas as pd
from scipy.interpolate import make_interp_spline

from msmp_bayes.checks.wording import as_chance
from msmp_bayes.data.arrays import Array
from msmp_bayes.results.trend import log_counts

_GENERATIONS, _LEAST_YEARS, _MOST_YEARS_AHEAD = 3, 10.0, 100.0
_DECLINES = (30, 50, 80)  # per cent


def span_of(generation_time: float) -> float:
    return min(max(_GENERATIONS * generation_time, _LEAST_YEARS), _MOST_YEARS_AHEAD)


def decline_table(years: Array, counts: Array, span: float, level: float) -> pd.DataFrame:
    """From (paths, years) of the living, surveyed and then projected. The last survey is at year 0.

    The "latest" span ends there, or if the study is too short begins with it. The "next" begins there.
    """
    of_year = make_interp_spline(years, log_counts(counts), k=1, axis=1)
    rows = {}
    for name, start in {"latest": max(-span, years[0]), "next": 0.0}.items():
        change = np.exp(of_year(start + span) - of_year(start))
        estimate, lower, upper = np.quantile(change, [0.5, (1 - level) / 2, (1 + level) / 2])
        rows[name] = {"start": start, "end": start + span, "projected": (start + span) / span}
        rows[name] |= {"estimate": estimate, "lower": lower, "upper": upper}
        rows[name] |= {f"over_{decline}": np.mean(change <= 1 - decline / 100) for decline in _DECLINES}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("span")


def decline_in_words(table: pd.DataFrame) -> list[str]:
    sentences = []
    for row in table.to_dict("records"):
        years, changes = row["end"] - row["start"], (row[name] - 1 for name in ("estimate", "lower", "upper"))
        when = f"the {years:.3g} years from {-row['start']:.2g} before the last survey"
        when = when if row["start"] else f"the next {years:.3g} years"
        part = {0: "none", 1: "all"}.get(row["projected"], f"{row['projected']:.0%}")
        chances = ", ".join(f"{decline}% is {as_chance(row[f'over_{decline}'])}" for decline in _DECLINES)
        change = "{:+z.0%} ({:+z.0%} to {:+z.0%})".format(*changes)
        sentences.append(
            f"Over {when}, of which {part} is projected, the change is {change}. The chance that the decline passes "
            f"{chances}."
        )
    return [*sentences, "The Red List counts mature animals, which those sampled may not be. No category is assigned."]
