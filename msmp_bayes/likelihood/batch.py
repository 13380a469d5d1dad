"""The chains of a study as NumPy arrays, for a batch of parameter values at once. The kernel builds its own."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.dimensions import Dimensions
from msmp_bayes.likelihood.kernel.chain import Chain
from msmp_bayes.likelihood.layout import Layout


def _pick(array: Array, *index: int) -> Array:
    """Index the axes after the first, where length 1 means the same throughout."""
    return array[(slice(None), *(min(i, n - 1) for i, n in zip(index, array.shape[1:])))]


def _spread(array: Array, *lengths: int) -> Array:
    """Bring the axes after the first to these lengths, repeating the last entry of each."""
    for axis, length in enumerate(lengths, 1):
        array = np.take(array, np.minimum(np.arange(length), array.shape[axis] - 1), axis)
    return array


def _shares(array: Array, allowed: Array) -> Array:
    weights = array * allowed
    total = weights.sum(-1, keepdims=True)
    return weights / np.where(total > 0, total, 1)


def _rates(stay: Array, hit: Array) -> Array:
    stay, hit = np.broadcast_arrays(stay, hit)
    stay = stay * (np.arange(stay.shape[1]) < stay.shape[1] - 1)[:, None, None]
    return np.stack([stay, 1 - stay, hit, 1 - hit], 1)


@dataclass(frozen=True, eq=False)
class Batch:
    """Parameters whose first axis is the batch, in place of the group."""

    arrays: Mapping[str, Array]
    sampled: Array  # (batch or 1, T, K, G)
    dimensions: Dimensions
    layout: Layout

    @classmethod
    def of_draws(cls, values: Array, dimensions: Dimensions, layout: Layout, group: int) -> Self:
        """Many draws of one group."""
        return cls(
            {name: _pick(array, group) for name, array in layout.split(values).items()},
            _pick(dimensions.sampled[None], group),
            dimensions,
            layout,
        )

    @classmethod
    def of_groups(cls, values: Array, dimensions: Dimensions, layout: Layout) -> Self:
        """All groups at one vector of values, or at each of several in turn."""
        values, groups = np.atleast_2d(values), len(dimensions.groups)
        arrays = {
            name: _spread(array, groups).reshape(-1, *array.shape[2:]) for name, array in layout.split(values).items()
        }
        sampled = (
            dimensions.sampled if len(dimensions.sampled) == 1 else np.tile(dimensions.sampled, (len(values), 1, 1, 1))
        )
        return cls(arrays, sampled, dimensions, layout)

    def period(self, t: int, kind: int = 0, experience: int = 0) -> Chain:
        """The chains over the occasions of period t."""
        arrays, design = self.arrays, self.dimensions.design
        K, exists, (mixture, home) = design.occasions[t], design.exists[t], divmod(kind, self.layout.homes)
        retention, capture = _pick(arrays["retention"], t), _pick(arrays["capture"], mixture, experience, t)
        A = min(max(retention.shape[2], capture.shape[2]), K)
        start = _shares(_pick(arrays["initial_state"], t), exists)
        if "fidelity" in arrays:
            start = np.broadcast_to(np.eye(len(exists))[home], start.shape)
        stay = _spread(retention, K, A) ** np.append(design.occasion_intervals[t], 1)[:K, None, None]
        return Chain(
            _shares(_pick(arrays["arrival"], t)[:, :K], np.ones(K)),
            start[:, None],
            _shares(_pick(arrays["transition"], t), exists & exists[:, None])[:, None],
            _rates(stay, _spread(capture, K, A) * self.sampled[:, t, :K, None]),
        )

    def codes(self, t: int) -> Array:
        """(batch, G, codes): P(code | caught in state g). Code 0 is not used, and the last is 'not recorded'."""
        arrays, size, G = self.arrays, len(self.arrays["capture"]), len(self.dimensions.design.states)
        written = (
            _shares(_pick(arrays["recording"], t), self.dimensions.recordable[t])
            if "recording" in arrays
            else np.eye(G)
        )
        unrecorded = np.broadcast_to(_pick(arrays["unrecorded"], t) if "unrecorded" in arrays else 0.0, (size, G))[
            ..., None
        ]
        return np.concatenate([0 * unrecorded, (1 - unrecorded) * written, unrecorded], -1)

    def between_periods(self) -> Chain:
        """The chains over the periods, with every animal that attends certain to be hit."""
        arrays, design, layout = self.arrays, self.dimensions.design, self.layout
        T, size, F, W = len(design.periods), len(arrays["capture"]), layout.homes, layout.kinds
        weights = _shares(arrays["class_weights"], np.ones(W // F)) if "class_weights" in arrays else np.ones((size, 1))
        homes, returns = np.ones((size, T, 1)), np.ones((size, T, 1, 1))
        if "fidelity" in arrays:
            homes = _shares(_spread(arrays["initial_state"], T), design.exists)
            returns = _shares(_spread(arrays["fidelity"], T, F), np.roll(design.exists, -1, 0)[:, None])
        start = (weights[:, None, :, None] * homes[:, :, None, :]).reshape(size, T, W)
        move = np.einsum("mn,btfg->btmfng", np.eye(W // F), returns).reshape(size, T, W, W)
        if "emigration" in arrays:
            skips = [
                _spread(arrays.get(name, arrays["emigration"]), T)[..., None, None]
                for name in ("emigration", "stay_away")
            ]
            start, move = (
                np.pad(start, ((0, 0), (0, 0), (0, W))),
                np.block([[(1 - skip) * move, skip * np.eye(W)] for skip in skips]),
            )
        survival = np.moveaxis(_spread(arrays["survival"], F, T, min(layout.ages("period"), T)), 1, -1)
        stay = np.tile(survival, layout.classes // F) ** np.append(design.period_intervals, 1)[:, None, None]
        return Chain(
            _shares(arrays["recruitment"], np.ones(T)), start, move, _rates(stay, 1.0 * (np.arange(layout.classes) < W))
        )


def grow_older(pool: Array) -> Array:
    """Move (..., A, G) up by one age class. The last class keeps its animals."""
    older = np.zeros_like(pool)
    older[..., 1:, :] = pool[..., :-1, :]
    older[..., -1, :] += pool[..., -1, :]
    return older


def at_step(array: Array, k: int) -> Array:
    """The starts or moves of a batch of chains at step k."""
    return _pick(array, k)
