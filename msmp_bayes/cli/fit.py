"""`msmp fit`."""

import warnings
from argparse import Namespace
from functools import partial
from typing import TYPE_CHECKING

import msmp_bayes as mb
from msmp_bayes.cli.choices import choices_of, given, make_model, read_choices, workers_of
from msmp_bayes.cli.each import run_each
from msmp_bayes.cli.folders import prepare_folder, with_checkpoint
from msmp_bayes.cli.output import write_results
from msmp_bayes.cli.suggestion import analyse_command
from msmp_bayes.data.captures import Captures
from msmp_bayes.errors import FitWarning, InputError

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

    from msmp_bayes.checks.examination import Examination

_ONLY_FOR = {"bayes": ("draws", "tune", "chains", "cores", "target_accept"), "mle": ("bootstrap", "conditional")}
_CHECKPOINT = "bootstrap.checkpoint"


def run(arguments: Namespace) -> None:
    for method, names in _ONLY_FOR.items():
        stated = list(given(arguments, *names))
        if stated and method != arguments.method:
            raise InputError(f"--{stated[0].replace('_', '-')} goes with --method {method}.")
    if arguments.each:
        run_each(arguments, lambda for_value: read_choices(for_value)[0], partial(_fit_one_of_many, arguments))
        return
    workers_of(arguments, "--bootstrap or --each" if arguments.bootstrap is None else "")
    data, choices = read_choices(arguments)
    prepare_folder(arguments.out, arguments.overwrite)
    from msmp_bayes.inference.mle.fitting import (
        blueprint_to_maximise,  # slow to import, so only once the input has passed
    )
    from msmp_bayes.model.views.describe import describe

    model = make_model(arguments.model, data, choices)
    blueprint = blueprint_to_maximise(model, bool(arguments.conditional)) if arguments.method == "mle" else None
    print(describe(blueprint, priors=False) if blueprint else model, end="\n\n", flush=True)
    with warnings.catch_warnings(action="ignore", category=FitWarning):  # the verdict speaks for them
        fit = _fit(model, arguments, arguments.seed, is_alone=True)
    fit.attrs |= given(arguments, "title")
    command = analyse_command(arguments, fit)
    write_results(_unexamined(fit), arguments.out, arguments.overwrite, not arguments.no_report, command)
    (arguments.out / _CHECKPOINT).unlink(missing_ok=True)


def _unexamined(fit: "xr.DataTree") -> "Examination":
    from msmp_bayes.checks.examination import Examination

    return Examination(fit)


def _fit_one_of_many(arguments: Namespace, data: Captures, seed: int) -> "Examination":
    model = make_model(arguments.model, data, choices_of(arguments))
    return _unexamined(_fit(model, arguments, seed, is_alone=False))


def _fit(model: "pm.Model", arguments: Namespace, seed: int | None, is_alone: bool) -> "xr.DataTree":
    """One of many fits is silent, and keeps to one core unless more are asked for."""
    options = given(arguments, "restarts", "conditional")
    if arguments.method == "bayes":
        options |= {"cores": None if is_alone else 1} | given(arguments, *_ONLY_FOR["bayes"])
        return mb.sample(model, random_seed=seed, progressbar=is_alone, **options)
    if arguments.bootstrap is None:
        return mb.fit_mle(model, random_seed=seed or 0, **options)
    resample = partial(mb.bootstrap, model, arguments.bootstrap, random_seed=seed, progressbar=is_alone, **options)
    if not is_alone:
        return resample(executor=0)
    checkpoint = arguments.out / _CHECKPOINT
    resumable = partial(resample, executor=workers_of(arguments), checkpoint=checkpoint)
    return with_checkpoint(checkpoint, arguments.overwrite, resumable)
