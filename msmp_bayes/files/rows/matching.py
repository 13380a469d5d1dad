"""Which of a column's distinct values a selection asks for."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.faults import Remedy
from msmp_bayes.errors import InputError, listing
from msmp_bayes.files.cells.spellings import MERGE, spelling_keys
from msmp_bayes.files.cells.table import cell_text
from msmp_bayes.files.cells.values import whole_as_digits
from msmp_bayes.files.context import Context, Wanted
from msmp_bayes.findings.reading import Risk

_SPAN = ".."
_ISO_DATE = r"[0-9]{4}-[0-9]{2}-[0-9]{2}"
_NUMBER = r"-?[0-9]+(?:\.[0-9]+)?"
_SEASON = rf"^({_NUMBER})(?:/[0-9]+|-[0-9]{{2}}-[0-9]{{2}})?$"  # 2019/20 and 2019-05-04 count as 2019


def wanted_texts(wanted: Wanted, present: pd.Index) -> list[str]:
    """Each value or span as text. Commas separate several, unless a cell is written just so."""
    items = wanted if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [wanted]
    texts = [cell_text(item).strip() for item in items]
    return [part.strip() for text in texts for part in ([text] if text in present else text.split(","))]


def matching_values(
    name: str, wanted: Wanted, present: pd.Index, context: Context, must_occur: bool = True
) -> pd.Index:
    """Those of the distinct texts `present` that are wanted. A value that matches none is refused as a slip."""
    is_wanted, alike = np.zeros((2, len(present)), bool)
    plain = whole_as_digits(present)
    keys = spelling_keys(plain)
    for text in wanted_texts(wanted, present):
        asked = whole_as_digits(pd.Index([text], dtype="str"))
        same = np.asarray(plain == asked[0])
        similar = np.asarray(keys == spelling_keys(asked)[0])
        if _SPAN in text and not same.any():
            same = _within(name, text, plain)
        elif context.merge_similar or not same.any():
            same = similar
        if must_occur and not same.any():
            raise InputError(
                f"Nothing has {name} = {text!r}. The values are {listing(map(repr, sorted(present)), 20)}. "
                "Write several as a,b and a span as 2015..2019."
            )
        is_wanted |= same
        alike |= similar
    if (alike & ~is_wanted).any():
        context.warn_of(
            Risk.SIMILAR_ROWS,
            f"Rows whose {name} is {listing(map(repr, present[alike & ~is_wanted]))} are not selected.",
            Remedy("If that is another spelling of what you chose", MERGE.options),
        )
    return present[is_wanted]


def _within(name: str, span: str, texts: pd.Index) -> Array:
    """Both ends belong to a span, and either may be left open."""
    ends = [end.strip() for end in span.split(_SPAN, 1)]
    closed_ends = [end for end in ends if end]
    if closed_ends and all(re.fullmatch(_ISO_DATE, end) for end in closed_ends):
        low, high = ends
        return np.asarray(texts.str.fullmatch(_ISO_DATE) & (texts >= low) & (texts <= (high or "9999-12-31")))
    limits = [re.fullmatch(rf"({_NUMBER})(?:/[0-9]+)?", end) for end in ends]
    if not closed_ends or any(end and not limit for end, limit in zip(ends, limits)):
        raise InputError(f"The span {span!r} of {name} needs numbers or dates, as in 2015..2019 or 2019-05-01..")
    numbers = texts.str.replace(",", ".").str.extract(_SEASON, expand=False).astype(float).to_numpy()
    least, most = (float(limit[1]) if limit else open_end for limit, open_end in zip(limits, (-np.inf, np.inf)))
    return (numbers >= least) & (numbers <= most)
