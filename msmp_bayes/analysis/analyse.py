"""From captures to a checked fit of the flexible model."""

import json
from dataclasses import replace

import numpy as np
import xarray as xr

from msmp_bayes.analysis.findings import findings
from msmp_bayes.arguments import Seed, as_seed
from msmp_bayes.checks.predictive import posterior_checks
from msmp_bayes.compiling.waiting import announce
from msmp_bayes.data.captures import Captures, roster_of
from msmp_bayes.errors import FitWarning, warn
from msmp_bayes.fit.record import captures_of
from msmp_bayes.fit.statistics import STATISTICS, summarise
from msmp_bayes.inference.bayes.sampling import Sampler, Settings
from msmp_bayes.inference.doubts import with_warnings
from msmp_bayes.model.factories import flexible_model, stopover_model

_TUNE = 250  # whitened coordinates leave the sampler little to learn
_MOST_STEPS = (
    200  # for each draw. About 15 is usual, and 60 with pulses; with many more, repeating a run would take hours
)
_FLEXIBLE_RUN = Settings(tune=_TUNE, most_steps_to_repeat=_MOST_STEPS, draws_with_ridges=2000)
_SIMPLE_RUN = Settings(draws=500, tune=_TUNE, chains=2)  # it is only shown beside the other
_CHECK_DRAWS, _CHECK_DRAWS_OF_MANY, _MANY_ANIMALS = 100, 40, 1500


def analyse(
    data: Captures,
    *,
    draws: int | None = None,
    chains: int = 4,
    cores: int | None = None,
    target_accept: float | None = None,
    random_seed: Seed = None,
    progressbar: bool = True,
) -> xr.DataTree:
    """Fit `flexible_model`, check the fit, set it beside the simple model, and say in words what it found.

    Parameters
    ----------
    data : Captures
    draws, chains, cores, target_accept, random_seed
        As in `sample`.
    progressbar : bool
        Whether to show progress, and to print the findings.

    Returns
    -------
    DataTree
        A fit as from `sample`. Its attributes `findings` and `misfits` are JSON lists of sentences, and its group
        `simple` has the `abundance` and `N` of `stopover_model(data)`, along `statistic`.

    Examples
    --------
    >>> import json, msmp_bayes as mb
    >>> data = mb.Captures.from_histories(["1100", "0110", "1111", "0100", "1011"], [4], freq=[9, 8, 20, 12, 5])
    >>> fit = mb.analyse(data, random_seed=1, progressbar=False)
    >>> json.loads(fit.attrs["findings"])[-1].startswith("The simple model")
    True
    """
    seed = as_seed(random_seed)
    for_flexible, for_simple, for_checks = np.random.default_rng(seed).spawn(3)
    settings = replace(
        _FLEXIBLE_RUN, draws=draws, chains=chains, cores=cores, target_accept=target_accept, progressbar=progressbar
    )
    fit = Sampler(flexible_model(data), talk=progressbar).run(settings, for_flexible)
    fit.attrs["random_seed"] = str(seed)
    if progressbar:
        announce("Fitting the simple model for comparison, and checking the fit ...")
    simple = Sampler(stopover_model(data), whitened=True).run(replace(_SIMPLE_RUN, cores=cores), for_simple)
    fit["simple"] = _counts_of(simple)
    fit.attrs["findings"] = json.dumps(findings(fit))
    fit.attrs["misfits"] = json.dumps(_misfits(fit, for_checks))
    if progressbar:
        print("\n".join(json.loads(fit.attrs["findings"])))
    for misfit in json.loads(fit.attrs["misfits"]):
        warn(misfit, FitWarning)
    return with_warnings(fit)


def _counts_of(fit: xr.DataTree) -> xr.Dataset:
    posterior = fit["posterior"].to_dataset()
    statistics = {name: np.array(list(summarise(posterior[name], 0.95).values())) for name in ("abundance", "N")}
    return xr.Dataset(
        {"abundance": (("statistic", "period"), statistics["abundance"]), "N": ("statistic", statistics["N"])},
        {"statistic": list(STATISTICS), "period": posterior["period"].to_numpy()},
    )


def _misfits(fit: xr.DataTree, rng: np.random.Generator) -> list[str]:
    data = captures_of(fit)
    if not roster_of(data).whole:
        return ["The fit was not checked: predictive checks need whole frequencies."]
    draws = _CHECK_DRAWS if data.animals < _MANY_ANIMALS else _CHECK_DRAWS_OF_MANY
    table = posterior_checks(fit, draws=draws, random_seed=rng).table
    return [f"{row.title}: {row.sentence}" for row in table[table["flagged"]].itertuples()]
