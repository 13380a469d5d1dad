"""Tables that are safe to open in a spreadsheet."""

import pandas as pd


def as_spreadsheet_text(value: object) -> object:
    """An apostrophe stops a spreadsheet from running text as a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value


def csv_text(table: pd.DataFrame, *, sep: str = ",", float_format: str = "%.10g", na_rep: str = "") -> str:
    """The options are those of `DataFrame.to_csv`."""
    safe = table.astype(object).map(as_spreadsheet_text).rename(columns=as_spreadsheet_text).infer_objects()
    return str(safe.to_csv(index=False, lineterminator="\n", sep=sep, float_format=float_format, na_rep=na_rep))
