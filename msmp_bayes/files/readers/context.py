"""The user's options for one reading, and what the reading has to tell them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from msmp_bayes.errors import InputError, listing

LAYOUTS = ("long", "wide", "ch", "inp", "matrix")
DATE_ORDERS = ("dmy", "mdy", "ymd")
ROLES = ("animal", "date", "period", "occasion", "state", "ch", "freq", "lost", "first", "last")


def _quoted(text: str) -> str:
    return f'"{text}"' if re.search(r"[\s()&;|<>'#*?]", text) else text


def option(name: str, value: Any) -> str:
    """How to give an option, in Python and in the shell."""
    flag = f"--{name.replace('_', '-')}"
    if value is True:
        return f"{name}=True ({flag})"
    if isinstance(value, dict):
        return f"{name}={value!r} ({' '.join(f'--column {_quoted(f"{role}={text}")}' for role, text in value.items())})"
    return f"{name}={value!r} ({flag} {_quoted(','.join(map(str, value)) if isinstance(value, list) else str(value))})"


@dataclass
class Context:
    """The fields up to `notes` are the arguments of `read_captures`."""

    occasions: Any = None
    time_intervals: Sequence[float] | None = None
    layout: str | None = None
    columns: Mapping[str, str | None] = field(default_factory=dict)
    states: Any = None
    unknown: str | None = None
    exists: Any = None
    season_start: str | None = None
    gap_days: float | None = None
    period_intervals: Any = None
    occasion_intervals: Any = None
    date_order: str | None = None
    merge_similar: bool = False
    blank_is_zero: bool = False
    inp_groups: int | Sequence[str] | None = None
    inp_covariates: Sequence[str] | None = None
    sheet: str | None = None
    surveys_sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        for name, allowed in (("layout", LAYOUTS), ("date_order", DATE_ORDERS), ("decimal", (".", ","))):
            if getattr(self, name) not in (None, *allowed):
                raise InputError(f"{name} must be one of {listing(map(repr, allowed))}: got {getattr(self, name)!r}.")
        self.columns = dict(self.columns or {})
        for role in set(self.columns) - set(ROLES):
            raise InputError(f"`columns` has no role {role!r}. The roles are {listing(ROLES, 20)}.")
        ways = [
            name
            for name in ("occasions", "time_intervals", "season_start", "gap_days")
            if getattr(self, name) is not None
        ]
        if len(ways) > 1:
            raise InputError(f"Both {ways[0]} and {ways[1]} say how occasions form periods. Give one of them.")
        if self.gap_days is not None and not self.gap_days > 0:
            raise InputError(f"gap_days must be above zero: got {self.gap_days}.")
        self.delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(self.delimiter or "", self.delimiter)
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError(f"delimiter must be one character, 'tab' or 'space': got {self.delimiter!r}.")
