"""From captures to a checked fit."""

import json
import math
import timeit
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
import xarray as xr

from msmp_bayes.analysis.marks import lost_tags
from msmp_bayes.analysis.running.alternatives import Alternatives, as_group
from msmp_bayes.analysis.running.budgets import budget_for
from msmp_bayes.analysis.running.main_run import FIRST_DRAWS, TUNE, Asked, start_main_run
from msmp_bayes.analysis.running.precision import (
    diagnostics_of_every_coefficient,
    judge,
    monte_carlo_errors,
    precision_of,
)
from msmp_bayes.analysis.running.side_fits import SIDE_TUNE, SideFit, SideFitter, as_dataset, counts_of
from msmp_bayes.analysis.running.stories import stories_of
from msmp_bayes.analysis.telling.findings import findings, findings_of
from msmp_bayes.arguments import Seed, as_seed, check_sampling
from msmp_bayes.checks.examination import Examination, SlowChecks
from msmp_bayes.checks.summary import summary_paragraphs
from msmp_bayes.checks.verdict import verdict_on
from msmp_bayes.compiling.waiting import announce
from msmp_bayes.data.captures import Captures, check_captures
from msmp_bayes.errors import FitWarning, InputError, listing, warn
from msmp_bayes.findings.fitting import SectionRefused
from msmp_bayes.findings.goodness_of_fit import PredictiveCheck
from msmp_bayes.findings.records import texts
from msmp_bayes.findings.storing import to_json
from msmp_bayes.findings.verdicts import UNDETERMINED
from msmp_bayes.fit.stored_findings import FINDING_RECORDS, store_warnings, with_warnings
from msmp_bayes.inference.bayes.bounds import bound_problems
from msmp_bayes.inference.bayes.deriving import as_fit
from msmp_bayes.inference.bayes.driver import Judged
from msmp_bayes.inference.bayes.first_wait import start_compiling_beside
from msmp_bayes.inference.bayes.searching import modes_of_coefficients
from msmp_bayes.inference.bayes.workers import Workers
from msmp_bayes.inference.objective import posterior_of
from msmp_bayes.inference.sparse_data import data_problems
from msmp_bayes.likelihood.priors import Numbers, PriorOnN, as_prior, has_variables, is_symbolic
from msmp_bayes.model.flexible.blueprints import flexible_blueprint
from msmp_bayes.model.flexible.departures import TAKING_TERMS
from msmp_bayes.model.flexible.effort import effort_of
from msmp_bayes.model.flexible.question import Question, as_additions, question_of
from msmp_bayes.model.flexible.terms import flexible_choices
from msmp_bayes.model.flexible.traits import many_valued
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.linking.lost_terms import warn_of_lost_terms
from msmp_bayes.model.stating.animals import HARD
from msmp_bayes.model.stating.choices import Choice, as_choice, is_coded, is_scalar_tensor, priors_of
from msmp_bayes.model.stating.specification import specify
from msmp_bayes.model.stating.stated_priors import FAMILIES
from msmp_bayes.model.views.model_view import FormulaView
from msmp_bayes.results.assumptions import ASSUMPTIONS
from msmp_bayes.results.effect_views import effect_finding
from msmp_bayes.results.tables import MONTE_CARLO

_RESTARTS = 10  # of each period, in a sweep of the search
_USUAL_STEPS, _USUAL_SIDE_FITS = 30, 5  # gradients for each draw, with its counts
_OTHER_SECONDS = 10  # for the checks and the report of a small study


def analyse(
    data: Captures,
    *,
    without: str | Sequence[str] | None = None,
    marks: Literal["tags", "natural"] = "tags",
    N: PriorOnN | Numbers | None = None,
    draws: int | None = None,
    chains: int = 4,
    cores: int | None = None,
    target_accept: float | None = None,
    random_seed: Seed = None,
    progressbar: bool = True,
    **formulas: Choice,
) -> xr.DataTree:
    """Fit a model for untidy field data, check it, and say what it found and what the answer rests on.

    The model is that of `flexible_model`, and `model_of` makes it from the fit. Later releases may improve it.

    Parameters
    ----------
    data : Captures
    without : str or sequence of str, optional
        What you know to be absent: any of "response", "heterogeneity", "skipping", "transients", "turnover"
        (within a period), "fidelity", "effort" and "dispersal". The model leaves it out, which narrows the intervals,
        and the report says that you did.
    marks : {"tags", "natural"}
        The matches of natural marks, as in photographs, can be missed. The model then allows for that, but must assume
        that there is no response to capture. If you can, also give `misidentification`: a rate, a recheck such as
        `"6 of 200"`, or 0 if no match was missed.
    N : prior or number, optional
        As in `stopover_model`, with plain numbers.
    draws : int, optional
        For each chain. Left out, the chains run until the counts and the trend are precise enough, or until a budget
        of work is spent.
    chains, cores, target_accept, random_seed
        As in `sample`.
    progressbar : bool
        Whether to show progress, and to print the summary and the verdict.
    **formulas
        For any parameter of `stopover_model` but `class_weights`, terms to add to the model's own, as in
        `capture="~ rain"` or `survival="~ sex"`. `effects` then gives each. A number, or a `LogisticCurve`, replaces
        the model's own choice. A distribution, as in `survival=pm.Beta.dist(8, 2)`, is the prior of the typical
        probability, and `hard_to_catch` takes one too. A `Formula` may also fix cells and give priors, which are for
        the added terms, or without any for the model's own. Priors must have plain numbers.

    Returns
    -------
    DataTree
        A fit as from `sample`, on which `verdict` and `assumptions` work. Its attributes `findings` and `misfits` are
        JSON lists of sentences. Its group `simple` has the `abundance` and `N` of `stopover_model(data)`, along
        `statistic`; they are NaN if that fit did not converge. Its group `monte_carlo` has the Monte Carlo error of
        each reported `figure`.

    Examples
    --------
    >>> import json, msmp_bayes as mb
    >>> data = mb.Captures.from_histories(["1100", "0110", "1111", "0100", "1011"], [4], freq=[9, 8, 20, 12, 5])
    >>> fit = mb.analyse(data, random_seed=1, progressbar=False)
    >>> json.loads(fit.attrs["findings"])[-1].startswith("The simple model")
    True
    """
    examination = examined_analysis(
        data, without, draws, chains, cores, target_accept, random_seed, progressbar, marks, N, **formulas
    )
    fit = examination.fit
    verdict = verdict_on(examination)
    if progressbar:
        print(*summary_paragraphs(examination, verdict), verdict, sep="\n\n")
    for misfit in json.loads(fit.attrs["misfits"]):
        warn(misfit, FitWarning)
    if verdict.kind == UNDETERMINED:  # the other warnings speak for themselves
        warn(f"{verdict.headline} {verdict.reason}", FitWarning)
    return with_warnings(fit)


def examined_analysis(
    data: Captures,
    without: str | Sequence[str] | None = None,
    draws: int | None = None,
    chains: int = 4,
    cores: int | None = None,
    target_accept: float | None = None,
    random_seed: Seed = None,
    progressbar: bool = True,
    marks: str = "tags",
    N: PriorOnN | Numbers | None = None,
    **formulas: Choice,
) -> Examination:
    """`analyse`, without printing or warning of the result."""
    data = check_captures(data)
    seed = as_seed(random_seed)
    check_sampling(target_accept, draws=draws, chains=chains, cores=cores)
    prior = None if N is None else as_prior(N)
    _check_priors_are_plain(formulas, prior)
    question = question_of(data, as_additions(formulas, (*TAKING_TERMS, HARD)), without, marks, prior)
    blueprint = flexible_blueprint(question, flexible_choices(question))
    start_compiling_beside()
    _check_terms(blueprint, question)
    asked = Asked(draws, chains, target_accept)
    workers = Workers(cores, _usual_draws(data, asked), progressbar)
    if progressbar:
        announce(_likely_wait(blueprint, asked, workers.cores))
    with workers:
        fit, slow_checks = _fitted(data, question, blueprint, asked, workers, seed)
        workers.announce("Checking")
        examination = Examination(fit, started=slow_checks)
        examination.examine_in_full()
    fit.attrs["misfits"] = json.dumps(texts(examination.problems_of(PredictiveCheck, SectionRefused)))
    fit.attrs["findings"] = json.dumps(texts([*map(effect_finding, examination.effects), *findings_of(fit)]))
    return examination


def _check_priors_are_plain(formulas: Mapping[str, Choice], N: PriorOnN | None) -> None:
    """The scenarios are fitted without PyMC, so they can have only priors that a fit can state."""
    coded = ["N"] if N is not None and has_variables(N) else []
    for name, choice in formulas.items():
        is_array_of_variables = is_symbolic(choice) and not is_scalar_tensor(choice)
        if is_array_of_variables or any(map(is_coded, priors_of(as_choice(choice)))):
            coded.append(name)
    if coded:
        raise InputError(
            f"The prior of {listing(coded)} must be an unnamed distribution with plain numbers, of one of these "
            f"families: {listing(FAMILIES, 20)}. For any other prior, use flexible_model and mb.sample."
        )


def _check_terms(blueprint: Blueprint, question: Question) -> None:
    for name in filter(question.uses, question.added):
        if not blueprint.parts[name].predictors:
            raise InputError(f"In a study of this design {name} has nothing to estimate, so it takes no terms.")
    warn_of_lost_terms(blueprint, question.added)


def _fitted(
    data: Captures, question: Question, blueprint: Blueprint, asked: Asked, workers: Workers, seed: int
) -> tuple[xr.DataTree, SlowChecks]:
    """Return the fit, and its slow checks, which are under way.

    The short fits and the checks are queued behind the chains, so that no core waits for a decision on those.
    """
    absent = question.without
    (for_search, for_main, for_sides) = np.random.default_rng(seed).spawn(3)
    fitter = SideFitter(workers, budget_for(data), asked.chains, for_sides)
    searching = workers.pool.submit(modes_of_coefficients, blueprint, _RESTARTS, for_search)
    simple = fitter.start(Blueprint(specify(data, {})))
    modes = searching.result()
    simple.result()  # xarray and nutpie import more at their first use, which two threads must not do at once
    workers.announce("Sampling")
    view = FormulaView(blueprint)
    run, peaks = start_main_run(view, modes, asked, workers, for_main)
    alternatives = Alternatives(blueprint, peaks[0].z, question, fitter)

    def judged(draws: xr.DataTree) -> Judged:
        fit = as_fit(draws, view)
        return Judged(fit, precision_of(fit, blueprint, peaks))

    fit, precision = run.finish(judged)
    posterior = fit["posterior"].to_dataset()
    alternatives.start_from(posterior)
    slow_checks = SlowChecks.of(fit.copy()).started_on(workers.pool)  # a copy, since this thread adds to the fit
    main_fit = SideFit(blueprint, *counts_of(posterior, blueprint))
    stories = stories_of(main_fit, peaks, fitter)
    fit.attrs |= {
        "settings": json.dumps(run.settings | {"restarts": _RESTARTS}, default=float),
        "best_log_density": modes[0].height,
        **diagnostics_of_every_coefficient(fit, blueprint),
        "random_seed": str(seed),
    }
    of_effort = [fault] if "effort" not in absent and (fault := effort_of(data).fault) else []
    of_data = [*of_effort, *data_problems(data), *bound_problems(blueprint.likelihood, fit)]
    store_warnings(fit, [*of_data, *stories.findings, *judge(fit, precision)])
    fit[MONTE_CARLO] = monte_carlo_errors(precision)
    fit["simple"] = as_dataset(simple.result().statistics, np.array(data.periods))
    of_tags = () if question.is_natural or question.has_ghosts else lost_tags(fit, main_fit)
    fit[ASSUMPTIONS] = as_group([*alternatives.found(main_fit), *of_tags, *stories.told], data)
    fit.attrs[FINDING_RECORDS] = to_json(findings(fit, blueprint, many_valued(data, question.added)))
    return fit, slow_checks


def _usual_draws(data: Captures, asked: Asked) -> int:
    budget = budget_for(data)
    of_side_fit = budget.side_chains * (SIDE_TUNE + budget.side_draws)
    return asked.chains * (TUNE + (asked.draws or 2 * FIRST_DRAWS)) + _USUAL_SIDE_FITS * of_side_fit


def _likely_wait(blueprint: Blueprint, asked: Asked, cores: int) -> str:
    """From the time of a gradient. Only these words depend on the clock."""
    density = posterior_of(blueprint)
    z = np.zeros(blueprint.size)
    seconds = min(timeit.repeat(lambda: density(z), number=1)) / min(cores, asked.chains)
    usual = _OTHER_SECONDS + _USUAL_STEPS * _usual_draws(blueprint.data, asked) * seconds
    likely, longest = (
        math.ceil(wait / 60)
        for wait in (usual, usual + (0 if asked.draws else budget_for(blueprint.data).gradients * seconds))
    )
    wait = f"This should take {'under a minute' if likely == 1 else f'about {likely} minutes'}"
    return wait + (f", or up to {longest} minutes if the chains mix slowly." if longest > likely else ".")
