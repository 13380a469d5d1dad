"""Occasions and periods that are named first, second and so on."""

import re
from collections.abc import Sequence

_ORDINALS = (
    "first second third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth thirteenth fourteenth "
    "fifteenth sixteenth seventeenth eighteenth nineteenth twentieth"
)
_NUMBER_OF = {word: number for number, word in enumerate(_ORDINALS.split(), 1)}
_ORDINAL = re.compile(rf"(?<![a-z])(?:({'|'.join(_NUMBER_OF)})|([0-9]{{1,4}})(?:st|nd|rd|th))(?![a-z])[\s_.-]*")


def ordinal_numbers(texts: Sequence[str]) -> list[int] | None:
    """The number of each name, if all are ordinals of one noun."""
    ordinals = [name for text in texts if (name := re.fullmatch(r"([0-9]+)th(?: ([a-z]+))?", with_digits(text)))]
    is_one_series = len(ordinals) == len(texts) and len({name[2] for name in ordinals}) == 1
    return [int(name[1]) for name in ordinals] if is_one_series else None


def with_digits(header: str) -> str:
    """'Second visit' and '2nd_visit' are both '2th visit'."""
    return _ORDINAL.sub(lambda found: f"{found[2] or _NUMBER_OF[found[1]]}th ", header.casefold()).strip()
