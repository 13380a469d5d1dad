"""The search for the best mode.

Real data give the likelihood several modes, and chains that all start in the same poor one agree with each other,
so R-hat does not notice. The modes mostly differ in how one period explains its captures: early arrivals that
stay, or late ones that leave. So after a few ordinary starts, each period's own coefficients are restarted from
wide values while the others are held.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from msmp_bayes.data.arrays import Array
from msmp_bayes.errors import InputError
from msmp_bayes.findings.identifiability import RivalModes
from msmp_bayes.findings.records import Finding
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.likelihood.slots import Slots

type Objective = Callable[[Array], tuple[float, Array]]  # a log density and its gradient

_SAME_HEIGHT = 0.02
_WORTH_CLIMBING = 8.0  # a restarted period this far below the best may yet win once the rest may move
_RIVAL = 4.0  # a mode this close to the best deserves a warning
_WIDTH = 2.0  # of the restarts, in prior standard deviations


class Mode(NamedTuple):
    height: float
    point: Array


def climb(objective: Objective, start: Array, tolerance: float = 1e-10, steps: int = 2000) -> Mode:
    """Go uphill to a local maximum."""
    height = objective(start)[0]
    if not np.isfinite(height) or not len(start):
        return Mode(height if np.isfinite(height) else -np.inf, start)
    wall = -height + 1e3 + abs(height)  # finite, so that the line search steps back instead of giving up

    def downhill(point: Array) -> tuple[float, Array]:
        value, gradient = objective(point)
        if np.isfinite(value) and np.isfinite(gradient).all():
            return -value, -gradient
        return wall, np.zeros(len(point))

    options = {"ftol": tolerance, "gtol": 1e-7, "maxiter": steps, "maxfun": 5 * steps, "maxcor": 25}
    result = minimize(downhill, start, jac=True, method="L-BFGS-B", options=options)
    return Mode(-float(result.fun), result.x)


def hessian(objective: Objective, point: Array, step: float = 1e-5) -> Array:
    """Minus the second derivatives, by central differences of the exact gradient."""
    rows = [
        (objective(point - shift)[1] - objective(point + shift)[1]) / (2 * step) for shift in step * np.eye(len(point))
    ]
    matrix = np.reshape(rows, (len(point), len(point)))
    return (matrix + matrix.T) / 2


def period_directions(values_of: Callable[[Array], Array], slots: Slots, point: Array) -> list[Array]:
    """For each period, an orthonormal basis of the moves that change only its arrival, retention and capture.

    They are found numerically, so they exist for any model. What all periods share forms one more basis.
    """
    step = 1e-5
    slopes = np.array([values_of(point + shift) - values_of(point - shift) for shift in step * np.eye(len(point))])
    owner = slots.split(np.full(slots.size, -2))
    for name in (name for name in owner if name in DECLARATIONS and "occasion" in DECLARATIONS[name].axes):
        cells = np.moveaxis(owner[name], DECLARATIONS[name].axes.index("period"), -1)
        cells[...] = np.arange(cells.shape[-1]) if cells.shape[-1] > 1 else -1
    owners = slots.join(owner)
    lengths = np.linalg.norm(slopes, axis=0)
    moving = lengths > 1e-7 * step
    slopes = slopes[:, moving] / lengths[moving]
    owners = owners[moving]
    whole = slopes @ slopes.T
    bases = []
    for t in np.unique(owners[owners > -2]):
        of_period = slopes[:, owners == t]
        sizes, vectors = np.linalg.eigh(whole - of_period @ of_period.T)
        free = vectors[:, sizes < 1e-9]
        sizes, vectors = np.linalg.eigh(free.T @ of_period @ of_period.T @ free)
        bases.append(free @ vectors[:, sizes > 1e-6])
    return [basis for basis in bases if basis.shape[1]]


def find_modes(
    objective: Objective,
    centre: Array,
    directions: list[Array],
    rng: np.random.Generator,
    restarts: int,
    start: Array | None = None,
) -> list[Mode]:
    """Return the distinct modes that were found, best first. `restarts` is the number for each period in a sweep."""
    starts = [centre, *(centre + rng.normal(size=len(centre)) for _ in range(min(restarts, 3)))]
    starts += [] if start is None else [start]
    modes = [mode for mode in (climb(objective, start) for start in starts) if np.isfinite(mode.height)]
    if not modes:
        raise InputError(
            "The model's density is zero at every starting point that was tried. Check its priors and fixed values."
        )
    best = max(modes, key=lambda mode: mode.height)
    while restarts:
        before = best.height
        for basis in directions:
            for candidate in _restart(objective, best, centre, basis, rng, restarts):
                modes.append(climb(objective, candidate))
                best = max(best, modes[-1], key=lambda mode: mode.height)
        if best.height < before + 5 * _SAME_HEIGHT:
            break
    return _distinct(modes)


def _restart(
    objective: Objective, best: Mode, centre: Array, basis: Array, rng: np.random.Generator, restarts: int
) -> list[Array]:
    """Climb within one basis from wide values. Returns the two best points that differ from the present one."""
    anchor = best.point + basis @ (basis.T @ (centre - best.point))
    within = in_basis(objective, anchor, basis)
    reached = _distinct([climb(within, rng.normal(0, _WIDTH, basis.shape[1:]), 1e-8, 60) for _ in range(restarts)])
    rivals = [
        m
        for m in reached
        if abs(m.height - best.height) > 5 * _SAME_HEIGHT and m.height > best.height - _WORTH_CLIMBING
    ]
    return [anchor + basis @ mode.point for mode in rivals[:2]]


def in_basis(objective: Objective, point: Array, basis: Array) -> Objective:
    """The objective as a function of a shift from the point along the columns of `basis`."""

    def shifted(shift: Array) -> tuple[float, Array]:
        value, gradient = objective(point + basis @ shift)
        return value, gradient @ basis

    return shifted


def _distinct(modes: list[Mode]) -> list[Mode]:
    kept: list[Mode] = []
    for mode in sorted((mode for mode in modes if np.isfinite(mode.height)), key=lambda mode: -mode.height):
        if not kept or kept[-1].height - mode.height > _SAME_HEIGHT:
            kept.append(mode)
    return kept


def rival_problems(modes: Sequence[Mode], draws: Array | None = None) -> list[Finding]:
    """Rival modes matter unless the `draws`, (draws, dimensions), have visited them."""
    rivals = [mode for mode in modes[1:] if mode.height > modes[0].height - _RIVAL]
    if draws is not None:
        for mode in list(rivals):
            towards = mode.point - modes[0].point
            if np.mean((draws - modes[0].point) @ towards >= towards @ towards) > 0.01:
                rivals = [rival for rival in rivals if rival is not mode]
    if not rivals:
        return []
    return [RivalModes(len(rivals), float(modes[0].height - rivals[0].height))]
