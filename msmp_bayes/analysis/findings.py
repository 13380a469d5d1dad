"""What a fit of the flexible model found, in an ecologist's words."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import stats
from scipy.special import expit

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.design import Design
from msmp_bayes.fit.record import captures_of
from msmp_bayes.fit.statistics import ESTIMATE, LOWER, UPPER, summarise
from msmp_bayes.model.flexible import SETTLING

_SURE = 0.025  # an effect is found if all of its 95% interval is large enough to matter
_LEAST_SHARE, _LEAST_SD, _LEAST_PULSES, _LEAST_SLOPE = 0.05, 0.15, 0.5, 0.1
_ONE_IN_TEN = stats.norm.ppf(0.9)

_SHARES = {
    "emigration": ("About {} skip a period.", "animals that skip a period"),
    "transients": ("About {} of new animals are transients, which never come back.", "transients"),
    "transient_arrivals": ("About {} of arrivals stay for only one occasion.", "arrivals that leave at once"),
}
_DIFFERENCES = "differences in capture among "
_CAPTURE_BY = {
    "(1 | animal)": "animals",
    "(1 | period)": "periods",
    "(1 | period:occasion)": "occasions",
    "(1 | occasion)": "occasions",
    "(1 | state)": "states",
}


class Finding(NamedTuple):
    is_found: bool
    sentence: str
    subject: str  # completes "The data show no clear sign of ..."


def findings(fit: xr.DataTree) -> list[str]:
    """Survival, then each effect that was found, those that were not, and the simple model's answer."""
    posterior = fit["posterior"].to_dataset()
    effects = [
        *_shares(posterior),
        *_differences_in_capture(posterior),
        *_pulses(posterior),
        *_stays(posterior),
        *_settling(posterior),
    ]
    sentences = [*_survival(posterior, captures_of(fit).design), *(own.sentence for own in effects if own.is_found)]
    if absent := _subjects([own.subject for own in effects if not own.is_found]):
        sentences.append(f"The data show no clear sign of {_either(absent)}. The intervals still allow for each.")
    return [*sentences, _beside_the_simple_model(fit)]


def _subjects(subjects: Sequence[str]) -> list[str]:
    """With all the differences in capture as one, which comes last."""
    among = [subject.removeprefix(_DIFFERENCES) for subject in subjects if subject.startswith(_DIFFERENCES)]
    others = [subject for subject in subjects if not subject.startswith(_DIFFERENCES)]
    return [*others, _DIFFERENCES + _either(among)] if among else others


def _either(subjects: Sequence[str]) -> str:
    return f"{', '.join(subjects[:-1])} or {subjects[-1]}" if len(subjects) > 1 else subjects[0]


def _overall(variable: xr.DataArray) -> Array:
    """For each draw, the mean over the cells that can occur."""
    return variable.mean([dim for dim in variable.dims if dim not in ("chain", "draw")]).to_numpy().ravel()


def _per_cent(draws: Array) -> str:
    lower, middle, upper = 100 * np.quantile(draws, [0.025, 0.5, 0.975])
    return f"{middle:.0f}% ({lower:.0f} to {upper:.0f})"


def _exceeds(draws: Array, least: float) -> bool:
    return bool(np.quantile(draws, _SURE) > least)


def _survival(posterior: xr.Dataset, design: Design) -> Iterator[str]:
    if "survival" in posterior:
        who = "of the animals that settle" if "transients" in posterior else "of the animals"
        unit, _ = design.time_units
        step = f"each {unit}" if unit else "from one period to the next"
        if not unit and np.any(design.period_intervals != 1):
            step = "each unit of time"
        yield f"About {_per_cent(_overall(posterior['survival']))} {who} survive, and do not move away, {step}."


def _shares(posterior: xr.Dataset) -> Iterator[Finding]:
    for name, (sentence, subject) in _SHARES.items():
        if name in posterior:
            share = _overall(posterior[name])
            yield Finding(_exceeds(share, _LEAST_SHARE), sentence.format(_per_cent(share)), subject)


def _sds(posterior: xr.Dataset, parameter: str) -> dict[str, Array]:
    if f"{parameter}_sd" not in posterior:
        return {}
    sds, dim = posterior[f"{parameter}_sd"], f"{parameter}_random_term"
    return {term: sds.sel({dim: term}).to_numpy() for term in sds[dim].to_numpy().tolist()}


def _differences_in_capture(posterior: xr.Dataset) -> Iterator[Finding]:
    typical = float(posterior["capture_coef"].sel(capture_term="Intercept").median())
    for term, sd in _sds(posterior, "capture").items():
        among = _CAPTURE_BY.get(term, "groups")
        low, high = 100 * expit(typical + np.array([-1, 1]) * _ONE_IN_TEN * np.median(sd))
        sentence = (
            f"The chance of capture differs among {among}: for eight in ten of them it lies between {low:.0f}% and "
            f"{high:.0f}%, all else being typical."
        )
        if among in ("states", "groups"):  # these are few, and the table of parameters has each
            sentence = f"The chance of capture differs among {among}."
        if among == "animals":
            sentence += (
                " The estimates take this spread to be normal on the logit scale, with no class that is never caught."
            )
        yield Finding(_exceeds(sd, _LEAST_SD), sentence, _DIFFERENCES + among)


def _pulses(posterior: xr.Dataset) -> Iterator[Finding]:
    for term, sd in _sds(posterior, "arrival").items():
        if _CAPTURE_BY.get(term) == "occasions":
            yield Finding(_exceeds(sd, _LEAST_PULSES), "Animals arrive in pulses.", "pulses of arrival")


def _stays(posterior: xr.Dataset) -> Iterator[Finding]:
    if "retention_coef" in posterior and "age" in posterior["retention_term"]:
        slope = posterior["retention_coef"].sel(retention_term="age").to_numpy()
        change = "more" if np.median(slope) < 0 else "less"
        is_found = _exceeds(np.sign(np.median(slope)) * slope, _LEAST_SLOPE)
        sentence = f"The longer an animal has stayed, the {change} likely it is to leave."
        yield Finding(is_found, sentence, "leaving that depends on the length of the stay")


def _settling(posterior: xr.Dataset) -> Iterator[Finding]:
    subjects = {
        "released": ("Released animals survive {} than wild-born ones.", "released animals surviving otherwise"),
        SETTLING: ("Released animals survive {} at first than later.", "early losses after a release"),
    }
    for term, (sentence, subject) in subjects.items():
        if "survival_coef" in posterior and term in posterior["survival_term"]:
            effect = posterior["survival_coef"].sel(survival_term=term).to_numpy()
            is_found = _exceeds(np.sign(np.median(effect)) * effect, _LEAST_SLOPE)
            yield Finding(is_found, sentence.format("better" if np.median(effect) > 0 else "worse"), subject)


def _beside_the_simple_model(fit: xr.DataTree) -> str:
    own, simple = summarise(fit["posterior"].dataset["abundance"], 0.95), fit["simple"]["abundance"].to_numpy()
    change = simple[ESTIMATE] / np.maximum(own["estimate"], 1) - 1
    worst = np.abs(change).argmax()
    period = fit["simple"]["period"].to_numpy()[worst]
    widths = (simple[UPPER] - simple[LOWER]).sum() / max((own["upper"] - own["lower"]).sum(), 1)
    return (
        f"The simple model, which allows for none of this, differs most in period {period}: it gives "
        f"{simple[ESTIMATE, worst]:,.0f} animals against {own['estimate'][worst]:,.0f}. Its intervals are "
        f"{100 * widths:.0f}% as wide."
    )
