"""Which rows of a table of auxiliary records belong to the study that was selected."""

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures
from msmp_bayes.errors import InputError, counted, listing
from msmp_bayes.files.account.account import Account
from msmp_bayes.files.cells.spellings import spelling_keys, tag_keys
from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.cells.values import MISSING
from msmp_bayes.files.context import Context, Doubt
from msmp_bayes.files.events.tables import account_of_one_species
from msmp_bayes.files.rows.choosing import is_of_place, is_of_time
from msmp_bayes.files.rows.matching import matching_values


def records_of_study(
    table: Table, data: Captures, optional: set[str], captures: list[Table], context: Context
) -> Account | None:
    """Return the rows that pass the selections, or None. `captures` are the tables before any selection."""
    tags = table.find("animal", context, insist=False)
    if tags is not None and data.ids is not None:
        _refuse_unmatched_tags(table, tags, data, captures, context)
        for places in table.columns:
            if is_of_place(places.name):
                _doubt_other_sites(table, tags, places, data, captures, context)

    keep = np.ones(len(table), bool)
    for name, wanted in context.select.items():
        column = table.named(name)
        is_where_found = is_of_place(name) and Doubt.OTHER_SITE in context.confirm
        if column is None or (name not in optional and (is_of_time(name, context) or is_where_found)):
            continue
        values = matching_values(name, wanted, column.levels, context, must_occur=False)
        keep &= column.by_row(column.levels.isin([*values, *MISSING]))
    if not keep.all():
        context.notes.append(f"{table.name}: selected {keep.sum():,} of {counted(len(table), 'row')}.")
    return account_of_one_species(table.take(keep), "known", data, context) if keep.any() else None


def _refuse_unmatched_tags(table: Table, tags: Column, data: Captures, captures: list[Table], context: Context) -> None:
    caught = [pd.Index(data.ids, dtype="str")]
    caught += [column.levels for whole in captures if context.select and (column := whole.find("animal", context))]
    if not any(tag_keys(tags.levels).isin(tag_keys(texts)).any() for texts in caught):
        raise InputError(f"No tag of {table.name} is among the captures. Check that they are written alike.")


def _pairs_of(tags: Column, places: Column) -> pd.MultiIndex:
    return pd.MultiIndex.from_arrays([tags.by_row(tag_keys(tags.levels)), places.by_row(spelling_keys(places.levels))])


def _doubt_other_sites(
    table: Table, tags: Column, places: Column, data: Captures, captures: list[Table], context: Context
) -> None:
    """Stop at a record of one of our tags from a site that is not ours, unless that site has the same tag too."""
    whole = captures[0] if len(captures) == 1 else None
    caught_tags = whole and whole.find("animal", context)
    caught_places = whole and whole.named(places.name)
    if not caught_tags or not caught_places:
        return
    ours = _our_places(caught_places, context)
    is_elsewhere: Array = places.by_row(
        ~spelling_keys(places.levels).isin(spelling_keys(ours)) & ~places.levels.isin(MISSING)
    )
    is_our_tag = tags.by_row(tag_keys(tags.levels).isin(tag_keys(pd.Index(data.ids, dtype="str"))))
    faulty = is_elsewhere & is_our_tag
    if faulty.any():
        faulty &= ~_pairs_of(tags, places).isin(_pairs_of(caught_tags, caught_places))
    if faulty.any():
        row = int(faulty.argmax())
        reason = (
            f"tag {tags.cell(row)} has the {places.name} {places.cell(row)!r}, but the captures are from "
            f"{listing(ours, 4)}. It may be another animal with the same tag."
        )
        context.doubt(Doubt.OTHER_SITE, table.fault(faulty, reason), "If these are your animals, found elsewhere")


def _our_places(places: Column, context: Context) -> pd.Index:
    for name, wanted in context.select.items():
        if is_of_place(name) and name.casefold() == places.name.casefold():
            return matching_values(name, wanted, places.levels, context, must_occur=False)
    return places.levels
