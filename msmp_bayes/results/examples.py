"""A simulated study to try things on."""

from functools import cache

import numpy as np
import xarray as xr

from msmp_bayes.data.design import Design
from msmp_bayes.likelihood.parameters import Parameters
from msmp_bayes.likelihood.simulate import Simulation, simulate


def example_study() -> Simulation:
    """Five years of eight occasions at two ponds."""
    arrived = 1 / (1 + np.exp(np.array([[2.0], [3.0], [2.5], [1.5], [3.0]]) - np.arange(1, 9)))
    parameters = Parameters(
        recruitment=[0.4, 0.2, 0.1, 0.2, 0.1],
        survival=0.7,
        arrival=np.diff(arrived / arrived[:, -1:], prepend=0),
        retention=0.75,
        initial_state=[0.6, 0.4],
        transition=[[0.85, 0.15], [0.2, 0.8]],
        capture=[[[[0.25, 0.4]]]],
    )
    design = Design([8] * 5, states=["old pond", "new pond"], periods=range(2021, 2026))
    return simulate(parameters, design, N=400, random_seed=1)


@cache
def _fitted() -> xr.DataTree:
    from msmp_bayes.inference.sampling import sample
    from msmp_bayes.model.factory import stopover_model

    return sample(stopover_model(example_study().data, capture="~ state"), random_seed=1, progressbar=False)


def example_fit() -> xr.DataTree:
    """Return the fit of `msmp demo`, on simulated data. The first call samples it.

    Examples
    --------
    >>> example_fit().posterior["capture"].dims
    ('chain', 'draw', 'state')
    """
    return _fitted().copy(deep=True)
