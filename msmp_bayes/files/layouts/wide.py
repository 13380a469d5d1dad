"""The layouts with one row for each animal or history: a column for each occasion, or one column of histories."""

from dataclasses import replace

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import distinct_rows, first_true
from msmp_bayes.data.rows import Origin
from msmp_bayes.errors import InputError, counted
from msmp_bayes.files.account.histories import histories_of
from msmp_bayes.files.account.occasions import header_events
from msmp_bayes.files.account.plausible import refuse_live_dead
from msmp_bayes.files.account.questions import doubt_species
from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.cells.values import covariate, numbers, tags, yes_or_no
from msmp_bayes.files.context import Context, Layout, naming
from msmp_bayes.files.layouts.block import Block


def read_histories(table: Table, layout: Layout, alone: bool, context: Context) -> Block:
    """Unless the table is `alone`, it is one period of several."""
    account, index, symbols = histories_of(table, layout, alone, context)
    table, roles, counts = account.table, account.roles, account.counts
    names = [column.name for column in account.occasions]
    rows = f", one for each animal, with occasions from {names[0]} to {names[-1]}" if names else " of histories"
    account.meaning("covariate of animals", account.rest).tell(counted(len(table), "row") + rows, context)
    doubt_species(account, roles.get("animal"), context)
    if len(counts) > 1 and "animal" in roles:
        raise InputError(
            f"{table.name} has both tags and frequencies for several groups. "
            f"Leave the tags out with {naming(animal='')}."
        )
    block = Block(
        table.name,
        index,
        symbols,
        Origin(f"{table.name}, row", table.lines),
        header_events(account, context),
        freq=numbers(table, roles["freq"], context) if "freq" in roles else None,
        lost=yes_or_no(table, roles["lost"]) if "lost" in roles else None,
        covariates={column.name: covariate(table, column, context) for column in account.rest},
    )
    if "animal" in roles:
        block = _one_row_for_each_tag(block, table, roles["animal"], context)
    if len(counts) > 1:
        labels = [column.name.removeprefix("S:") if table.has_header else str(i + 1) for i, column in enumerate(counts)]
        block = block.in_groups(np.column_stack([numbers(table, column, context) for column in counts]), labels)
    if account.form == "ch" and context.layout is None and context.dead is None:
        animals = len(block.index) if block.freq is None else np.abs(block.freq).sum()
        refuse_live_dead(index, symbols, animals, table.name, "ch")
    return block


def _one_row_for_each_tag(block: Block, table: Table, column: Column, context: Context) -> Block:
    animal = tags(table, column, context)
    block = replace(block, ids=animal.by_row(animal.levels.to_numpy(str)))
    if len(animal.levels) == len(table):
        return block
    keep, _ = distinct_rows(animal.codes, *(other.codes for other in table.columns if other is not column))
    for i in first_true(faulty := pd.Index(animal.codes[keep]).duplicated()):
        reason = f"tag {animal.cell(keep[i])} already has a row, which differs. Join the two rows into one."
        raise table.take(keep).fault(faulty, reason)
    context.warnings.append(
        f"{table.name}: merged {counted(len(table) - len(keep), 'repeated row')}, identical to an earlier one."
    )
    return block.take(keep)
