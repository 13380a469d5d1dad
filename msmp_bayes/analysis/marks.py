"""The scenario of lost tags, which needs no fit of its own."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from msmp_bayes.analysis.running.alternatives import Found
from msmp_bayes.analysis.running.side_fits import SideFit, statistics_of
from msmp_bayes.data.calendar import calendar_of
from msmp_bayes.errors import InputError
from msmp_bayes.findings.scenarios import assumed_tag_loss
from msmp_bayes.results.assumptions import LOST_TAGS
from msmp_bayes.results.drivers import ledger_of, mean_survival

_TAG_LOSS, _LEAST_TAG_LOSS = 0.15, 0.01  # in one unit of time


def lost_tags(fit: xr.DataTree, own: SideFit) -> Iterator[Found]:
    """An animal that loses its tag between periods counts as a death and a recruit, which cancel in abundance.

    So no other fit is needed: the same animals are present, but fewer of them are new. No more than half of the
    apparent deaths are put down to lost tags.
    """
    try:
        ledger, _ = ledger_of(fit)
    except InputError:  # one period, or scans
        return
    intervals = np.diff(ledger.times)
    survivors = ledger.survival * ledger.at_risk[:, :-1]
    calendar = calendar_of(own.blueprint.data.design)
    apparent = np.median(mean_survival(ledger, calendar.step))
    loss = round(min(_TAG_LOSS, (1 - apparent) / 2), 2)
    if not loss >= _LEAST_TAG_LOSS or own.blueprint.data.roster.known:
        return
    recruits = ledger.growth * ledger.at_risk[:, :-1] - survivors
    tagged_again = np.minimum(survivors * ((1 - loss) ** -intervals - 1), recruits)
    counts = np.column_stack([own.counts[:, :-1], own.counts[:, -1] - tagged_again.sum(1).round()])
    yield Found(LOST_TAGS, assumed_tag_loss(loss, calendar.unit, apparent), statistics_of(counts), 0.0)
