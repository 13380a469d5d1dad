"""From captures to a checked fit."""

import json
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from msmp_bayes.analysis.allowances import analysed_blueprint, analysed_choices
from msmp_bayes.analysis.alternatives import alternatives
from msmp_bayes.analysis.departures import DEPARTURES, ruled_out
from msmp_bayes.analysis.effort import effort_of
from msmp_bayes.analysis.findings import findings
from msmp_bayes.analysis.side_fits import as_dataset, side_fit
from msmp_bayes.arguments import Seed, as_seed
from msmp_bayes.checks.examination import FIT_SECTION, Examination
from msmp_bayes.checks.verdict import UNDETERMINED, verdict_on
from msmp_bayes.compiling.waiting import announce
from msmp_bayes.data.captures import Captures, check_captures
from msmp_bayes.errors import FitWarning, warn
from msmp_bayes.inference.bayes.sampling import Sampler, Settings
from msmp_bayes.inference.doubts import with_warnings
from msmp_bayes.model.blueprint import Blueprint
from msmp_bayes.model.graph import build_bare_model
from msmp_bayes.model.specification import specify
from msmp_bayes.results.assumptions import ASSUMPTIONS

_TUNE = 250  # whitened coordinates leave the sampler little to learn
_COUNTING_THREADS = 2  # each holds a batch of draws in memory
_MOST_STEPS = (
    200  # for each draw. About 15 is usual, and 60 with pulses; with many more, repeating a run would take hours
)
_FLEXIBLE_RUN = Settings(tune=_TUNE, most_steps_to_repeat=_MOST_STEPS, draws_with_ridges=2000, rare_divergences=0.001)
_SIDE_RUN = Settings(draws=200, tune=80, chains=2, target_accept=0.8, restarts=2)  # these only stand beside it


def analyse(
    data: Captures,
    *,
    without: str | Sequence[str] | None = None,
    draws: int | None = None,
    chains: int = 4,
    cores: int | None = None,
    target_accept: float | None = None,
    random_seed: Seed = None,
    progressbar: bool = True,
) -> xr.DataTree:
    """Fit a model for untidy field data, check it, and say what it found and what the answer rests on.

    The model is `flexible_model`, with a response to capture, a class that is hard to catch, skipping that depends on
    the period before, the surveys' effort, and any fidelity to a state that the data show. Later releases may add more.

    Parameters
    ----------
    data : Captures
    without : str or sequence of str, optional
        What you know to be absent: any of "response", "heterogeneity", "skipping", "transients", "turnover"
        (within a period), "fidelity" and "effort". The model leaves it out, which narrows the intervals, and the report
        says that you did.
    draws, chains, cores, target_accept, random_seed
        As in `sample`.
    progressbar : bool
        Whether to show progress, and to print the findings and the verdict.

    Returns
    -------
    DataTree
        A fit as from `sample`, on which `verdict` and `assumptions` work. Its attributes `findings` and `misfits` are
        JSON lists of sentences. Its group `simple` has the `abundance` and `N` of `stopover_model(data)`, along
        `statistic`; they are NaN if that fit did not converge.

    Examples
    --------
    >>> import json, msmp_bayes as mb
    >>> data = mb.Captures.from_histories(["1100", "0110", "1111", "0100", "1011"], [4], freq=[9, 8, 20, 12, 5])
    >>> fit = mb.analyse(data, random_seed=1, progressbar=False)
    >>> json.loads(fit.attrs["findings"])[-1].startswith("The simple model")
    True
    """
    examination = examined_analysis(data, without, draws, chains, cores, target_accept, random_seed, progressbar)
    fit, verdict = examination.fit, verdict_on(examination)
    if progressbar:
        print(*json.loads(fit.attrs["findings"]), verdict, sep="\n")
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
) -> Examination:
    """`analyse`, without printing or warning of the result."""
    data, absent, seed = check_captures(data), ruled_out(without), as_seed(random_seed)
    for_main, for_simple, for_alternatives = np.random.default_rng(seed).spawn(3)
    settings = replace(
        _FLEXIBLE_RUN, draws=draws, chains=chains, cores=cores, target_accept=target_accept, progressbar=progressbar
    )
    settings = replace(settings, counting_threads=min(cores or _COUNTING_THREADS, _COUNTING_THREADS))
    blueprint = analysed_blueprint(data, analysed_choices(data, absent))
    fit = Sampler(build_bare_model(blueprint), talk=progressbar).run(settings, for_main)
    fit.attrs |= {"random_seed": str(seed), "without": json.dumps({name: DEPARTURES[name] for name in absent})}
    if "effort" not in absent and (fault := effort_of(data).fault):
        fit.attrs["warnings"] = json.dumps([fault, *json.loads(fit.attrs["warnings"])])

    if progressbar:
        announce("Fitting the simple model and the alternatives to the assumptions, and checking the fit ...")
    beside = replace(_SIDE_RUN, chains=min(chains, _SIDE_RUN.chains), cores=cores)
    simple = side_fit(Blueprint(specify(data, {})), beside, for_simple)
    fit["simple"] = as_dataset(simple.counts, np.array(data.periods))
    fit[ASSUMPTIONS] = alternatives(fit["posterior"].to_dataset(), blueprint, absent, beside, for_alternatives)
    fit.attrs["findings"] = json.dumps(findings(fit))
    examination = Examination(fit)
    examination.examine_in_full()
    fit.attrs["misfits"] = json.dumps(_misfits(examination))
    return examination


def _misfits(examination: Examination) -> list[str]:
    if examination.checks is None:
        return [f"The fit was not checked. {examination.refusals[FIT_SECTION]}"]
    table = examination.checks.table
    return [f"{row.title}: {row.sentence}" for row in table[table["flagged"]].itertuples()]
