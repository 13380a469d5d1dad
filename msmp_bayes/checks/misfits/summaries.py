"""Summaries of capture histories that show how a model fails."""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.design import Design
from msmp_bayes.data.grid import Grid
from msmp_bayes.data.labels import Label
from msmp_bayes.population.lives import Caught

_LONGEST_OCCASION_GAP = 8  # longer gaps are pooled with these
_LONGEST_PERIOD_GAP = 6


class Summary(NamedTuple):
    """`tally` takes the records of several data sets, and gives (data sets, cells)."""

    title: str
    axis: str
    cells: list[str]  # each completes "The number of ..."
    ticks: list[str]
    counted: str  # what the cells hold, in the plural
    tally: Callable[["Records"], Array]
    of_pairs: bool = False  # each cell is a pair of states


class Records:
    """The captures of several data sets in one list, ordered by data set, animal and occasion."""

    def __init__(self, caught: Caught, design: Design) -> None:
        self.caught, histories = caught, caught.histories
        self.sets, self.animals, width = histories.shape
        period_of_column, _ = np.nonzero(design.grid.held)
        self.animal, self.column = np.nonzero(histories.reshape(-1, width))
        self.times = np.bincount(self.animal, minlength=self.sets * self.animals)  # the captures of each animal
        self.set = self.animal // self.animals
        self.state = histories[histories > 0].astype(int) - 1
        self.period = period_of_column[self.column]
        self.again = np.diff(self.animal, prepend=-1) == 0  # the animal was caught before
        self.stayed = self.again & (np.diff(self.period, prepend=0) == 0)  # and in this same period

    def count(self, chosen: Array | slice, cell: Array, cells: int) -> Array:
        """(data sets, cells): how many of the chosen captures fall in each cell."""
        return np.bincount((self.set * cells + cell)[chosen], minlength=self.sets * cells).reshape(self.sets, cells)


def _gaps(records: Records, chosen: Array, step: Array, most: int) -> Array:
    return records.count(chosen, np.clip(np.diff(step, prepend=0), 1, most) - 1, most)


def _lengths(most: int, longest: int) -> list[str]:
    return [f"{n} or more" if n == most and most < longest else str(n) for n in range(1, most + 1)]


def summaries(design: Design, observed: Array, has_N: bool) -> dict[str, Summary]:
    """Those that this design can show. Rare, large counts are pooled at the top of what was `observed`."""
    grid = design.grid
    T, K, G = grid.shape
    width = sum(design.occasions)
    if width == 1:
        return {}
    periods = [str(period) for period in design.periods]
    by_name = {"occasions": _occasions(grid)}
    if T > 1 and has_N:
        by_name["new_animals"] = _new_animals(periods)
    by_name["times_caught"] = _times_caught(observed, width)
    if K > 2:
        by_name["occasion_gaps"] = _occasion_gaps(K)
    if T > 2:
        by_name["period_gaps"] = _period_gaps(T)
    if G > 1:
        by_name["moves"] = _moves(design.states, within_periods=K > 1)
    by_name["m_array"] = _m_array(periods, "period") if T > 1 else _m_array([str(k + 1) for k in range(K)], "occasion")
    return by_name


def _occasions(grid: Grid) -> Summary:
    t, k = np.nonzero(grid.held)
    width = len(t)
    if len(grid.periods) > 1:
        axis = "Period"
        ticks = [str(grid.periods[period]) if occasion == 0 else "" for period, occasion in zip(t, k)]
    else:
        axis = "Occasion"
        ticks = [str(occasion + 1) for occasion in k]
    return Summary(
        title="Captures on each occasion",
        axis=axis,
        cells=[f"captures in {grid.name_column(column)}" for column in range(width)],
        ticks=ticks,
        counted="captures",
        tally=lambda records: records.count(slice(None), records.column, width),
    )


def _new_animals(periods: list[str]) -> Summary:
    return Summary(
        title="New animals in each period",
        axis="Period",
        cells=[f"animals first caught in period {period}" for period in periods],
        ticks=periods,
        counted="animals",
        tally=lambda records: records.count(~records.again, records.period, len(periods)),
    )


def _times_caught(observed: Array, width: int) -> Summary:
    most = int(min(np.quantile(np.count_nonzero(observed, axis=1), 0.99) + 1, width))
    ticks = _lengths(most, width)

    def tally(records: Records) -> Array:
        times = np.minimum(records.times, most).reshape(records.sets, -1, 1)
        return (times == np.arange(1, most + 1)).sum(1)

    return Summary(
        title="Times caught",
        axis="Captures of an animal",
        cells=[f"animals caught {'once' if n == '1' else f'{n} times'}" for n in ticks],
        ticks=ticks,
        counted="animals",
        tally=tally,
    )


def _occasion_gaps(K: int) -> Summary:
    most = min(K - 1, _LONGEST_OCCASION_GAP)
    ticks = _lengths(most, K - 1)
    return Summary(
        title="Gaps between captures within a period",
        axis="Occasions from one capture to the next",
        cells=[
            f"recaptures within a period that came {n} occasion{'' if n == '1' else 's'} after the last capture"
            for n in ticks
        ],
        ticks=ticks,
        counted="recaptures",
        tally=lambda records: _gaps(records, records.stayed, records.column, most),
    )


def _period_gaps(T: int) -> Summary:
    most = min(T - 1, _LONGEST_PERIOD_GAP)
    ticks = _lengths(most, T - 1)
    return Summary(
        title="Gaps between captures across periods",
        axis="Periods from one capture to the next",
        cells=[f"recaptures that came {n} period{'' if n == '1' else 's'} after the last capture" for n in ticks],
        ticks=ticks,
        counted="recaptures",
        tally=lambda records: _gaps(records, records.again & ~records.stayed, records.period, most),
    )


def _moves(states: tuple[Label, ...], within_periods: bool) -> Summary:
    G = len(states)
    pairs = list(product(states, states))
    recaptures = "recaptures within a period" if within_periods else "recaptures"

    def tally(records: Records) -> Array:
        before = np.roll(records.state, 1)
        recaptured = records.stayed if within_periods else records.again
        both_recorded = np.maximum(records.state, before) < G
        return records.count(recaptured & both_recorded, before * G + records.state, G * G)

    return Summary(
        title="Transitions between states",
        axis="State at one capture, and at the next",
        cells=[f"{recaptures} in state {after} after a capture in {before}" for before, after in pairs],
        ticks=[f"{before} → {after}" for before, after in pairs],
        counted="recaptures",
        tally=tally,
        of_pairs=True,
    )


def _m_array(steps: list[str], unit: str) -> Summary:
    """Animals by the step of a release, and the step of the next capture or never."""
    size = len(steps)
    never = size  # the step after the last
    released, after = np.triu_indices(size + 1, 1)
    released, after = released[released < size - 1], after[released < size - 1]

    def tally(records: Records) -> Array:
        step = records.period if unit == "period" else records.column
        opens = ~records.stayed if unit == "period" else np.ones(len(step), bool)  # an animal's first in a step
        following = np.zeros(len(step), int)
        following[opens] = np.where(np.roll(records.again[opens], -1), np.roll(step[opens], -1), never)
        counts = records.count(opens, step * (size + 1) + following, size * (size + 1))
        return counts[:, released * (size + 1) + after]

    cells = [
        f"animals caught in {unit} {steps[i]} and {'never again' if j == never else f'next in {steps[j]}'}"
        for i, j in zip(released, after)
    ]
    return Summary(
        "Time to the next capture (the m-array)", axis="", cells=cells, ticks=[], counted="releases", tally=tally
    )
