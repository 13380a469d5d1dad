"""Animals that no survey could have caught: those without a mark, and those that came and went between occasions.

Each function gives draws if it has a generator, and otherwise expectations.
"""

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.batch import Batch
from msmp_bayes.likelihood.kernel.chain import STAY, Chain

_LEAST_CHANCE = 1e-9  # keeps a count finite where a share or a chance of staying is zero


def _others(rng: np.random.Generator | None, counted: Array, for_each: Array) -> Array:
    """The others, when there are so many `for_each` one counted: negative binomial, as under the prior 1/N."""
    return counted * for_each if rng is None else rng.poisson(rng.gamma(np.maximum(counted, 0)) * for_each)


def with_unmarked(rng: np.random.Generator | None, batch: Batch, marked: Array) -> Array:
    """All the animals, given the `marked` ones by (draws, T, K) and perhaps by state."""
    shares = batch.slots.split(batch.values)["marked_share"]
    share = np.maximum(shares[batch.draws, np.minimum(batch.strata, shares.shape[1] - 1)], _LEAST_CHANCE)
    share = share.reshape(*share.shape, *[1] * (marked.ndim - share.ndim))
    return marked + _others(rng, marked, (1 - share) / share)


def came_and_went(rng: np.random.Generator | None, chain: Chain, started: Array) -> Array:
    """(draws, steps): those that entered after the step before and left again, given those that `started` by state.

    If animals enter evenly through an interval, and leave at a steady rate that keeps a share φ over the whole of it,
    the share (φ - 1) / log φ of them is still there at its end.
    """
    stay = np.clip(chain.rate[:, STAY, :-1, 0], _LEAST_CHANCE, 1 - _LEAST_CHANCE)
    gone = _others(rng, started[:, 1:], np.maximum(np.log(stay) / (stay - 1) - 1, 0))
    return np.pad(gone.sum(-1), ((0, 0), (1, 0)))
