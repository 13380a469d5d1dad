"""Capture histories written as text or numbers, turned into a matrix of state codes."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.faults import Fault, Origin, Remedy
from msmp_bayes.data.labels import Label, as_labels, sorted_labels
from msmp_bayes.data.limits import check_limit
from msmp_bayes.errors import InputError, counted, listing

UNKNOWN = 255  # caught, but in which state was not recorded
NOT_SOUGHT = -1  # a dot in MARK: nobody looked for this animal on this occasion

type States = int | Sequence[Label] | None

_NOT_CAPTURES = ("0", ".")


def lack_leading_zeros(strings: Sequence[str]) -> bool:
    """Whether histories differ in length as they do after a spreadsheet has read them as numbers."""
    width = max(map(len, strings))
    short = [text for text in strings if len(text) < width]
    if not short or not all(text.isdigit() for text in short):
        return False
    return not any(text[0] == "0" for text in strings if len(text) > 1)


def split_strings(strings: Sequence[str], fault: Fault) -> tuple[Array, list[str]]:
    """Return histories with one character per occasion as an index into a list of symbols."""
    lengths = np.fromiter(map(len, strings), int, len(strings))
    lacks_zeros = lengths.min() < lengths.max() and lack_leading_zeros(strings)
    width = int(lengths.max() if lacks_zeros else np.bincount(lengths).argmax())
    faulty = (lengths != width) | (lengths == 0)
    if faulty.any():
        row = int(faulty.argmax())
        cause = (
            "A spreadsheet seems to have dropped the leading zeros."
            if lacks_zeros
            else "Every history needs one character for each occasion."
        )
        length = counted(lengths[row], "character")
        raise fault(faulty, f"the history {strings[row][:60]!r} has {length}, but others have {width}. {cause}")
    check_limit("occasions", width)
    check_limit("cells in a table", len(strings) * width)
    points = np.array(strings, f"U{width}").view(np.uint32).reshape(len(strings), width)
    used = np.flatnonzero(np.bincount(points.ravel()))
    lookup = np.zeros(used[-1] + 1, np.int16)
    lookup[used] = np.arange(len(used))
    check_limit("states", len(used) - len(_NOT_CAPTURES))
    return lookup[points], [chr(point) for point in used]


def encode_matrix(
    values: ArrayLike, states: States, name: Origin, unknown: Label | None
) -> tuple[Array, tuple[Label, ...]]:
    """Return the codes and the state labels of a matrix of whole numbers."""
    try:
        matrix = np.asarray(values)
    except ValueError:
        raise InputError("The histories differ in length. Every history needs one value for each occasion.") from None
    if matrix.ndim != 2 or matrix.dtype.kind not in "biuf" or not matrix.size:
        raise InputError("histories must be strings such as '0120', or a matrix of numbers with one row per animal.")
    bad = ~(matrix >= 0) if matrix.dtype.kind != "f" else ~((matrix >= 0) & (matrix == np.floor(matrix)))
    if bad.any():
        row, column = np.argwhere(bad)[0]
        raise InputError(f"{name(row)}, column {column + 1}: {matrix[row, column]} is not 0 or the number of a state.")
    check_limit(
        "states",
        matrix.max(where=matrix != UNKNOWN, initial=0),
        "Cells must hold 0 or the number of a state. Is there a column of tags?",
    )
    index = matrix.astype(np.int16)
    used = np.flatnonzero(np.sum([np.bincount(column, minlength=int(matrix.max()) + 1) for column in index.T], 0))
    lookup = np.zeros(used[-1] + 1, np.int16)
    lookup[used] = np.arange(len(used))
    return encode_symbols(
        lookup[index], [str(number) for number in used], states, name, UNKNOWN if unknown is None else unknown
    )


def unknown_codes(symbols: Sequence[str], states: States, unknown: Label | None) -> set[str]:
    """Which of the symbols for a capture say that its state was not recorded."""
    named = set() if states is None or isinstance(states, int | np.integer) else set(map(str, states))
    plain = {symbol for symbol in symbols if symbol.casefold() in ("", "?", "na", "n/a", "unknown")}
    letter = {"U", "u"} if len((set(symbols) | named) - plain - {"U", "u"}) > 1 else set()
    return (plain | (letter if unknown is None else {str(unknown)})) & set(symbols) - named


def _given_or_found_states(states: States, caught: Sequence[str]) -> tuple[Label, ...]:
    if states is None:
        return sorted_labels(caught) or (1,)
    if isinstance(states, int | np.integer):
        check_limit("states", states)
        return as_labels(range(1, states + 1), "states")
    return as_labels(states, "states")


def encode_symbols(
    index: Array, symbols: list[str], states: States, name: Origin, unknown: Label | None = None
) -> tuple[Array, tuple[Label, ...]]:
    """Return the codes and the state labels of histories whose cells are `symbols[index]`.

    With `states` given, a symbol is a state's label if every symbol is one, and otherwise its number from 1.
    Without, the states are the symbols that occur.
    """

    def refuse(symbol: str, reason: str) -> InputError:
        faulty = index == symbols.index(symbol)
        _, column = np.argwhere(faulty)[0]
        as_absence = Remedy("If it means not caught", {"not_seen": [symbol]}, is_guess=True)
        return name.fault(faulty.any(1), f"{symbol!r}, at occasion {column + 1}, {reason}", as_absence)

    caught = [symbol for symbol in symbols if symbol not in _NOT_CAPTURES]
    unrecorded = unknown_codes(caught, states, unknown)
    caught = [symbol for symbol in caught if symbol not in unrecorded]
    check_limit("states", len(caught), f"The values include {listing(caught, 4)}. Is there a column of tags?")
    for symbol in caught:
        if len(symbol) == 1 and not symbol.isalnum():
            raise refuse(symbol, "is not a capture code. Use 0, a state's digit or letter, or a dot for no survey.")
    labels = _given_or_found_states(states, caught)
    codes = {str(label): code for code, label in enumerate(labels, 1)}
    if not set(caught) <= set(codes) and not all(isinstance(label, int) for label in labels):
        codes = {str(code): code for code in range(1, len(labels) + 1)} if "".join(caught).isdecimal() else codes
    for symbol in caught:
        if symbol not in codes:
            raise refuse(symbol, f"is not one of the states ({listing(labels)}). Correct it, or add it to `states`.")
    codes |= {"0": 0, ".": NOT_SOUGHT} | dict.fromkeys(unrecorded, UNKNOWN)
    return np.array([codes[symbol] for symbol in symbols], np.int16)[index], labels
