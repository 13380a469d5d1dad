"""Occasions and periods that are named first, second and so on."""

import re
from collections.abc import Sequence

_ORDINALS = (
    "first second third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth thirteenth fourteenth "
    "fifteenth sixteenth seventeenth eighteenth nineteenth twentieth"
)
_NUMBER_OF = {word: number for number, word in enumerate(_ORDINALS.split(), 1)}
_ORDINAL = rf"(?:({'|'.join(_NUMBER_OF)})|([0-9]{{1,4}})(?:st|nd|rd|th))"
_NAME = re.compile(rf"{_ORDINAL}(?:[\s_.-]+([a-z]+))?")


def ordinal(text: str) -> tuple[int, str] | None:
    """The number in a name such as Second or 2nd night, and the noun that follows it."""
    found = _NAME.fullmatch(text.casefold())
    return None if found is None else (_NUMBER_OF.get(found[1]) or int(found[2]), found[3] or "")


def ordinal_numbers(texts: Sequence[str]) -> list[int] | None:
    """The number of each name, if all are ordinals of one noun."""
    found = [pair for pair in map(ordinal, texts) if pair]
    is_one_series = len(found) == len(texts) and len({noun for _, noun in found}) == 1
    return [number for number, _ in found] if is_one_series else None


def with_digits(header: str) -> str:
    """'Second visit' and '2nd visit' are both '2th visit'."""
    return re.sub(
        rf"(?<![a-z]){_ORDINAL}(?![a-z])", lambda found: f"{found[2] or _NUMBER_OF[found[1]]}th", header.casefold()
    )
