"""The survey design: when and where the observers looked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array, collapse, frozen
from msmp_bayes.data.grid import RELEASE_DAY, REMOVAL_DAY, Grid
from msmp_bayes.data.labels import Label, as_labels, position
from msmp_bayes.data.limits import check_limit
from msmp_bayes.errors import InputError, counted, listing

# For each state, its periods. The keys of a Mapping are invariant, so each kind of label needs its own.
type Existence = Mapping[str, Sequence[Label]] | Mapping[int, Sequence[Label]] | Mapping[Label, Sequence[Label]]
type Intervals = Sequence[float] | Array
type OccasionIntervals = Intervals | Sequence[Intervals]  # one flat sequence, or one for each period

_NO_COVARIATES = ("period", "occasion", "state", "date", "sampled", RELEASE_DAY, REMOVAL_DAY)


def as_occasions(occasions: object) -> tuple[int, ...]:
    """Validate the number of occasions in each period."""
    try:
        counts = np.atleast_1d(np.asarray(occasions, dtype=float))
    except (TypeError, ValueError):
        counts = np.empty(0)
    if counts.ndim != 1 or not counts.size or not np.all((counts >= 1) & (counts == np.floor(counts))):
        raise InputError(
            f"occasions needs a whole number, 1 or more, for each period, such as [5, 5]: got {occasions}."
        )
    check_limit("periods", len(counts))
    check_limit("occasions", counts.sum())
    return tuple(int(count) for count in counts)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Design:
    """The periods, occasions and states of a study, and which of them were sampled.

    Parameters
    ----------
    occasions : sequence of int
        The number of occasions in each period.
    states : int or sequence of labels
        The number of states, or their labels.
    periods : sequence of labels, optional
        By default 1, 2, ...
    surveys : DataFrame, optional
        One row for each occasion that was sampled: `period` (its label), `occasion` (counted from 1 within the
        period), and optionally `state`, `date` and covariates. What is not listed has capture probability zero.
        So has a row with `sampled` 0, which serves to give the covariates of a missed occasion. A row with 1 in
        a column `release_day` or `removal_day` is no survey either, but a day on which animals were let go or taken.
    exists : mapping, optional
        For each state that does not always exist, the periods in which it does. In other periods no animal
        arrives in it or moves to it.
    period_intervals, occasion_intervals : sequence of float, optional
        The time from each period to the next, and from each occasion to the next of the same period (one flat
        sequence, or one for each period). Survival and retention are then per unit of that time. By default 1.
    time_units : pair of str, optional
        The names of those two units, such as ("year", "day"). From a first unit that is a year, month, week or day,
        or a multiple such as "2 weeks", trends and forecasts know how long a year is.
    final_interval : float, optional
        For how long deaths were reported after the last period, if they were. By default, as long as the interval
        before it.

    Examples
    --------
    >>> Design([3, 4], states=["old", "new"], periods=[2009, 2010], exists={"new": [2010]})
    <Design: 2 periods, 7 occasions, 2 states>
    """

    occasions: tuple[int, ...]
    periods: tuple[Label, ...]
    states: tuple[Label, ...]
    sampled: Array  # (T, K, G)
    exists: Array  # (T, G)
    period_intervals: Array  # (T-1,)
    occasion_intervals: Array  # (T, K-1), 1 past the end of a period
    time_units: tuple[str, str]
    final_interval: float | None
    _surveys: pd.DataFrame | None
    grid: Grid

    def __init__(
        self,
        occasions: Sequence[int],
        *,
        states: int | Sequence[Label] = 1,
        periods: Sequence[Label] | None = None,
        surveys: pd.DataFrame | None = None,
        exists: Existence | None = None,
        period_intervals: Intervals | None = None,
        occasion_intervals: OccasionIntervals | None = None,
        time_units: tuple[str, str] = ("", ""),
        final_interval: float | None = None,
    ) -> None:
        fields = vars(self)  # the way to fill in a frozen dataclass
        fields["occasions"] = as_occasions(occasions)
        T = len(self.occasions)
        fields["periods"] = as_labels(range(1, T + 1) if periods is None else periods, "periods")
        if len(self.periods) != T:
            raise InputError(f"There are {counted(T, 'period')} but {counted(len(self.periods), 'period label')}.")
        fields["states"] = _state_labels(states)
        fields["grid"] = Grid(self.periods, self.occasions, self.states)
        fields["exists"] = frozen(self._existence(exists or {}))
        fields["period_intervals"] = frozen(_intervals(period_intervals, T - 1, "period_intervals"))
        has_next = self.grid.held[:, 1:]
        within = np.ones(has_next.shape)
        within[has_next] = _intervals(occasion_intervals, sum(self.occasions) - T, "occasion_intervals")
        fields["occasion_intervals"] = frozen(within)
        fields["time_units"] = tuple(time_units)
        if final_interval is not None:
            final_interval = _intervals([final_interval], 1, "final_interval").item()
        fields["final_interval"] = final_interval
        fields["_surveys"] = None if surveys is None else surveys.reset_index(drop=True).copy()
        listed, covariates, dates = _spread_surveys(self._surveys, self.grid)
        days_of = _days_of_events(self._surveys, self.grid)
        fields["grid"] = replace(self.grid, covariates=covariates, dates=dates, days_of=days_of)
        for days in days_of.values():
            listed = listed & ~days[..., None]
        fields["sampled"] = frozen(listed & self.exists[:, None, :])

    def __repr__(self) -> str:
        T, _, G = self.grid.shape
        return f"<Design: {counted(T, 'period')}, {counted(sum(self.occasions), 'occasion')}, {counted(G, 'state')}>"

    @property
    def surveys(self) -> pd.DataFrame | None:
        """A copy of the surveys table, if there is one."""
        return None if self._surveys is None else self._surveys.copy()

    def _existence(self, exists: Existence) -> Array:
        table = np.ones((len(self.periods), len(self.states)), bool)
        for state, periods in exists.items():
            g = position(self.states, state, "state")
            table[:, g] = False
            for period in [periods] if isinstance(periods, int | str) else periods:
                table[position(self.periods, period, "period"), g] = True
        has_a_state = table.any(1)
        if not has_a_state.all():
            t = int(has_a_state.argmin())
            raise InputError(f"No state exists in period {self.periods[t]}. Correct `exists`.")
        return table


def _spread_surveys(table: pd.DataFrame | None, grid: Grid) -> tuple[Array, dict[str, Array], Array | None]:
    """Lay the surveys table on the (T, K, G) grid: the cells that it lists, its covariates and its dates."""
    if table is None:
        return np.broadcast_to(grid.held[..., None], grid.shape), {}, None
    cells = grid.survey_cells(table)
    sampled = table["sampled"].to_numpy() if "sampled" in table else np.ones(len(table))
    if not np.isin(sampled, [0, 1]).all():
        raise InputError("In the surveys table, the column sampled must hold 0 or 1 in every row.")
    listed = np.zeros(grid.shape, bool)
    listed[cells.grid_index] = sampled if "state" in table else sampled[:, None]

    covariates = {}
    for name in table.columns.difference(_NO_COVARIATES, sort=False):
        numeric = pd.api.types.is_numeric_dtype(table[name])
        spread = np.full(grid.shape, np.nan, float if numeric else object)
        values = table[name].to_numpy(spread.dtype, na_value=np.nan)
        spread[cells.grid_index] = values if "state" in table else values[:, None]
        covariates[str(name)] = frozen(collapse(spread))

    dates = None
    if "date" in table:
        dates = np.full(grid.held.shape, "NaT", "datetime64[D]")
        np.fmin.at(dates, (cells.period, cells.occasion), pd.to_datetime(table["date"]).to_numpy("datetime64[D]"))
    return listed, covariates, dates


def _days_of_events(table: pd.DataFrame | None, grid: Grid) -> dict[str, Array]:
    days_of = {}
    for name in (RELEASE_DAY, REMOVAL_DAY):
        if table is None or name not in table:
            continue
        if not table[name].isin([0, 1]).all():
            raise InputError(f"In the surveys table, the column {name} must hold 0 or 1 in every row.")
        cells = grid.survey_cells(table[table[name] == 1])
        days = np.zeros(grid.held.shape, bool)
        days[cells.period, cells.occasion] = True
        days_of[name] = frozen(days)
    return days_of


def period_times(design: Design) -> Array:
    """(T,): the time of each period, in the unit of survival. It starts at the first label, if that is a number."""
    first = design.periods[0]
    return (first if isinstance(first, int) else 1) + np.r_[0, np.cumsum(design.period_intervals)]


def interval_after_study(design: Design) -> float:
    """Return the time for which deaths were reported after the last period, if they were."""
    if design.final_interval is not None:
        return design.final_interval
    return float(design.period_intervals[-1]) if len(design.periods) > 1 else 1.0


def _state_labels(states: int | Sequence[Label]) -> tuple[Label, ...]:
    count = states if isinstance(states, int | np.integer) else len(states)
    check_limit("states", count)
    if count < 1:
        raise InputError("A study needs at least one state.")
    return as_labels(range(1, count + 1) if isinstance(states, int | np.integer) else states, "states")


def _intervals(values: OccasionIntervals | None, needed: int, name: str) -> Array:
    if values is None:
        return np.ones(needed)
    try:
        flat = np.hstack([np.empty(0), *values]).astype(float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a sequence of numbers: got {values!r}.") from None
    if len(flat) != needed:
        raise InputError(f"{name} needs {counted(needed, 'value')}, one for each gap, but has {len(flat)}.")
    if not np.all(np.isfinite(flat) & (flat > 0)):
        raise InputError(f"{name} must all be above zero, but they are {listing(flat)}.")
    return flat
