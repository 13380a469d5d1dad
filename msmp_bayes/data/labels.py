"""The labels of periods, states and groups."""

from collections.abc import Iterable, Sequence

import numpy as np

from msmp_bayes.errors import InputError, listing

type Label = int | str

_MOST_DIGITS = 15  # a longer number stays text, because a float could not hold it


def as_labels(values: Iterable[object], what: str) -> tuple[Label, ...]:
    """Return distinct labels, all whole numbers or all text."""
    items = [item.item() if isinstance(item, np.generic) else item for item in values]
    items = [int(item) if isinstance(item, float) and item.is_integer() else item for item in items]
    numbers = tuple(item for item in items if type(item) is int)
    labels = numbers if len(numbers) == len(items) else tuple(map(str, items))
    if len(set(labels)) < len(labels):
        raise InputError(f"Each of the {what} needs its own label, but they are {listing(labels)}.")
    return labels


def position(labels: Sequence[Label], label: object, what: str) -> int:
    """Find a label, taking 2014 and '2014' for the same."""
    text = [str(item) for item in labels]
    wanted = str(as_labels([label], what)[0])
    if wanted not in text:
        raise InputError(f"There is no {what} {wanted!r}. Choose from {listing(labels, 20)}.")
    return text.index(wanted)


def _is_plain_number(text: str) -> bool:
    return text.isascii() and text.isdecimal() and len(text) <= _MOST_DIGITS and str(int(text)) == text


def sorted_labels(texts: Sequence[str]) -> tuple[Label, ...]:
    """Labels in natural order: whole numbers if all are written as such, else text with 'pond 2' before 'pond 10'."""
    if all(map(_is_plain_number, texts)):
        return tuple(sorted(map(int, texts)))

    def key(text: str) -> tuple[str, int, str]:
        stem = text.rstrip("0123456789")
        return stem.casefold(), len(text) - len(stem), text

    return tuple(sorted(texts, key=key))
