"""Program MARK's input files."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import compress

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.faults import Origin, Refusal, Remedy
from msmp_bayes.data.histories import split_strings
from msmp_bayes.errors import InputError, counted
from msmp_bayes.files.account.live_dead import refuse_live_dead
from msmp_bayes.files.cells.recoding import recoded_symbols
from msmp_bayes.files.context import Context
from msmp_bayes.files.flags import option
from msmp_bayes.files.layouts.block import Block
from msmp_bayes.files.layouts.slips import doubt_codes_in_covariates
from msmp_bayes.findings.reading import Risk

LEGEND = "msmp_bayes"  # starts the comment in which `write_captures` records what the format cannot say
_OTHER_DATA = re.compile(
    r"^\s*(recovery\s+matrix|nest\s+survival|known\s+fate)\s+group\s*=", re.IGNORECASE | re.MULTILINE
)
_COMMENT = re.compile(r"/\*.*?(\*/|\Z)", re.DOTALL)
_ENOUGH_RECORDS = 8
_MOST_OFFERS = 4
_ALIKE = 0.8  # the correlation between the counts of groups
_UNLIKE = 3  # how many times larger than every group a column must be to raise doubt


def looks_like_inp(text: str) -> bool:
    start = _COMMENT.sub(" ", text[:200_000])
    is_a_record = re.match(r"\s*[0-9A-Za-z.]+(?:\s+-?[0-9.]+)+\s*;[ \t]*(?:\n|\Z)", start)
    return bool(is_a_record or _OTHER_DATA.match(start))


def _unsupported(name: str, what: str) -> InputError:
    return InputError(
        f"{name} holds MARK's {what} data, which are not supported: the models here need histories of live captures. "
        "Analyse it in MARK or RMark."
    )


def _are_nests(records: list[list[str]]) -> bool:
    """The days on which a nest was found, last active and last checked; its fate; and a frequency."""
    return all(
        len(record) >= 5
        and re.fullmatch(r"(?:[1-9][0-9]{0,2} ){3}[01]", " ".join(record[:4]))
        and int(record[0]) <= int(record[1]) <= int(record[2])
        for record in records
    ) and not all(set(record[0]) <= {"0", "1"} and len(record[0]) > 1 for record in records)


def _split_at_commas(records: list[list[str]], name: str, context: Context) -> list[list[str]]:
    """A comma in the first frequency either separates groups, or is a decimal comma."""
    marked = [record[1] for record in records if len(record) > 1 and "," in record[1]]
    if not marked or context.decimal == ",":
        return records
    split = [[record[0], *" ".join(record[1:]).replace(",", " ").split()] for record in records]
    if context.decimal == "." or any(word.count(",") > 1 or word.endswith(",") for word in marked):
        return split
    if context.inp_groups is not None:
        groups = context.inp_groups if isinstance(context.inp_groups, int) else len(context.inp_groups)
        has_enough_words = all(len(record) > groups for record in records)
        return records if has_enough_words else split
    if len({len(record) for record in split}) > 1 or any(re.search(",0[0-9]", word) for word in marked):
        return records
    raise Refusal(
        f"{name}: {marked[0]!r} could be the frequencies of two groups, or one with decimals.",
        Remedy("If they are two groups", {"inp_groups": 2}),
        Remedy("If it has a decimal comma", {"decimal": ","}),
    )


def _without_comments(text: str, name: str) -> str:
    """The text less its comments, with every line still in its place."""

    def blank(comment: re.Match[str]) -> str:
        holds_records_and_a_comment = re.search(r";\s*\n", comment[0].rpartition("/*")[0])
        if holds_records_and_a_comment or not comment[1]:
            line = text.count("\n", 0, comment.start()) + 1
            raise InputError(f"{name}, line {line}: a comment is opened with /* but never closed. Add */.")
        return " " + "\n" * comment[0].count("\n")

    return _COMMENT.sub(blank, text)


def _records(text: str, name: str) -> tuple[list[list[str]], Array]:
    """The words of each record, and its line."""
    bare = _without_comments(text, name)
    if "=" in bare and (other := _OTHER_DATA.search(bare)):
        raise _unsupported(name, " ".join(other[1].lower().split()))
    pieces = bare.split(";")
    last_lines = 1 + np.cumsum([piece.count("\n") for piece in pieces])
    records = [words for piece in pieces if (words := piece.split())]
    lines = [last - piece.lstrip().count("\n") for piece, last in zip(pieces, last_lines) if piece.strip()]
    if pieces[-1].strip():
        raise InputError(
            f"{name}, line {lines[-1]}: the record does not end with a semicolon. Add one, or is the file cut short?"
        )
    return records, np.array(lines)


def _numbers(records: list[list[str]], origin: Origin) -> Array:
    lengths = np.array([len(record) for record in records])
    usual = max(int(np.median(lengths)), 2)
    faulty = lengths != usual
    if faulty.any():
        i = int(faulty.argmax())
        problem = f"the history is followed by {counted(lengths[i] - 1, 'number')}, where {usual - 1} are expected."
        raise origin.fault(faulty, f"{problem} Is a semicolon or a frequency missing?")
    values = np.full((len(records), usual - 1), np.nan)
    for i, record in enumerate(records):
        with suppress(ValueError):
            values[i] = [float(word.replace(",", ".")) for word in record[1:]]
    faulty = ~np.isfinite(values).all(1)
    if faulty.any():
        i = int(faulty.argmax())
        raise origin.fault(
            faulty, f"{' '.join(records[i][1:])[:60]!r} should be numbers: frequencies, then covariates."
        )
    return values


def _ends_like_a_covariate(values: Array) -> bool:
    """Whether the last column is unlike the counts before it: never small, or only ever 0 or 1."""
    counts = np.abs(values[:, :-1])
    last = np.abs(values[:, -1])
    others = counts.sum(1)
    if len(last) >= _ENOUGH_RECORDS and np.ptp(last) and np.ptp(others) and np.corrcoef(others, last)[0, 1] > _ALIKE:
        return False  # a history that is common in one group is common in all
    is_never_small = last.min() > 2 and (counts.min() == 0 or last.sum() > _UNLIKE * counts.sum(0).max())
    is_even = last.min() > 2 and last.max() < 2 * last.min() and counts.max() > _UNLIKE**2 * counts.min()
    is_a_code = last.max() <= 2 and counts.sum(0).min() > _UNLIKE * last.sum() > 0
    return bool(is_never_small or is_even or is_a_code)


def _count_groups(values: Array, histories: list[str], name: str, context: Context) -> int:
    """The format does not say where frequencies end and covariates begin."""
    width = values.shape[1]
    if width == 1:
        return 1
    whole = int(np.argmin(np.append((values == np.rint(values)).all(0), False)))
    is_in_one = (np.cumsum(values != 0, axis=1) <= 1).all(0) & values.any(0)  # were each column the last group
    one_each = [g for g in range(2, whole + 1) if is_in_one[g - 1]]
    repeats = len(set(histories)) < len(histories)
    if one_each:
        groups = max(one_each)
    elif whole == 1 or (whole and np.all(np.abs(values[:, 0]) == 1) and repeats):
        groups = 1
    elif whole == width and not repeats and np.any(np.abs(values[:, 0]) != 1) and not _ends_like_a_covariate(values):
        groups = width
    else:
        raise Refusal(
            f"{name} has {width} numbers after each history, and cannot say how many are frequencies of groups and how "
            "many are covariates. Give the number of groups with inp_groups (--inp-groups).",
            *(
                Remedy(f"If it has {counted(groups, 'group')}", {"inp_groups": groups})
                for groups in range(max(whole, 1), 0, -1)[:_MOST_OFFERS]
            ),
        )
    context.warn_of(
        Risk.GROUPS_GUESSED,
        f"{name}: the {width} numbers after each history were read as {counted(groups, 'group')} and "
        f"{counted(width - groups, 'covariate')}. "
        f"To confirm or change that, give {option('inp_groups', groups)}, or the groups' names.",
    )
    return groups


def _with_legend(text: str, name: str, context: Context) -> Context:
    """What the user gives goes before what the file records."""
    comment = re.search(rf"/\* {LEGEND} (.*?) \*/", text[:1_000_000])
    if not comment:
        return context
    try:
        legend = json.loads(comment[1])
        groups = list(legend["inp_groups"])
        covariates = list(legend["inp_covariates"])
        gaps = [float(gap) for gap in legend["time_intervals"]]
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{name}: the comment that starts with {LEGEND} is damaged. Remove it.") from None
    if context.inp_groups is None:
        context = replace(context, inp_groups=groups)
    if context.inp_covariates is None:
        context = replace(context, inp_covariates=covariates)
    if not context.states_occasions:
        context = replace(context, time_intervals=gaps)
    return context


def _groups_and_covariates(
    values: Array, histories: list[str], name: str, context: Context
) -> tuple[Sequence[object], list[str]]:
    """The labels of the groups and the names of the covariates: one for each column of `values`."""
    width = values.shape[1]
    told = context.inp_groups
    names = context.inp_covariates
    if told is None:
        told = _count_groups(values, histories, name, context) if names is None else width - len(names)
    labels: Sequence[object] = range(1, min(told, width + 1) + 1) if isinstance(told, int) else told
    numbered = [f"covariate{i + 1}" for i in range(width - len(labels))]
    names = numbered if names is None else list(map(str, names))
    has_repeats = len(set(map(str, labels))) < len(labels) or len({*names, "group"}) <= len(names)
    if not labels or len(labels) + len(names) != width or has_repeats:
        raise InputError(
            f"{name} has {counted(width, 'number')} after each history. "
            "inp_groups and inp_covariates must account for each once."
        )
    return labels, names


def read_inp(text: str, name: str, context: Context) -> Block:
    context = _with_legend(text, name, context)
    records, lines = _records(text, name)
    if set_aside := context.lines_set_aside(f"{name}, line"):
        is_kept = ~np.isin(lines, set_aside)
        records = list(compress(records, is_kept))
        lines = lines[is_kept]
    if not records:
        raise InputError(f"{name} has no histories.")
    if _are_nests(records):
        raise _unsupported(name, "nest survival")
    if "," in text:
        records = _split_at_commas(records, name, context)
    origin = Origin(f"{name}, line", lines)
    values = _numbers(records, origin)
    histories = [record[0] for record in records]
    labels, names = _groups_and_covariates(values, histories, name, context)
    index, symbols = recoded_symbols(*split_strings(histories, origin.fault), context)
    freq = values[:, : len(labels)]
    if context.layout is None and context.dead is None and f"/* {LEGEND} " not in text:
        refuse_live_dead(index, symbols, np.abs(freq).sum(), origin, name, "inp")
    context.notes.append(f"{name}: a MARK input file with {counted(len(records), 'record')}.")
    covariates = dict(zip(names, values[:, len(labels) :].T))
    doubt_codes_in_covariates(covariates, origin, context)
    block = Block(name, index, symbols, origin, covariates=covariates, time_intervals=context.time_intervals)
    return block.in_groups(freq, [str(label) for label in labels])
