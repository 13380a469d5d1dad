"""The search for the modes of a factory's model with stated priors, whose random terms make that harder.

The joint mode of a term's levels and their sd means nothing, so the search holds the sds. But some modes differ just
in the sds: a year with few captures is an outlier in survival or else in capture, and only that term's sd is large.
`peak_near` lets the sds settle around a mode, and weighs it by Laplace's approximation.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.inference.bayes.coordinates.whitening import Whitening, whiten
from msmp_bayes.inference.modes import Mode, climb, find_modes, period_directions
from msmp_bayes.inference.objective import posterior_of
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.linking.mixtures import in_order, starting_point

_WIDER = 2.0  # the sds of a second search for modes, over those that the first one led to
_BY_PERIOD = "(1 | period)"
_NARROW, _WIDE = 0.1, 2.0  # the sds with which one term by period is made to explain what the others did
_OUTLIER = 1.0  # on the logit: a smaller change in its levels is no other account of the data
_ROUGHLY = 1e-7  # the tolerance of a climb after which the sds still move
_NEGLIGIBLE = 6.0  # log units below the best, which is a weight of 1 in 400
_MOST_WEIGHED = 3  # of the modes of a search
_PLAUSIBLE = 5.0  # prior sds
_SAME_PLACE = 1.0  # in prior sds, along every element of z


class Peak(NamedTuple):
    """A mode of the posterior with the levels integrated out."""

    log_weight: float
    z: Array
    whitening: Whitening

    def is_at(self, other: "Peak") -> bool:
        return bool(np.abs(self.z - other.z).max() < _SAME_PLACE)


def modes_of_coefficients(blueprint: Blueprint, restarts: int, rng: np.random.Generator) -> list[Mode]:
    """With the sds of any random terms held at the medians of their priors, where their elements of z are zero."""
    return _modes_when_held(blueprint.with_sds(blueprint.sds), restarts, rng)


def search(blueprint: Blueprint, restarts: int, rng: np.random.Generator) -> list[Mode]:
    """Return the modes, the best first.

    Pulses are searched again with wider sds, since small ones hide the modes in which one level stands far apart.
    """
    modes = modes_of_coefficients(blueprint, restarts, rng)
    if not (restarts and blueprint.effects):
        return modes
    whitening = whiten(blueprint, modes[0].point)
    if not whitening.has_ridges:
        return modes
    z = whitening.z(whitening.centre)
    sds = _WIDER * blueprint.sds_at(z)
    modes = _modes_when_held(blueprint.with_sds(sds), restarts, rng, _with_sds(blueprint, z, sds))
    for mode in modes:
        mode.point[_places_of_sds(blueprint)] = _standardised(blueprint, sds)
    return modes


def peak_near(blueprint: Blueprint, z: Array) -> Peak:
    """The one that lies uphill from z. Whitening takes up the width of a peak, so there its height is its weight."""
    sds = blueprint.sds_at(z)
    mode = climb(posterior_of(blueprint.with_sds(sds)), z, _ROUGHLY).point
    mode[_places_of_sds(blueprint)] = z[_places_of_sds(blueprint)]
    whitening = whiten(blueprint, mode)
    top = whitening.top()
    return Peak(top.height, whitening.z(top.point), whitening)


def leading(modes: Sequence[Mode]) -> list[Array]:
    """The modes of a search that are worth weighing."""
    return [mode.point for mode in modes[:_MOST_WEIGHED] if mode.height > modes[0].height - _NEGLIGIBLE]


def distinct(peaks: Iterable[Peak | None]) -> list[Peak]:
    """Those whose weight is not negligible, the heaviest first."""
    heaviest, *others = sorted(filter(None, peaks), key=lambda peak: -peak.log_weight)
    kept = [heaviest]
    for peak in others:
        if peak.log_weight > heaviest.log_weight - _NEGLIGIBLE and not any(map(peak.is_at, kept)):
            kept.append(peak)
    return kept


def terms_by_period(blueprint: Blueprint) -> list[int]:
    """Their numbers among the effects."""
    return [i for i, effect in enumerate(blueprint.effects) if effect.term == _BY_PERIOD]


def peak_with_outlier(blueprint: Blueprint, z: Array, term: int) -> Peak | None:
    """Let one of the `terms_by_period` alone be wide, and see whether it takes over an outlier from the others."""
    sds = blueprint.sds_at(z)
    at = list(blueprint.effects.values())[term]
    tried = sds.copy()
    levels = slice(at.start + 1, at.stop)
    tried[terms_by_period(blueprint)], tried[term] = _NARROW, _WIDE
    other = climb(posterior_of(blueprint.with_sds(tried)), _with_sds(blueprint, z, tried), _ROUGHLY).point
    if np.ptp(_WIDE * other[levels] - sds[term] * z[levels]) < _OUTLIER:
        return None
    other[_places_of_sds(blueprint)] = _standardised(blueprint, tried)
    return peak_near(blueprint, other)


def _places_of_sds(blueprint: Blueprint) -> list[int]:
    return [at.start for at in blueprint.effects.values()]


def _standardised(blueprint: Blueprint, sds: Array) -> Array:
    """Return the elements of z for these sds, or for the nearest that their priors make plausible."""
    elements = [blueprint.standardise_sd(effect, sd) for effect, sd in zip(blueprint.effects, sds)]
    return np.clip(elements, -_PLAUSIBLE, _PLAUSIBLE)


def _with_sds(blueprint: Blueprint, z: Array, sds: Array) -> Array:
    """A start for the model that is held at these sds. Levels keep their size, unless their sd falls."""
    start = z.copy()
    for at, sd_at_z, held in zip(blueprint.effects.values(), blueprint.sds_at(z), sds):
        start[at] *= min(sd_at_z / held, 1)
    return start


def _modes_when_held(
    held: Blueprint, restarts: int, rng: np.random.Generator, start: Array | None = None
) -> list[Mode]:
    centre = starting_point(held)
    directions = period_directions(held.values, held.likelihood.slots, centre) if restarts else []
    return [
        Mode(mode.height, in_order(held, mode.point[None])[0])
        for mode in find_modes(posterior_of(held), centre, directions, rng, restarts, start)
    ]
