"""How much surveying is enough: the chance that a study to come detects a decline."""

import json
import os
from collections.abc import Collection, Sequence
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from msmp_bayes.analysis.short_run import model_of_analysis, short_analysis
from msmp_bayes.arguments import Seed, check_counts
from msmp_bayes.checks.verdict import verdict
from msmp_bayes.data.captures import Captures
from msmp_bayes.data.limits import check_limit
from msmp_bayes.decisions.future_surveys import Site, future_study, sites_of
from msmp_bayes.decisions.steps import calendar_for_projecting
from msmp_bayes.errors import FitWarning, InputError, counted, warn
from msmp_bayes.fit.record import captures_of
from msmp_bayes.fit.view import need_posterior, results_of
from msmp_bayes.inference.checkpoints import Key
from msmp_bayes.inference.executors import Runner, Task, failure_problems, fingerprint
from msmp_bayes.inference.pools import Workers
from msmp_bayes.results.trend import monitored_count, reported_trend, series_of

_DRAWS = 100  # of each short analysis. Its trend is nearly normal, so a mean and an sd are all that is needed
_CLEAR = 1.96  # sds
_LEAST_PERIODS = 3
_MOST_STUDIES = 1_000_000  # at a few seconds each, these take a month of one core
_ASK_FOR_LESS = "Ask for fewer periods or occasions."
_SCENARIOS = ("power", "false_alarms")


def power(
    fit: xr.DataTree,
    *,
    decline: float,
    periods: int | Sequence[int],
    occasions: int | Sequence[int] | None = None,
    replicates: int = 50,
    period_unit: str | None = None,
    executor: Workers = None,
    checkpoint: str | os.PathLike[str] | None = None,
    random_seed: Seed = None,
    progressbar: bool = True,
) -> pd.DataFrame:
    """Estimate the probability that a new study of this population detects a decline, for each of some designs.

    Each replicate takes a draw of the fit, simulates the study, and gives it a short run of `analyse`. A decline is
    detected if the 95% credible interval of the trend over the whole study lies below no change. The trend is that of
    abundance, or of the number alive if there clearly is temporary emigration.

    Parameters
    ----------
    fit : DataTree
        A posterior.
    decline : float
        The share that is lost from the first period to the last of the longest study. A shorter one sees the same rate.
    periods, occasions : int or sequence of int
        The lengths of study to try, and the numbers of occasions in each period: every pair is a design. By default the
        occasions are as many as in the fit's usual period. Periods are one step of `forecast` apart, which is usually
        a year.
    replicates : int
        For each design, with the decline and again without.
    period_unit : str, optional
        As in `forecast`.
    executor, checkpoint, random_seed, progressbar
        As in `simulation_study`.

    Returns
    -------
    DataFrame
        By `periods` and `occasions`: the `decline` over that study, its `power`, the share of `false_alarms` among
        populations with no trend, and the Monte Carlo errors `power_error` and `false_alarms_error`.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> options = {"replicates": 1, "executor": 0, "random_seed": 1, "progressbar": False}
    >>> mb.power(mb.example_fit(), decline=0.8, periods=5, occasions=3, **options)["power"].tolist()
    [1.0]
    """
    need_posterior(fit, "The power of a study")
    if not 0 < decline < 1:
        raise InputError(f"decline is the share that is lost, such as 0.3: got {decline}.")
    check_counts(1, replicates=replicates)
    surveys = captures_of(fit).design.sampled.any(2).sum(1)
    lengths = _whole_numbers("periods", periods, _LEAST_PERIODS)
    visits = _whole_numbers("occasions", round(np.median(surveys[surveys > 0])) if occasions is None else occasions, 1)
    without = list(json.loads(fit.attrs.get("without", "{}")))
    _check_number_of_studies(replicates * len(lengths) * len(visits) * len(_SCENARIOS))
    _check_design(max(lengths), max(visits), without)
    calendar = calendar_for_projecting(fit, period_unit)
    sites = sites_of(fit, calendar)
    _check_animals(sites, max(lengths), max(visits))
    growth = (1 - decline) ** (1 / (max(lengths) - 1))
    if calendar.has_seasons and calendar.step == 1:
        warn("The fit has several periods a year, but each simulated study has one period a year.", FitWarning)
    if (judgement := verdict(fit)).is_warning:
        warn(f"{judgement.headline} The power rests on that fit.", FitWarning)
    if "ghosts" in results_of(fit):
        warn("The simulated studies have no misidentification, so the power is a little too high.", FitWarning)
        without.append("response")  # as in any model with missed matches
    tasks: dict[Key, Task[bool]] = {
        (T, K, scenario, i): partial(_is_detected, sites[i % len(sites)], own_growth, T, K, without)
        for i, T, K, (scenario, own_growth) in product(range(replicates), lengths, visits, enumerate((growth, 1.0)))
    }
    with Runner(executor, checkpoint, fingerprint("power", sites, growth, without), random_seed, progressbar) as runner:
        results, failures = runner.run(tasks, "Studies")
    if not results:
        raise InputError(f"No simulated study could be analysed. {next(iter(failures.values()))}")
    for problem in failure_problems(failures.values(), len(tasks)):
        warn(problem.text(), FitWarning)
    rows = {}
    for T, K in product(lengths, visits):
        rows[T, K] = {"decline": 1 - growth ** (T - 1)}
        for scenario, name in enumerate(_SCENARIOS):
            rows[T, K] |= _share(name, [outcome for key, outcome in results.items() if key[:-1] == (T, K, scenario)])
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["periods", "occasions"])


def _whole_numbers(name: str, given: int | Sequence[int], least: int) -> list[int]:
    numbers = np.atleast_1d(given).tolist()
    for number in numbers or [None]:
        check_counts(least, **{name: number})
    return list(dict.fromkeys(numbers))


def _check_number_of_studies(studies: int) -> None:
    if studies > _MOST_STUDIES:
        raise InputError(
            f"That would be {studies:,} simulated studies, which is more than the limit of {_MOST_STUDIES:,}. "
            "Ask for fewer replicates or designs."
        )


def _check_design(periods: int, occasions: int, without: Collection[str]) -> None:
    """Refuse a design whose model would be past a limit, even for one animal that is always caught."""
    try:
        check_limit("periods", periods)
        check_limit("occasions", periods * occasions)
        one_animal = Captures.from_histories(np.ones((1, periods * occasions), int), [occasions] * periods)
        model_of_analysis(one_animal, without)
    except InputError as error:
        reason = str(error).partition(". ")[0].removesuffix(".")  # any advice on formulas is of no use here
        raise InputError(f"{_too_large(periods, occasions)}: {reason}. {_ASK_FOR_LESS}") from None


def _check_animals(sites: Sequence[Site], periods: int, occasions: int) -> None:
    """Refuse a design whose table of capture histories would be too large for a population with no decline."""
    animals = max(site.living * (1 + (periods - 1) * (1 - site.survival.mean())) for site in sites)
    place = _too_large(periods, occasions)
    check_limit("animals", animals, _ASK_FOR_LESS, place)
    check_limit("cells in a table", animals * periods * occasions, _ASK_FOR_LESS, place)


def _too_large(periods: int, occasions: int) -> str:
    return f"A study of {counted(periods, 'period')} with {counted(occasions, 'occasion')} in each is too large"


def _share(name: str, detected: Sequence[bool]) -> dict[str, float]:
    """The error is Agresti and Coull's, which is not zero when all agree."""
    padded = (sum(detected) + 2) / (len(detected) + 4)
    count = len(detected) + 4
    return {name: np.mean(detected) if detected else np.nan, f"{name}_error": np.sqrt(padded * (1 - padded) / count)}


def _is_detected(
    site: Site, growth: float, periods: int, occasions: int, without: Collection[str], rng: np.random.Generator
) -> bool:
    fit = short_analysis(future_study(site, growth, periods, occasions, rng), rng, _DRAWS, without)
    slopes = np.log(reported_trend(fit, series_of(fit, monitored_count(fit))).growth)
    return bool(slopes.mean() + _CLEAR * slopes.std() < 0)
