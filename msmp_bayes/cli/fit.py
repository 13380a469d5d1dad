"""`msmp fit`."""

import ast
from argparse import Namespace
from typing import Any

import msmp_bayes as mb
from msmp_bayes.cli.arguments import PARAMETERS
from msmp_bayes.cli.check import read_data
from msmp_bayes.cli.output import prepare_folder, print_result, write_results
from msmp_bayes.errors import InputError, listing

_PRIORS = ("NegativeBinomial", "DiscreteUniform", "Poisson", "Reciprocal")


def _constructed(text: str, names: tuple[str, ...], flag: str) -> Any:
    """Read a call such as Poisson(150), whose arguments are plain values. Nothing is evaluated."""
    try:
        call = ast.parse(text.strip(), mode="eval").body
        if isinstance(call, ast.Call) and ast.unparse(call.func) in names:
            keywords = {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in call.keywords}
            return getattr(mb, ast.unparse(call.func))(*map(ast.literal_eval, call.args), **keywords)
    except (SyntaxError, TypeError, ValueError) as error:
        raise InputError(f"{flag} {text!r}: {error}") from None
    raise InputError(f"{flag} {text!r} is not one of {listing(f'{name}(...)' for name in names)}.")


def _choice(name: str, text: str) -> Any:
    if text.strip().startswith(("Formula(", "LogisticCurve(")):
        return _constructed(text, ("Formula", "LogisticCurve"), f"--{name}")
    try:
        return float(text)
    except ValueError:
        return text


def run(arguments: Namespace) -> None:
    data = read_data(arguments)
    for note in data.notes:
        print(note)
    choices = {name: _choice(name, text) for name in PARAMETERS if (text := getattr(arguments, name)) is not None}
    if arguments.N is not None:
        choices["N"] = _constructed(arguments.N, _PRIORS, "--N")
    prepare_folder(arguments.out, arguments.overwrite)
    model = mb.stopover_model(data, **choices)
    print(model, end="\n\n", flush=True)
    settings = {name: getattr(arguments, name) for name in ("draws", "tune", "chains", "target_accept")}
    fit = mb.sample(model, random_seed=arguments.seed, **settings)
    print_result(fit, mb.abundance(fit))
    write_results(fit, arguments.out, arguments.overwrite)
