"""A column that names several species, which would count as one population."""

import re
from collections.abc import Iterable

import numpy as np

from msmp_bayes.data.faults import Refusal, Remedy
from msmp_bayes.files.account.account import as_covariate, varies_within
from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.cells.values import MISSING, tally
from msmp_bayes.files.context import Context
from msmp_bayes.files.headers import key_of

_HEADER = re.compile(r"(?:e?species?|spp?|taxon|taxa)(?:id|code|name)?|(?:scientific|common|latin|vernacular)name")
_LATIN = r"[a-z]+(?:a|ae|i|o|um|[aeiou]s|ns|ps|x|on|or|er)"
_NAME = rf"[A-Z](?:{_LATIN}[ _]|\. ?){_LATIN}"
_CODES = ("[A-Z]{4}", "[A-Z]{6}")  # made from the two parts of a name
_OTHER_WORDS = ("MALE", "EAST", "WEST", "LEFT", "HIGH", "WILD", "TRUE", "NONE", "FEMALE", "SPRING", "SUMMER")
_SAMPLE, _MOST_OFFERS = 200, 3


def _names_species(column: Column, animals: int) -> bool:
    """Whether most values are Latin names, or all are codes that several animals share."""
    names = column.levels[:_SAMPLE]
    names = names[~names.isin(MISSING)]
    are_codes = any(names.str.fullmatch(form).all() for form in _CODES) and not names.isin(_OTHER_WORDS).any()
    return bool(names.str.fullmatch(_NAME).mean() > 0.5 or (are_codes and 2 * len(names) <= animals))


def species_column(columns: Iterable[Column], animal: Column | None, context: Context) -> Column | None:
    """Find a column of several species by its header or its values, unless the user has selected by one."""
    candidates = []
    for column in columns:
        is_named = bool(_HEADER.fullmatch(key_of(column.name)))
        if is_named and context.is_settled(column.name):
            return None
        if context.is_settled(column.name) or np.sum(~column.levels[:_SAMPLE].isin(MISSING)) < 2:
            continue
        animals = len(animal.levels) if animal else len(column.codes)
        if is_named or (_names_species(column, animals) and not (animal and varies_within(column, animal.codes))):
            candidates.append(column)
    return next(iter(candidates), None)


def refusal_of_species(table: Table, column: Column) -> Refusal:
    is_named = ~column.levels.isin(MISSING)
    rows = np.bincount(column.codes, minlength=len(column.levels))[is_named]
    commonest = column.levels[is_named][np.argsort(-rows, kind="stable")[:_MOST_OFFERS]]
    return Refusal(
        f"{table.name}: {column.name} has several values, which would count as one population: "
        f"{tally(column, is_named)}. Choose one, or fit every one by itself with the flag --each.",
        *(Remedy(f"For {name} alone", {"select": {column.handle: name}}) for name in commonest),
        as_covariate(column, "If they are one population"),
    )


def refuse_several_species(table: Table, columns: Iterable[Column], animal: Column | None, context: Context) -> None:
    if species := species_column(columns, animal, context):
        raise refusal_of_species(table, species)
