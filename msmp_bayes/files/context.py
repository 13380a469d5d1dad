"""The user's options for one reading, and what the reading has to tell them."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, get_args

from msmp_bayes.data.design import Existence, Intervals, OccasionIntervals
from msmp_bayes.data.histories import States
from msmp_bayes.data.time_units import checked_period_unit
from msmp_bayes.errors import InputError, listing
from msmp_bayes.files.headers import key_of
from msmp_bayes.findings.reading import ReadingRisk, Risk

type Layout = Literal["long", "wide", "ch", "inp", "matrix"]
type DateOrder = Literal["dmy", "mdy", "ymd"]
type Summary = Literal["first", "mean"]
type Wanted = str | float | Sequence[str | float]

LAYOUTS: tuple[Layout, ...] = get_args(Layout.__value__)
DATE_ORDERS: tuple[DateOrder, ...] = get_args(DateOrder.__value__)
SUMMARIES: tuple[Summary, ...] = get_args(Summary.__value__)
_FLAGS_OF_PAIRS = {"columns": "--column", "measures": "--measure"}
_EXAMPLES = {"select": {"species": "vole"}, "measures": {"mass": "first"}}
_LISTS = ("lost_values", "untagged", "group_by")  # which may be given as one text
_WAYS_TO_FORM_PERIODS = ("occasions", "time_intervals", "season_start", "gap_days")
PAIRS = "pairs"  # the value of `dead` for MARK's live-dead pairs
_NAMED_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " "}
TIMES = ("date", "period", "occasion")
ROLES = ("animal", *TIMES, "state", "ch", "freq", "lost", "first", "last", "age", "effort", "covariate")


def _quoted(text: str) -> str:
    return f'"{text}"' if re.search(r"[\s()&;|<>'#*?]", text) else text


def option(name: str, value: object) -> str:
    """How to give an option, in Python and in the shell."""
    flag = f"--{name.replace('_', '-')}"
    if value is True:
        return f"{name}=True ({flag})"
    if isinstance(value, dict):
        flag = _FLAGS_OF_PAIRS.get(name, flag)
        in_shell = " ".join(f"{flag} {_quoted(f'{key}={item}')}" for key, item in value.items())
    else:
        text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
        in_shell = f"{flag} {_quoted(text)}"
    return f"{name}={value!r} ({in_shell})"


def naming(**headers: str) -> str:
    """How to give columns these roles."""
    return option("columns", headers)


@dataclass(frozen=True)
class Context:
    """The fields before `notes` are the arguments of `read_captures`. The reading fills in the rest."""

    occasions: Sequence[int] | Literal["one", "each"] | None = None
    time_intervals: Sequence[float] | None = None
    layout: Layout | None = None
    columns: Mapping[str, str | None] = field(default_factory=dict)
    states: States = None
    unknown: str | None = None
    exists: Existence | None = None
    season_start: str | None = None
    gap_days: float | None = None
    period_intervals: Intervals | Literal["equal"] | None = None
    occasion_intervals: OccasionIntervals | Literal["equal"] | None = None
    date_order: DateOrder | None = None
    merge_similar: bool = False
    blank_is_zero: bool = False
    inp_groups: int | Sequence[str] | None = None
    inp_covariates: Sequence[str] | None = None
    sheet: str | None = None
    surveys_sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    select: Mapping[str, Wanted] = field(default_factory=dict)
    skip_untagged: bool = False
    lost_values: Sequence[str] | None = None
    measures: Mapping[str, Summary] = field(default_factory=dict)
    occasion_days: float | None = None
    untagged: Sequence[str] | None = None
    group_by: Sequence[str] | None = None
    dead: str | None = None
    reports_continue: bool | None = None
    period_unit: str | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    risks: list[ReadingRisk] = field(default_factory=list)  # those of the warnings that can bias the estimates
    account: list[tuple[str, str, str]] = field(default_factory=list)  # each column's table, header and meaning
    numbering: dict[tuple[int, int], int] = field(default_factory=dict)  # of occasions: from (t, number) to k
    final_interval: float | None = None  # for which deaths were reported after the last period

    def warn_of(self, risk: Risk, message: str) -> None:
        """Give a warning that the verdict of a fit must repeat."""
        self.warnings.append(message)
        self.risks.append(ReadingRisk(risk, message))

    @property
    def may_have_final_interval(self) -> bool:
        """Whether deaths may have been reported after the last period, so that the intervals can end with that time."""
        return self.dead == PAIRS or bool(self.reports_continue)

    def has_named(self, header: str) -> bool:
        """Whether the user has given it a role."""
        return self.is_covariate(header) or key_of(header) in {key_of(name) for name in self.columns.values() if name}

    def is_covariate(self, header: str) -> bool:
        return key_of(header) in self._covariates

    def is_settled(self, header: str) -> bool:
        """Whether the user has said enough of this column, so that nothing need be asked."""
        return key_of(header) in {*self._covariates, *map(key_of, [*self.select, *(self.group_by or ())])} - {""}

    @property
    def _covariates(self) -> set[str]:
        listed = self.columns.get("covariate")
        return set(map(key_of, [listed, *listed.split(",")])) if listed else set()

    def __post_init__(self) -> None:
        for name, allowed in (("layout", LAYOUTS), ("date_order", DATE_ORDERS), ("decimal", (".", ","))):
            if getattr(self, name) not in (None, *allowed):
                raise InputError(f"{name} must be one of {listing(map(repr, allowed))}: got {getattr(self, name)!r}.")
        for role in set(self.columns) - set(ROLES):
            raise InputError(f"`columns` has no role {role!r}. The roles are {listing(ROLES, 20)}.")
        for header, summary in self.measures.items():
            if summary not in SUMMARIES:
                raise InputError(f"The measure {header} must be taken as 'first' or 'mean': got {summary!r}.")
        ways = [name for name in _WAYS_TO_FORM_PERIODS if getattr(self, name) is not None]
        if len(ways) > 1:
            raise InputError(f"Both {ways[0]} and {ways[1]} say how occasions form periods. Give one of them.")
        if self.gap_days is not None and not self.gap_days > 0:
            raise InputError(f"gap_days must be above zero: got {self.gap_days}.")
        if self.occasion_days is not None and not 0 < self.occasion_days < math.inf:
            raise InputError(f"occasion_days must be above zero: got {self.occasion_days}.")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError(f"delimiter must be one character, 'tab' or 'space': got {self.delimiter!r}.")


def context_of(arguments: Mapping[str, object]) -> Context:
    """From the arguments of `read_captures`, each in one spelling."""
    given = {name: own for name, own in arguments.items() if name in Context.__dataclass_fields__ and own is not None}
    for name, example in _EXAMPLES.items():
        pairs = given.get(name) or {}
        if not isinstance(pairs, Mapping) or not all(isinstance(header, str) for header in pairs):
            raise InputError(f"{name} takes headers and values, such as {option(name, example)}: got {pairs!r}.")
        given[name] = dict(pairs)
    given["columns"] = dict(given.get("columns") or {})  # type: ignore[call-overload]
    given |= {name: [given[name]] for name in _LISTS if isinstance(given.get(name), str)}
    if "dead" in given:
        given["dead"] = str(given["dead"])
    if "period_unit" in given:
        given["period_unit"] = checked_period_unit(given["period_unit"])
    if "delimiter" in given:
        given["delimiter"] = _NAMED_DELIMITERS.get(str(given["delimiter"]), given["delimiter"])
    return Context(**given)  # type: ignore[arg-type]
