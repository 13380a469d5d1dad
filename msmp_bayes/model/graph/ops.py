"""PyTensor Ops around the compiled kernels.

Data and design matrices reach the Ops as a plan, an ordinary input, so one compiled Op serves every model.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, disconnected_type, grad_not_implemented
from pytensor.graph import Apply, Op, Variable

from msmp_bayes.compiling.bundle import count_numbers
from msmp_bayes.compiling.entry import EntryPoint
from msmp_bayes.compiling.guards import MISFIT
from msmp_bayes.data.arrays import Array
from msmp_bayes.errors import InputError
from msmp_bayes.likelihood.kernel.whole import log_likelihood
from msmp_bayes.model.linking.link_step import AT, link, link_reverse
from msmp_bayes.population.presence import OUTPUTS, presence, presence_reverse

type Call = Callable[[Array, Array, int], Array]
type Function = Callable[..., Array | tuple[Array, ...]]
type Shape = tuple[Variable, ...]
type Variables = Sequence[Variable]

NO_SECOND_DERIVATIVE = "The likelihood has no second derivative."


class KernelOp(Op):
    """`make_function` says once how the kernel is called, for Python and for Numba alike."""

    __props__ = ()
    kernel: EntryPoint

    @classmethod
    def make_function(cls, call: Call) -> Function:
        raise NotImplementedError

    def perform(self, node: Apply, inputs: Sequence[Array], outputs: list[list[Array | None]]) -> None:
        results = self.make_function(self.kernel)(*map(np.ascontiguousarray, inputs))
        for output, result in zip(outputs, results if isinstance(results, tuple) else [results]):
            output[0] = result


def _vector(value: pt.TensorLike) -> pt.TensorVariable:
    return pt.as_tensor_variable(value, ndim=1).astype("float64")


def _plan(value: pt.TensorLike) -> pt.TensorVariable:
    plan = pt.as_tensor_variable(value)
    if (plan.type.dtype, plan.type.ndim) != ("uint32", 1):
        raise TypeError(f"A plan is a vector of uint32, but this is a {plan.type}.")
    return plan


class LogLikelihood(KernelOp):
    """(values, plan) → the log-likelihood, and its gradient by the values."""

    kernel = log_likelihood

    def make_node(self, values: pt.TensorLike, plan: pt.TensorLike) -> Apply:
        values = _vector(values)
        return Apply(self, [values, _plan(plan)], [pt.dscalar(), values.type()])

    @classmethod
    def make_function(cls, call: Call) -> Function:
        def function(values: Array, plan: Array) -> tuple[Array, Array]:
            outputs = call(values, plan, len(values) + 1)
            return np.array(outputs[-1]), outputs[:-1]

        return function

    def infer_shape(self, *arguments: Sequence[Shape]) -> list[Shape]:
        *_, shapes = arguments  # what comes before them depends on the release of PyTensor
        return [(), shapes[0]]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[True, True], [False, False]]

    def pullback(self, inputs: Variables, outputs: Variables, cotangents: Variables) -> list[Variable]:
        if not isinstance(cotangents[1].type, DisconnectedType):
            return [grad_not_implemented(self, 0, inputs[0], NO_SECOND_DERIVATIVE), disconnected_type()]
        return [cotangents[0] * outputs[1], disconnected_type()]


class Link(KernelOp):
    """(standardised coefficients, plan) → values."""

    kernel = link
    outputs_at: int | Array = AT.base  # that part of the plan is as long as the output

    def make_node(self, z: pt.TensorLike, plan: pt.TensorLike) -> Apply:
        # Under floatX=float32 it still takes the model's own variable, and the kernel's caller widens the numbers.
        z = pt.as_tensor_variable(z, ndim=1)
        return Apply(self, [z if z.dtype == "float32" else _vector(z), _plan(plan)], [pt.dvector()])

    @classmethod
    def make_function(cls, call: Call) -> Function:
        outputs_at = np.int64(cls.outputs_at)

        def function(z: Array, plan: Array) -> Array:
            return call(z, plan, count_numbers(plan, outputs_at))

        return function

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[True], [False]]

    def pullback(self, inputs: Variables, outputs: Variables, cotangents: Variables) -> list[Variable]:
        return [self.reverse()(inputs[0], outputs[0], cotangents[0], inputs[1]), disconnected_type()]

    def reverse(self) -> LinkPullback:
        return LinkPullback()


class LinkPullback(KernelOp):
    """(standardised coefficients, values, gradient by the values, plan) → gradient by the coefficients."""

    kernel = link_reverse

    def make_node(self, z: pt.TensorLike, values: pt.TensorLike, d_values: pt.TensorLike, plan: pt.TensorLike) -> Apply:
        z = _vector(z)
        values = _vector(values)
        d_values = _vector(d_values)
        if len({*values.type.shape, *d_values.type.shape} - {None}) > 1:
            raise InputError(MISFIT)
        return Apply(self, [z, values, d_values, _plan(plan)], [z.type()])

    @classmethod
    def make_function(cls, call: Call) -> Function:
        def function(z: Array, values: Array, d_values: Array, plan: Array) -> Array:
            if len(values) != len(d_values):
                raise InputError(MISFIT)
            inputs = np.empty(len(z) + 2 * len(values))
            for i in range(len(z)):
                inputs[i] = z[i]
            for i in range(len(values)):
                inputs[len(z) + i] = values[i]
                inputs[len(z) + len(values) + i] = d_values[i]
            return call(inputs, plan, len(z))

        return function

    def infer_shape(self, *arguments: Sequence[Shape]) -> list[Shape]:
        *_, shapes = arguments
        return [shapes[0]]


class Presence(Link):
    """(values, plan) → the chances of being present, and the mean of N. It is called as the link step is."""

    kernel, outputs_at = presence, OUTPUTS

    def reverse(self) -> LinkPullback:
        return PresencePullback()


class PresencePullback(LinkPullback):
    kernel = presence_reverse
