"""Tables that are safe to open in a spreadsheet."""

from typing import Any

import pandas as pd


def as_spreadsheet_text(value: Any) -> Any:
    """An apostrophe stops a spreadsheet from running text as a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value


def csv_text(table: pd.DataFrame, **options: Any) -> str:
    safe = table.astype(object).map(as_spreadsheet_text).rename(columns=as_spreadsheet_text).infer_objects()
    return str(safe.to_csv(index=False, lineterminator="\n", **{"float_format": "%.10g"} | options))
