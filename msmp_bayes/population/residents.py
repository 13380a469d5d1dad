"""The residents of a period: the animals present, less the transients."""

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.batch import Batch
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.likelihood.kernel.chain import LEAVE
from msmp_bayes.likelihood.layout import Layout
from msmp_bayes.population.hidden_counts import Counts


def _can_show(layout: Layout, name: str) -> bool:
    """Whether the model has these transients, and there is a next step by which they could have left."""
    steps = layout.sizes.periods if DECLARATIONS[name].level == "period" else layout.sizes.occasions
    return name in layout.shapes and steps > 1


def has_transients(layout: Layout) -> bool:
    return _can_show(layout, "transients") or _can_show(layout, "transient_arrivals")


def share_by_period(batch: Batch, name: str) -> Array:
    """(members, T). Nothing shows who of the last period's recruits will stay, so they take the share before."""
    layout, T = batch.layout, batch.layout.sizes.periods
    if not _can_show(layout, name):
        return np.zeros((len(batch), T))
    shares = layout.split(batch.values)[name]
    _, strata, periods = shares.shape
    return shares[batch.draws, np.minimum(batch.strata, strata - 1)][:, np.minimum(np.arange(T), periods - 1)]


def draw_transients(rng: np.random.Generator, batch: Batch, counts: Counts) -> Array:
    """(draws, T): how many recruits were transients, given the `counts` of the chain over the periods."""
    share, leaving = share_by_period(batch, "transients"), batch.between_periods().rate[:, LEAVE, :, 0]
    # A recruit that left at once is a transient, or else a resident that died.
    chance = np.minimum(share[..., None] / np.where(leaving > 0, leaving, 1), 1)
    untested = counts.removed[:, :, 0].sum(-1)  # lost on capture, or recruited in the last period
    untested[:, -1] = counts.entered[:, -1]
    return _binomial(rng, counts.left_at_once, chance).sum(-1) + _binomial(rng, untested, share)


def _binomial(rng: np.random.Generator, trials: Array, chance: Array) -> Array:
    """A fraction of an animal counts by its mean."""
    whole, fraction = np.divmod(trials, 1)
    return rng.binomial(whole.astype(np.int64), chance) + fraction * chance


def residents(batch: Batch, abundance: Array, transients: Array) -> Array:
    """Of the animals that are not transient recruits, the share that are not transient arrivals either."""
    return (abundance - transients) * (1 - share_by_period(batch, "transient_arrivals"))
