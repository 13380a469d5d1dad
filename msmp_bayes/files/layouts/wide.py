"""The layouts with one row for each animal or history: a column for each occasion, or one column of histories."""

from dataclasses import replace

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array, distinct_rows
from msmp_bayes.data.faults import Origin, Refusal, Remedy
from msmp_bayes.errors import counted
from msmp_bayes.files.account.histories import histories_of
from msmp_bayes.files.account.live_dead import refuse_live_dead
from msmp_bayes.files.account.occasions import header_events
from msmp_bayes.files.account.questions import ask_about_animals
from msmp_bayes.files.cells.covariate_values import covariate
from msmp_bayes.files.cells.recoding import new_tags
from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.cells.tags import tags
from msmp_bayes.files.cells.values import numbers, yes_or_no
from msmp_bayes.files.context import Context, Layout
from msmp_bayes.files.flags import naming
from msmp_bayes.files.layouts.block import Block


def read_histories(table: Table, layout: Layout, alone: bool, context: Context) -> Block:
    """Unless the table is `alone`, it is one period of several."""
    account, index, symbols = histories_of(table, layout, alone, context)
    table, roles, counts = account.table, account.roles, account.counts
    names = [column.name for column in account.occasions]
    rows = f", one for each animal, with occasions from {names[0]} to {names[-1]}" if names else " of histories"
    account.meaning("covariate of animals", account.rest).tell(counted(len(table), "row") + rows, context)
    ask_about_animals(account, context)
    if len(counts) > 1 and "animal" in roles:
        problem = f"{table.name} has both tags and frequencies for several groups."
        raise Refusal(problem, Remedy("To leave the tags out", naming(animal="")))
    covariates = {column.name: covariate(table, column, context) for column in account.rest}
    block = Block(
        table.name,
        index,
        symbols,
        Origin(f"{table.name}, row", table.lines),
        header_events(account, context),
        freq=numbers(table, roles["freq"], context) if "freq" in roles else None,
        lost=yes_or_no(table, roles["lost"]) if "lost" in roles else None,
        covariates=covariates,
    )
    if "animal" in roles:
        block = _one_row_for_each_tag(block, table, roles["animal"], context)
    if len(counts) > 1:
        labels = [column.name.removeprefix("S:") if table.has_header else str(i + 1) for i, column in enumerate(counts)]
        block = block.in_groups(np.column_stack([numbers(table, column, context) for column in counts]), labels)
    if account.form == "ch" and context.layout is None and context.dead is None:
        animals = len(block.index) if block.freq is None else np.abs(block.freq).sum()
        refuse_live_dead(block.index, block.symbols, animals, block.origin, table.name, "ch")
    return block


def _one_row_for_each_tag(block: Block, table: Table, column: Column, context: Context) -> Block:
    animal = tags(table, column, context)
    block = replace(block, ids=animal.by_row(animal.levels.to_numpy(str)))
    if len(animal.levels) == len(table):
        return block
    distinct, _ = distinct_rows(animal.codes, *(other.codes for other in table.columns if other is not column))
    is_repeat = np.zeros(len(table), bool)
    is_repeat[distinct] = pd.Index(animal.codes[distinct]).duplicated()

    spellings = pd.Series(column.codes).groupby(animal.codes).transform("nunique").to_numpy()
    was_joined = (spellings > 1) | animal.by_row(animal.levels.isin(new_tags(context)))
    faulty = is_repeat & ~was_joined
    if faulty.any():
        row = int(faulty.argmax())
        raise table.fault(
            faulty, f"tag {animal.cell(row)} already has a row, which differs. Join the two rows into one."
        )
    if identical := len(table) - len(distinct):
        context.warnings.append(
            f"{table.name}: merged {counted(identical, 'repeated row')}, identical to an earlier one."
        )
    return _joined(block, animal, table) if is_repeat.any() else block.take(distinct)


def _joined(block: Block, animal: Column, table: Table) -> Block:
    """Make one row of each animal's rows, as after its tag was replaced."""

    def one_value(values: Array, what: str) -> Array:
        by_animal = pd.Series(values).groupby(animal.codes)
        faulty = (by_animal.transform("first") != values).to_numpy() & pd.notna(values)
        if faulty.any():
            row = int(faulty.argmax())
            raise table.fault(faulty, f"tag {animal.cell(row)} has another {what} in an earlier row. Correct one.")
        return by_animal.first().to_numpy()

    first_rows, _ = distinct_rows(animal.codes)
    joined = block.take(first_rows)
    is_capture = ~np.isin(block.symbols, ["0", "."])[block.index]
    for occasion in range(block.index.shape[1]):
        states = one_value(np.where(is_capture[:, occasion], block.index[:, occasion], np.nan), "state on one occasion")
        joined.index[:, occasion] = np.where(np.isnan(states), joined.index[:, occasion], states)
    covariates = {name: one_value(values, name) for name, values in block.covariates.items()}
    return replace(
        joined,
        freq=None if block.freq is None else one_value(block.freq, "frequency"),
        lost=None if block.lost is None else np.bincount(animal.codes, block.lost) > 0,
        covariates=covariates,
    )
