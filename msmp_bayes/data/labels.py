"""The labels of periods, states and groups."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from msmp_bayes.errors import InputError, listing

type Label = int | str


def as_labels(values: Iterable[Any], what: str) -> tuple[Label, ...]:
    """Return distinct labels, all whole numbers or all text."""
    items = [item.item() if isinstance(item, np.generic) else item for item in values]
    items = [int(item) if isinstance(item, float) and item.is_integer() else item for item in items]
    labels = tuple(items if all(type(item) is int for item in items) else map(str, items))
    if len(set(labels)) < len(labels):
        raise InputError(f"Each of the {what} needs its own label, but they are {listing(labels)}.")
    return labels


def position(labels: Sequence[Label], label: Any, what: str) -> int:
    """Find a label, taking 2014 and '2014' for the same."""
    text = [str(item) for item in labels]
    wanted = str(as_labels([label], what)[0])
    if wanted not in text:
        raise InputError(f"There is no {what} {wanted!r}. Choose from {listing(labels, 20)}.")
    return text.index(wanted)


def sorted_labels(texts: Sequence[str]) -> tuple[Label, ...]:
    """Labels in their natural order: whole numbers if all are written as such, else text with 'pond 2' before 'pond 10'."""
    if all(text.isascii() and text.isdecimal() and len(text) < 16 and str(int(text)) == text for text in texts):
        return tuple(sorted(map(int, texts)))

    def key(text: str) -> tuple[str, int, str]:
        stem = text.rstrip("0123456789")
        return stem.casefold(), len(text) - len(stem), text

    return tuple(sorted(texts, key=key))
