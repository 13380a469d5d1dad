"""Hand nutpie a density that is already compiled."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numba
import numpy as np
import nutpie
import pandas as pd
from nutpie.compiled_pyfunc import from_pyfunc

from msmp_bayes.compiling.bundle import pack
from msmp_bayes.compiling.callbacks import callbacks
from msmp_bayes.compiling.decorators import compiled
from msmp_bayes.compiling.entry import EntryPoint
from msmp_bayes.compiling.trials import passes
from msmp_bayes.data.arrays import Array

if TYPE_CHECKING:
    from nutpie.sample import CompiledModel


class Vector(NamedTuple):
    """The one variable of the trace."""

    name: str
    dim: str
    labels: Sequence[str]


def for_nutpie(density: EntryPoint, plan: Array, vector: Vector, start: Callable[[int], Array]) -> CompiledModel:
    """`start` gives a chain's first point from its seed."""
    return (_through_c if can_call_c() else _through_python)(density, plan, vector, start)


def can_call_c() -> bool:
    """How nutpie calls a C function is private to it. Where that has changed it calls Python, which is slower."""
    return passes(try_out, f"{nutpie.__version__} {numba.__version__}")


def try_out() -> None:
    """Both ways must give the same draws of a standard normal distribution."""
    problem = EntryPoint(_standard_normal, "a trial"), pack([[0]]), Vector("x", "axis", ["a", "b"])
    through_c, through_python = (
        nutpie.sample(way(*problem, lambda seed: np.ones(2)), draws=9, tune=9, chains=1, seed=1, progress_bar=False)
        for way in (_through_c, _through_python)
    )
    assert through_c["posterior"]["x"].equals(through_python["posterior"]["x"])


@compiled
def _standard_normal(point: Array, plan: Array, outputs: Array) -> bool:
    outputs[0], outputs[1], outputs[2] = -point[0], -point[1], -(point[0] ** 2 + point[1] ** 2) / 2
    return True


def _through_c(density: EntryPoint, plan: Array, vector: Vector, start: Callable[[int], Array]) -> CompiledModel:
    from nutpie.compile_pymc import CompiledPyMCModel

    (name, dim, labels), size, functions = vector, len(vector.labels), callbacks(density, plan)
    return CompiledPyMCModel(
        compiled_logp_func=functions.density,
        compiled_expand_func=functions.record,
        user_data=functions.target,
        shared_data={"plan": plan},  # which keeps it alive
        shared_var_keys={},
        initial_point_func=start,
        logp_func=None,
        expand_func=None,
        n_expanded=size,
        shape_info=([name], [slice(0, size)], [(size,)]),
        dims={name: (dim,)},
        reparameterized_names=[],
        _n_dim=size,
        _shapes={name: (size,)},
        _coords={dim: pd.Index(labels), "unconstrained_parameter": pd.Index(labels)},
    )


def _through_python(density: EntryPoint, plan: Array, vector: Vector, start: Callable[[int], Array]) -> CompiledModel:
    name, dim, labels = vector
    return from_pyfunc(
        len(labels),
        lambda: partial(density.value_and_grad, plan=plan),
        lambda *seeds: lambda point: {name: np.array(point)},
        [np.dtype(float)],
        [(len(labels),)],
        [name],
        coords={dim: list(labels)},
        dims={name: (dim,)},
        make_initial_point_fn=start,
    )
