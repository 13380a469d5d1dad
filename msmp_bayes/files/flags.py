"""Options of `read_captures`, written as a user would type them in Python and in the shell."""

import re
import shlex
from collections.abc import Iterable, Mapping

from msmp_bayes.data.faults import Options

_FLAGS_OF_PAIRS = {"columns": "--column", "measures": "--measure"}
_ADDING_UP = ("confirm", "untagged", "lost_values", "not_seen")  # lists that grow if their flag is repeated


def written(options: Options) -> str:
    """Return the keyword arguments, and then the flags in brackets."""
    in_python = ", ".join(f"{name}={value!r}" for name, value in options.items())
    in_shell = " ".join(flag for name, value in options.items() for flag in _flags(name, value))
    return f"{in_python} ({in_shell})"


def option(name: str, value: object) -> str:
    """Write one option."""
    return written({name: value})


def naming(**headers: str) -> Options:
    """Return the option that gives columns these roles."""
    return {"columns": headers}


def combined(*all_options: Options) -> Options:
    """Return the options that these give together, as their flags would on one command line."""
    result: dict[str, object] = {}
    for options in all_options:
        for name, value in options.items():
            result[name] = _added(name, result.get(name), value)
    return result


def _added(name: str, old: object, new: object) -> object:
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        return {**old, **{key: _added(f"{name}.{key}", old.get(key), value) for key, value in new.items()}}
    if name == "columns.covariate" and old and new:
        return f"{old},{new}"
    if name in _ADDING_UP and isinstance(old, list) and isinstance(new, list):
        return list(dict.fromkeys([*old, *new]))
    return new


def _flags(name: str, value: object) -> list[str]:
    flag = _FLAGS_OF_PAIRS.get(name, f"--{name.replace('_', '-')}")
    if value is True:
        return [flag]
    if isinstance(value, Mapping) and name == "recode":
        texts = [f"{header.replace(':', ' ')}:{old}={new}" for header in value for old, new in value[header].items()]
    elif isinstance(value, Mapping):
        texts = [f"{key}={item}" for key, item in value.items()]
    elif isinstance(value, list):
        texts = [_with_commas(value)]
    else:
        texts = [str(value)]
    # A value that starts like a flag or like a file of flags must be joined to its own flag.
    return [f"{flag}{'=' if text.startswith(('-', '@')) else ' '}{_quoted(text)}" for text in texts]


def _with_commas(items: Iterable[object]) -> str:
    """Join the items as in a line of CSV."""
    texts = [str(item) for item in items]
    return ",".join('"' + text.replace('"', '""') + '"' if "," in text or '"' in text else text for text in texts)


def _quoted(text: str) -> str:
    """Quote a word for the shell. Double quotes also work on Windows, so they are used where they are safe."""
    if re.fullmatch(r"[\w@%+=:,./-]+", text):
        return text
    return shlex.quote(text) if re.search(r'[$`"!\\]', text) else f'"{text}"'
