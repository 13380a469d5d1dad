"""Abundance if a doubtful assumption fails: the model of `analyse`, fitted again with that failure built in."""

import math
from collections.abc import Iterator
from concurrent.futures import Future
from typing import NamedTuple

import numpy as np
import xarray as xr

from msmp_bayes.analysis.running.side_fits import SideFit, SideFitter, as_dataset
from msmp_bayes.analysis.telling.capture_findings import response_may_mimic_skipping
from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures
from msmp_bayes.findings.scenarios import ASSUMED, HARDER_STILL
from msmp_bayes.fit.statistics import ESTIMATE, SD, STATISTICS
from msmp_bayes.model.flexible.blueprints import flexible_blueprint
from msmp_bayes.model.flexible.fidelity import shows_fidelity
from msmp_bayes.model.flexible.question import Question
from msmp_bayes.model.flexible.terms import (
    FOR_LIFE,
    IN_PERIOD,
    MOST_STATES,
    RESPONSES,
    flexible_choices,
    hard_class_term,
    has_hard_class,
    is_free,
    with_fidelity,
    with_terms,
)
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.stating.animals import HARD, HARD_GAP
from msmp_bayes.model.stating.choices import Choices, Formula
from msmp_bayes.model.stating.rechecks import MISIDENTIFICATION
from msmp_bayes.model.stating.updating import terms_of
from msmp_bayes.results.assumptions import MUCH_SKIPPING, NO_RESPONSE, NO_SKIPPING, OF_MATCHES, SKIPPING_AND_SHY
from msmp_bayes.results.heterogeneity import STRONG_SD, sd_among_animals

_HARD_SHARE = 0.4
_MUCH_EMIGRATION = 1 / 3
_LITTLE_SKIPPING, _NEARLY_MUCH = 0.15, 0.25  # an estimate below the first is near none, and above the second near much
_LOWEST_POINT = math.sqrt(3)  # of the three at which (1 | animal) is integrated, in sds
_SHYNESS = 0.5  # the factor by which a capture changes the odds of the next
_LIFELONG = {"wary for life": 0.5, "keen for life": 2.0}  # the factor by which a first capture changes the odds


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
    """Those to a fit of `flexible_choices(question)`. Making this starts the fits that need not wait for it."""

    def __init__(self, blueprint: Blueprint, mode: Array, question: Question, fitter: SideFitter) -> None:
        self._question, self._fitter = question, fitter
        self._near = dict(zip(blueprint.labels, mode))
        self._choices = flexible_choices(question)
        self._started = [(failure, self._start(failure.choices)) for failure in _failures(question, self._choices)]
        self._with_and_without_fidelity = []
        if _needs_stand_in(question, self._choices):
            lean = flexible_choices(question._replace(without=[*question.without, "heterogeneity", "response"]))
            self._with_and_without_fidelity = [self._start(with_fidelity(lean)), self._start(lean)]

    def start_from(self, posterior: xr.Dataset) -> None:
        """Start the scenarios that depend on what the main fit has found."""
        if has_hard_class(self._choices):
            failure = _hard_to_catch(self._choices, posterior)
            self._started.insert(0, (failure, self._start(failure.choices)))
        if "emigration" in posterior and self._question.may_respond:
            failures = _other_skipping(self._choices, posterior)
            self._started += [(failure, self._start(failure.choices)) for failure in failures]

    def found(self, main_fit: SideFit) -> list[Found]:
        scenarios = []
        height = main_fit.log_likelihood()
        for (name, supposition, _), job in self._started:
            scenarios.append(Found(name, supposition, job.result().statistics, job.result().log_likelihood() - height))
        if self._with_and_without_fidelity:
            scenarios.append(_by_stand_in(main_fit, *(job.result() for job in self._with_and_without_fidelity)))
        return scenarios

    def _start(self, choices: Choices) -> Future[SideFit]:
        return self._fitter.start(flexible_blueprint(self._question, choices), self._near)


def _scenario(name: str, choices: Choices) -> Failure:
    return Failure(name, ASSUMED[name], choices)


def _needs_stand_in(question: Question, choices: Choices) -> bool:
    """Whether the data show a fidelity that the model cannot afford."""
    is_open = "fidelity" not in {*question.without, *choices}
    return len(question.data.states) > MOST_STATES and is_open and shows_fidelity(question.data)


def _by_stand_in(own: SideFit, faithful: SideFit, lean: SideFit) -> Found:
    """Move the fit's own counts by the factors by which fidelity moves those of a cheaper model."""
    data = own.blueprint.data
    is_count = np.arange(len(STATISTICS)) != SD
    counts = own.statistics * np.maximum(faithful.statistics[ESTIMATE], 1) / np.maximum(lean.statistics[ESTIMATE], 1)
    least = 0 if own.blueprint.likelihood.slots.has_ghosts else [*data.caught_per_period, data.animals]
    counts[is_count] = np.maximum(counts[is_count].round(), least)
    return Found("fidelity", ASSUMED["fidelity"], counts, faithful.log_likelihood() - lean.log_likelihood())


def _failures(question: Question, choices: Choices) -> Iterator[Failure]:
    data = question.data
    may_respond = question.may_respond and terms_of(choices["capture"])
    if may_respond and len(data.periods) > 1 and is_free(FOR_LIFE, data):
        yield from _lifelong_responses(choices)
    is_one_open_period = len(data.periods) == 1 and "turnover" not in question.without and "arrival" in choices
    if question.has_ghosts and is_one_open_period:  # among ghosts, a little turnover cannot be told from none
        closed = flexible_choices(question._replace(without=[*question.without, "turnover"]))
        yield _scenario("no turnover", closed)
    if question.has_ghosts and "response" not in question.without and max(data.occasions) > 1:
        all_matched = question._replace(written={**question.written, MISIDENTIFICATION: Formula(fixed=0)})
        yield _scenario("response", flexible_choices(all_matched))
    if question.has_ghosts and MISIDENTIFICATION not in question.added:
        matched = {name: choice for name, choice in choices.items() if name != MISIDENTIFICATION}
        for name, rate in OF_MATCHES.items():
            yield _scenario(name, {**matched, MISIDENTIFICATION: rate} if rate else matched)


def _hard_to_catch(choices: Choices, posterior: xr.Dataset) -> Failure:
    """Suppose a large class that is hard to catch. If the fit has found as much already, suppose a harder one."""
    sd = float(np.median(sd_among_animals(posterior)))
    if sd <= STRONG_SD:  # which is about the sd that this scenario itself supposes
        return _scenario("hard to catch", {**choices, HARD: _HARD_SHARE})
    gap = HARD_GAP + _LOWEST_POINT * sd
    harder = with_terms(choices, "capture", hard_class_term(gap), instead_of=[hard_class_term(HARD_GAP)])
    return Failure("hard to catch", HARDER_STILL, {**harder, HARD: _HARD_SHARE})


def _other_skipping(choices: Choices, posterior: xr.Dataset) -> Iterator[Failure]:
    """Temporary emigration and trap-happiness can each pass for the other, and trap-shyness can hide emigration."""
    estimated = float(posterior["emigration"].median())
    no_skipping = {name: choice for name, choice in choices.items() if name not in ("emigration", "stay_away")}
    much_skipping = {**no_skipping, "emigration": _MUCH_EMIGRATION}
    can_respond = RESPONSES[IN_PERIOD] in terms_of(choices["capture"])
    if estimated < _NEARLY_MUCH:
        yield _scenario(MUCH_SKIPPING, much_skipping)
    if estimated < _NEARLY_MUCH and can_respond:
        shy = f"offset({math.log(_SHYNESS):.2f} * {IN_PERIOD})"
        both = with_terms(much_skipping, "capture", shy, instead_of=[RESPONSES[IN_PERIOD]])
        yield _scenario(SKIPPING_AND_SHY, both)
    if estimated > _LITTLE_SKIPPING or response_may_mimic_skipping(posterior):
        yield _scenario(NO_SKIPPING, no_skipping)
        if can_respond:
            no_response = with_terms(choices, "capture", instead_of=list(RESPONSES.values()))
            yield _scenario(NO_RESPONSE, no_response)


def _lifelong_responses(choices: Choices) -> Iterator[Failure]:
    for name, factor in _LIFELONG.items():
        term = f"offset({math.log(factor):.2f} * {FOR_LIFE})"
        yield _scenario(name, with_terms(choices, "capture", term, instead_of=[RESPONSES[FOR_LIFE], FOR_LIFE]))


def as_group(scenarios: list[Found], data: Captures) -> xr.Dataset:
    """The group `assumptions` of a fit."""
    counts = np.reshape(
        [scenario.counts for scenario in scenarios], (len(scenarios), len(STATISTICS), len(data.periods) + 1)
    )
    return (
        as_dataset(counts, np.array(data.periods), "assumption")
        .assign_coords(assumption=np.array([scenario.name for scenario in scenarios], str))
        .assign(
            supposition=("assumption", np.array([scenario.supposition for scenario in scenarios], str)),
            support=("assumption", np.array([scenario.support for scenario in scenarios], float)),
        )
    )
