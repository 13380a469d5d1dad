"""What a fit from `analyse` found, in an ecologist's words."""

import json
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr
from scipy.special import logit

from msmp_bayes.analysis.telling.capture_findings import (
    AMONG,
    DIFFERENCES,
    differences_in_capture,
    responses,
    typical_capture,
)
from msmp_bayes.analysis.telling.evidence import LEAST_SHARE, Finding, exceeds, is_clear, per_cent, sds_of
from msmp_bayes.analysis.telling.survival_findings import survival_findings
from msmp_bayes.analysis.telling.unusual_years import unusual_years
from msmp_bayes.checks.resting import confounding_in_words
from msmp_bayes.data.arrays import Array
from msmp_bayes.errors import listing
from msmp_bayes.fit.large_parameters import add_parameters, left_out
from msmp_bayes.fit.record import captures_of
from msmp_bayes.fit.statistics import ESTIMATE, LOWER, UPPER, summarise
from msmp_bayes.fit.view import FitView
from msmp_bayes.inference.bayes.convergence import ESS_OF_ROUGH_FIGURE, has_converged
from msmp_bayes.model.flexible.effort import effort_of
from msmp_bayes.model.flexible.terms import SETTLING
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.stating.animals import HARD
from msmp_bayes.model.stating.specification import formula_variables
from msmp_bayes.model.stating.updating import terms_of
from msmp_bayes.results.assumptions import NO_SKIPPING, alternatives_of
from msmp_bayes.results.averages import Averages
from msmp_bayes.results.effect_views import in_words
from msmp_bayes.results.effects import find_effects

_LEAST_SKIPPING, _LEAST_PULSES = 0.1, 0.5
_LEAST_SLOPE_OF_STAYS = 0.3  # no prior shrinks it, and it makes up for any excess of transient arrivals
_NEVER_QUOTED = ("arrival", "retention", "transition", "capture", "capture_by_state", "marked_share")

_SHARES = {
    "emigration": ("About {} skip a period.", "animals that skip a period"),
    "transients": ("About {} of new animals are transients, which never come back.", "transients"),
    "transient_arrivals": ("About {} of arrivals stay for only one occasion.", "arrivals that leave at once"),
    "dispersal": ("About {} of the survivors leave for good each time.", "animals that leave for good"),
    HARD: ("About {} of the animals are hard to catch.", "a class that is hard to catch"),
}
_RATES = {  # told however small they are
    "recovery": ("About {} of the deaths of marked animals are reported.", "the share of deaths that is reported"),
    "misidentification": ("About {} of the matches are missed.", "the share of matches that is missed"),
}


def findings(fit: xr.DataTree, blueprint: Blueprint, in_classes: Sequence[str] = ()) -> list[str]:
    """The effects, survival, each departure that was found, those that were not, the covariates and the simple model.

    A finding is left out if a figure of it has not converged. `in_classes` are the covariates that were put into some.
    """
    posterior, candidates = fit["posterior"].to_dataset(), _candidates(fit, blueprint)
    confounding = confounding_in_words(fit)
    if confounding:
        candidates = [finding for finding in candidates if not finding.denied_by]
    candidates = _unless_denied(candidates, fit)
    unsettled = [own.subject for own in candidates if not _is_settled(own, posterior.sizes["chain"])]
    effects = [own for own in candidates if own.subject not in unsettled]
    sentences = [*map(in_words, find_effects(fit)), *(own.sentence for own in effects if own.is_found)]
    if absent := _subjects([own.subject for own in effects if not own.is_found]):
        sentences.append(f"The data show no clear sign of {_either(absent)}. The intervals still allow for each.")
    if unsettled:
        sentences.append(f"The sampler did not settle {_either(_subjects(unsettled))}, so that is left out here.")
    if confounding:
        sentences.append(f"{confounding} If you know that one is absent, add --without skipping or --without response.")
    return [*sentences, *_covariates(fit, blueprint, in_classes), _beside_the_simple_model(fit)]


def quoted_figures(fit: xr.DataTree, blueprint: Blueprint) -> dict[str, Array]:
    """The draws, (chains, draws), of each figure on which a finding rests, by its subject."""
    return {
        own.subject + f" ({i})" * (len(own.figures) > 1): figure.reshape(fit["posterior"].sizes["chain"], -1)
        for own in _candidates(fit, blueprint)
        for i, figure in enumerate(own.figures, 1)
        if np.ptp(figure)
    }


def _unless_denied(candidates: list[Finding], fit: xr.DataTree) -> list[Finding]:
    """Count a finding as not found if the scenario without it suits the data too."""
    plausible = {alternative.name for alternative in alternatives_of(fit) if not alternative.is_opposed}
    return [finding._replace(is_found=False) if finding.denied_by in plausible else finding for finding in candidates]


def _is_settled(finding: Finding, chains: int) -> bool:
    """One chain cannot tell, and the verdict says so of the whole fit."""
    draws = np.reshape(finding.figures, (len(finding.figures), chains, -1))
    return chains == 1 or bool(has_converged(draws, ESS_OF_ROUGH_FIGURE).all())


def _candidates(fit: xr.DataTree, blueprint: Blueprint) -> list[Finding]:
    if quoted := [name for name in left_out(fit) if name not in _NEVER_QUOTED]:
        fit = add_parameters(fit, *quoted)
    posterior = fit["posterior"].to_dataset()
    averages = Averages(FitView(fit))
    return [
        *survival_findings(fit, averages),
        *unusual_years(fit),
        *_shares(posterior, averages, "emigration"),
        *_memory_of_skipping(posterior, averages),
        *_shares(posterior, averages, "transients", "transient_arrivals", "dispersal", HARD),
        *_rates(posterior, averages),
        *_states_between_periods(posterior, averages),
        *responses(posterior),
        *differences_in_capture(posterior, typical_capture(posterior, blueprint, averages)),
        *_pulses(posterior),
        *_stays(posterior),
        *_settling(posterior),
    ]


def _subjects(subjects: Sequence[str]) -> list[str]:
    """With all the differences in capture as one, which comes last."""
    among = [subject.removeprefix(DIFFERENCES) for subject in subjects if subject.startswith(DIFFERENCES)]
    others = [subject for subject in subjects if not subject.startswith(DIFFERENCES)]
    return [*others, DIFFERENCES + _either(among)] if among else others


def _either(subjects: Sequence[str]) -> str:
    return f"{', '.join(subjects[:-1])} or {subjects[-1]}" if len(subjects) > 1 else subjects[0]


def _rates(posterior: xr.Dataset, averages: Averages) -> Iterator[Finding]:
    for name, (sentence, subject) in _RATES.items():
        if name in posterior and np.ptp(share := averages.of(name)):
            yield Finding(True, sentence.format(per_cent(share)), subject, [share])


def _shares(posterior: xr.Dataset, averages: Averages, *names: str) -> Iterator[Finding]:
    for name in names:
        if name in posterior:
            share = averages.of(name)
            sentence, subject = _SHARES[name]
            if name == "emigration":
                is_found = exceeds(share, _LEAST_SKIPPING)
                yield Finding(is_found, sentence.format(per_cent(share)), subject, [share], NO_SKIPPING)
            else:
                yield Finding(exceeds(share, LEAST_SHARE), sentence.format(per_cent(share)), subject, [share])


def _memory_of_skipping(posterior: xr.Dataset, averages: Averages) -> Iterator[Finding]:
    """It is told only of animals that clearly skip, which the first sentence on that is about."""
    if "stay_away" in posterior and exceeds(after_attending := averages.of("emigration"), _LEAST_SKIPPING):
        after_skipping = averages.of("stay_away")
        sentence = (
            f"That depends on the period before: of those that skipped it, {per_cent(after_skipping)} skip again."
        )
        is_found = is_clear(logit(after_skipping) - logit(after_attending))
        yield Finding(is_found, sentence, "skipping that depends on the period before", [after_skipping], NO_SKIPPING)


def _states_between_periods(posterior: xr.Dataset, averages: Averages) -> Iterator[Finding]:
    """The model has fidelity only if a test has shown it, or survival was to depend on the state."""
    if "fidelity" not in posterior:
        return
    kept = averages.of("fidelity", only=np.eye(posterior.sizes["state"], dtype=bool))
    sentence = f"About {per_cent(kept)} of the animals begin a period in the state in which they began the last."
    yield Finding(True, sentence, "fidelity", [kept])


def _covariates(fit: xr.DataTree, blueprint: Blueprint, in_classes: Sequence[str]) -> Iterator[str]:
    """Which columns beside the captures were used."""
    data, specification = captures_of(fit), blueprint.specification
    of_animals, effort = data.roster.covariates, effort_of(data)
    used = {
        *data.grouped_by,
        *(own for name, choice in specification.choices.items() for own in formula_variables(name, choice)),
    }
    if effort.terms and effort.terms[0] in terms_of(specification.choices["capture"]):
        yield f"The chance of capture follows each survey's effort, from the column {effort.column}."
    if "effort" not in json.loads(fit.attrs.get("without", "{}")) and not effort.fault:
        used.add(str(effort.column))  # even if it never varies
    for name in in_classes:
        yield f"To save time, {name} was put into {len(np.unique(of_animals[name]))} classes, each with its mean."
    covariates = dict.fromkeys([*data.design.grid.covariates, *of_animals])  # a name may be in both tables
    if unused := [name for name in covariates if name not in used]:
        yield f"These covariates were not used: {listing(unused, 20)}. To ask about one, put it in a formula."


def _pulses(posterior: xr.Dataset) -> Iterator[Finding]:
    for term, sd in sds_of(posterior, "arrival").items():
        if AMONG.get(term) == "occasions":
            yield Finding(exceeds(sd, _LEAST_PULSES), "Animals arrive in pulses.", "pulses of arrival", [sd])


def _stays(posterior: xr.Dataset) -> Iterator[Finding]:
    if "retention_coef" in posterior and "age" in posterior["retention_term"]:
        slope = posterior["retention_coef"].sel(retention_term="age").to_numpy()
        change = "more" if np.median(slope) < 0 else "less"
        is_found = is_clear(slope, _LEAST_SLOPE_OF_STAYS)
        sentence = f"The longer an animal has stayed, the {change} likely it is to leave."
        yield Finding(is_found, sentence, "leaving that depends on the length of the stay", [slope])


def _settling(posterior: xr.Dataset) -> Iterator[Finding]:
    subjects = {
        "released": ("Released animals survive {} than wild-born ones.", "released animals surviving otherwise"),
        SETTLING: ("Released animals survive {} at first than later.", "early losses after a release"),
    }
    for term, (sentence, subject) in subjects.items():
        if "survival_coef" in posterior and term in posterior["survival_term"]:
            effect = posterior["survival_coef"].sel(survival_term=term).to_numpy()
            is_found = is_clear(effect)
            yield Finding(is_found, sentence.format("better" if np.median(effect) > 0 else "worse"), subject, [effect])


def _beside_the_simple_model(fit: xr.DataTree) -> str:
    own, simple = summarise(fit["posterior"].dataset["abundance"], 0.95), fit["simple"]["abundance"].to_numpy()
    if np.isnan(simple).any():
        return "The simple model did not converge, so its figures are left out."
    change = simple[ESTIMATE] / np.maximum(own["estimate"], 1) - 1
    worst = np.abs(change).argmax()
    period = fit["simple"]["period"].to_numpy()[worst]
    widths = (simple[UPPER] - simple[LOWER]).sum() / max((own["upper"] - own["lower"]).sum(), 1)
    return (
        f"The simple model, which allows for none of this, differs most in period {period}: it gives "
        f"{simple[ESTIMATE, worst]:,.0f} animals against {own['estimate'][worst]:,.0f}. Its intervals are "
        f"{100 * widths:.0f}% as wide."
    )
