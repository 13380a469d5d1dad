"""The Ops in JAX, as callbacks to the same compiled kernels. Only a graph on its way to JAX imports this module."""

from collections.abc import Callable
from functools import partial

import jax
import numpy as np
from jax.custom_derivatives import CustomVJPPrimal, SymbolicZero
from pytensor.compile import SharedVariable
from pytensor.graph import Apply, Constant
from pytensor.link.jax.dispatch import jax_funcify

from msmp_bayes.compiling.bundle import count_numbers
from msmp_bayes.model.graph.ops import NO_SECOND_DERIVATIVE, KernelOp, Link, LinkPullback, LogLikelihood

type Pair = tuple[jax.Array, jax.Array]
type Shapes = jax.ShapeDtypeStruct | tuple[jax.ShapeDtypeStruct, ...]


def _floats(*shape: int) -> jax.ShapeDtypeStruct:
    """Of 64 bits, unless JAX is set to 32."""
    return jax.ShapeDtypeStruct(shape, jax.dtypes.canonicalize_dtype(np.float64))


def _call_back(op: KernelOp, like: Shapes, *inputs: jax.Array) -> jax.Array:
    """Run an Op's kernel from JAX, once for each of a batch of chains or draws. `like` gives the outputs' shapes."""
    op.kernel.external()  # so that it is not compiled on one of JAX's threads
    function = op.make_function(op.kernel)

    def callback(*arrays: jax.Array) -> object:
        results = function(*map(np.ascontiguousarray, arrays))
        return jax.tree.map(lambda result, own: np.asarray(result, own.dtype), results, like)

    return jax.pure_callback(callback, like, *inputs, vmap_method="sequential")


def _value_and_gradient(values: jax.Array, plan: jax.Array) -> Pair:
    return _call_back(LogLikelihood(), (_floats(), _floats(len(values))), values, plan)


def _link_pullback(
    op: LinkPullback, z: jax.Array, values: jax.Array, d_values: jax.Array, plan: jax.Array
) -> jax.Array:
    return _call_back(op, _floats(len(z)), z, values, d_values, plan)


@jax_funcify.register(LogLikelihood)
def _log_likelihood_to_jax(op: LogLikelihood, **kwargs: object) -> Callable[..., Pair]:
    def forward(values: CustomVJPPrimal, plan: CustomVJPPrimal) -> tuple[Pair, jax.Array]:
        value, gradient = _value_and_gradient(values.value, plan.value)
        return (value, gradient), gradient

    def reverse(gradient: jax.Array, cotangents: Pair) -> tuple[jax.Array, None]:
        d_value, d_gradient = cotangents
        if not isinstance(d_gradient, SymbolicZero):
            raise NotImplementedError(NO_SECOND_DERIVATIVE)
        return d_value * gradient, None

    function = jax.custom_vjp(_value_and_gradient)
    function.defvjp(forward, reverse, symbolic_zeros=True)
    return function


@jax_funcify.register(Link)
def _link_to_jax(op: Link, node: Apply, **kwargs: object) -> Callable[..., jax.Array]:
    n_values = _count_values(node)

    def link(z: jax.Array, plan: jax.Array) -> jax.Array:
        return _call_back(op, _floats(n_values), z, plan)

    def forward(z: jax.Array, plan: jax.Array) -> tuple[jax.Array, tuple[jax.Array, ...]]:
        values = link(z, plan)
        return values, (z, values, plan)

    def reverse(kept: tuple[jax.Array, ...], d_values: jax.Array) -> tuple[jax.Array, None]:
        z, values, plan = kept
        return _link_pullback(op.reverse(), z, values, d_values, plan).astype(z.dtype), None

    function = jax.custom_vjp(link)
    function.defvjp(forward, reverse)
    return function


@jax_funcify.register(LinkPullback)
def _link_pullback_to_jax(op: LinkPullback, **kwargs: object) -> Callable[..., jax.Array]:
    return partial(_link_pullback, op)


def _count_values(node: Apply) -> int:
    """JAX must know the length of the link step's output before it runs."""
    _, plan = node.inputs
    if not isinstance(plan, Constant | SharedVariable):
        raise NotImplementedError("In JAX, the plan of the link step must be a constant or a shared variable.")
    return count_numbers(plan.data if isinstance(plan, Constant) else plan.get_value(borrow=True), node.op.outputs_at)
