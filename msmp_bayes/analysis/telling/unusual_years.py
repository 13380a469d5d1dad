"""The intervals whose survival or recruitment stands out from the others."""

from collections.abc import Callable, Iterator

import numpy as np
import xarray as xr
from scipy.special import logit

from msmp_bayes.analysis.telling.evidence import LOWER_MIDDLE_UPPER, Finding, exceeds, per_cent
from msmp_bayes.data.arrays import Array
from msmp_bayes.errors import InputError
from msmp_bayes.fit.record import captures_of
from msmp_bayes.results.drivers import ledger_of, rates_of
from msmp_bayes.results.timeline import name_period

_LEAST_INTERVALS = 4
_EXTREME = 0.1  # an unusual interval lies clearly beyond this quantile of the others, or beyond its opposite
_LEAST_GAP = 0.15  # on the logit of survival, or the log of recruits
_SHORT = 0.5  # of a unit of time. Over less, a rate for a whole unit says more of the season than of the year
_ONE_ANIMAL = 0.005  # as a share. It keeps a rate of 0 or 1 finite


def unusual_years(fit: xr.DataTree) -> Iterator[Finding]:
    """At most the worst and the best, for each of the two."""
    try:
        ledger, _ = ledger_of(fit)
    except InputError:
        return
    design, rates = captures_of(fit).design, rates_of(ledger)
    compared = np.flatnonzero(np.diff(ledger.times) >= _SHORT)
    compared = compared[compared > 0]  # the first period's animals are the least well known
    if len(compared) < _LEAST_INTERVALS:
        return
    scales: dict[str, Callable[[Array], Array]] = {
        "survival": lambda rate: logit(np.clip(rate, _ONE_ANIMAL, 1 - _ONE_ANIMAL)),
        "recruits": lambda rate: np.log(rate + _ONE_ANIMAL),
    }
    for name, scale in scales.items():
        rate = rates[name][:, compared]
        middles = np.median(rate, 0)
        for word, side in {"low": -1, "high": 1}.items():
            i, outward = (side * middles).argmax(), side * scale(rate)
            if exceeds(outward[:, i] - np.quantile(np.delete(outward, i, 1), 1 - _EXTREME, axis=1), _LEAST_GAP):
                start, end = (name_period(design, design.periods[t]) for t in ledger.periods[compared[i] :][:2])
                sentence = _sentence(name, f"{word} from {start} to {end}", rate[:, i], np.delete(middles, i))
                yield Finding(True, sentence, f"unusually {word} {name}", [rate[:, i]])


def _sentence(name: str, when: str, rate: Array, others: Array) -> str:
    if name == "survival":
        otherwise = f"{100 * others.min():.0f} to {others.max():.0%}"
        return f"Survival was unusually {when}: {per_cent(rate)}, against {otherwise} otherwise."
    lower, middle, upper = np.quantile(rate, LOWER_MIDDLE_UPPER)
    return (
        f"Recruitment was unusually {when}: {middle:.2f} ({lower:.2f} to {upper:.2f}) for each animal, against "
        f"{others.min():.2f} to {others.max():.2f} otherwise."
    )
