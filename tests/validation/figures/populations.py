"""Populations that are followed one animal at a time, and the files of their studies. No code is the package's."""

from typing import NamedTuple

import numpy as np
import pandas as pd

ANIMALS, VISITS, CAPTURE = 160, 3, 0.5
YEARS_AROUND = 11  # for which a population is followed before and after its last survey
SUMMER = {0: 1.0, 1 / 12: 1.2, 2 / 12: 1.4}  # the time since June of each session, and the numbers then

# Each has the years from the last survey to every period.
CALENDARS = {
    "yearly": np.arange(-8.0, 1),
    "seasonal": np.array([year + month - 2 / 12 for year in range(-5, 1) for month in SUMMER]),
    "missing year": np.arange(-8.0, 1),
    "months": np.array([-99, -87, -75, -57, -45, -33, -24, -12, 0]) / 12,
}
MISSED_PERIOD = 3
# Each has a column, and for each class its label, its share of the recruits and its annual survival.
STRUCTURES = {
    "one kind": ("", [("all", 1.0, 0.7)]),
    "groups": ("sex", [("F", 0.75, 0.75), ("M", 0.25, 0.45)]),
    "states": ("pond", [("large", 0.85, 0.5), ("small", 0.15, 0.85)]),
}
# Each gives the size that the population tends to have, in any year from the last survey.
TRENDS = {
    "steady": lambda year: 0.95**year / 1.3,
    "crash": lambda year: np.interp(year, [-4, -2], [1.3, 0.4]),
    "recovery": lambda year: 0.5 * 1.15 ** max(year + 4, 0),
    "extinction": lambda year: np.interp(year, [-5, -1], [1.2, 0]),
}


class Population(NamedTuple):
    years: np.ndarray  # from the last survey. They reach well beyond the study on both sides
    alive: np.ndarray  # (animals, years)
    labels: np.ndarray  # the class of each animal
    in_study: np.ndarray  # the positions of the study's periods among the years
    survival: dict[str, np.ndarray]  # for each class, the probability of living to each year from the one before


class Study(NamedTuple):
    population: Population
    caught: np.ndarray  # (animals, periods, visits)
    is_surveyed: np.ndarray
    captures: pd.DataFrame
    surveys: pd.DataFrame
    flags: list[str]


def follow_population(calendar, structure, trend, rng):
    """Animals die at their own rates, or sooner in a crash. Recruits make up the numbers, give or take chance."""
    periods = CALENDARS[calendar]
    before = np.arange(-YEARS_AROUND, periods[0] - 0.5)
    years = np.concatenate([before, periods, np.arange(1, YEARS_AROUND + 1)])
    in_study = len(before) + np.arange(len(periods))
    season = np.ones(len(years))
    if calendar == "seasonal":
        season[:] = SUMMER[2 / 12]
        season[in_study] = np.resize(list(SUMMER.values()), len(periods))
    names, shares, survivals = map(np.array, zip(*STRUCTURES[structure][1]))

    kinds, living, by_year, chances = np.empty(0, int), np.empty(0, int), [], []
    for year, interval, factor in zip(years, np.diff(years, prepend=years[0]), season):
        wanted = rng.poisson(ANIMALS * factor * TRENDS[trend](year))
        survivors = living[rng.random(len(living)) < survivals[kinds[living]] ** interval]
        chances.append(survivals**interval * min(wanted / max(len(survivors), 1), 1))
        survivors = rng.permutation(survivors)[:wanted]
        recruits = rng.choice(len(names), wanted - len(survivors), p=shares)
        living = np.append(survivors, len(kinds) + np.arange(len(recruits)))
        kinds = np.append(kinds, recruits)
        by_year.append(living)
    alive = np.column_stack([np.isin(np.arange(len(kinds)), living) for living in by_year])
    return Population(years, alive, names[kinds], in_study, dict(zip(names, np.transpose(chances))))


def survey(calendar, structure, trend, rng):
    population = follow_population(calendar, structure, trend, rng)
    alive = population.alive[:, population.in_study]
    is_surveyed = (np.arange(alive.shape[1]) != MISSED_PERIOD) | (calendar != "missing year")
    caught = (alive & is_surveyed)[..., None] & (rng.random((*alive.shape, VISITS)) < CAPTURE)

    animal, period, visit = np.nonzero(caught)
    captures = pd.DataFrame({"tag": [f"A{number}" for number in animal], **times_of(calendar, period, visit)})
    surveys = pd.DataFrame(times_of(calendar, *np.nonzero(is_surveyed[:, None].repeat(VISITS, 1))))
    column = STRUCTURES[structure][0]
    if column:
        captures[column] = population.labels[animal]
    flags = {
        "seasonal": ["--gap-days", "15"],
        "months": ["--period-intervals", ",".join(f"{12 * gap:.0f}" for gap in np.diff(CALENDARS["months"]))],
    }.get(calendar, [])
    flags += ["--period-unit", "month"] if calendar == "months" else []
    flags += {"groups": ["--survival", "~ sex"], "states": ["--survival", "~ state"]}.get(structure, [])
    return Study(population, caught, is_surveyed, captures, surveys, flags)


def times_of(calendar, period, visit):
    """The columns that say when each visit was."""
    if calendar == "seasonal":
        return {"date": [f"{2015 + t // 3}-{6 + t % 3:02}-{10 + k}" for t, k in zip(period, visit)]}
    if calendar == "months":
        return {"period": period + 1, "occasion": visit + 1}
    return {"year": 2012 + period, "occasion": visit + 1}
