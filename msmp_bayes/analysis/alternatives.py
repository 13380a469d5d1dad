"""Abundance if a doubtful assumption fails: the model of `analyse`, fitted again with that failure built in."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from msmp_bayes.analysis.allowances import (
    FOR_LIFE,
    MOST_STATES,
    RESPONSES,
    analysed_blueprint,
    analysed_choices,
    has_hard_class,
    is_free,
    with_fidelity,
    with_terms,
)
from msmp_bayes.analysis.fidelity import shows_fidelity
from msmp_bayes.analysis.side_fits import SideFit, as_dataset, side_fit, summary_of
from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures
from msmp_bayes.fit.statistics import ESTIMATE, SD, STATISTICS
from msmp_bayes.inference.bayes.sampling import Settings
from msmp_bayes.model.animals import HARD
from msmp_bayes.model.blueprint import Blueprint
from msmp_bayes.model.choices import Choice
from msmp_bayes.model.draws import STANDARDISED

type Choices = Mapping[str, Choice]

_HARD_SHARE, _MUCH_SKIPPING = 0.4, 1 / 3
_LITTLE_SKIPPING, _NEARLY_MUCH = 0.15, 0.25  # an estimate below the first is near none, and above the second near much
_LIFELONG = {"wary for life": (0.5, "halves"), "keen for life": (2.0, "doubles")}


class Failure(NamedTuple):
    name: str
    supposition: str  # completes "If ..."
    choices: Choices


class Found(NamedTuple):
    failure: Failure
    counts: Array  # as in a `SideFit`
    support: float  # the gain in the mean log-likelihood


class Refits:
    """The alternatives to one fit, as their short runs find them."""

    def __init__(self, own: SideFit, settings: Settings, rng: np.random.Generator) -> None:
        self._own, self._settings, self._rng = own, settings, rng

    def _fitted(self, data: Captures, choices: Choices) -> SideFit:
        return side_fit(analysed_blueprint(data, choices), self._settings, self._rng)

    def directly(self, data: Captures, failure: Failure) -> Found:
        side = self._fitted(data, failure.choices)
        return Found(failure, side.counts, side.log_likelihood - self._own.log_likelihood)

    def by_stand_in(self, data: Captures, choices: Choices, failures: Iterable[Failure]) -> Iterator[Found]:
        """Fit a cheaper model with and without each failure, and move the fit's own counts by the same factors."""
        base, is_count = self._fitted(data, choices), np.arange(len(STATISTICS)) != SD
        for failure in failures:
            side = self._fitted(data, failure.choices)
            counts = self._own.counts * np.maximum(side.counts[ESTIMATE], 1) / np.maximum(base.counts[ESTIMATE], 1)
            counts[is_count] = np.maximum(counts[is_count].round(), [*data.caught_per_period, data.animals])
            yield Found(failure, counts, side.log_likelihood - base.log_likelihood)


def alternatives(
    posterior: xr.Dataset, blueprint: Blueprint, without: Collection[str], settings: Settings, rng: np.random.Generator
) -> xr.Dataset:
    """The group `assumptions` of a fit of `analysed_choices(data, without)`."""
    data, z = blueprint.data, posterior[STANDARDISED].to_numpy().reshape(-1, blueprint.size)
    own = summary_of(blueprint, z, np.dstack([posterior["abundance"], posterior["N"]]))
    refits, choices, found = Refits(own, settings, rng), analysed_choices(data, without), []
    has_many_states = len(data.states) > MOST_STATES
    if has_hard_class(choices):
        hard = Failure("hard to catch", "two in five animals are hard to catch", {**choices, HARD: _HARD_SHARE})
        found.append(refits.directly(data, hard))
    may_respond = "response" not in without and len(data.periods) > 1 and is_free(FOR_LIFE, data)
    if may_respond and not has_many_states:
        found += [refits.directly(data, failure) for failure in _lifelong_responses(choices)]
    if may_respond and has_many_states:
        pooled = data.pool_states()
        like_own = with_terms(analysed_choices(pooled, without), "capture", instead_of=RESPONSES[FOR_LIFE])
        # Once they are pooled, states that differ in capture look like a response. So the support means nothing.
        found += [
            each._replace(support=0.0) for each in refits.by_stand_in(pooled, like_own, _lifelong_responses(like_own))
        ]
    if has_many_states and "fidelity" not in without and shows_fidelity(data):
        lean = analysed_choices(data, [*without, "heterogeneity", "response"])
        failure = Failure("fidelity", "animals keep to a state from one period to the next", with_fidelity(lean))
        found += refits.by_stand_in(data, lean, [failure])
    if "emigration" in choices and "response" not in without:  # each can pass for the other, or hide it
        skipping = float(posterior["emigration"].median())
        found += [refits.directly(data, failure) for failure in _other_skipping(choices, skipping)]
    return _as_group(found, data)


def _other_skipping(choices: Choices, estimated: float) -> Iterator[Failure]:
    """Much skipping and none, as far as they differ from the estimate."""
    others = {name: choice for name, choice in choices.items() if name not in ("emigration", "stay_away")}
    if estimated < _NEARLY_MUCH:
        yield Failure("skipping", "one in three animals skips a period", {**others, "emigration": _MUCH_SKIPPING})
    if estimated > _LITTLE_SKIPPING:
        yield Failure("no skipping", "no animal skips a period", others)


def _lifelong_responses(choices: Choices) -> Iterator[Failure]:
    for name, (factor, words) in _LIFELONG.items():
        term = f"offset({math.log(factor):.2f} * {FOR_LIFE})"
        supposition = f"a first capture {words} an animal's odds of capture for life"
        yield Failure(name, supposition, with_terms(choices, "capture", term, instead_of=RESPONSES[FOR_LIFE]))


def _as_group(found: list[Found], data: Captures) -> xr.Dataset:
    counts = np.reshape([own.counts for own in found], (len(found), len(STATISTICS), len(data.periods) + 1))
    return (
        as_dataset(counts, np.array(data.periods), "assumption")
        .assign_coords(assumption=np.array([own.failure.name for own in found], str))
        .assign(
            supposition=("assumption", np.array([own.failure.supposition for own in found], str)),
            support=("assumption", np.array([own.support for own in found], float)),
        )
    )
