"""The package's own error and warnings, and the wording they share."""

import sys
import warnings
from collections.abc import Iterable
from pathlib import Path

NO_MEMORY = (
    "There is not enough memory. Close other programs, run fewer fits at once (--workers), or take fewer animals, "
    "occasions or draws. A limit such as `ulimit -v` can also be the cause."
)


class InputError(ValueError):
    """Data, arguments or a model that cannot be used. The message names the place, the cause and the way out."""


class TooLarge(MemoryError):
    """Data that do not fit in memory. The message gives their size and the way out."""


class DataWarning(UserWarning):
    """Something in the data or the model that was accepted but deserves a look."""


class FitWarning(UserWarning):
    """A reason not to trust a fit as it stands."""


def warn(message: str, category: type[Warning]) -> None:
    """Point at the user's own line. In a notebook that is in a temporary file, whose name would only confuse."""
    if "ipykernel" in sys.modules:
        warnings.warn_explicit(message, category, "msmp_bayes", 0)
    else:
        warnings.warn(message, category, stacklevel=2, skip_file_prefixes=(str(Path(__file__).parent),))


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items with commas for a message, cutting a long list short."""
    words = [str(item) for item in items]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most:,} more"
    return ", ".join(words)


def counted(number: float, noun: str) -> str:
    """Return '1 row' or '1,200 rows'."""
    return f"{number:,.10g} {noun}{'' if number == 1 else 's'}"


def install_line(extra: str) -> str:
    return f'In the project\'s folder, run: pip install ".[{extra}]"'
