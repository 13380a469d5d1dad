"""`msmp check`."""

import inspect
import json
import warnings
from argparse import Namespace

from msmp_bayes.data.captures import Captures
from msmp_bayes.data.faults import Options
from msmp_bayes.data.overview import facts, overview
from msmp_bayes.errors import DataWarning
from msmp_bayes.files.flags import combined, naming
from msmp_bayes.files.reader import Reader
from msmp_bayes.files.reading import read_captures


def reading_options(arguments: Namespace) -> Options:
    """Return the flags as the keyword arguments of `read_captures`. Selections and covariates add up."""
    names = list(inspect.signature(read_captures).parameters)[1:]
    options = {name: getattr(arguments, name) for name in names}
    options |= {name: dict(options[name] or []) for name in ("exists", "measures")}
    pairs = arguments.select or []
    options["select"] = {column: [value for name, value in pairs if name == column] for column, _ in pairs}
    options["columns"] = options["recode"] = {}
    roles = [naming(**{role: header}) for role, header in arguments.columns or []]
    changes = [{"recode": {column: {old: new}}} for column, old, new in arguments.recode or []]
    return combined(options, *roles, *changes)


def reader_of(arguments: Namespace) -> Reader:
    """With --each, the arguments bring a reader that has parsed the files already."""
    if isinstance(arguments.files, Reader):
        return arguments.files
    return Reader(arguments.files, reading_options(arguments))


def read_data(arguments: Namespace, occasions_if_needed: str | None = None, tell_of_it: bool = False) -> Captures:
    """Read data that are to be fitted as they are. The other arguments are those of `Reader.read`."""
    options = {**reading_options(arguments), "is_final": True}
    return reader_of(arguments).read(options, occasions_if_needed, tell_of_it)


def run(arguments: Namespace) -> None:
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        data = read_data(arguments, "one", tell_of_it=True)
    print(json.dumps(facts(data)) if arguments.json else overview(data))
