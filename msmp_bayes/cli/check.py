"""`msmp check`."""

import inspect
import json
import warnings
from argparse import Namespace
from dataclasses import replace

from msmp_bayes.data.captures import Captures
from msmp_bayes.data.limits import check_limit
from msmp_bayes.data.overview import facts, overview
from msmp_bayes.errors import DataWarning
from msmp_bayes.files.layouts.calendar import OccasionsNeeded
from msmp_bayes.files.reading import read_captures


def reading_options(arguments: Namespace) -> dict[str, object]:
    """The flags as the keyword arguments of `read_captures`. Selections by the same column add up."""
    names = list(inspect.signature(read_captures).parameters)[1:]
    options = {name: getattr(arguments, name) for name in names}
    options |= {name: dict(options[name] or []) for name in ("columns", "exists", "measures")}
    pairs = arguments.select or []
    options["select"] = {column: [value for name, value in pairs if name == column] for column, _ in pairs}
    return options


def read_data(arguments: Namespace, occasions: str | None = None) -> Captures:
    """`occasions` stands in where the user gave none."""
    options = reading_options(arguments) | {"occasions": arguments.occasions or occasions}
    return read_captures(arguments.files, **options)  # type: ignore[arg-type]


def _refuse_what_no_model_takes(data: Captures) -> None:
    """Reading leaves these faults to the model, because in Python the animals can still be grouped anew."""
    check_limit("groups", len(data.groups), "Each has its own N. Group by fewer classes.")
    _ = data.strata.sampled  # refuses dots that differ within a group


def run(arguments: Namespace) -> None:
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        try:
            data = read_data(arguments)
        except OccasionsNeeded as error:
            data = read_data(arguments, "one")
            data = replace(data, warnings=(*data.warnings, f"{error} Here it is shown as one period."))
    _refuse_what_no_model_takes(data)
    print(json.dumps(facts(data)) if arguments.json else overview(data))
