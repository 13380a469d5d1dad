"""`msmp fit`."""

import ast
import inspect
import warnings
from argparse import Namespace
from typing import Any

import msmp_bayes as mb
from msmp_bayes.cli.arguments import PARAMETERS
from msmp_bayes.cli.check import read_data
from msmp_bayes.cli.output import prepare_folder, print_result, write_results
from msmp_bayes.data.readers.calendar import OccasionsNeeded
from msmp_bayes.errors import FitWarning, InputError, listing
from msmp_bayes.model.variants import VARIANTS

_ONLY_FOR = {"bayes": ("draws", "tune", "chains", "target_accept"), "mle": ("bootstrap", "scheduler", "conditional")}
_CHECKPOINT = "bootstrap.checkpoint"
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
    for method, names in _ONLY_FOR.items():
        for name in _given(arguments, *names) if method != arguments.method else ():
            raise InputError(f"--{name.replace('_', '-')} goes with --method {method}.")
    if arguments.scheduler and arguments.bootstrap is None:
        raise InputError("--scheduler goes with --bootstrap.")
    try:
        data = read_data(arguments)
    except OccasionsNeeded:
        if not VARIANTS[arguments.model].periods:
            raise
        data = read_data(arguments, VARIANTS[arguments.model].periods)
    for note in data.notes:
        print(note)
    choices = {name: _choice(name, text) for name in PARAMETERS if (text := getattr(arguments, name)) is not None}
    choices |= _given(arguments, "mixtures")
    if arguments.N is not None:
        choices["N"] = _constructed(arguments.N, _PRIORS, "--N")
    prepare_folder(arguments.out, arguments.overwrite)
    from msmp_bayes.inference.mle import for_likelihood  # slow to import, so only once the input has passed
    from msmp_bayes.model.describe import describe

    factory = mb.stopover_model if arguments.model == "stopover" else getattr(mb, arguments.model)
    flags = {name: f"--{name.replace('_', '-')}" for name in (*choices, *inspect.signature(factory).parameters)}
    known = list(inspect.signature(factory).parameters)[1:]
    for name in set(choices) - set(known):
        raise InputError(
            f"The model {arguments.model} has no {flags[name]}. It takes {listing(map(flags.get, known), 20)}."
        )
    model = factory(data.pool_states() if arguments.pool_states else data, **choices)
    blueprint = for_likelihood(model, bool(arguments.conditional)) if arguments.method == "mle" else None
    print(describe(blueprint, priors=False) if blueprint else model, end="\n\n", flush=True)
    with warnings.catch_warnings(action="ignore", category=FitWarning):  # they are printed below the table
        fit = _fit(model, arguments)
    print_result(fit)
    write_results(fit, arguments.out, arguments.overwrite)
    (arguments.out / _CHECKPOINT).unlink(missing_ok=True)


def _given(arguments: Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in names if getattr(arguments, name) is not None}


def _fit(model: Any, arguments: Namespace) -> Any:
    if arguments.method == "bayes":
        return mb.sample(model, random_seed=arguments.seed, **_given(arguments, *_ONLY_FOR["bayes"], "restarts"))
    if arguments.bootstrap is None:
        return mb.fit_mle(model, random_seed=arguments.seed or 0, **_given(arguments, "restarts", "conditional"))
    options = {"executor": arguments.scheduler, "checkpoint": arguments.out / _CHECKPOINT} | _given(
        arguments, "restarts", "conditional"
    )
    return mb.bootstrap(model, arguments.bootstrap, random_seed=arguments.seed, **options)
