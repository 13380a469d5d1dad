"""What each column of a table means. It is settled once, and the readers of every kind of table follow it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Literal

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.faults import Remedy
from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.context import Context, Layout
from msmp_bayes.files.flags import naming

type Event = Literal["releases", "removals", "scans", "known"]
type Form = Layout | Event | Literal["surveys"]
NOT_USED = "not used"


def as_covariate(column: Column, condition: str = "If it means no such thing") -> Remedy:
    """The answer to any question about a column, that it has no role."""
    return Remedy(condition, naming(covariate=column.handle))


def varies_within(column: Column, owner: Array) -> bool:
    """Whether any owner, such as an animal, has several values."""
    value_of = np.zeros(owner.max() + 1, column.codes.dtype)
    value_of[owner] = column.codes
    return bool(np.any(value_of[owner] != column.codes))


@dataclass(frozen=True)
class Account:
    """A role's column may be made from several of the table's, as a date is from a year, a month and a day."""

    table: Table
    form: Form
    roles: Mapping[str, Column] = MappingProxyType({})
    meanings: Mapping[str, str] = MappingProxyType({})  # by header, of every column that is accounted for
    occasions: tuple[Column, ...] = ()  # in the layouts with a column for each
    groups: tuple[Column, ...] = ()  # several columns of frequencies

    @property
    def rest(self) -> list[Column]:
        return [column for column in self.table.columns if column.name not in self.meanings]

    def free(self, context: Context) -> list[Column]:
        """The rest, less those that the user calls covariates."""
        return [column for column in self.rest if not context.is_covariate(column.name)]

    @property
    def counts(self) -> list[Column]:
        return list(self.groups) or [self.roles[role] for role in ("freq",) if role in self.roles]

    def with_role(self, role: str, column: Column, sources: Iterable[Column] = ()) -> "Account":
        roles = MappingProxyType({**self.roles, role: column})
        return replace(self, roles=roles).meaning(role, list(sources) or [column])

    def without_role(self, role: str) -> "Account":
        roles = {other: column for other, column in self.roles.items() if other != role}
        meanings = {header: words for header, words in self.meanings.items() if words != role}
        return replace(self, roles=MappingProxyType(roles), meanings=MappingProxyType(meanings))

    def meaning(self, words: str, columns: Iterable[Column]) -> "Account":
        return replace(self, meanings=MappingProxyType({**self.meanings, **{column.name: words for column in columns}}))

    def tell(self, rows: str, context: Context) -> None:
        """Note what the `rows` are, and add to the table that `msmp check` prints."""
        roles = ", ".join(
            f"{role} = {column.name}" for role, column in self.roles.items() if role not in ("first", "last")
        )
        description = f"{rows}; {roles}" if roles else rows
        context.notes.append(f"{self.table.name}: {description}.")
        headers = dict.fromkeys([*(column.name for column in self.table.columns), *self.meanings])
        context.account.extend((self.table.name, header, self.meanings.get(header, NOT_USED)) for header in headers)
