"""How the effort of the surveys enters the formula for capture."""

from typing import NamedTuple

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures
from msmp_bayes.data.effort import effort_column
from msmp_bayes.data.histories import UNKNOWN
from msmp_bayes.findings.identifiability import EffortUnusable
from msmp_bayes.model.stating.choices import Rule


class Effort(NamedTuple):
    """Without `terms`, the effort is not recorded, never varies, or has a `fault`."""

    column: str | None = None
    terms: tuple[str, ...] = ()
    idle: tuple[Rule, ...] = ()  # they fix capture at zero where the effort was zero
    fault: EffortUnusable | None = None


def effort_of(data: Captures) -> Effort:
    """The odds of capture are in proportion to the effort, unless the data show another power of it."""
    grid, sampled = data.design.grid, data.design.sampled
    column = effort_column(grid.covariates)
    if column is None:
        return Effort()
    if fault := _fault(data, column):
        return Effort(column, fault=EffortUnusable(column, fault))
    recorded = grid.covariates[column]
    amounts = np.broadcast_to(recorded, grid.shape)[sampled]
    if np.ptp(amounts) == 0:
        return Effort(column)
    name = column if column.isidentifier() else f"`{column}`"
    typical = np.exp(np.log(amounts[amounts > 0]).mean())
    relative = f"log({name} / {typical:.3g})"
    idle = _idle_surveys(data, sampled & (recorded == 0), by_state=recorded.shape[2] > 1)
    return Effort(column, (f"offset({relative})", f"shrunk({relative})"), idle)


def _fault(data: Captures, column: str) -> str:
    grid, sampled = data.design.grid, data.design.sampled
    recorded = grid.covariates[column]
    if column in data.roster.covariates:
        return "has the name of a covariate of the animals"
    if recorded.dtype == object:
        return "does not hold only numbers"
    faults = {
        "is empty": ~np.isfinite(recorded),
        "is negative": recorded < 0,
        "is 0, though animals were caught,": (recorded == 0) & _had_captures(data),
    }
    for fault, cells in faults.items():
        if np.any(cells & sampled):
            t, k, _ = np.argwhere(cells & sampled)[0]
            return f"{fault} in period {data.periods[t]}, occasion {k + 1}"
    return ""


def _had_captures(data: Captures) -> Array:
    """(T, K, G). A capture whose state was not recorded may have been in any."""
    grid = data.design.grid
    had_captures = np.zeros(grid.shape, bool)
    by_state = [np.isin(data.histories, (g + 1, UNKNOWN)).any(0) for g in range(len(data.states))]
    had_captures[grid.held] = np.column_stack(by_state)
    return had_captures


def _idle_surveys(data: Captures, is_idle: Array, by_state: bool) -> tuple[Rule, ...]:
    cells = np.argwhere(is_idle if by_state else is_idle.any(2, keepdims=True)).tolist()
    return tuple(
        {"period": data.periods[t], "occasion": k + 1, "value": 0} | ({"state": data.states[g]} if by_state else {})
        for t, k, g in cells
    )
