"""Abundance if a doubtful assumption fails: the model of `analyse`, fitted again with that failure built in."""

import math
from collections.abc import Iterator
from concurrent.futures import Future
from typing import NamedTuple

import numpy as np
import xarray as xr

from msmp_bayes.analysis.modelling.additions import Choices
from msmp_bayes.analysis.modelling.allowances import (
    FOR_LIFE,
    MOST_STATES,
    RESPONSES,
    Question,
    analysed_blueprint,
    analysed_choices,
    has_hard_class,
    is_free,
    with_fidelity,
    with_terms,
)
from msmp_bayes.analysis.modelling.departures import DEPARTURES
from msmp_bayes.analysis.modelling.fidelity import shows_fidelity
from msmp_bayes.analysis.running.side_fits import SideFit, SideFitter, as_dataset
from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures
from msmp_bayes.fit.statistics import ESTIMATE, SD, STATISTICS
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.stating.animals import HARD
from msmp_bayes.model.stating.rechecks import MISIDENTIFICATION
from msmp_bayes.model.stating.updating import terms_of
from msmp_bayes.results.assumptions import OF_MATCHES

_HARD_SHARE, _MUCH_SKIPPING = 0.4, 1 / 3
_LITTLE_SKIPPING, _NEARLY_MUCH = 0.15, 0.25  # an estimate below the first is near none, and above the second near much
_LIFELONG = {"wary for life": (0.5, "halves"), "keen for life": (2.0, "doubles")}


class Failure(NamedTuple):
    name: str
    supposition: str  # completes "If ..."
    choices: Choices


class Found(NamedTuple):
    name: str
    supposition: str
    counts: Array  # the statistics of a `SideFit`
    support: float  # the gain in the mean log-likelihood


class Alternatives:
    """Those to a fit of `analysed_choices(question)`. Making this starts the fits that need not wait for it."""

    def __init__(self, blueprint: Blueprint, mode: Array, question: Question, fitter: SideFitter) -> None:
        self._question, self._fitter = question, fitter
        self._near, self._choices = dict(zip(blueprint.labels, mode)), analysed_choices(question)
        self._started = [(failure, self._start(failure.choices)) for failure in _failures(question, self._choices)]
        self._with_and_without_fidelity = []
        if _needs_stand_in(question, self._choices):
            lean = analysed_choices(question._replace(without=[*question.without, "heterogeneity", "response"]))
            self._with_and_without_fidelity = [self._start(with_fidelity(lean)), self._start(lean)]

    def start_skipping(self, posterior: xr.Dataset) -> None:
        """Skipping and a response can each pass for the other, or hide it."""
        if "emigration" in posterior and self._question.may_respond:
            failures = _other_skipping(self._choices, float(posterior["emigration"].median()))
            self._started += [(failure, self._start(failure.choices)) for failure in failures]

    def found(self, own: SideFit) -> list[Found]:
        found, height = [], own.log_likelihood()
        for (name, supposition, _), job in self._started:
            found.append(Found(name, supposition, job.result().statistics, job.result().log_likelihood() - height))
        if self._with_and_without_fidelity:
            found.append(_by_stand_in(own, *(job.result() for job in self._with_and_without_fidelity)))
        return found

    def _start(self, choices: Choices) -> Future[SideFit]:
        return self._fitter.start(analysed_blueprint(self._question, choices), self._near)


def _needs_stand_in(question: Question, choices: Choices) -> bool:
    """Whether the data show a fidelity that the model cannot afford."""
    is_open = "fidelity" not in {*question.without, *choices}
    return len(question.data.states) > MOST_STATES and is_open and shows_fidelity(question.data)


def _by_stand_in(own: SideFit, faithful: SideFit, lean: SideFit) -> Found:
    """Move the fit's own counts by the factors by which fidelity moves those of a cheaper model."""
    data, is_count = own.blueprint.data, np.arange(len(STATISTICS)) != SD
    counts = own.statistics * np.maximum(faithful.statistics[ESTIMATE], 1) / np.maximum(lean.statistics[ESTIMATE], 1)
    least = 0 if own.blueprint.likelihood.slots.has_ghosts else [*data.caught_per_period, data.animals]
    counts[is_count] = np.maximum(counts[is_count].round(), least)
    supposition = "animals keep to a state from one period to the next"
    return Found("fidelity", supposition, counts, faithful.log_likelihood() - lean.log_likelihood())


def _failures(question: Question, choices: Choices) -> Iterator[Failure]:
    data, may_respond = question.data, question.may_respond and terms_of(choices["capture"])
    if has_hard_class(choices):
        yield Failure("hard to catch", "two in five animals are hard to catch", {**choices, HARD: _HARD_SHARE})
    if may_respond and len(data.periods) > 1 and is_free(FOR_LIFE, data):
        yield from _lifelong_responses(choices)
    is_one_open_period = len(data.periods) == 1 and "turnover" not in question.without and "arrival" in choices
    if question.has_ghosts and is_one_open_period:  # among ghosts, a little turnover cannot be told from none
        closed = analysed_choices(question._replace(without=[*question.without, "turnover"]))
        yield Failure("no turnover", DEPARTURES["turnover"], closed)
    if question.has_ghosts and MISIDENTIFICATION not in question.added:
        matched = {name: choice for name, choice in choices.items() if name != MISIDENTIFICATION}
        for name, rate in OF_MATCHES.items():
            supposition = f"{rate:.0%} of the matches are missed" if rate else "no match is missed"
            yield Failure(name, supposition, {**matched, MISIDENTIFICATION: rate} if rate else matched)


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
        yield Failure(
            name, supposition, with_terms(choices, "capture", term, instead_of=[RESPONSES[FOR_LIFE], FOR_LIFE])
        )


def as_group(found: list[Found], data: Captures) -> xr.Dataset:
    """The group `assumptions` of a fit."""
    counts = np.reshape([own.counts for own in found], (len(found), len(STATISTICS), len(data.periods) + 1))
    return (
        as_dataset(counts, np.array(data.periods), "assumption")
        .assign_coords(assumption=np.array([own.name for own in found], str))
        .assign(
            supposition=("assumption", np.array([own.supposition for own in found], str)),
            support=("assumption", np.array([own.support for own in found], float)),
        )
    )
