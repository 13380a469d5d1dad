"""The public interface in writing: `python -m tests.interface` rewrites docs/api.md and adds to interface.txt."""

import dataclasses
import inspect
import re
import textwrap
from functools import cached_property
from pathlib import Path

import msmp_bayes as mb
from msmp_bayes.cli.arguments import make_parser

REFERENCE, PINNED = Path(__file__).parents[1] / "docs/api.md", Path(__file__).with_name("interface.txt")
TOPICS = {
    "errors": "Errors and warnings",
    "data": "Data",
    "files": "Data",
    "likelihood": "Parameters, priors on N and simulation",
    "population": "Parameters, priors on N and simulation",
    "model": "Models",
    "inference": "Fitting",
    "analysis": "Fitting",
    "fit": "Results",
    "results": "Results",
    "report": "Results",
    "checks": "Checks",
    "studies": "Simulated studies",
}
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
    return [p.replace(annotation=p.empty) for p in inspect.signature(thing).parameters.values() if p.name != "self"]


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


def markdown(docstring):
    """From the NumPy style."""
    summary, *sections = re.split(r"\n*^(\w+)\n-{3,}\n", docstring, flags=re.MULTILINE)
    parts = [summary]
    for title, body in zip(sections[::2], sections[1::2]):
        if title == "Examples":
            parts.append(f"```pycon\n{body}\n```")
            continue
        items = []
        for head, text in re.findall(r"^(\S.*)((?:\n .*)*)", body, re.MULTILINE):
            name, _, kind = head.partition(" : ")
            words = " ".join(text.split())
            item = f"- `{name}`" + f" ({kind})" * bool(kind) + f": {words}" * bool(words)
            items.append(textwrap.fill(item, 120, subsequent_indent="  ", break_on_hyphens=False))
        parts += [f"**{title}**", "\n".join(items)]
    return "\n\n".join(parts)


def reference():
    parts = ["# API reference", "Every name is in `msmp_bayes`. `make generated` writes this page from the docstrings."]
    entries = {title: [] for title in TOPICS.values()}
    for name, thing in everything():
        topic, given = TOPICS[getattr(mb, name.split(".")[0]).__module__.split(".")[1]], parameters(thing)
        entries[topic].append(f"{'####' if '.' in name else '###'} {name}")
        if given is not None:
            call = textwrap.fill(f"{name}{inspect.Signature(given)}", 116, subsequent_indent="    ")
            entries[topic].append(f"```text\n{call}\n```")
        assert inspect.getdoc(thing), f"{name} has no docstring"
        entries[topic].append(markdown(inspect.getdoc(thing)))
    for title, own in entries.items():
        names = [entry[4:] for entry in own if entry.startswith("### ")]
        links = ", ".join(f"[{name}](#{name.lower()})" for name in names)
        parts.append(textwrap.fill(f"**{title}:** {links}", 120, break_long_words=False))
    return "\n\n".join(parts + [part for title, own in entries.items() for part in (f"## {title}", *own)]) + "\n"


if __name__ == "__main__":
    REFERENCE.write_text(reference(), "utf-8")
    pinned = PINNED.read_text().splitlines() if PINNED.exists() else []
    PINNED.write_text("\n".join(sorted({*pinned, *promises()})) + "\n")
