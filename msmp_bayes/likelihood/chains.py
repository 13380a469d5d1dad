"""The chains of a study as NumPy arrays, for many sets of parameters at once. The kernel builds its own.

Every parameter has an axis of draws, then its standard shape.
"""

from collections.abc import Mapping

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.design import Design
from msmp_bayes.likelihood.kernel.chain import Chain


def _pick(array: Array, *index: int) -> Array:
    """Index the axes after the first, where length 1 means the same throughout."""
    return array[(slice(None), *(min(i, n - 1) for i, n in zip(index, array.shape[1:])))]


def _spread(array: Array, steps: int, ages: int) -> Array:
    """Bring (draws, steps, ages, G) to this many steps and ages, repeating the last of each."""
    return array[:, np.minimum(np.arange(steps), array.shape[1] - 1)][
        :, :, np.minimum(np.arange(ages), array.shape[2] - 1)
    ]


def _shares(array: Array, allowed: Array) -> Array:
    weights = array * allowed
    total = weights.sum(-1, keepdims=True)
    return weights / np.where(total > 0, total, 1)


def _rates(stay: Array, hit: Array) -> Array:
    stay, hit = np.broadcast_arrays(stay, hit)
    stay = stay * (np.arange(stay.shape[1]) < stay.shape[1] - 1)[:, None, None]
    return np.stack([stay, 1 - stay, hit, 1 - hit], 1)


def period_chains(arrays: Mapping[str, Array], design: Design, sampled: Array, group: int, t: int) -> Chain:
    """The chains over the occasions of period t. `sampled` is (groups or 1, T, K, G)."""
    K, exists = design.occasions[t], design.exists[t]
    retention, capture = _pick(arrays["retention"], group, t), _pick(arrays["capture"], group, t)
    A = min(max(retention.shape[2], capture.shape[2]), K)
    intervals = np.append(design.occasion_intervals[t], 1)[:K, None, None]
    return Chain(
        _shares(_pick(arrays["arrival"], group, t)[:, :K], np.ones(K)),
        _shares(_pick(arrays["initial_state"], group, t), exists),
        _shares(_pick(arrays["transition"], group, t), exists & exists[:, None]),
        _rates(
            _spread(retention, K, A) ** intervals, _spread(capture, K, A) * _pick(sampled[None], group, t)[:, :K, None]
        ),
    )


def study_chains(arrays: Mapping[str, Array], design: Design, group: int) -> Chain:
    """The chains over the periods, with every animal that is present certain to be hit."""
    T = len(design.periods)
    survival = _pick(arrays["survival"], group)[..., None]
    intervals = np.append(design.period_intervals, 1)[:, None, None]
    stay = _spread(survival, T, min(survival.shape[2], T)) ** intervals
    ones = np.ones((len(stay), 1, 1))
    return Chain(_shares(_pick(arrays["recruitment"], group), np.ones(T)), ones[:, 0], ones, _rates(stay, np.ones(1)))


def grow_older(pool: Array) -> Array:
    """Move (..., A, G) up by one age class. The last class keeps its animals."""
    older = np.zeros_like(pool)
    older[..., 1:, :] = pool[..., :-1, :]
    older[..., -1, :] += pool[..., -1, :]
    return older
