"""Simulated studies to try things on."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import expit

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.design import Design
from msmp_bayes.errors import InputError, listing
from msmp_bayes.likelihood.parameters import Parameters
from msmp_bayes.population.simulate import Simulation, simulate


def _rising(intercepts: ArrayLike, slopes: ArrayLike, occasions: Sequence[int]) -> Array:
    """The paper's arrival curve for each period."""
    k = np.minimum(np.arange(1, max(occasions) + 1), np.array(occasions)[:, None])
    arrived = expit(np.reshape(intercepts, (-1, 1)) + np.reshape(slopes, (-1, 1)) * k)
    return np.diff(arrived / arrived[:, -1:], prepend=0)


def _ponds() -> Simulation:
    parameters = Parameters(
        recruitment=[0.4, 0.2, 0.1, 0.2, 0.1],
        survival=0.7,
        arrival=_rising([-2, -3, -2.5, -1.5, -3], 1, [8] * 5),
        retention=0.75,
        initial_state=[0.6, 0.4],
        transition=[[0.85, 0.15], [0.2, 0.8]],
        capture=[[[[0.25, 0.4]]]],
    )
    return simulate(
        parameters, Design([8] * 5, states=["old pond", "new pond"], periods=range(2021, 2026)), 400, random_seed=1
    )


def _untidy() -> Simulation:
    """A declining population, with most of what the simple model leaves out.

    Capture is high and stays are long. Otherwise skipped years and the response to capture would leave abundance open.
    """
    years = 6
    weeks = 8
    rng = np.random.default_rng(1)
    weather = rng.normal(0, 0.6, (years, weeks))
    boldness = np.array([-0.35, 0.35])
    pond = np.array([0.1, 0.6])
    bait = np.array([0.0, 0.6])  # once caught in a year, an animal comes to the traps more readily
    capture = expit(np.add.outer(boldness, bait)[:, :, None, None, None] + weather[:, :, None] + pond)
    arrival = _rising(-2.5, 1, [weeks] * years) * rng.lognormal(0, 0.5, (years, weeks))
    parameters = Parameters(
        recruitment=[0.38, 0.16, 0.14, 0.12, 0.1, 0.1],
        survival=0.75,
        arrival=arrival / arrival.sum(1, keepdims=True),
        retention=np.array([0.95, 0.9, 0.8, 0.6])[None, None, :, None],
        initial_state=[0.6, 0.4],
        transition=[[0.85, 0.15], [0.2, 0.8]],
        capture=xr.DataArray(capture, dims=["mixture", "experience", "period", "occasion", "state"]),
        class_weights=[0.5, 0.5],
        emigration=0.3,
        transients=0.15,
    )
    design = Design([weeks] * years, states=["old pond", "new pond"], periods=range(2020, 2020 + years))
    return simulate(parameters, design, 800, random_seed=1)


def _paper() -> Simulation:
    parameters = Parameters(
        recruitment=[0.4, 0.2, 0.4],
        survival=0.7,
        arrival=_rising([-1, 0, -2], 1, [5] * 3),
        retention=expit(np.array([2.5, 1.8, 2.1, 1.4])[:, None] - np.arange(4))[None, :, :, None],
        initial_state=[0.35, 0.65],
        transition=[[0.4, 0.6], [0.3, 0.7]],
        capture=[[[[0.6, 0.8]]]],
    )
    return simulate(parameters, [5] * 3, 1000, random_seed=1)


def _newts() -> Simulation:
    """N, survival and the values of 2010 to 2013 are the paper's. The rest are ours, chosen for a near census."""
    occasions = [21, 20, 22, 19, 23, 21, 20, 22, 21, 22, 21, 21]
    year = np.arange(12)
    old = np.r_[np.ones(8), 0.69, 0.28, 0.48, 0.33]
    to_new = np.r_[np.zeros(8), 0.11, 0.17, 0.26, 0.14]
    to_old = np.r_[np.zeros(8), 0.06, 0.10, 0.17, 0.10]
    staying = expit(7 - (0.48 + 0.06 * np.sin(2 * year))[:, None] * np.arange(1, 24))
    capture = np.repeat(0.4 + 0.13 * np.sin(1.3 * year), 2).reshape(12, 1, 1, 2)
    capture[10, ..., 1] += 0.2
    parameters = Parameters(
        recruitment=np.array([24, 7, 5, 4, 6, 5, 4, 6, 14, 12, 11, 9]) / 107,
        survival=0.82,
        arrival=_rising(-3, 0.8 + 0.3 * np.cos(1.7 * year), occasions),
        retention=(staying[:, 1:] / staying[:, :-1])[:, :, None, None],
        initial_state=np.stack([old, 1 - old], 1),
        transition=np.array([[1 - to_new, to_new], [to_old, 1 - to_old]]).transpose(2, 0, 1),
        capture=capture,
    )
    design = Design(occasions, states=["old", "new"], periods=range(2002, 2014), exists={"new": range(2010, 2014)})
    return simulate(parameters, design, 107, random_seed=1)


def example_study(name: str = "ponds") -> Simulation:
    """Return a simulated study, with its parameters and its true counts.

    Parameters
    ----------
    name : {"ponds", "untidy", "paper", "newts"}
        `ponds` has five years of eight occasions at two ponds, and follows the simple model. `untidy` is the study of
        `msmp demo`: animals skip years, pass through, arrive in pulses, differ in catchability and are trap-happy, and
        capture varies by night. `paper` is section 3 of the paper with N = 1000. `newts` has the design of the paper's
        newt study, whose real data are not public.

    Examples
    --------
    >>> example_study("newts").data.periods[-1]
    2013
    """
    studies = {"ponds": _ponds, "untidy": _untidy, "paper": _paper, "newts": _newts}
    if name not in studies:
        raise InputError(f"There is no example {name!r}. Choose from {listing(studies)}.")
    return studies[name]()


@cache
def _fitted() -> xr.DataTree:
    from msmp_bayes.inference.bayes.sampling import sample
    from msmp_bayes.model.factories import stopover_model

    return sample(stopover_model(example_study().data, capture="~ state"), random_seed=1, progressbar=False)


def example_fit() -> xr.DataTree:
    """Return a fit of the simple model to the simulated `ponds` study. The first call samples it.

    Examples
    --------
    >>> example_fit().posterior["capture"].dims
    ('chain', 'draw', 'state')
    """
    return _fitted().copy(deep=True)
