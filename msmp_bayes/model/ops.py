"""PyTensor Ops around the compiled kernels.

Data and design matrices reach the Ops as a plan, an ordinary input, so one compiled Op serves every model.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, disconnected_type, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

from msmp_bayes.compiling.decorators import source_hash
from msmp_bayes.compiling.entry import EntryPoint
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.whole import log_likelihood
from msmp_bayes.model.links import link, link_reverse

type Call = Callable[[Array, Array, int], Array]


class _KernelOp(Op):
    """`make_function` says once how the kernel is called, for Python and for Numba alike."""

    __props__ = ()
    kernel: EntryPoint

    @staticmethod
    def make_function(call: Call) -> Callable[..., Any]:
        raise NotImplementedError

    def perform(self, node: Apply, inputs: Sequence[Array], outputs: list[list[Any]]) -> None:
        results = self.make_function(self.kernel)(*map(np.ascontiguousarray, inputs))
        for output, result in zip(outputs, results if len(outputs) > 1 else [results]):
            output[0] = result


def _vector(value: Any) -> Any:
    return pt.as_tensor_variable(value, ndim=1).astype("float64")


class LogLikelihood(_KernelOp):
    """(values, plan) → the log-likelihood, and its gradient by the values."""

    kernel = log_likelihood

    def make_node(self, values: Any, plan: Any) -> Apply:
        values = _vector(values)
        return Apply(self, [values, plan], [pt.dscalar(), values.type()])

    @staticmethod
    def make_function(call: Call) -> Callable[..., Any]:
        def function(values: Array, plan: Array) -> tuple[Array, Array]:
            outputs = call(values, plan, len(values) + 1)
            return np.array(outputs[-1]), outputs[:-1]

        return function

    def infer_shape(self, node: Apply, shapes: Sequence[Any]) -> list[Any]:
        return [(), shapes[0]]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[True, True], [False, False]]

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        if not isinstance(cotangents[1].type, DisconnectedType):
            return [
                grad_not_implemented(self, 0, inputs[0], "The likelihood has no second derivative."),
                disconnected_type(),
            ]
        return [cotangents[0] * outputs[1], disconnected_type()]


class Link(_KernelOp):
    """(standardised coefficients, plan) → values."""

    kernel = link

    def make_node(self, z: Any, plan: Any) -> Apply:
        return Apply(self, [_vector(z), plan], [pt.dvector()])

    @staticmethod
    def make_function(call: Call) -> Callable[..., Any]:
        def function(z: Array, plan: Array) -> Array:
            return call(z, plan, (plan[1] - plan[0]) // 2)  # the plan's first part has one number for each value

        return function

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[True], [False]]

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        return [LinkPullback()(inputs[0], outputs[0], cotangents[0], inputs[1]), disconnected_type()]


class LinkPullback(_KernelOp):
    """(standardised coefficients, values, gradient by the values, plan) → gradient by the coefficients."""

    kernel = link_reverse

    def make_node(self, z: Any, values: Any, d_values: Any, plan: Any) -> Apply:
        return Apply(self, [z, values, _vector(d_values), plan], [z.type()])

    @staticmethod
    def make_function(call: Call) -> Callable[..., Any]:
        def function(z: Array, values: Array, d_values: Array, plan: Array) -> Array:
            inputs = np.empty(len(z) + 2 * len(values))
            for i in range(len(z)):
                inputs[i] = z[i]
            for i in range(len(values)):
                inputs[len(z) + i], inputs[len(z) + len(values) + i] = values[i], d_values[i]
            return call(inputs, plan, len(z))

        return function

    def infer_shape(self, node: Apply, shapes: Sequence[Any]) -> list[Any]:
        return [shapes[0]]


@register_funcify_default_op_cache_key(_KernelOp)
def _to_numba(op: _KernelOp, **kwargs: Any) -> tuple[Any, int]:
    external = op.kernel.external()

    @numba_njit
    def call(inputs: Array, plan: Array, size: int) -> Array:
        # A copy of the inputs is sure to be contiguous.
        both = np.empty(len(inputs) + np.int64(size))
        for i in range(len(inputs)):
            both[i] = inputs[i]
        outputs = both[len(inputs) :]
        external(both[: len(inputs)], plan, outputs)
        return outputs

    function = numba_njit(op.make_function(call))
    return function, int(op.kernel.digest, 16) ^ int(source_hash(function), 16)
