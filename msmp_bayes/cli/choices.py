"""From the command line's flags to a model."""

import ast
import inspect
import re
from argparse import Namespace
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any  # noqa: TID251  argparse does not type the values of a Namespace

import msmp_bayes as mb
from msmp_bayes.arguments import check_counts
from msmp_bayes.cli.check import read_data
from msmp_bayes.data.captures import Captures
from msmp_bayes.errors import InputError, listing
from msmp_bayes.likelihood.declarations import WITH_FORMULAS
from msmp_bayes.model.stating.variants import VARIANTS

if TYPE_CHECKING:
    import pymc as pm

_PRIORS = ("NegativeBinomial", "DiscreteUniform", "Poisson", "Reciprocal")
_PRIOR_OF_PROBABILITY = re.compile(r"\s*(Beta|Uniform|TruncatedNormal)\(")


def _constructed(text: str, names: tuple[str, ...], flag: str) -> object:
    """Read a call such as Poisson(150), whose arguments are plain values. Nothing is evaluated."""
    try:
        call = ast.parse(text.strip(), mode="eval").body
        if isinstance(call, ast.Call) and ast.unparse(call.func) in names:
            keywords = {str(keyword.arg): _value(keyword.value) for keyword in call.keywords}
            return getattr(mb, ast.unparse(call.func))(*map(ast.literal_eval, call.args), **keywords)
    except (SyntaxError, TypeError, ValueError) as error:
        raise InputError(f"{flag} {text!r}: {error}") from None
    raise InputError(f"{flag} {text!r} is not one of {listing(f'{name}(...)' for name in names)}.")


def _value(node: ast.expr) -> object:
    """Read a plain value, or a prior such as Normal(0, 1), with the arguments that PyMC takes."""
    if not isinstance(node, ast.Call):
        return ast.literal_eval(node)
    family = ast.unparse(node.func)
    if family == "Formula":
        return _constructed(ast.unparse(node), ("Formula",), "The argument")
    from msmp_bayes.model.stating.stated_priors import FAMILIES, stated_if_plain  # slow to import, like PyMC

    if family not in FAMILIES:
        raise InputError(f"{family} is not a prior that a command takes. It takes {listing(FAMILIES, 20)}.")
    import pymc as pm

    keywords = {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in node.keywords}
    return stated_if_plain(getattr(pm, family).dist(*map(ast.literal_eval, node.args), **keywords))


def choice_of(name: str, text: str) -> object:
    """Read a parameter's flag: a formula, a curve, a prior such as Beta(8, 2), or a fixed number."""
    if text.strip().startswith(("Formula(", "LogisticCurve(")):
        return _constructed(text, ("Formula", "LogisticCurve"), f"--{name}")
    if _PRIOR_OF_PROBABILITY.match(text):
        return _constructed(f"Formula(typical={text})", ("Formula",), f"--{name}")
    try:
        return float(text)
    except ValueError:
        return text


def given(arguments: Namespace, *names: str) -> dict[str, Any]:
    """Those of these flags that the user gave."""
    return {name: getattr(arguments, name) for name in names if getattr(arguments, name) is not None}


def workers_of(arguments: Namespace, flags: str = "") -> str | int | None:
    """Where many fits run. If `flags` are given there is only one fit, and those flags would make many."""
    stated = list(given(arguments, "scheduler", "workers"))
    if flags and stated:
        raise InputError(f"--{stated[0]} goes with {flags}. For the chains of one fit, use --cores.")
    if arguments.scheduler and arguments.workers is not None:
        raise InputError("--workers is for this computer, and --scheduler for a cluster. Give one of them.")
    check_counts(0, **given(arguments, "workers"))
    return arguments.scheduler or arguments.workers


def with_notes_shown(data: Captures) -> Captures:
    """Say how the data were understood."""
    for note in data.notes:
        print(note)
    return data


def read_choices(arguments: Namespace, data: Captures | None = None) -> tuple[Captures, dict[str, object]]:
    """The data, unless they are given, and the factory's arguments."""
    if data is None:
        data = read_data(arguments, VARIANTS[arguments.model].periods)
    elif arguments.pool_states:
        data = data.pool_states()
    return with_notes_shown(data), choices_of(arguments)


def formulas_of(arguments: Namespace, names: Sequence[str]) -> dict[str, Any]:
    return {name: choice_of(name, text) for name, text in given(arguments, *names).items()}


def choices_of(arguments: Namespace) -> dict[str, object]:
    choices = formulas_of(arguments, WITH_FORMULAS) | given(arguments, "mixtures")
    if arguments.N is not None:
        choices["N"] = _constructed(arguments.N, _PRIORS, "--N")
    return choices


def make_model(name: str, data: Captures, choices: Mapping[str, object]) -> "pm.Model":
    factory = getattr(mb, "stopover_model" if name == "stopover" else name)
    known = list(inspect.signature(factory).parameters)[1:]
    flags = {key: f"--{key.replace('_', '-')}" for key in (*choices, *known)}
    unknown = [key for key in choices if key not in known]
    if unknown:
        taken = listing(map(flags.get, known), 20)
        raise InputError(f"The model {name} has no {flags[unknown[0]]}. It takes {taken}.")
    return factory(data, **choices)
