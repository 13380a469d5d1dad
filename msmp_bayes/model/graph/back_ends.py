"""How PyTensor compiles the Ops: with Numba, or on request with JAX."""

from __future__ import annotations

import os
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

import numba
import numpy as np
import pytensor
from pytensor.compile import optdb
from pytensor.graph import FunctionGraph
from pytensor.graph.rewriting.basic import graph_rewriter
from pytensor.link.numba.dispatch.basic import register_funcify_default_op_cache_key

from msmp_bayes.compiling.caches import discard_if_damaged, source_hash
from msmp_bayes.compiling.pipelines import NO_WRAPPERS
from msmp_bayes.data.arrays import Array
from msmp_bayes.model.graph.ops import KernelOp

if TYPE_CHECKING:
    from numba.core.dispatcher import Dispatcher


def _to_numba(op: KernelOp, **kwargs: object) -> tuple[Dispatcher, int]:
    """The Op as compiled graphs call it, and what to add to PyTensor's cache key, which ignores the code."""
    _mend_graph_cache()
    external = op.kernel.external()

    @numba.njit(**NO_WRAPPERS)
    def call(inputs: Array, plan: Array, size: int) -> Array:
        # A copy of the inputs is sure to be contiguous.
        both = np.empty(len(inputs) + np.int64(size))
        for i in range(len(inputs)):
            both[i] = inputs[i]
        outputs = both[len(inputs) :]
        external(both[: len(inputs)], plan, outputs)
        return outputs

    function = op.make_function(call)
    return numba.njit(function, **NO_WRAPPERS), int(op.kernel.digest, 16) ^ int(source_hash(function), 16)


@cache
def _mend_graph_cache() -> None:
    """Clear away compiled graphs that were cut short. They are many, so only each one's last byte is read at first."""
    for path in Path(pytensor.config.base_compiledir, "numba").glob("*.nb[ic]"):
        with suppress(OSError):
            with path.open("rb", buffering=0) as file:
                file.seek(max(file.seek(0, os.SEEK_END) - 1, 0))
                ends_as_a_pickle = file.read(1) == b"."
            if not ends_as_a_pickle:
                discard_if_damaged(path)


@graph_rewriter
def _register_with_jax(graph: FunctionGraph) -> None:
    """A rewrite that changes nothing. PyTensor runs it only on the way to JAX, so no other fit imports JAX."""
    import_module("msmp_bayes.model.graph.jax_ops")


def register() -> None:
    register_funcify_default_op_cache_key(KernelOp)(_to_numba)
    if __name__ not in optdb:  # it is there already when the module is reloaded
        optdb.register(__name__, _register_with_jax, "jax", position=0)
