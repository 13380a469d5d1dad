"""The posterior density in the sampler's coordinates, as one compiled function so that chains can run side by side.

point  →  stretched, by `stretches.py`  →  y, by `conditionals.py`  →  z, by `shears.py`  →  the density of z
"""

from typing import NamedTuple

import numpy as np

from msmp_bayes.compiling.decorators import allocating
from msmp_bayes.compiling.entry import EntryPoint
from msmp_bayes.compiling.packing import bundle_reader
from msmp_bayes.data.arrays import Array
from msmp_bayes.inference.bayes.coordinates.blocks import BlockTable, outer_at
from msmp_bayes.inference.bayes.coordinates.conditionals import Conditionals, unwhiten, unwhiten_reverse
from msmp_bayes.inference.bayes.coordinates.shears import Pulses, shear, shear_reverse
from msmp_bayes.inference.bayes.coordinates.stretches import Stretches, stretched
from msmp_bayes.model.linking.log_posterior import log_posterior, read_posterior_plan

DENSITY_MARK = int.from_bytes(b"dens")
_log_posterior = log_posterior.from_compiled


class Density(NamedTuple):
    blocks: BlockTable
    conditionals: Conditionals
    pulses: Pulses
    stretches: Stretches
    posterior: Array  # a `PosteriorPlan`


_read_density = bundle_reader(Density)


@allocating
def _whitened_density(point: Array, plan: Array, outputs: Array) -> bool:
    """Write the gradient and then the log density. If `outputs` has no room for that, write z instead."""
    density = _read_density(plan)
    blocks = density.blocks
    pulses = density.pulses
    link_plan = read_posterior_plan(density.posterior).link
    n = len(point)
    n_inner = len(blocks.inner)
    if not (n == n_inner + len(blocks.outer) and n <= len(outputs) <= n + 1):
        return False
    measures, moves = density.stretches
    moved = stretched(measures, moves, point)
    white = moved[:n_inner]
    outer = moved[n_inner:]
    scales, amounts, slopes = outer_at(blocks, link_plan, outer)
    standard, pulls, log_volume = unwhiten(density.conditionals, white, scales, amounts)
    y = np.empty(n)
    for i, place in enumerate(blocks.inner):
        y[place] = standard[i]
    for i, place in enumerate(blocks.outer):
        y[place] = outer[i]
    z, arrivals = shear(pulses, link_plan, y) if pulses.found else (y, np.empty(0))
    if len(outputs) == n:
        for i in range(n):
            outputs[i] = z[i]
        return True

    d = np.empty(n + 1)
    _log_posterior(z, density.posterior, d)
    if pulses.found:
        shear_reverse(pulses, link_plan, y, z, arrivals, d)
    d_standard = np.empty(n_inner)
    d_moved = np.empty(n)
    for i, place in enumerate(blocks.inner):
        d_standard[i] = d[place]
    d_white, d_scales, d_amounts = unwhiten_reverse(density.conditionals, white, scales, pulls, d_standard)
    for i, place in enumerate(blocks.outer):
        d_moved[n_inner + i] = d[place] + (d_amounts[i - blocks.n_sds] * slopes[i] if i >= blocks.n_sds else 0.0)
    for i, block in enumerate(blocks.block):
        d_moved[i] = d_white[i]
        if block:
            d_moved[n_inner + block - 1] += d_scales[i] * slopes[block - 1]
    d_point = stretched(moves, measures, d_moved)
    for i in range(n):
        outputs[i] = d_point[i]
    outputs[n] = d[n] + log_volume
    return True


whitened_density = EntryPoint(
    _whitened_density,
    "the sampler's coordinates",
    mark=DENSITY_MARK,
    callees=[outer_at, unwhiten, shear, stretched],
    needs=[log_posterior],
)
