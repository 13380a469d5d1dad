"""The survey design: when and where the observers looked."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array, collapse, frozen, starts
from msmp_bayes.data.limits import check_limit
from msmp_bayes.errors import InputError, counted, listing

type Label = int | str


def as_labels(values: Iterable[Any], what: str) -> tuple[Label, ...]:
    """Return distinct labels, all whole numbers or all text."""
    items = [item.item() if isinstance(item, np.generic) else item for item in values]
    items = [int(item) if isinstance(item, float) and item.is_integer() else item for item in items]
    labels = tuple(items if all(type(item) is int for item in items) else map(str, items))
    if len(set(labels)) < len(labels):
        raise InputError(f"Each of the {what} needs its own label, but they are {listing(labels)}.")
    return labels


def position(labels: Sequence[Label], label: Any, what: str) -> int:
    """Find a label, taking 2014 and '2014' for the same."""
    text = [str(item) for item in labels]
    wanted = str(as_labels([label], what)[0])
    if wanted not in text:
        raise InputError(f"There is no {what} {wanted!r}. Choose from {listing(labels, 20)}.")
    return text.index(wanted)


def as_occasions(occasions: Any) -> tuple[int, ...]:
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
        So has a row with `sampled` 0, which serves to give the covariates of a missed occasion.
    exists : mapping, optional
        For each state that does not always exist, the periods in which it does. In other periods no animal
        arrives in it or moves to it.
    period_intervals, occasion_intervals : sequence of float, optional
        The time from each period to the next, and from each occasion to the next of the same period (one flat
        sequence, or one for each period). Survival and retention are then per unit of that time. By default 1.
    time_units : pair of str, optional
        The names of those two units, such as ("year", "day"), for printing.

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
    _surveys: pd.DataFrame | None
    _covariates: dict[str, Array]  # each (T, K, G), an axis cut to 1 where the covariate does not vary
    _dates: Array | None  # (T, K)

    def __init__(
        self,
        occasions: Sequence[int],
        *,
        states: int | Sequence[Label] = 1,
        periods: Sequence[Label] | None = None,
        surveys: pd.DataFrame | None = None,
        exists: Mapping[Any, Sequence[Label]] | None = None,
        period_intervals: Sequence[float] | None = None,
        occasion_intervals: Sequence[float] | Sequence[Sequence[float]] | None = None,
        time_units: tuple[str, str] = ("", ""),
    ) -> None:
        fields = vars(self)
        fields["occasions"] = as_occasions(occasions)
        T = len(self.occasions)
        fields["periods"] = as_labels(range(1, T + 1) if periods is None else periods, "periods")
        if len(self.periods) != T:
            raise InputError(f"There are {counted(T, 'period')} but {counted(len(self.periods), 'period label')}.")
        fields["states"] = _state_labels(states)
        fields["exists"] = frozen(self._existence(exists or {}))
        fields["period_intervals"] = frozen(_intervals(period_intervals, T - 1, "period_intervals"))
        within = np.ones(self._held[:, 1:].shape)
        within[self._held[:, 1:]] = _intervals(occasion_intervals, sum(self.occasions) - T, "occasion_intervals")
        fields["occasion_intervals"] = frozen(within)
        fields["time_units"] = tuple(time_units)
        fields["_surveys"] = None if surveys is None else surveys.reset_index(drop=True).copy()
        listed, fields["_covariates"], fields["_dates"] = self._spread_surveys()
        fields["sampled"] = frozen(listed & self.exists[:, None, :])

    def __repr__(self) -> str:
        T, _, G = self._shape
        return f"<Design: {counted(T, 'period')}, {counted(sum(self.occasions), 'occasion')}, {counted(G, 'state')}>"

    @property
    def surveys(self) -> pd.DataFrame | None:
        """A copy of the surveys table, if there is one."""
        return None if self._surveys is None else self._surveys.copy()

    @property
    def _shape(self) -> tuple[int, int, int]:
        """T, K and G."""
        return len(self.occasions), max(self.occasions), len(self.states)

    @property
    def _held(self) -> Array:
        """(T, K): whether the period has that occasion. It picks the columns of the histories from a grid."""
        return np.arange(max(self.occasions)) < np.array(self.occasions)[:, None]

    @property
    def _columns(self) -> list[slice]:
        """Each period's columns in the histories."""
        edges = starts(self.occasions).tolist()
        return [slice(edges[t], edges[t + 1]) for t in range(len(self.occasions))]

    def _name_column(self, column: int) -> str:
        t, k = np.argwhere(self._held)[column]
        dated = self._dates is not None and not np.isnat(self._dates[t, k])
        return f"period {self.periods[t]}, occasion {k + 1}" + (f" ({self._dates[t, k]})" if dated else "")  # type: ignore[index]

    def _arguments(self) -> dict[str, Any]:
        """The arguments that make this design again."""
        return {
            "occasions": list(self.occasions),
            "states": list(self.states),
            "periods": list(self.periods),
            "surveys": self._surveys,
            "exists": {
                state: [period for period, there in zip(self.periods, column) if there]
                for state, column in zip(self.states, self.exists.T)
                if not column.all()
            },
            "period_intervals": self.period_intervals.tolist(),
            "occasion_intervals": self.occasion_intervals[self._held[:, 1:]].tolist(),
            "time_units": self.time_units,
        }

    def _during(self, start: int, stop: int) -> "Design":
        arguments, periods = self._arguments(), self.periods[start:stop]
        if self._surveys is not None:
            t = self._survey_cells(self._surveys)[0]
            arguments["surveys"] = self._surveys[(t >= start) & (t < stop)]
        arguments |= {
            "occasions": self.occasions[start:stop],
            "periods": periods,
            "exists": {state: [p for p in there if p in periods] for state, there in arguments["exists"].items()},
            "period_intervals": self.period_intervals[start : stop - 1],
            "occasion_intervals": self.occasion_intervals[start:stop][self._held[start:stop, 1:]],
        }
        return Design(**arguments)

    def _regrouped(self, occasions: Sequence[int]) -> "Design":
        """One period becomes a period at each occasion, or the reverse."""
        arguments, splitting = self._arguments(), len(self.periods) == 1
        if not self.exists.all():
            raise InputError(
                "States that do not always exist need the periods as they are. Read the data with other `occasions`."
            )
        if self._surveys is not None:
            t, k = self._survey_cells(self._surveys)[:2]
            arguments["surveys"] = (
                self._surveys.assign(period=k + 1, occasion=1)
                if splitting
                else self._surveys.assign(period=1, occasion=t + 1)
            )
        swapped = {
            "period_intervals": arguments["occasion_intervals"],
            "occasion_intervals": arguments["period_intervals"],
        }
        return self._changed(**swapped, occasions=occasions, periods=None, time_units=self.time_units[::-1])

    def _changed(self, **changes: Any) -> "Design":
        return Design(**self._arguments() | changes)

    def _pooled(self) -> "Design":
        """One state, without the covariates that differ among states."""
        surveys = self._surveys
        if surveys is not None and "state" in surveys:
            by_state = [name for name, grid in self._covariates.items() if grid.shape[2] > 1]
            surveys = (
                surveys.sort_values("sampled", ascending=False, kind="stable") if "sampled" in surveys else surveys
            )
            surveys = (
                surveys.drop(columns=["state", *by_state])
                .groupby(["period", "occasion"], as_index=False, sort=False)
                .first()
            )
        return self._changed(states=1, exists={}, surveys=surveys)

    def _existence(self, exists: Mapping[Any, Sequence[Label]]) -> Array:
        table = np.ones((len(self.periods), len(self.states)), bool)
        for state, periods in exists.items():
            g = position(self.states, state, "state")
            table[:, g] = False
            for period in [periods] if isinstance(periods, int | str) else periods:
                table[position(self.periods, period, "period"), g] = True
        for t in np.flatnonzero(~table.any(1)):
            raise InputError(f"No state exists in period {self.periods[t]}. Correct `exists`.")
        return table

    def _spread_surveys(self) -> tuple[Array, dict[str, Array], Array | None]:
        """Lay the surveys table on the (T, K, G) grid: the cells that it lists, its covariates and its dates."""
        table = self._surveys
        if table is None:
            return np.broadcast_to(self._held[..., None], self._shape), {}, None
        cells = self._survey_cells(table)
        listed = np.zeros(self._shape, bool)
        sampled = table["sampled"].to_numpy() if "sampled" in table else np.ones(len(table))
        if not np.isin(sampled, [0, 1]).all():
            raise InputError("In the surveys table, the column sampled must hold 0 or 1 in every row.")
        listed[cells] = sampled if "state" in table else sampled[:, None]
        covariates, dates = {}, None
        for name in table.columns.difference(["period", "occasion", "state", "date", "sampled"], sort=False):
            numeric = pd.api.types.is_numeric_dtype(table[name])
            grid = np.full(self._shape, np.nan, float if numeric else object)
            values = table[name].to_numpy(grid.dtype, na_value=np.nan)
            grid[cells] = values if "state" in table else values[:, None]
            covariates[str(name)] = frozen(collapse(grid))
        if "date" in table:
            dates = np.full(self._shape[:2], "NaT", "datetime64[D]")
            np.fmin.at(dates, cells[:2], pd.to_datetime(table["date"]).to_numpy("datetime64[D]"))
        return listed, covariates, dates

    def _survey_cells(self, table: pd.DataFrame) -> tuple[Array, ...]:
        if not {"period", "occasion"} <= set(table.columns):
            raise InputError(
                f"The surveys table needs the columns period and occasion. It has {listing(table.columns)}."
            )

        def find(name: str, labels: Sequence[Label]) -> Array:
            codes, levels = pd.factorize(table[name], use_na_sentinel=False)
            try:
                return np.array([position(labels, level, name) for level in levels], int)[codes]
            except InputError as error:
                raise InputError(f"In the surveys table: {error}") from None

        t, k = find("period", self.periods), find("occasion", range(1, max(self.occasions) + 1))
        for row in np.flatnonzero(~self._held[t, k]):
            raise InputError(
                f"The surveys table lists occasion {k[row] + 1} of period {self.periods[t[row]]}, which has only "
                f"{counted(self.occasions[t[row]], 'occasion')}. Correct the table or the histories."
            )
        cells = (t, k, find("state", self.states)) if "state" in table else (t, k)
        for row in np.flatnonzero(pd.MultiIndex.from_arrays(cells).duplicated()):
            raise InputError(
                f"The surveys table lists period {self.periods[t[row]]}, occasion {k[row] + 1} twice. Remove one row."
            )
        return cells


def _state_labels(states: int | Sequence[Label]) -> tuple[Label, ...]:
    count = states if isinstance(states, int | np.integer) else len(states)
    check_limit("states", count)
    if count < 1:
        raise InputError("A study needs at least one state.")
    return as_labels(range(1, count + 1) if isinstance(states, int | np.integer) else states, "states")


def _intervals(values: Any, needed: int, name: str) -> Array:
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
