"""Which layout a table of captures has, and whether the options suit that layout."""

from msmp_bayes.data.faults import Refusal, Remedy
from msmp_bayes.errors import InputError, listing
from msmp_bayes.files.account.account import Form
from msmp_bayes.files.account.guesses import HOW_TO_NAME, could_be_an_occasion, likely_tags
from msmp_bayes.files.account.occasions import header_families
from msmp_bayes.files.account.roles import ROLES_OF
from msmp_bayes.files.cells.dates import holds_dates
from msmp_bayes.files.cells.first_row import FIRST_ROWS, are_histories
from msmp_bayes.files.cells.table import Table
from msmp_bayes.files.context import TIMES, Context, Layout
from msmp_bayes.files.flags import naming

_FORMS_FOR: dict[str, set[Form]] = {  # the arguments that only some tables can use
    "inp_groups": {"inp"},
    "inp_covariates": {"inp"},
    "blank_is_zero": {"wide", "matrix"},
    "delimiter": set(ROLES_OF) - {"inp"},
}


def _layout_without_header(table: Table, files: int, context: Context) -> Layout:
    named = {role for role, name in context.columns.items() if name}
    if "animal" in named and named & set(TIMES):
        return "long"
    if "ch" in named:
        return "ch"
    if named & {"animal", "first", "last"}:
        return "matrix"
    first = table.columns[0].levels
    longest_state = 1 if files == 1 and len(table.columns) == 1 else 2
    holds_histories = first.str.len().max() > longest_state or first.str.match("0[0-9A-Za-z]").any()
    if len(table.columns) <= 2:
        return "ch" if holds_histories else "matrix"
    recurs_as_a_state = any(first.isin(column.levels).any() for column in table.columns[1:3])
    return "ch" if are_histories(first[:FIRST_ROWS]) and not recurs_as_a_state else "matrix"


def _layout_with_header(table: Table, context: Context) -> Layout:
    if "first" in context.columns or "last" in context.columns:
        return "wide"
    named = {role for role, name in context.columns.items() if name and table.named(name)}
    if "animal" in named and named & set(TIMES) and "ch" not in named:
        return "long"
    if table.find("ch", context):
        return "ch"
    timed = [column for role in TIMES if (column := table.find(role, context))]
    animal = table.find("animal", context)
    if not timed:
        return "wide"
    if animal and len(animal.levels) < len(table):
        return "long"
    # A wide table may have a column such as the year of marking, and a long one columns such as weight1 and weight2.
    others = [column for column in table.columns if column not in [*timed, animal]]
    for key, family in header_families(others).items():
        if len(family) > 1 and (key == "date" or all(could_be_an_occasion(column, context) for column in family)):
            return "wide"
    return "long"


def refuse_unnamed_dates(tables: list[Table], context: Context) -> None:
    """Tables with dates under headers of their own, and no occasions, as of markings and of recaptures."""
    dates = [list(filter(holds_dates, table.columns)) for table in tables if table.has_header]
    has_occasions = "first" in context.columns or any(header_families(table.columns) for table in tables)
    if dates and all(dates) and not has_occasions:
        problem = f"The dates in {listing(table.name for table in tables)} have no header that is recognised."
        raise Refusal(f"{problem} {HOW_TO_NAME}", *dates_as_captures(tables, context))


def dates_as_captures(tables: list[Table], context: Context) -> list[Remedy]:
    """Offer all the columns of dates together, and then each alone. The tags are named too, if need be."""
    first = tables[0]
    dates = list(dict.fromkeys(column.handle for table in tables for column in filter(holds_dates, table.columns)))
    choices = {"If each date is a capture": ",".join(dates)}
    if len(dates) > 1:
        choices |= {f"If only {date} is the date of capture": date for date in dates}
    if not dates or first.find("animal", context, insist=False):
        return [Remedy(condition, naming(date=date), is_guess=True) for condition, date in choices.items() if date]
    return [
        Remedy(f"{condition}, and the tags are in {tags.name}", naming(animal=tags.handle, date=date), is_guess=True)
        for tags in likely_tags(first, list(filter(holds_dates, first.columns)))
        for condition, date in choices.items()
    ]


def refuse_unused_options(layouts: list[Layout], name: str, has_surveys: bool, context: Context) -> None:
    """An option that does nothing shows that the file was not read as the user meant."""
    forms: list[Form] = [*layouts, "surveys"] if has_surveys else [*layouts]
    roles = {"age", "effort", "covariate"}.union(*(ROLES_OF[form] for form in forms))
    if "long" in layouts:
        roles |= {"time", "dead"}
    unused = [f"columns {role}={header}" for role, header in context.columns.items() if header and role not in roles]
    for argument, suited in _FORMS_FOR.items():
        if (value := getattr(context, argument)) is not None and value is not False and suited.isdisjoint(forms):
            unused.append(argument)
    if unused:
        raise InputError(
            f"{name} has the layout {layouts[0]!r}, which cannot use {listing(unused)}. "
            "Leave that out, or name another layout."
        )


def layout_of(table: Table, files: int, context: Context) -> Layout:
    """`files` is the number of files that are read together."""
    if context.layout:
        return context.layout
    return _layout_with_header(table, context) if table.has_header else _layout_without_header(table, files, context)
