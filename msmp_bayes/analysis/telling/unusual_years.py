"""The intervals whose survival or recruitment stands out from the others."""

from collections.abc import Callable, Iterator
from typing import Literal

import numpy as np
import xarray as xr
from scipy.special import logit

from msmp_bayes.analysis.telling.evidence import Candidate, exceeds
from msmp_bayes.data.arrays import Array
from msmp_bayes.data.calendar import calendar_of
from msmp_bayes.errors import InputError
from msmp_bayes.findings.biology import UnusualInterval
from msmp_bayes.fit.record import captures_of
from msmp_bayes.results.drivers import SHORT_INTERVAL, ledger_of, rates_of
from msmp_bayes.results.timeline import name_period
from msmp_bayes.results.uncertain import estimate_of

_LEAST_INTERVALS = 4
_EXTREME = 0.1  # an unusual interval lies clearly beyond this quantile of the others, or beyond its opposite
_LEAST_GAP = 0.15  # on the logit of survival, or the log of recruits
_ONE_ANIMAL = 0.005  # as a share. It keeps a rate of 0 or 1 finite


def unusual_years(fit: xr.DataTree) -> Iterator[Candidate]:
    """At most the worst and the best, for each of the two."""
    try:
        ledger, _ = ledger_of(fit)
    except InputError:
        return
    design = captures_of(fit).design
    rates = rates_of(ledger)
    compared = np.flatnonzero(np.diff(ledger.times) >= SHORT_INTERVAL)
    compared = compared[compared > 0]  # the first period's animals are the least well known
    if len(compared) < _LEAST_INTERVALS:
        return
    scales: dict[Literal["survival", "recruits"], Callable[[Array], Array]] = {
        "survival": lambda rate: logit(np.clip(rate, _ONE_ANIMAL, 1 - _ONE_ANIMAL)),
        "recruits": lambda rate: np.log(rate + _ONE_ANIMAL),
    }
    for name, scale in scales.items():
        rate = rates[name][:, compared]
        middles = np.median(rate, 0)
        for word, side in {"low": -1, "high": 1}.items():
            i = (side * middles).argmax()
            outward = side * scale(rate)
            if exceeds(outward[:, i] - np.quantile(np.delete(outward, i, 1), 1 - _EXTREME, axis=1), _LEAST_GAP):
                start, end = (name_period(design, design.periods[t]) for t in ledger.periods[compared[i] :][:2])
                others = np.delete(middles, i)
                finding = UnusualInterval(
                    rate=name,
                    is_high=side > 0,
                    start=start,
                    end=end,
                    unit=calendar_of(design).unit,
                    value=estimate_of(rate[:, i]),
                    least_otherwise=float(others.min()),
                    most_otherwise=float(others.max()),
                )
                yield Candidate(True, finding, f"unusually {word} {name}", [rate[:, i]])
