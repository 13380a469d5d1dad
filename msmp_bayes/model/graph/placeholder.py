"""An Op that stands for a graph, so that a rewrite can put a thinner one in its place before anything is compiled."""

from collections.abc import Sequence

import pytensor
import pytensor.tensor as pt
from pytensor.compile.ops import ViewOp
from pytensor.graph import Apply, FunctionGraph, Op, Variable
from pytensor.scalar.basic import Identity
from pytensor.tensor.variable import TensorVariable

from msmp_bayes.data.arrays import Array

type Variables = Sequence[TensorVariable]


class Placeholder(Op):
    """Its meaning is the graph that `written_out` makes of its inputs."""

    def written_out(self, inputs: Variables) -> TensorVariable:
        raise NotImplementedError

    def perform(self, node: Apply, inputs: Sequence[Array], outputs: list[list[Array | None]]) -> None:
        """Only a mode without rewrites comes here, such as that in which PyMC finds the shapes for a diagram."""
        if not hasattr(node.tag, "interpreted"):
            arguments = [variable.type() for variable in node.inputs]
            how = {"mode": "FAST_COMPILE", "on_unused_input": "ignore"}
            node.tag.interpreted = pytensor.function(arguments, self.written_out(arguments), **how)
        outputs[0][0] = node.tag.interpreted(*inputs)

    def do_constant_folding(self, fgraph: FunctionGraph, node: Apply) -> bool:
        return False

    def pullback(self, inputs: Variables, outputs: Variables, cotangents: Variables) -> list[Variable]:
        copies = [variable.copy() for variable in inputs]  # one input may be an ancestor of another
        known = {self.written_out(copies): cotangents[0]}
        return pt.grad(None, copies, known_grads=known, disconnected_inputs="ignore", consider_constant=copies)


def is_copy(tensor: TensorVariable) -> bool:
    op = tensor.owner and tensor.owner.op
    return isinstance(op, ViewOp) or isinstance(getattr(op, "scalar_op", None), Identity)


def before_copies(tensor: TensorVariable) -> TensorVariable:
    """PyMC puts a copy around each variable that it names or clones."""
    while is_copy(tensor):
        tensor = tensor.owner.inputs[0]
    return tensor
