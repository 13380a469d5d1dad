"""Blocks of histories, from one file or from one for each period, tied to a design."""

import re
from dataclasses import replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array, starts, unroll
from msmp_bayes.data.captures import Captures, assemble
from msmp_bayes.data.design import Design
from msmp_bayes.data.faults import Origin, Remedy
from msmp_bayes.data.histories import encode_symbols, unknown_codes
from msmp_bayes.data.labels import Label, sorted_labels
from msmp_bayes.data.limits import check_limit
from msmp_bayes.errors import InputError, counted, listing
from msmp_bayes.files.account.endings import IF_LOST, Endings, doubt_endings
from msmp_bayes.files.account.fates import no_fates
from msmp_bayes.files.cells.spellings import values_in_one_spelling
from msmp_bayes.files.cells.table import Column, Table, cell_text
from msmp_bayes.files.context import HISTORIES, Context
from msmp_bayes.files.layouts.block import Block
from msmp_bayes.files.layouts.calendar import (
    Calendar,
    given_occasions,
    listed_surveys,
    make_calendar,
    numbered_periods,
    split_calendar,
)
from msmp_bayes.files.layouts.deaths import with_rmark_intervals, without_deaths
from msmp_bayes.files.layouts.intervals import make_design
from msmp_bayes.files.layouts.pooling import pooled_columns
from msmp_bayes.files.layouts.slips import doubt_lone_codes
from msmp_bayes.files.layouts.surveys import Surveys, read_surveys
from msmp_bayes.findings.reading import Risk


def _file_numbers(blocks: list[Block]) -> list[int] | None:
    """The one number in which the files' names differ."""
    numbers_of_files = [re.findall("[0-9]{1,12}", PurePath(block.name).name) for block in blocks]
    if len({len(numbers) for numbers in numbers_of_files}) > 1:
        return None
    varying = [[int(number) for number in column] for column in zip(*numbers_of_files) if len(set(column)) > 1]
    return varying[0] if len(varying) == 1 and len(set(varying[0])) == len(blocks) else None


def _check_joinable(blocks: list[Block], context: Context) -> None:
    first = blocks[0]
    if first.ids is None and any(context.lines_set_aside(block.origin.source) for block in blocks):
        raise InputError("The files have no tags, so their rows are matched by order and none can be set aside.")
    for block in blocks:
        if block.freq is not None or block.lost is not None:
            raise InputError(
                f"{block.name} has frequencies or losses, so it cannot be one period of several. "
                "Join the files into one table."
            )
        if (block.ids is None) != (first.ids is None) or (block.ids is None and len(block.index) != len(first.index)):
            raise InputError(
                f"{first.name} has {counted(len(first.index), 'row')} and {block.name} has {len(block.index):,}. With "
                "one file for each period, either all have tags, or all list the same animals in the same order."
            )


def _joined_covariates(blocks: list[Block], rows: list[Array], ids: Array, tagged: bool) -> dict[str, Array]:
    """Each animal's value, from whichever files have it. `rows` holds the animals of each block."""
    covariates: dict[str, pd.Series] = {}
    for block, animals in zip(blocks, rows):
        for name, values in block.covariates.items():
            new = pd.Series(values, animals, object).reindex(range(len(ids)))
            covariates[name] = kept = covariates.get(name, new).where(lambda old: old.notna(), new)
            differs = (new.notna() & (kept != new)).to_numpy()
            if differs.any():
                j = int(differs.argmax())
                animal = f"tag {ids[j]}" if tagged else f"row {j + 1}"
                raise InputError(f"{block.name}: {name} of {animal} differs from an earlier file. Correct one.")
    return {name: values.to_numpy() for name, values in covariates.items()}


def _side_by_side(blocks: list[Block], context: Context) -> Block:
    """Rows are matched by their tags, or else by their order."""
    _check_joinable(blocks, context)
    first = blocks[0]
    tagged = first.ids is not None
    row, ids = pd.factorize(
        np.concatenate([np.arange(len(block.index)) if block.ids is None else block.ids for block in blocks])
    )
    rows = np.split(row, starts([len(block.index) for block in blocks])[1:-1])
    edges = starts([block.index.shape[1] for block in blocks])
    check_limit("cells in a table", len(ids) * edges[-1])
    symbols = sorted({"0", *(symbol for block in blocks for symbol in block.symbols)})
    index = np.full((len(ids), edges[-1]), symbols.index("0"), np.int16)
    for i, (block, animals) in enumerate(zip(blocks, rows)):
        index[animals, edges[i] : edges[i + 1]] = np.array([symbols.index(symbol) for symbol in block.symbols])[
            block.index
        ]
    name = listing((block.name for block in blocks), 2)
    origin = Origin("animal", np.arange(1, len(ids) + 1)) if tagged else replace(first.origin, source=f"{name}, row")
    covariates = _joined_covariates(blocks, rows, ids, tagged)
    return Block(name, index, symbols, origin, ids=np.asarray(ids, str) if tagged else None, covariates=covariates)


def _columns_of(t: Array, widths: list[int], calendar: Calendar) -> Array:
    block, k = unroll(np.array(widths))
    return starts(calendar.occasions)[t[block]] + k


def _place_files(
    blocks: list[Block], numbers: list[int] | None, surveys: Surveys | None, name: str, context: Context
) -> tuple[Calendar, Array]:
    widths = [block.index.shape[1] for block in blocks]
    periods = np.array(numbers or range(1, len(blocks) + 1))
    if given_occasions(context, sum(widths), name) not in (None, widths):
        raise InputError(f"Each file is a period, so the occasions are {listing(widths, 20)}. Leave out `occasions`.")
    if all(block.events is not None and "date" in block.events for block in blocks):
        events = pd.concat([block.events for block in blocks], ignore_index=True)
        events["period"] = np.repeat(periods, widths).astype(str)
        return _place_events(events, surveys, name, context)
    if surveys:
        t = surveys.fit_to(widths, list(numbers or []), name)
        return surveys.calendar, _columns_of(t, widths, surveys.calendar)
    labels, t, gaps = numbered_periods(periods, context)
    counts = np.ones(len(labels), int)
    counts[t] = widths
    block, k = unroll(np.array(widths))
    calendar = Calendar(labels, counts.tolist(), t[block], k, period_gaps=gaps)
    return calendar, calendar.columns


def _place_events(events: pd.DataFrame, surveys: Surveys | None, name: str, context: Context) -> tuple[Calendar, Array]:
    if surveys:
        columns = surveys.match(events, lambda _, reason: InputError(f"{name}: a column is for a survey {reason}"))
        return surveys.calendar, columns
    calendar = make_calendar(events, lambda i: f"{name}, header", name, True, context)
    return calendar, calendar.columns


def _place_columns(block: Block, surveys: Surveys | None, context: Context) -> tuple[Calendar, Array]:
    """The calendar, and its column for each of the block's."""
    total = block.index.shape[1]
    if block.events is not None and not (surveys and not set(block.events) & set(surveys.events)):
        return _place_events(block.events, surveys, block.name, context)
    if not surveys:
        calendar = split_calendar(total, block.name, context)
        return calendar, calendar.columns
    calendar = surveys.calendar
    widths = given_occasions(context, total, block.name)
    if widths:
        return calendar, _columns_of(surveys.fit_to(widths, None, block.name), widths, calendar)
    listed = np.unique(calendar.columns)
    if total not in (len(listed), sum(calendar.occasions)):
        raise InputError(
            f"{block.name} has {counted(total, 'occasion')}, but {surveys.name} lists {len(listed)}. "
            "Correct either, or give `occasions`."
        )
    return calendar, listed if total == len(listed) else np.arange(total)


def _codes(block: Block, surveys: Surveys | None, context: Context) -> tuple[Array, tuple[Label, ...]]:
    cells = Column(HISTORIES, np.arange(len(block.symbols)), pd.Index(block.symbols, dtype="str"))
    cells = values_in_one_spelling(Table(block.name, [], np.empty(0)), cells, "states", context)
    states = context.states
    if states is None and surveys and surveys.states:
        caught = set(cells.levels) - {"0", "."} - unknown_codes(cells.levels.tolist(), surveys.states, context.unknown)
        numbered = all(state.isdecimal() for state in surveys.states) and len(surveys.states) > 1
        states = sorted_labels(list({*surveys.states, *(caught if numbered or caught & set(surveys.states) else ())}))
    return encode_symbols(
        cells.codes.astype(np.int16)[block.index], cells.levels.tolist(), states, block.origin, context.unknown
    )


def _with_every_occasion(codes: Array, columns: Array, design: Design, name: str, context: Context) -> Array:
    """Move each column of `codes` to its place in the design. The other occasions have no captures."""
    width = sum(design.occasions)
    if np.array_equal(columns, np.arange(width)):
        return codes
    grid = design.grid
    empty = np.setdiff1d(np.flatnonzero(design.sampled[grid.held].any(1)), columns)
    if len(empty):
        context.warn_of(
            Risk.SURVEYS_WITHOUT_COLUMN,
            f"{counted(len(empty), 'survey')} without a column in {name} caught nothing "
            f"(the first is {grid.name_column(empty[0])}).",
        )
    check_limit("cells in a table", len(codes) * width)
    spread = np.zeros((len(codes), width), np.int16)
    spread[:, columns] = codes
    return spread


def _doubt_final_codes(block: Block, is_capture: Array, context: Context) -> None:
    """A code that always ends a history may mean a loss or a death. `is_capture` tells which symbols are captures."""
    symbols = pd.Index(block.symbols, dtype="str")
    animal, occasion = np.nonzero(is_capture[block.index])
    if not len(animal):
        return
    codes = Column("the table", block.index[animal, occasion], symbols).take(np.arange(len(animal)))
    unlikely, doubtful = Endings(animal, occasion).unlikely_and_doubtful(codes, is_state=True)
    final = unlikely | doubtful
    if final.any():
        texts = codes.levels[final].tolist()
        answers = (
            Remedy(IF_LOST, {"lost_values": texts}),
            Remedy("If they were found dead since the occasion before", {"dead": texts}),
            Remedy("If it is a state", {"states": symbols[is_capture].tolist()}),
        )
        doubt_endings(block.name, codes, final, bool(unlikely.any()), *answers, context=context)


def _with_codes_of_loss(block: Block, context: Context) -> Block:
    """A code among `lost_values` is a capture, in the one other state or an unknown one, that ends the history."""
    symbols = pd.Index(block.symbols, dtype="str")
    is_capture = ~np.isin(block.symbols, ["0", "."])
    is_loss = symbols.isin([cell_text(value) for value in context.lost_values or ()]) & is_capture
    if "lost" in context.columns or not is_loss.any():
        if context.lost_values and block.lost is None:
            raise no_fates(block.name, context)
        if is_capture.sum() > 1 and context.states is None and not context.pool_states:
            _doubt_final_codes(block, is_capture, context)
        return block
    losses = is_loss[block.index]
    states = symbols[is_capture & ~is_loss]
    is_after_loss = np.logical_or.accumulate(losses, axis=1)[:, :-1]
    faulty = (is_after_loss & is_capture[block.index[:, 1:]]).any(1)
    if faulty.any():
        raise block.origin.fault(faulty, "the animal has a capture after its loss. Correct it.")
    number, kept = pd.factorize(symbols.where(~is_loss, "?" if len(states) > 1 else next(iter(states), "1")))
    lost = losses.any(1) if block.lost is None else losses.any(1) | block.lost
    return replace(block, index=number.astype(np.int16)[block.index], symbols=kept.tolist(), lost=lost)


def tie_blocks(blocks: list[Block], survey_table: Table | None, context: Context) -> Captures:
    numbers = _file_numbers(blocks) if len(blocks) > 1 else None
    if numbers and numbers != sorted(numbers):
        blocks = [blocks[i] for i in np.argsort(numbers)]
        numbers = sorted(numbers)
        context.notes.append("The files were put in the order of the numbers in their names.")
    block = blocks[0] if len(blocks) == 1 else _side_by_side(blocks, context)
    block, fates = (block, None) if not context.dead else without_deaths(block, context)
    block = _with_codes_of_loss(block, context)
    if block.time_intervals is not None:
        context = replace(context, time_intervals=block.time_intervals)
    context = with_rmark_intervals(context, block.index.shape[1])
    is_timed = (
        survey_table
        or len(blocks) > 1
        or any(timing is not None for timing in (block.events, context.occasions, context.time_intervals))
    )
    if fates and not is_timed:
        context = replace(context, occasions="each")
    several = len(set(block.symbols) - {"0", "."}) > 1
    surveys = read_surveys(survey_table, context, several, by_position=True) if survey_table else None
    calendar, columns = (
        _place_columns(block, surveys, context)
        if len(blocks) == 1
        else _place_files(blocks, numbers, surveys, block.name, context)
    )
    is_repeat = pd.Index(columns).duplicated()
    if is_repeat.any() and not context.pool_dates:
        raise InputError(
            f"{block.name}: occasion column {is_repeat.argmax() + 1} is for the same survey as an earlier one. "
            "Join the two, or correct the header."
        )
    codes, states = _codes(block, surveys, context)
    are_states_given = context.states is not None or context.pool_states or (surveys and surveys.states)
    if len(states) > 1 and block.freq is None and not are_states_given:
        doubt_lone_codes(codes, states, block.origin, context)
    design = make_design(calendar, states, surveys.rows if surveys else listed_surveys(calendar), context)
    known = fates and fates.known(columns, design, context)
    if context.pool_dates:
        codes, columns = pooled_columns(codes, columns)
    codes = _with_every_occasion(codes, columns, design, block.name, context)
    data = assemble(
        codes,
        design,
        block.origin,
        freq=block.freq,
        lost=block.lost,
        ids=block.ids,
        covariates=block.covariates,
        known=known,
    )
    return data.group_by(*block.group_by)
