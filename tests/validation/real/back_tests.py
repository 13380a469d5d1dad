"""Forecasts from earlier years of real series, beside what came: python -m tests.validation.real.back_tests

It needs MSMP_SHARED. It only reports: real years are not alike, and a failure here is a fact about the method.
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd

import msmp_bayes as mb
from msmp_bayes.analysis.short_run import short_analysis
from msmp_bayes.decisions.projecting import MIXTURE, Action, project
from msmp_bayes.decisions.steps import past_of
from msmp_bayes.inference.executors import Runner
from tests.shared import shared
from tests.validation.populations import captures_of
from tests.validation.targets import require


def right_whales(rng):
    truth = pd.read_csv(shared("data/right_whales/published.csv"), index_col="year")["median"]
    return mb.read_captures(shared("data/right_whales/sightings.csv")), truth, (2000, 2005, 2010, 2015, 2019), (1, 5)


def possums(rng):
    """The truth is our own estimate from all the years."""
    table, years = pd.read_csv(shared("data/demography/possums.csv"), dtype={"ch": str}), range(1980, 1989)
    design = mb.Design([10, 8, 6, 4, 4, 4, 5, 5, 6], periods=years)
    data = mb.Captures.from_histories(table["ch"], design, freq=table["freq"], lost=table["lost"])
    return data, mb.abundance(short_analysis(data, rng), quantity="living")["estimate"], (1984, 1985, 1986), (1, 2)


def killer_whales(rng):
    table, years = pd.read_csv(shared("data/demography/killer_whales.csv")), np.arange(1976, 2026)
    alive = (table[["birth"]].to_numpy() <= years) & (years < table[["death"]].fillna(np.inf).to_numpy())
    data = captures_of(alive, 2, 0.6, rng, periods=years.tolist())
    return data, pd.Series(alive.sum(0), years), (1985, 1995, 2005, 2015, 2020), (1, 5)


def from_year(data, last, steps, rng):
    fit = short_analysis(data.select_periods(*(year for year in data.periods if year <= last)), rng)
    paths = project(past_of(fit, None), 1, max(steps), Action(), 0).paths[MIXTURE]
    return np.quantile(paths[:, np.subtract(steps, 1)], [0.5, 0.025, 0.975], axis=0).T.tolist()


def main():
    with warnings.catch_warnings(action="ignore"):
        series = {own.__name__: own(np.random.default_rng(2026)) for own in (right_whales, possums, killer_whales)}
    cases = [(name, last) for name, (_, _, cut_offs, _) in series.items() for last in cut_offs]
    tasks = {(i,): partial(from_year, series[name][0], last, series[name][3]) for i, (name, last) in enumerate(cases)}
    with Runner(None, None, "", 2026, True) as runner:
        results, failures = runner.run(tasks, "Cut-offs")
    for (i,), forecasts in results.items():
        (name, last), cells = cases[i], []
        for ahead, (estimate, lower, upper) in zip(series[name][3], forecasts):
            truth = series[name][1][last + ahead]
            shown = f"{truth:.0f}" if lower <= truth <= upper else f"**{truth:.0f}**"
            cells += [f"{last + ahead}: {estimate:.0f} ({lower:.0f} to {upper:.0f})", shown]
        print("|", " | ".join([name.replace("_", " "), str(last), *cells]), "|")
    require({f"no fit fails: {failures}": not failures})


if __name__ == "__main__":
    from tests.validation.real import back_tests  # workers must be able to import the tasks

    back_tests.main()
