"""Summaries of capture histories that show how a model fails."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.design import Design, grid_of


class Summary(NamedTuple):
    """`tally` takes the records of several data sets, and gives (data sets, cells)."""

    title: str
    axis: str
    cells: list[str]  # each completes "The number of ..."
    ticks: list[str]
    hint: str
    tally: Callable[["Records"], Array]


class Records:
    """The captures of several data sets in one list, ordered by data set, animal and occasion."""

    def __init__(self, histories: Array, design: Design) -> None:
        self.sets, self.animals = histories.shape[:2]
        animal, self.column = np.nonzero(histories.reshape(-1, histories.shape[2]))
        self.set, self.state = animal // self.animals, histories[histories > 0].astype(int) - 1
        self.period = np.nonzero(grid_of(design).held)[0][self.column]
        self.times = np.bincount(animal, minlength=self.sets * self.animals)
        self.again = np.diff(animal, prepend=-1) == 0
        self.stayed = self.again & (np.diff(self.period, prepend=0) == 0)

    def tally(self, chosen: Array | slice, cell: Array, cells: int) -> Array:
        return np.bincount((self.set * cells + cell)[chosen], minlength=self.sets * cells).reshape(self.sets, cells)


def _gaps(records: Records, chosen: Array, step: Array, most: int) -> Array:
    return records.tally(chosen, np.clip(np.diff(step, prepend=0), 1, most) - 1, most)


def _lengths(most: int, longest: int) -> list[str]:
    return [f"{n}{' or more' * (n == most < longest)}" for n in range(1, most + 1)]


def summaries(design: Design, observed: Array, has_N: bool) -> dict[str, Summary]:
    """Those that this design can show. Rare, large counts are pooled at the top of what was `observed`."""
    (T, K, G), width, periods = grid_of(design).shape, sum(design.occasions), [str(period) for period in design.periods]
    t, k = np.nonzero(grid_of(design).held)
    times = int(min(np.quantile(np.count_nonzero(observed, axis=1), 0.99) + 1, width))
    within, between = min(K - 1, 8), min(T - 1, 6)
    found = {
        "occasions": Summary(
            "Captures on each occasion",
            "Period" if T > 1 else "Occasion",
            [f"captures in {grid_of(design).name_column(column)}" for column in range(width)],
            [periods[i] * (j == 0) for i, j in zip(t, k.tolist())] if T > 1 else [str(j + 1) for j in k],
            "Arrival may come in pulses, or capture may vary among occasions: try (1 | period:occasion) in their formulas.",
            lambda r: r.tally(slice(None), r.column, width),
        ),
        "new_animals": Summary(
            "New animals in each period",
            "Period",
            [f"animals first caught in period {period}" for period in periods],
            periods,
            "Recruitment or capture may vary more among periods than the model allows.",
            lambda r: r.tally(~r.again, r.period, T),
        ),
        "times_caught": Summary(
            "Times caught",
            "Captures of an animal",
            [f"animals with a capture count of {n}" for n in _lengths(times, width)],
            _lengths(times, width),
            "Some animals may be easier to catch than others, which makes abundance too low: try `mixture` in capture.",
            lambda r: (np.minimum(r.times, times).reshape(r.sets, -1, 1) == np.arange(1, times + 1)).sum(1),
        ),
        "occasion_gaps": Summary(
            "Gaps between captures within a period",
            "Occasions from one capture to the next",
            [f"recaptures within a period after a gap of {n}" for n in _lengths(within, K - 1)],
            _lengths(within, K - 1),
            "Animals may come and go in ways that the model lacks, or respond to capture: try retention by `age` in a "
            "stopover model, or `caught_in_period` or `mixture` in capture.",
            lambda r: _gaps(r, r.stayed, r.column, within),
        ),
        "period_gaps": Summary(
            "Gaps between captures across periods",
            "Periods from one capture to the next",
            [f"returns in a later period after a gap of {n}" for n in _lengths(between, T - 1)],
            _lengths(between, T - 1),
            "Animals may skip periods, or differ in how easily they are caught: try emigration, or `mixture` in capture.",
            lambda r: _gaps(r, r.again & ~r.stayed, r.period, between),
        ),
        "moves": Summary(
            "Moves between states",
            "State at one capture, and at the next",
            [
                f"recaptures{' within a period' * (K > 1)} in state {b} after a capture in {a}"
                for a in design.states
                for b in design.states
            ],
            [f"{a} → {b}" for a in design.states for b in design.states],
            "Moves may depend on more than the model allows: try `state:to` in transition, or `state` in capture.",
            lambda r: r.tally(
                (r.stayed if K > 1 else r.again) & (np.maximum(r.state, np.roll(r.state, 1)) < G),
                np.roll(r.state, 1) * G + r.state,
                G * G,
            ),
        ),
        "m_array": _m_array(periods if T > 1 else [str(j + 1) for j in k], "period" if T > 1 else "occasion"),
    }
    shown = {"new_animals": T > 1 and has_N, "occasion_gaps": K > 2, "period_gaps": T > 2, "moves": G > 1}
    return {name: summary for name, summary in found.items() if shown.get(name, True) and width > 1}


def _m_array(steps: list[str], unit: str) -> Summary:
    """Animals by the step of a release, and the step of the next capture or never."""
    size = len(steps)
    released, after = np.triu_indices(size + 1, 1)
    released, after = released[released < size - 1], after[released < size - 1]

    def count(r: Records) -> Array:
        step, opens = (r.period, ~r.stayed) if unit == "period" else (r.column, np.ones(len(r.set), bool))
        following = np.zeros(len(step), int)
        following[opens] = np.where(np.roll(r.again[opens], -1), np.roll(step[opens], -1), size)
        return r.tally(opens, step * (size + 1) + following, size * (size + 1))[:, released * (size + 1) + after]

    cells = [
        f"animals caught in {unit} {steps[i]} and {'never again' if j == size else f'next in {steps[j]}'}"
        for i, j in zip(released, after)
    ]
    hint = "Survival or capture may vary with time or age, or animals may skip periods."
    return Summary("The m-array of releases and next captures", "", cells, [], hint, count)
