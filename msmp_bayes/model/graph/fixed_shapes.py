"""The kernel's plan is made for tensors of given shapes. These checks keep `pm.set_data` from changing them."""

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.graph.traversal import ancestors, explicit_graph_inputs
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.random.op import RNGConsumerOp
from pytensor.tensor.variable import TensorVariable

from msmp_bayes.errors import InputError
from msmp_bayes.likelihood.dimensions import Shape


class ResizedError(InputError):
    """A tensor no longer has the shape for which the likelihood was planned."""


def keeping_shape(what: str, tensor: TensorVariable, shape: Shape) -> TensorVariable:
    """The tensor, in a form that raises an error when it is computed with another shape."""
    if tensor.type.shape == shape:
        return tensor
    # Written in terms of the data alone, the shape can be checked without values of the free variables.
    from_data = rewrite_graph(tensor.shape, include=("ShapeOpt", "canonicalize"), clone=True)
    shapes = [tensor.shape] if any(map(is_random, ancestors([from_data]))) else [tensor.shape, from_data]
    message = (
        f"{what} had the shape {shape} when the likelihood was made, and now has another. pm.set_data may change "
        "its values but not its shape. For another shape, make the model again."
    )
    return CheckAndRaise(ResizedError, message)(tensor, *(pt.eq(actual, np.array(shape)).all() for actual in shapes))


def check_shapes(values: TensorVariable) -> None:
    """Raise now what `keeping_shape` would raise later, when a sampler might show only an error code."""
    for variable in ancestors([values]):
        op = variable.owner and variable.owner.op
        if isinstance(op, CheckAndRaise) and op.exc_type is ResizedError:
            same = variable.owner.inputs[-1]
            if not list(explicit_graph_inputs(same)) and not same.eval(mode="FAST_COMPILE"):
                raise ResizedError(op.msg)


def is_random(variable: TensorVariable) -> bool:
    return bool(variable.owner) and isinstance(variable.owner.op, RNGConsumerOp)
