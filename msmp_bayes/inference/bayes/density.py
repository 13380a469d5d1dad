"""The posterior density in the sampler's coordinates, as one compiled function so that chains can run side by side.

point  →  y, by `conditionals.py`  →  z, by `shears.py`  →  values  →  log-likelihood
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from msmp_bayes.compiling.decorators import allocating, cached
from msmp_bayes.data.arrays import Array
from msmp_bayes.inference.bayes.blocks import Blocks, BlockTable, outer_at
from msmp_bayes.inference.bayes.conditionals import Conditionals, unwhiten, unwhiten_reverse
from msmp_bayes.inference.bayes.pulses import no_pulses
from msmp_bayes.inference.bayes.shears import Pulses, shear, shear_reverse
from msmp_bayes.likelihood.kernel.whole import log_likelihood
from msmp_bayes.model.links import link, link_reverse, sd_of_term

_link, _link_reverse, _log_likelihood = link.from_compiled, link_reverse.from_compiled, log_likelihood.from_compiled


class Density(NamedTuple):
    blocks: BlockTable
    conditionals: Conditionals
    pulses: Pulses
    link_plan: Array
    likelihood_plan: Array
    n_values: int


def density_of(blocks: Blocks, conditionals: Conditionals) -> Density:
    for entry in (link, link_reverse, log_likelihood):
        entry.external()
    links, likelihood = blocks.blueprint.links, blocks.blueprint.likelihood
    return Density(blocks.table, conditionals, no_pulses(), links.plan, likelihood.plan, links.n_values)


@allocating
def _log_posterior(density: Density, z: Array) -> tuple[float, Array]:
    """The log-likelihood and the standard normal prior, with the gradient by z."""
    n_z, n_values = len(z), density.n_values
    row, d_z = np.empty(n_z + 2 * n_values + 1), np.empty(n_z)  # z, the values, the derivatives by them, the result
    for i in range(n_z):
        row[i] = z[i]
    _link(z, density.link_plan, row[n_z : n_z + n_values])
    _log_likelihood(row[n_z : n_z + n_values], density.likelihood_plan, row[n_z + n_values :])
    _link_reverse(row[:-1], density.link_plan, d_z)
    value = row[-1]
    for i in range(n_z):
        value -= z[i] * z[i] / 2
        d_z[i] -= z[i]
    return value, d_z


@partial(cached, callees=[outer_at, unwhiten, shear, sd_of_term])
def evaluate(density: Density, point: Array, with_density: bool) -> tuple[float, Array]:
    """The log density and its gradient. Without the density: NaN, and z."""
    blocks, pulses, n_inner = density.blocks, density.pulses, len(density.blocks.inner)
    white, outer = point[:n_inner], point[n_inner:]
    scales, amounts, slopes = outer_at(blocks, density.link_plan, outer)
    standard, pulls, log_volume = unwhiten(density.conditionals, white, scales, amounts)
    y = np.empty(len(point))
    for i, place in enumerate(blocks.inner):
        y[place] = standard[i]
    for i, place in enumerate(blocks.outer):
        y[place] = outer[i]
    z, arrivals = shear(pulses, density.link_plan, y) if pulses.found else (y, np.empty(0))
    if not with_density:
        return np.nan, z

    value, d = _log_posterior(density, z)
    if pulses.found:
        shear_reverse(pulses, density.link_plan, y, z, arrivals, d)
    d_standard, d_point = np.empty(n_inner), np.empty(len(point))
    for i, place in enumerate(blocks.inner):
        d_standard[i] = d[place]
    d_white, d_scales, d_amounts = unwhiten_reverse(density.conditionals, white, scales, pulls, d_standard)
    for i, place in enumerate(blocks.outer):
        d_point[n_inner + i] = d[place] + (d_amounts[i - blocks.n_sds] * slopes[i] if i >= blocks.n_sds else 0.0)
    for i, block in enumerate(blocks.block):
        d_point[i] = d_white[i]
        if block:
            d_point[n_inner + block - 1] += d_scales[i] * slopes[block - 1]
    return value + log_volume, d_point
