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
    wider = {
        variable: variable.type.clone(dtype="float64")(variable.name)
        for variable in inputs
        if variable.dtype == "float32"
    }
    for node in toposort([output], blockers=inputs):
        if not any(variable in wider for variable in node.inputs):
            continue
        wide_inputs = [wider.get(variable, variable) for variable in node.inputs]
        if isinstance(node.op, Elemwise) and isinstance(node.op.scalar_op, Cast) and node.out.dtype == "float32":
            results = [wide_inputs[0].astype("float64")]
        elif hasattr(node.op, "inner_inputs"):  # an inner graph takes only the types that it was made for
            narrow = [new if new is old else new.astype(old.dtype) for new, old in zip(wide_inputs, node.inputs)]
            results = node.clone_with_new_inputs(narrow).outputs
        else:
            results = node.clone_with_new_inputs(wide_inputs, strict=False).outputs
        wider |= zip(node.outputs, results)
    return [wider.get(variable, variable) for variable in inputs], wider.get(output, output)
