"""One design made from another."""

from collections.abc import Sequence
from typing import TypedDict, Unpack

import pandas as pd

from msmp_bayes.data.design import Design, Existence, Intervals
from msmp_bayes.data.effort import effort_column
from msmp_bayes.data.labels import Label
from msmp_bayes.errors import InputError


class DesignArguments(TypedDict, total=False):
    """Any of the arguments of `Design`."""

    occasions: Sequence[int]
    states: int | Sequence[Label]
    periods: Sequence[Label] | None
    surveys: pd.DataFrame | None
    exists: Existence
    period_intervals: Intervals
    occasion_intervals: Intervals
    time_units: tuple[str, str]
    final_interval: float | None


def design_arguments(design: Design) -> DesignArguments:
    """The arguments that make this design again."""
    return {
        "occasions": list(design.occasions),
        "states": list(design.states),
        "periods": list(design.periods),
        "surveys": design.surveys,
        "exists": {
            state: [period for period, there in zip(design.periods, column) if there]
            for state, column in zip(design.states, design.exists.T)
            if not column.all()
        },
        "period_intervals": design.period_intervals.tolist(),
        "occasion_intervals": design.occasion_intervals[design.grid.held[:, 1:]].tolist(),
        "time_units": design.time_units,
        "final_interval": design.final_interval,
    }


def changed_design(design: Design, **changes: Unpack[DesignArguments]) -> Design:
    return Design(**design_arguments(design) | changes)


def design_during(design: Design, start: int, stop: int) -> Design:
    """The periods from position `start` up to `stop`."""
    grid = design.grid
    periods = design.periods[start:stop]
    surveys = design.surveys
    if surveys is not None:
        t = grid.survey_cells(surveys).period
        surveys = surveys[(t >= start) & (t < stop)]
    exists = design_arguments(design)["exists"]
    is_to_the_end = stop == len(design.periods)
    exists_then = {state: [period for period in there if period in periods] for state, there in exists.items()}
    return changed_design(
        design,
        surveys=surveys,
        occasions=design.occasions[start:stop],
        periods=periods,
        exists=exists_then,
        period_intervals=design.period_intervals[start : stop - 1],
        occasion_intervals=design.occasion_intervals[start:stop][grid.held[start:stop, 1:]],
        final_interval=design.final_interval if is_to_the_end else float(design.period_intervals[stop - 1]),
    )


def regrouped_design(design: Design, occasions: Sequence[int]) -> Design:
    """One period becomes a period at each occasion, or the reverse."""
    if not design.exists.all():
        raise InputError(
            "States that do not always exist need the periods as they are. Read the data with other `occasions`."
        )
    arguments = design_arguments(design)
    period_unit, occasion_unit = design.time_units
    return changed_design(
        design,
        occasions=occasions,
        periods=None,
        period_intervals=arguments["occasion_intervals"],
        occasion_intervals=arguments["period_intervals"],
        time_units=(occasion_unit, period_unit),
        surveys=_regrouped_surveys(design),
    )


def _regrouped_surveys(design: Design) -> pd.DataFrame | None:
    surveys = design.surveys
    if surveys is None:
        return None
    cells = design.grid.survey_cells(surveys)
    if len(design.periods) == 1:
        return surveys.assign(period=cells.occasion + 1, occasion=1)
    return surveys.assign(period=1, occasion=cells.period + 1)


def pooled_design(design: Design) -> Design:
    """One state, without the covariates that differ among states. Their effort is added up."""
    surveys = design.surveys
    if surveys is not None and "state" in surveys:
        by_state = [name for name, values in design.grid.covariates.items() if values.shape[2] > 1]
        effort = effort_column(design.grid.covariates)
        if effort in by_state and pd.api.types.is_numeric_dtype(surveys[effort]):
            spent = surveys[effort].where(surveys["sampled"] == 1, 0) if "sampled" in surveys else surveys[effort]
            surveys[effort] = spent.groupby([surveys["period"], surveys["occasion"]]).transform("sum", skipna=False)
            by_state.remove(effort)
        surveys = surveys.sort_values("sampled", ascending=False, kind="stable") if "sampled" in surveys else surveys
        surveys = surveys.drop(columns=["state", *by_state])
        surveys = surveys.groupby(["period", "occasion"], as_index=False, sort=False).first()
    return changed_design(design, states=1, exists={}, surveys=surveys)
