"""Graphs that were made under `floatX=float32`, for the steps that need double precision."""

from collections.abc import Sequence

from pytensor.graph.traversal import toposort
from pytensor.scalar import Cast
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.variable import TensorVariable


def in_double_precision(
    inputs: Sequence[TensorVariable], output: TensorVariable
) -> tuple[list[TensorVariable], TensorVariable]:
    """The same function of inputs of 64 bits. Its small differences then show its slopes, and not its rounding."""
    wider = {own: own.type.clone(dtype="float64")(own.name) for own in inputs if own.dtype == "float32"}
    for node in toposort([output], blockers=inputs):
        if not any(own in wider for own in node.inputs):
            continue
        given = [wider.get(own, own) for own in node.inputs]
        if isinstance(node.op, Elemwise) and isinstance(node.op.scalar_op, Cast) and node.out.dtype == "float32":
            results = [given[0].astype("float64")]
        elif hasattr(node.op, "inner_inputs"):  # an inner graph takes only the types that it was made for
            narrow = [new if new is old else new.astype(old.dtype) for new, old in zip(given, node.inputs)]
            results = node.clone_with_new_inputs(narrow).outputs
        else:
            results = node.clone_with_new_inputs(given, strict=False).outputs
        wider |= zip(node.outputs, results)
    return [wider.get(own, own) for own in inputs], wider.get(output, output)
