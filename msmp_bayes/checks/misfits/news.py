"""Summaries of what is known beside the captures: when the news came, and how long before or after any capture."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from msmp_bayes.checks.misfits.summaries import Records, Summary
from msmp_bayes.data.arrays import Array
from msmp_bayes.data.design import Design
from msmp_bayes.data.endings import NO_TAIL, UNSEEN, Beginnings, Endings
from msmp_bayes.data.known import BEFORE_CAPTURE, sorts_of_news
from msmp_bayes.results.timeline import name_period, period_word

_LONGEST_LAG = 5  # longer ones are pooled with these


def _tally(design: Design, sorts: Sequence[str], cells: int, by_lag: bool, records: Records) -> Array:
    """(data sets, sorts × cells), by the period of the news or by its distance from the nearest capture."""
    caught = records.caught
    assert caught.known is not None
    (sets, animals, _) = caught.histories.shape
    T = len(design.periods)
    seen = np.stack(
        [caught.histories[..., columns_of_period].any(-1).ravel() for columns_of_period in design.grid.columns], 1
    )
    first = Beginnings.at_first_capture(seen)
    last = Endings.at_last_capture(seen, np.where(caught.lost.ravel(), NO_TAIL, UNSEEN))
    beginnings = caught.known.beginnings(first)
    endings = caught.known.endings(last, T)
    has_sort = sorts_of_news(beginnings, endings)
    data_set = np.arange(sets * animals) // animals
    tables = []
    for sort in sorts:
        period, capture = (beginnings.step, first.step) if sort in BEFORE_CAPTURE else (endings.step, last.step)
        cell = np.minimum(abs(period - capture), cells - 1) if by_lag else period
        tables.append(np.bincount((data_set * cells + cell)[has_sort[sort]], minlength=sets * cells).reshape(sets, -1))
    return np.hstack(tables)


def _name_lag(sort: str, lag: str, step: str) -> str:
    """Complete "the number of ..." for records that lie so many steps from a capture."""
    side = "before the animal's first capture" if sort in BEFORE_CAPTURE else "after the animal's last capture"
    return f"{sort} recorded {lag} {step}{'' if lag == '1' else 's'} {side}"


def news_summaries(design: Design, sorts: Sequence[str]) -> dict[str, Summary]:
    """Of these sorts of news."""
    T = len(design.periods)
    lags = [f"{lag} or more" if lag == _LONGEST_LAG else str(lag) for lag in range(min(T, _LONGEST_LAG + 1))]

    def ticks(cells: int) -> list[str]:
        return [tick for sort in sorts for tick in (sort.capitalize(), *[""] * (cells - 1))]

    by_period = Summary(
        title="Known births, deaths and resightings by period",
        axis="Each period in turn",
        cells=[f"{sort} in {name_period(design, period)}" for sort in sorts for period in design.periods],
        ticks=ticks(T),
        counted="known births, deaths and resightings",
        tally=partial(_tally, design, sorts, T, False),
    )
    by_lag = Summary(
        title="Time between captures and known births, deaths or resightings",
        axis=f"Periods from the nearest capture: 0 to {lags[-1]} in turn",
        cells=[_name_lag(sort, lag, period_word(design)) for sort in sorts for lag in lags],
        ticks=ticks(len(lags)),
        counted="known births, deaths and resightings",
        tally=partial(_tally, design, sorts, len(lags), True),
    )
    return {"known_by_period": by_period, "known_by_lag": by_lag} if sorts else {}
