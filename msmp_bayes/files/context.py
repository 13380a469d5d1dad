"""The user's options for one reading, and what the reading has to tell them."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Literal, get_args

from msmp_bayes.data.design import Existence, Intervals, OccasionIntervals
from msmp_bayes.data.faults import Options, Refusal, Remedy
from msmp_bayes.data.histories import States
from msmp_bayes.data.time_units import checked_period_unit
from msmp_bayes.errors import InputError, listing
from msmp_bayes.files.flags import option
from msmp_bayes.files.headers import key_of, role_of_header
from msmp_bayes.findings.reading import ReadingRisk, Risk

type Layout = Literal["long", "wide", "ch", "inp", "matrix"]
type DateOrder = Literal["dmy", "mdy", "ymd"]
type Pooling = Literal["week", "month"]
type Summary = Literal["first", "mean"]
type Wanted = str | float | Sequence[str | float]

LAYOUTS: tuple[Layout, ...] = get_args(Layout.__value__)
DATE_ORDERS: tuple[DateOrder, ...] = get_args(DateOrder.__value__)
POOLINGS: tuple[Pooling, ...] = get_args(Pooling.__value__)
SUMMARIES: tuple[Summary, ...] = get_args(Summary.__value__)
PAIRS = "pairs"  # the value of `dead` for MARK's live-dead pairs
HISTORIES = "histories"  # in `recode`, this stands for all the occasions of a table of histories
TIMES = ("date", "period", "occasion")
ROLES = ("animal", *TIMES, "time", "state", "ch", "freq", "lost", "dead", "first", "last", "age", "effort", "covariate")

_CHOICES = {"layout": LAYOUTS, "date_order": DATE_ORDERS, "pool_dates": POOLINGS, "decimal": (".", ",")}
_EXAMPLES = {
    "columns": {"animal": "PIT"},
    "select": {"species": "vole"},
    "measures": {"mass": "first"},
    "recode": {"sex": {"female": "F"}},
}
_LISTS = ("lost_values", "untagged", "group_by", "not_seen", "confirm", "dead")  # one value will do for each
_WAYS_TO_FORM_PERIODS = ("occasions", "time_intervals", "season_start", "gap_days")
_NAMED_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " "}
_HOURS_IN_A_DAY = 24


class Doubt(StrEnum):
    """Something that looks like a mistake, and that the user can confirm to be right."""

    SIMILAR_TAGS = "similar-tags"
    SIMILAR_VALUES = "similar-values"
    FAR_DATES = "far-dates"
    EXTREME_VALUES = "extreme-values"
    ALWAYS_CAUGHT = "always-caught"
    NO_RECAPTURES = "no-recaptures"
    REPEATED_ROWS = "repeated-rows"
    SHORT_HISTORIES = "short-histories"
    SIDE_CELLS = "side-cells"
    OTHER_SITE = "other-site"


@dataclass(frozen=True)
class Context:
    """The fields before `is_final` are the arguments of `read_captures`. The reading fills in the rest."""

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
    dead: Sequence[str] | None = None
    reports_continue: bool | None = None
    period_unit: str | None = None
    not_seen: Sequence[str] = ()
    skip_faulty: bool = False
    recode: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    pool_dates: Pooling | None = None
    day_starts: float | None = None
    pool_states: bool = False
    confirm: Sequence[str] = ()
    is_final: bool = False  # whether the data will be fitted as they are. In Python they can still be regrouped
    set_aside: tuple[Refusal, ...] = ()  # the faults whose rows this reading leaves out
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    risks: list[ReadingRisk] = field(default_factory=list)  # those of the warnings that can bias the estimates
    remedies: dict[str, Sequence[Remedy]] = field(default_factory=dict)  # by warning
    account: list[tuple[str, str, str]] = field(default_factory=list)  # each column's table, header and meaning
    codes: set[str] = field(default_factory=set)  # all that the histories hold, before any is recoded
    numbering: dict[tuple[int, int], int] = field(default_factory=dict)  # of occasions: from (t, number) to k
    final_interval: float | None = None  # for which deaths were reported after the last period

    def warn_of(self, risk: Risk, message: str, *remedies: Remedy) -> None:
        """Give a warning that the verdict of a fit must repeat."""
        self.warnings.append(message)
        self.risks.append(ReadingRisk(risk, message))
        if remedies:
            self.remedies[message] = remedies

    def doubt(self, doubt: Doubt, refusal: Refusal, if_right: str) -> None:
        """Stop with this refusal, unless the user has confirmed that such data are right."""
        if doubt not in self.confirm:
            refusal.remedies += (Remedy(if_right, {"confirm": [doubt.value]}),)
            raise refusal
        self.notes.append(f"Confirmed ({doubt}): {refusal}")

    def without_remarks(self) -> "Context":
        """Return the same options, with nothing told yet."""
        return replace(self, notes=[], warnings=[], risks=[], remedies={}, account=[], codes=set(), numbering={})

    def take_remarks(self, other: "Context") -> None:
        """Add the notes and warnings of an earlier step of the reading."""
        self.notes.extend(other.notes)
        self.warnings.extend(other.warnings)
        self.risks.extend(other.risks)
        self.remedies.update(other.remedies)
        self.codes.update(other.codes)

    def lines_set_aside(self, source: str) -> list[int]:
        """Return the numbers of the faulty rows of a source, such as "captures.csv, row"."""
        return [line for fault in self.set_aside for line in fault.lines.get(source, ())]

    @property
    def has_deaths(self) -> bool:
        """Whether the user has said that the captures hold deaths too."""
        return bool(self.dead or self.columns.get("dead"))

    @property
    def first_day_of_season(self) -> tuple[int, int]:
        """The month and the day."""
        start = re.fullmatch(r"(0?[1-9]|1[0-2])(?:-(0?[1-9]|[12][0-9]|3[01]))?", str(self.season_start or "1-1"))
        if not start:
            raise InputError(f"season_start must be a month and a day, such as '09-01': got {self.season_start!r}.")
        return int(start[1]), int(start[2] or 1)

    @property
    def has_pairs(self) -> bool:
        """Whether the histories are MARK's live-dead pairs."""
        return self.dead == [PAIRS]

    @property
    def may_have_final_interval(self) -> bool:
        """Whether deaths may have been reported after the last period, so that the intervals can end with that time."""
        return self.has_pairs or bool(self.reports_continue)

    @property
    def states_occasions(self) -> bool:
        """Whether the user has said which occasions form a period."""
        return self.occasions is not None or self.time_intervals is not None

    def has_named(self, header: str) -> bool:
        """Whether the user has given it a role."""
        return self.is_covariate(header) or key_of(header) in {key_of(name) for name in self.columns.values() if name}

    def role_of(self, header: str) -> str | None:
        """Return the role that the user gave this header, or else the one that it usually has."""
        stated_roles = [role for role, name in self.columns.items() if name and key_of(name) == key_of(header)]
        return stated_roles[0] if stated_roles else role_of_header(header)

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
        for name, allowed in _CHOICES.items():
            if getattr(self, name) not in (None, *allowed):
                raise InputError(f"{name} must be one of {listing(map(repr, allowed))}: got {getattr(self, name)!r}.")
        if unknown_roles := set(self.columns) - set(ROLES):
            raise InputError(f"`columns` has no role {unknown_roles.pop()!r}. The roles are {listing(ROLES, 20)}.")
        if unknown_doubts := set(self.confirm) - set(Doubt):
            raise InputError(f"{unknown_doubts.pop()!r} cannot be confirmed. Choose from {listing(Doubt, 20)}.")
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
        if self.day_starts is not None and not 0 <= self.day_starts < _HOURS_IN_A_DAY:
            raise InputError(f"day_starts must be an hour from 0 up to 24, such as 12 for noon: got {self.day_starts}.")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError(f"delimiter must be one character, 'tab' or 'space': got {self.delimiter!r}.")


def context_of(options: Options) -> Context:
    """Start a reading with these options, as `tidied` gives them."""
    fields = {name: value for name, value in options.items() if name in Context.__dataclass_fields__}
    return Context(**fields)  # type: ignore[arg-type]


def tidied(arguments: Options) -> Options:
    """Return the arguments of `read_captures` that were given, each in one spelling."""
    options = {name: value for name, value in arguments.items() if value is not None}
    for name in _EXAMPLES:
        options[name] = _pairs(name, options.get(name) or {})
    options["columns"] = {role: _headers(value) for role, value in _pairs("columns", options["columns"]).items()}
    options["recode"] = {header: _changes(value) for header, value in _pairs("recode", options["recode"]).items()}
    for name in set(_LISTS) & set(options):
        options[name] = _texts(options[name])
    if "period_unit" in options:
        options["period_unit"] = checked_period_unit(options["period_unit"])
    if "delimiter" in options:
        options["delimiter"] = _NAMED_DELIMITERS.get(str(options["delimiter"]), options["delimiter"])
    return options


def _pairs(name: str, pairs: object) -> dict[str, object]:
    if not isinstance(pairs, Mapping) or not all(isinstance(header, str) for header in pairs):
        raise InputError(f"{name} takes headers and values, such as {option(name, _EXAMPLES[name])}: got {pairs!r}.")
    return dict(pairs)


def _texts(values: object) -> list[str]:
    is_several = isinstance(values, Iterable) and not isinstance(values, str)
    return [_text(value) for value in (values if is_several else [values])]  # type: ignore[attr-defined]


def _text(value: object) -> str:
    """Write a value as a cell would hold it."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "NA"
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value).strip()


def _headers(headers: object) -> str | None:
    """Join several headers with commas. A header is matched without its punctuation, so its own commas can go."""
    if headers is None or isinstance(headers, str):
        return headers
    return ",".join(header.replace(",", " ") for header in _texts(headers))


def _changes(changes: object) -> dict[str, str]:
    if not isinstance(changes, Mapping):
        raise InputError(f"recode takes old and new values, as in {option('recode', _EXAMPLES['recode'])}.")
    return {_text(old): _text(new) for old, new in changes.items()}
