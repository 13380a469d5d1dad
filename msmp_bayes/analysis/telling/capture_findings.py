"""What a fit from `analyse` found of capture probability."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy import stats
from scipy.special import expit

from msmp_bayes.analysis.telling.evidence import LEAST_SD, Candidate, exceeds, is_clear, sds_of
from msmp_bayes.data.arrays import Array
from msmp_bayes.findings.biology import BehaviouralResponse, CaptureVaries
from msmp_bayes.model.flexible.terms import BY_ANIMAL, FOR_LIFE, IN_PERIOD, RESPONSES
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.stating.animals import HARD, HARD_GAP
from msmp_bayes.results.assumptions import NO_RESPONSE
from msmp_bayes.results.averages import Averages
from msmp_bayes.results.heterogeneity import sd_among_animals
from msmp_bayes.results.uncertain import estimate_of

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


def responses(posterior: xr.Dataset) -> Iterator[Candidate]:
    """The two terms trade off, so a response within the period is told by their sum: what a first capture does."""
    for_life = _response(posterior, FOR_LIFE)
    at_once = _response(posterior, IN_PERIOD) + for_life
    if not at_once.any():
        return
    is_permanent = is_clear(for_life)
    effect = for_life if is_permanent else at_once
    finding = BehaviouralResponse(estimate_of(np.exp(effect)), is_permanent)
    is_lasting_or_shy = is_permanent or (is_clear(effect) and np.median(effect) < 0)
    denied_by = "" if is_lasting_or_shy else NO_RESPONSE  # temporary emigration can pass only for brief trap-happiness
    yield Candidate(is_clear(effect), finding, "a behavioural response to capture", [effect], denied_by)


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


def differences_in_capture(posterior: xr.Dataset, typical: Array) -> Iterator[Candidate]:
    """Those among states and groups are told as effects. `typical` is the logit of capture, for each draw."""
    for term, sd in sds_of(posterior, "capture").items():
        if term not in AMONG:
            continue
        among = AMONG[term]
        effects = np.median(sd) * _NORMAL_SCORES
        if term == BY_ANIMAL and HARD in posterior:  # the hard class adds to the spread
            hard = posterior[HARD].to_numpy().ravel()
            sd = sd_among_animals(posterior)
            effects = np.append(effects, np.full(round(len(effects) * np.median(hard / (1 - hard))), -HARD_GAP))
        low, high = expit(np.median(typical) + np.quantile(effects, _EIGHT_IN_TEN)).tolist()
        is_found = exceeds(sd, _LEAST_AMONG_ANIMALS if among == "animals" else LEAST_SD)
        figures = [sd, typical] if is_found else [sd]
        yield Candidate(is_found, CaptureVaries(among, low, high), f"variation in capture among {among}", figures)


def typical_capture(posterior: xr.Dataset, blueprint: Blueprint, averages: Averages) -> Array:
    """The draws of its logit, with every covariate at its mean over the animals and no random effect."""
    part = blueprint.parts["capture"]
    if not part.predictors:  # it is fixed
        return np.empty(0)
    weights = averages.weights("capture").ravel()[part.cell_of_row]
    mean_covariates = np.average(part.predictors[0].matrix, axis=0, weights=weights)
    return (posterior["capture_coef"].to_numpy() @ mean_covariates).ravel()
