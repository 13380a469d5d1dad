"""What a fit from `analyse` found of the chance of capture."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy import stats
from scipy.special import expit

from msmp_bayes.analysis.telling.evidence import LEAST_SD, LOWER_MIDDLE_UPPER, Finding, exceeds, is_clear, sds_of
from msmp_bayes.data.arrays import Array
from msmp_bayes.model.flexible.terms import BY_ANIMAL, FOR_LIFE, IN_PERIOD, RESPONSES
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.stating.animals import HARD, HARD_GAP
from msmp_bayes.results.assumptions import NO_RESPONSE
from msmp_bayes.results.averages import Averages
from msmp_bayes.results.heterogeneity import sd_among_animals

DIFFERENCES = "differences in capture among "
AMONG = {
    BY_ANIMAL: "animals",
    "(1 | period)": "periods",
    "(1 | period:occasion)": "occasions",
    "(1 | occasion)": "occasions",
}
_LEAST_AMONG_ANIMALS = 0.3  # sd. A smaller one hardly moves abundance
_TRADE_OFF = -0.6  # a correlation in the posterior
_EIGHT_IN_TEN = (0.1, 0.9)
_NORMAL_SCORES = stats.norm.ppf(np.linspace(0.0005, 0.9995, 1000))


def _response(posterior: xr.Dataset, variable: str) -> Array:
    """Its draws on the logit, which are zero if the model lacks it."""
    if RESPONSES[variable] not in sds_of(posterior, "capture"):
        return np.zeros(1)
    return posterior["capture_effect"].sel(capture_level=RESPONSES[variable]).to_numpy().ravel()


def responses(posterior: xr.Dataset) -> Iterator[Finding]:
    """The two terms trade off, so a response within the period is told by their sum: what a first capture does."""
    for_life = _response(posterior, FOR_LIFE)
    at_once = _response(posterior, IN_PERIOD) + for_life
    if not at_once.any():
        return
    effect, span = (for_life, "in later periods") if is_clear(for_life) else (at_once, "for the rest of that period")
    lower, middle, upper = np.exp(np.quantile(effect, LOWER_MIDDLE_UPPER))
    sentence = (
        f"Animals are trap-{'happy' if middle > 1 else 'shy'}: once caught, an animal has {middle:.2g} ({lower:.2g} to "
        f"{upper:.2g}) times its earlier odds of capture {span}."
    )
    is_lasting_or_shy = is_clear(for_life) or (is_clear(effect) and middle < 1)
    denied_by = "" if is_lasting_or_shy else NO_RESPONSE  # skipping can pass only for brief trap-happiness
    yield Finding(is_clear(effect), sentence, "a response to capture", [effect], denied_by)


def response_may_mimic_skipping(posterior: xr.Dataset) -> bool:
    """Whether the fit finds trap-happiness within periods, or trades it off against the share that skips a period.

    Both give more recaptures within a period than between periods, and a short season can hardly tell them apart.
    """
    in_period = _response(posterior, IN_PERIOD)
    if "emigration" not in posterior or not np.ptp(in_period):
        return False
    at_once = in_period + _response(posterior, FOR_LIFE)
    if is_clear(at_once) and np.median(at_once) > 0:
        return True
    skipping = np.nanmean(posterior["emigration"].to_numpy().reshape(len(in_period), -1), 1)
    return bool(np.corrcoef(skipping, in_period)[0, 1] < _TRADE_OFF)


def differences_in_capture(posterior: xr.Dataset, typical: Array) -> Iterator[Finding]:
    """Those among states and groups are told as effects. `typical` is the logit of capture, for each draw."""
    for term, sd in sds_of(posterior, "capture").items():
        if term not in AMONG:
            continue
        among, effects = AMONG[term], np.median(sd) * _NORMAL_SCORES
        if term == BY_ANIMAL and HARD in posterior:  # the hard class adds to the spread
            hard = posterior[HARD].to_numpy().ravel()
            sd = sd_among_animals(posterior)
            effects = np.append(effects, np.full(round(len(effects) * np.median(hard / (1 - hard))), -HARD_GAP))
        low, high = 100 * expit(np.median(typical) + np.quantile(effects, _EIGHT_IN_TEN))
        sentence = (
            f"The chance of capture differs among {among}: for eight in ten of them it lies between {low:.0f}% and "
            f"{high:.0f}%, all else being typical."
        )
        if among == "animals":
            sentence += " The estimates leave out any that can never be caught."
        is_found = exceeds(sd, _LEAST_AMONG_ANIMALS if among == "animals" else LEAST_SD)
        yield Finding(is_found, sentence, DIFFERENCES + among, [sd, *[typical] * is_found])


def typical_capture(posterior: xr.Dataset, blueprint: Blueprint, averages: Averages) -> Array:
    """The draws of its logit, with every covariate at its mean over the animals and no random effect."""
    part = blueprint.parts["capture"]
    if not part.predictors:  # it is fixed
        return np.empty(0)
    weights = averages.weights("capture").ravel()[part.cell_of_row]
    mean_covariates = np.average(part.predictors[0].matrix, axis=0, weights=weights)
    return (posterior["capture_coef"].to_numpy() @ mean_covariates).ravel()
