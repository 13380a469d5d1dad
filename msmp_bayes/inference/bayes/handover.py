"""Hand nutpie a density that is already compiled."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import nutpie
import pandas as pd
from nutpie.compiled_pyfunc import from_pyfunc

from msmp_bayes.compiling.callbacks import callbacks
from msmp_bayes.compiling.entry import EntryPoint
from msmp_bayes.data.arrays import Array

if TYPE_CHECKING:
    from nutpie.sample import CompiledModel

# How nutpie calls a C function is private to it. Under other releases it calls Python, which is slower.
_TESTED = ("0.16.10", "0.16.11")


class Vector(NamedTuple):
    """The one variable of the trace."""

    name: str
    dim: str
    labels: Sequence[str]


def for_nutpie(density: EntryPoint, plan: Array, vector: Vector, start: Callable[[int], Array]) -> CompiledModel:
    """`start` gives a chain's first point from its seed."""
    hand_over = _through_c if nutpie.__version__ in _TESTED else _through_python
    return hand_over(density, plan, vector, start)


def _through_c(density: EntryPoint, plan: Array, vector: Vector, start: Callable[[int], Array]) -> CompiledModel:
    from nutpie.compile_pymc import CompiledPyMCModel

    (name, dim, labels), size, compiled = vector, len(vector.labels), callbacks(density, plan)
    return CompiledPyMCModel(
        compiled_logp_func=compiled.density,
        compiled_expand_func=compiled.record,
        user_data=compiled.target,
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
