"""The package's own error and warnings, and the wording they share."""

from collections.abc import Iterable


class InputError(ValueError):
    """Data, arguments or a model that cannot be used. The message names the place, the cause and the way out."""


class DataWarning(UserWarning):
    """Something in the data or the model that was accepted but deserves a look."""


class FitWarning(UserWarning):
    """A reason not to trust a fit as it stands."""


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items with commas for a message, cutting a long list short."""
    words = [str(item) for item in items]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most:,} more"
    return ", ".join(words)


def counted(number: float, noun: str) -> str:
    """Return '1 row' or '1,200 rows'."""
    return f"{number:,.10g} {noun}{'' if number == 1 else 's'}"
