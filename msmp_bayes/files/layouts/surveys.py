"""The surveys table, and the matching of captures or columns to its rows."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array, distinct_rows
from msmp_bayes.data.effort import EFFORT
from msmp_bayes.data.faults import Fault, Refusal, Remedy
from msmp_bayes.data.labels import Label
from msmp_bayes.data.time_units import EARLIEST_YEAR
from msmp_bayes.errors import InputError, counted, listing
from msmp_bayes.files.account.account import Account
from msmp_bayes.files.account.roles import account_of
from msmp_bayes.files.cells.covariate_values import covariate
from msmp_bayes.files.cells.dates import column_dates, holds_dates, pooled_dates
from msmp_bayes.files.cells.ordinals import ordinal_numbers
from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.cells.values import FAILED_FORMULAS, MISSING, refuse_totals, whole_as_digits, yes_or_no
from msmp_bayes.files.context import Context
from msmp_bayes.files.flags import naming
from msmp_bayes.files.headers import header_like, key_of
from msmp_bayes.files.layouts.calendar import Calendar, make_calendar
from msmp_bayes.files.layouts.slips import doubt_far_times, doubt_two_digit_years

type Events = tuple[pd.DataFrame, Array, Array]


def label_column(account: Account, role: str) -> Column | None:
    """Only a capture may lack its state."""
    table = account.table
    column = account.roles.get(role)
    if column is None:
        return None
    if (role, account.form) != ("state", "long"):
        is_missing = column.levels == "" if role == "state" else column.levels.isin([*MISSING, *FAILED_FORMULAS])
        table.refuse(column, is_missing, f"there is no {role} in {column.name}. Fill it in.")
    if role != "state":
        refuse_totals(table, column)
    if role == "period":  # a year with a thousands separator
        column = column.mapped(lambda texts: texts.str.replace(r"^([12])[,. ]([09][0-9]{2})$", r"\1\2", regex=True))
    column = column.mapped(whole_as_digits)
    if role == "state":
        return column
    if role == "occasion" and (numbers := ordinal_numbers(column.levels.tolist())):
        return column.mapped(lambda _: pd.Index(map(str, numbers)))
    return column.mapped(lambda texts: texts.str.replace(r"^0+([0-9]+)$", r"\1", regex=True))


def read_events(account: Account, context: Context) -> Events:
    """The distinct (period, occasion, date, state) of a table, the first row of each, and the event of each row."""
    table = account.table
    dates = account.roles.get("date")
    labels = {role: column for role in ("period", "occasion", "state") if (column := label_column(account, role))}
    if not dates and not {"period", "occasion"} & set(labels):
        raise Refusal(
            f"{table.name} needs a column of dates, or of periods and occasions. It has {table.headers(20)}. "
            "Name the right one with --column date=HEADER, or three as in date=year,month,day.",
            *(
                Remedy(f"If the dates are in {column.name}", naming(date=column.handle), is_guess=True)
                for column in filter(holds_dates, account.rest)
            ),
        )
    if "period" in labels and not dates:
        doubt_two_digit_years(table, account.roles["period"], context)
    days = np.zeros(len(table), "datetime64[D]")
    if dates:
        days = pooled_dates(column_dates(table, dates, context), context)
    first, number = distinct_rows((days - days.min()).astype(np.int64), *(column.codes for column in labels.values()))
    events = pd.DataFrame({role: column.levels[column.codes[first]] for role, column in labels.items()})
    return events.assign(date=days[first]) if dates else events, first, number


@dataclass
class Surveys:
    name: str
    events: pd.DataFrame  # one for each row of the table
    calendar: Calendar
    rows: pd.DataFrame  # for `make_design`

    @property
    def states(self) -> list[str]:
        return self.events["state"].unique().tolist() if "state" in self.events else []

    def match(self, events: pd.DataFrame, fault: Fault) -> Array:
        """The column of the histories in which each event falls."""
        shared = [key for key in ("period", "occasion", "date", "state") if key in events and key in self.events]
        numbered = {"period", "occasion"} <= set(shared)
        wanted = ("period", "occasion") if numbered or "date" not in shared else ("date", "occasion")
        keys = [key for key in shared if key in wanted]
        surveys = self.events.assign(column=self.calendar.columns)
        if "occasion" in events and "occasion" not in surveys and "date" not in shared:
            surveys = surveys.assign(occasion=pd.Series(self.calendar.k + 1).astype("str"))
            keys.append("occasion")
        if not keys:
            raise InputError(
                f"The captures and {self.name} share no column of dates, periods or occasions, "
                "so they cannot be matched."
            )
        if "state" in shared and surveys.groupby(keys)["column"].nunique().max() > 1:
            keys.append("state")
        choices = surveys.groupby(keys, as_index=False)["column"].agg(["min", "max"])
        matches = events[keys].merge(choices, how="left", on=keys)

        def when(i: int) -> str:
            return ", ".join(
                f"on {events[key].iloc[i]:%Y-%m-%d}" if key == "date" else f"in {key} {events[key].iloc[i]}"
                for key in keys
            )

        faulty = matches["min"].isna().to_numpy()
        if faulty.any():
            i = int(faulty.argmax())
            raise fault(faulty, f"{when(i)}, which is not in {self.name}. Add that survey or correct the {keys[-1]}.")
        faulty = (matches["min"] != matches["max"]).to_numpy()
        if faulty.any():
            i = int(faulty.argmax())
            advice = "Give the captures their period and occasion too."
            raise fault(faulty, f"{when(i)}, when {self.name} has several surveys. {advice}")
        columns = matches["min"].to_numpy(int)
        if "date" in shared and "date" not in keys:
            listed = pd.MultiIndex.from_arrays([events["date"], columns]).isin(
                list(zip(surveys["date"], surveys["column"]))
            )
            faulty = ~listed & events["date"].isin(surveys["date"]).to_numpy()
            if faulty.any():
                i = int(faulty.argmax())
                date = f"{events['date'].iloc[i]:%Y-%m-%d}"
                raise fault(faulty, f"{when(i)}, but {self.name} puts {date} on another occasion. Correct one.")
        return columns

    def fit_to(self, widths: list[int], labels: list[Label] | None, name: str) -> Array:
        """The calendar's period for each block of occasions. Unlisted occasions at the end of a period were missed."""
        calendar = self.calendar
        is_numbered = "occasion" in self.events
        listed = np.unique(calendar.t)
        texts = [str(label) for label in calendar.periods]
        if labels and {str(label) for label in labels} <= set(texts):
            t = np.array([texts.index(str(label)) for label in labels])
        elif labels and int(labels[0]) > EARLIEST_YEAR and texts[0].isdecimal() and int(texts[0]) > EARLIEST_YEAR:
            raise InputError(
                f"{name} are for the periods {listing(labels)}, but {self.name} lists {listing(texts)}. Correct either."
            )
        elif len(widths) in (len(listed), len(texts)):
            t = listed if len(widths) == len(listed) else np.arange(len(texts))
        else:
            raise InputError(
                f"{name} has {counted(len(widths), 'period')}, but {self.name} has {len(listed)}. Correct either."
            )
        without_histories = np.setdiff1d(listed, t)
        if len(without_histories):
            raise InputError(
                f"{self.name} lists period {texts[without_histories[0]]}, but there are no histories for it. "
                "Add them or remove its surveys."
            )
        for period, width in zip(t, widths):
            if width < calendar.occasions[period] or (width > calendar.occasions[period] and not is_numbered):
                raise InputError(
                    f"Period {texts[period]} has {counted(width, 'occasion')} in {name}, "
                    f"but {calendar.occasions[period]} in {self.name}. Correct either."
                )
            calendar.occasions[period] = width
        return t


def read_surveys(table: Table, context: Context, has_states: bool, by_position: bool) -> Surveys:
    """With `by_position`, the histories have their own columns, which `fit_to` later holds against this table."""
    for_surveys = context
    if by_position and table.find("period", context, False):
        for_surveys = replace(for_surveys, occasions=None, time_intervals=None)
    if not has_states and table.named("state") is None:
        for_surveys = replace(for_surveys, columns={**context.columns, "state": None})
    account = account_of(table, "surveys", for_surveys)
    distinct, _, number = read_events(account, for_surveys)
    doubt_far_times(distinct, number, table, for_surveys)
    events = distinct.iloc[number].reset_index(drop=True)
    calendar = make_calendar(events, table.place, table.name, True, for_surveys)
    rows = pd.DataFrame({"t": calendar.t, "k": calendar.k}).join(events.filter(["state", "date"]))
    for column in account.rest:
        if key_of(column.name) in ("sampled", "surveyed"):
            table.refuse(column, column.levels == "", f"{column.name} is empty, but must be 1 or 0.")
            rows["sampled"] = yes_or_no(table, column).astype(int)
            account = account.meaning("sampled", [column])
        elif column.name in ("t", "k", "period", "occasion", "state", "date"):
            context.warnings.append(
                f"{table.name}: the column {column.name} is not used, because that name is taken. "
                "Rename it to use it in formulas."
            )
        else:
            rows[column.name] = covariate(table, column, context)
            account = account.meaning("covariate of surveys", [column])
    account.tell(counted(len(table), "survey row"), context)
    return Surveys(table.name, events, calendar, _one_row_each(rows, table, context))


def _pooled_covariates(rows: pd.DataFrame, keys: list[str], context: Context) -> pd.DataFrame:
    """Give each row the total effort of its week or month, and the mean of any other number."""
    pooled = rows.copy()
    was_made = rows["sampled"] == 1 if "sampled" in rows else np.ones(len(rows), bool)
    effort = header_like(context.columns.get(EFFORT) or EFFORT, rows.columns)
    for name in rows.columns.difference([*keys, "date"]):
        by_survey = rows[name].where(was_made).groupby([rows[key] for key in keys])
        if name == "sampled":
            pooled[name] = by_survey.transform("any").astype(int)
        elif pd.api.types.is_numeric_dtype(rows[name]):
            is_incomplete = (rows[name].isna() & was_made).groupby([rows[key] for key in keys]).transform("any")
            pooled[name] = (
                by_survey.transform("sum").mask(is_incomplete) if name == effort else by_survey.transform("mean")
            )
    return pooled


def _one_row_each(rows: pd.DataFrame, table: Table, context: Context) -> pd.DataFrame:
    """A survey that spans several dates has several rows."""
    keys = [key for key in ("t", "k", "state") if key in rows]
    repeated = rows.duplicated(keys)
    if not repeated.any():
        return rows
    if context.pool_dates:
        rows = _pooled_covariates(rows, keys, context)
    (context.notes if context.pool_dates else context.warnings).append(
        f"{table.name}: merged {counted(int(repeated.sum()), 'row')} into the same survey as an earlier row (the first "
        f"is {table.place(int(repeated.argmax()))})."
    )
    groups = rows.groupby(keys, as_index=False, sort=False)
    for name in rows.columns.difference([*keys, "date"]):
        if (faulty := (groups[name].transform("nunique") > 1).to_numpy()).any():
            reason = f"this survey has another row with a different {name}. Give each survey one value."
            raise table.fault(faulty, reason)
    merged = groups.first()
    return merged.assign(date=groups["date"].min()["date"]) if "date" in rows else merged
