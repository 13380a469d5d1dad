"""What each column of a table means. It is settled once, and the readers of every kind of table follow it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Literal

from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.context import Context, Layout

type Event = Literal["releases", "removals", "scans", "known"]
type Form = Layout | Event | Literal["surveys"]
NOT_USED = "not used"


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

    def meaning(self, words: str, columns: Iterable[Column]) -> "Account":
        return replace(self, meanings=MappingProxyType({**self.meanings, **{own.name: words for own in columns}}))

    def tell(self, rows: str, context: Context) -> None:
        """Note what the `rows` are, and add to the table that `msmp check` prints."""
        roles = ", ".join(
            f"{role} = {column.name}" for role, column in self.roles.items() if role not in ("first", "last")
        )
        context.notes.append(f"{self.table.name}: {rows}{'; ' * bool(roles)}{roles}.")
        headers = dict.fromkeys([*(column.name for column in self.table.columns), *self.meanings])
        context.account.extend((self.table.name, header, self.meanings.get(header, NOT_USED)) for header in headers)
