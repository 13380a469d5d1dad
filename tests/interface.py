"""The public interface in writing: `python -m tests.interface` adds to interface.txt."""

import dataclasses
import inspect
from functools import cached_property
from pathlib import Path

import msmp_bayes as mb
from msmp_bayes.cli.arguments import make_parser
from tests import outputs

PINNED = Path(__file__).with_name("interface.txt")
RETURNED = {"Captures", "Simulation", "ModelSearch", "SimulationStudy", "Checks", "Calibration"}  # never constructed


def methods(kind):
    found = inspect.getmembers(kind) if inspect.isclass(kind) and not issubclass(kind, Exception) else []
    fields = {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    return {name: member for name, member in found if not name.startswith("_") and name not in fields}


def parameters(thing):
    """Without annotations. None for what users do not call."""
    if isinstance(thing, property | cached_property) or thing.__name__ in RETURNED:
        return None
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return None
    public = [p for p in inspect.signature(thing).parameters.values() if p.name != "self" and p.name[0] != "_"]
    return [p.replace(annotation=p.empty) for p in public]


def everything():
    for name in mb.__all__:
        thing = getattr(mb, name)
        yield name, thing
        yield from ((f"{name}.{own}", member) for own, member in methods(thing).items())


def promises():
    """A line for each thing on which a program may rely."""
    for name, thing in everything():
        yield name
        for i, parameter in enumerate(parameters(thing) or []):
            yield f"{name}({parameter})" + f" at {i}" * (parameter.kind == parameter.POSITIONAL_OR_KEYWORD)
        if dataclasses.is_dataclass(thing):
            yield from (f"{name}.{field.name}" for field in dataclasses.fields(thing) if field.name[0] != "_")
    for name, command in make_parser()._subparsers._group_actions[0].choices.items():  # noqa: SLF001
        yield f"msmp {name}"
        for action in command._actions[1:]:  # noqa: SLF001
            flag = f"msmp {name} {next(iter(action.option_strings), action.metavar)}"
            yield from (flag, *(f"{flag} {choice}" for choice in action.choices or []))


if __name__ == "__main__":
    pinned = PINNED.read_text().splitlines() if PINNED.exists() else []
    PINNED.write_text("\n".join(sorted({*pinned, *promises(), *outputs.promises()})) + "\n")
