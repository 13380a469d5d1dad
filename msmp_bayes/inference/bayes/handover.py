"""Hand nutpie a density that is already compiled. Its class for that is private, so `pyproject.toml` bounds nutpie."""

from collections.abc import Callable

import pandas as pd
from nutpie.compile_pymc import CompiledPyMCModel

from msmp_bayes.compiling.callbacks import callbacks
from msmp_bayes.compiling.entry import EntryPoint
from msmp_bayes.data.arrays import Array

POINT = "point"  # the one variable of the trace


def for_nutpie(density: EntryPoint, plan: Array, size: int, start: Callable[[int], Array]) -> CompiledPyMCModel:
    """Wrap the density of a vector of `size` numbers. `start` gives a chain's first point from its seed."""
    functions = callbacks(density, plan)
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
        shape_info=([POINT], [slice(0, size)], [(size,)]),
        dims={POINT: ("coordinate",)},
        reparameterized_names=[],
        _n_dim=size,
        _shapes={POINT: (size,)},
        _coords={"coordinate": pd.RangeIndex(size), "unconstrained_parameter": pd.RangeIndex(size)},
    )
