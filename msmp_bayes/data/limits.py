"""Limits on the size of a study, checked before anything large is allocated."""

from collections.abc import Iterator
from contextlib import contextmanager

from msmp_bayes.errors import InputError, TooLarge

LIMITS = {
    "bytes in a file": 1_000_000_000,
    "animals": 10_000_000,
    "periods": 500,
    "occasions": 20_000,
    "states": 200,
    "groups": 50,
    "cells in a table": 1_000_000_000,
    "cells of parameters": 50_000_000,
    "coefficients": 5_000,
}


def check_limit(what: str, number: float, advice: str = "", place: str = "") -> None:
    """Refuse `number` of `what` if that is past its limit."""
    if number > LIMITS[what]:
        prefix = f"{place}: " if place else ""
        raise InputError(f"{prefix}{number:,.0f} {what} is more than the limit of {LIMITS[what]:,}. {advice}".strip())


@contextmanager
def memory_for(rows: int, occasions: int) -> Iterator[None]:
    """A table of histories may be within the limits, and yet too large for this computer."""
    try:
        yield
    except MemoryError:
        raise TooLarge(
            f"There is not enough memory for {rows:,} histories of {occasions:,} occasions. Pool the occasions, "
            "select fewer periods or sites, or use a larger computer."
        ) from None
