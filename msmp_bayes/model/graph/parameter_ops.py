"""The two Ops that stand between a factory's priors and its likelihood.

    capture_coef, capture_sd, capture_effect  →  `Parameter`  →  capture  →  `Assemble`  →  the likelihood

So the model's graph reads as the model does, and `pm.do` may replace any variable in it.
Before a graph is compiled, all of them give way to one call of the compiled link step, which keeps the graph thin.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.compile import optdb
from pytensor.compile.ops import ViewOp
from pytensor.graph import Apply, FunctionGraph, Op, Variable, node_rewriter
from pytensor.graph.rewriting.basic import out2in
from pytensor.graph.traversal import ancestors, explicit_graph_inputs
from pytensor.tensor.rewriting.basic import register_specialize, register_stabilize
from pytensor.tensor.variable import TensorVariable

from msmp_bayes.data.arrays import Array
from msmp_bayes.errors import InputError
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.likelihood.dimensions import SUM_TOLERANCE
from msmp_bayes.model.graph.fixed_shapes import is_random
from msmp_bayes.model.graph.ops import Link
from msmp_bayes.model.graph.placeholder import Placeholder, Variables, before_copies, is_copy
from msmp_bayes.model.graph.standardised import standard_values_of
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.linking.cells import reduce_to
from msmp_bayes.model.views.labels import Labelled

PLANS = 2  # the first inputs of each Op: the plans of the link step for coefficients, and for z


def _linked(blueprint: Blueprint, plans: Variables, coefficients: Mapping[str, TensorVariable]) -> TensorVariable:
    """Return the kernel's values for these coefficients, sds and levels. Those that are not given count as zero."""
    for_coefficients, for_z = plans
    sizes = blueprint.coefficient_sizes
    standard = {name: standard_values_of(tensor) for name, tensor in coefficients.items()}
    is_of_z = bool(standard) and None not in standard.values()
    parts = standard if is_of_z else coefficients
    vector = pt.concatenate([parts.get(name, np.zeros(size)) for name, size in sizes.items()] or [np.zeros(0)])
    if not is_of_z:
        return Link()(vector, for_coefficients)
    order = np.argsort(blueprint.places.by_variable)
    return Link()(vector if np.all(np.diff(order) > 0) else vector[order], for_z)


class _ClosesNoCircle(list[Variable]):
    """The inputs of a node. `pm.do` looks for no circle, and would never return from one."""

    node: Apply

    def __setitem__(self, index: int, new: Variable) -> None:  # type: ignore[override]
        if self.node.outputs[0] in ancestors([new]):
            raise InputError(
                f"pm.do cannot make the coefficients of {self.node.op.labelled.name} depend on a variable that follows "
                "from them: that is a circle. Give them numbers, or an expression of other variables."
            )
        super().__setitem__(index, new)


class _ParameterNode(Apply):
    def __setattr__(self, name: str, value: list[Variable]) -> None:
        if name == "inputs":
            value = _ClosesNoCircle(value)
            value.node = self
        super().__setattr__(name, value)


class Parameter(Placeholder):
    """(the plans, the variables called `names`) → one parameter on its natural scale."""

    def __init__(self, blueprint: Blueprint, labelled: Labelled, names: Sequence[str]) -> None:
        self.blueprint, self.labelled, self.names = blueprint, labelled, names

    def make_node(self, *inputs: TensorVariable) -> Apply:
        return _ParameterNode(self, list(inputs), [pt.tensor(dtype="float64", shape=self.labelled.mask.shape)])

    def coefficients(self, inputs: Variables) -> dict[str, TensorVariable]:
        return dict(zip(self.names, inputs[PLANS:]))

    def taken_from(self, values: TensorVariable) -> TensorVariable:
        """Cells that cannot occur are NaN."""
        mask = self.labelled.mask
        cells = values[self.labelled.place].reshape(mask.shape)
        return pt.where(np.isnan(mask), np.nan, cells) if np.isnan(mask).any() else cells

    def written_out(self, inputs: Variables) -> TensorVariable:
        return self.taken_from(_linked(self.blueprint, inputs[:PLANS], self.coefficients(inputs)))


class Entrance(NamedTuple):
    """One input of `Assemble`."""

    name: str  # in a fit. Empty for a parameter that the model does not name
    name_in_model: str
    labelled: Labelled
    made_by: Op | None  # a `Parameter`, unless the user supplied a variable for it


class Assemble(Placeholder):
    """(the plans, a tensor for each of the `entrances`) → the kernel's values."""

    def __init__(self, blueprint: Blueprint, entrances: Sequence[Entrance]) -> None:
        self.blueprint, self.entrances = blueprint, entrances

    def make_node(self, *inputs: TensorVariable) -> Apply:
        return Apply(self, list(inputs), [pt.dvector()])

    def replaced(self, inputs: Variables) -> list[tuple[Entrance, TensorVariable]]:
        """Return the parameters that do not follow from their formulas: the user supplied them, or `pm.do` did."""
        pairs = zip(self.entrances, inputs[PLANS:])
        return [(entrance, tensor) for entrance, tensor in pairs if not _is_made_by(tensor, entrance.made_by)]

    def coefficients(self, inputs: Variables) -> dict[str, TensorVariable]:
        """Return the coefficients, sds and levels that lead to the other parameters."""
        by_name: dict[str, TensorVariable] = {}
        for entrance, tensor in zip(self.entrances, inputs[PLANS:]):
            if _is_made_by(tensor, entrance.made_by):
                node = before_copies(tensor).owner
                by_name |= node.op.coefficients(node.inputs)
        return by_name

    def thin(self, inputs: Variables) -> TensorVariable:
        """Return the values from one call of the link step, with the replaced parameters put in their places."""
        values = _linked(self.blueprint, inputs[:PLANS], self.coefficients(inputs))
        for entrance, tensor in self.replaced(inputs):
            values = _placed(values, tensor, entrance, self.blueprint)
        return values

    def written_out(self, inputs: Variables) -> TensorVariable:
        values = pt.as_tensor(self.blueprint.values(np.zeros(self.blueprint.size)))
        for entrance, tensor in zip(self.entrances, inputs[PLANS:]):
            if _is_whole(entrance.labelled):
                values = _placed(values, tensor, entrance, self.blueprint)
        return values


class _Combined(ViewOp):
    """A mark on coefficients or sds that follow from other variables as the factory made them, and not by `pm.do`."""

    __props__ = ("variable",)

    def __init__(self, variable: str) -> None:
        self.variable = variable


def mark_combined(tensor: TensorVariable, name: str) -> TensorVariable:
    return _Combined(name)(tensor)


def is_combined(tensor: TensorVariable, name: str) -> bool:
    """Whether the tensor is one that `mark_combined` returned for this name."""
    while is_copy(tensor) and tensor.owner.op != _Combined(name):
        tensor = tensor.owner.inputs[0]
    return is_copy(tensor)


def _is_made_by(tensor: TensorVariable, op: Op | None) -> bool:
    node = before_copies(tensor).owner
    return node is not None and node.op is op


def _is_whole(labelled: Labelled) -> bool:
    """With `(1 | animal)`, for one, the named `capture` is only that of the median animal."""
    return isinstance(labelled.place, slice)


class Checked(Op):
    """(cells, whether they are valid) → the cells, or else NaN. It stays in the graph until its density is derived."""

    def __init__(self, refusal: str) -> None:
        self.refusal = refusal

    def make_node(self, cells: TensorVariable, valid: TensorVariable) -> Apply:
        return Apply(self, [cells, valid], [cells.type()])

    def perform(self, node: Apply, inputs: Sequence[Array], outputs: list[list[Array | None]]) -> None:
        outputs[0][0] = np.where(inputs[1], inputs[0], np.nan).astype(inputs[0].dtype)

    def do_constant_folding(self, fgraph: FunctionGraph, node: Apply) -> bool:
        return False

    def pullback(self, inputs: Variables, outputs: Variables, cotangents: Variables) -> list[Variable]:
        return [cotangents[0], inputs[1].zeros_like(dtype="float64")]


def _placed(values: TensorVariable, tensor: TensorVariable, entrance: Entrance, blueprint: Blueprint) -> TensorVariable:
    """Return the values with a parameter's cells taken from the tensor. Cells that cannot occur are ignored."""
    labelled, likelihood = entrance.labelled, blueprint.likelihood
    place = likelihood.slots.slices[labelled.name]
    refusal = f"{entrance.name_in_model} cannot take the value that it was given: "
    if not _is_whole(labelled):
        refusal += (
            "in this model it is only a part or a mean of the parameter, such as that of the median animal. Set its "
            "coefficients, sds or effects instead, or give the factory a fixed value."
        )
        return values[place].set(Checked(refusal)(values[place], pt.constant(False)))

    shape = likelihood.slots.shapes[labelled.name]
    is_share = DECLARATIONS[labelled.name].is_share
    is_taken = ~np.isnan(labelled.mask).reshape(shape)
    if is_share:
        is_taken = is_taken & reduce_to(likelihood.dimensions.possible(labelled.name), shape)
    cells = np.flatnonzero(is_taken)
    new = tensor.ravel()[cells].astype("float64")
    valid = ((new >= 0) & (new <= 1)).all()
    refusal += "every cell that can occur must lie between 0 and 1"
    if is_share:
        rows, row_of_cell = np.unique(cells // shape[-1], return_inverse=True)
        totals = pt.zeros(len(rows), "float64")[row_of_cell].inc(new)
        valid = valid & (abs(totals - 1) <= SUM_TOLERANCE).all()
        new = new / totals[row_of_cell]
        refusal += ", and those of each row must sum to 1"
    return values[place.start + cells].set(Checked(f"{refusal}.")(new, valid))


def assembly_of(values: TensorVariable) -> Apply:
    """Return the `Assemble` node behind the values that a factory gave its likelihood."""
    while not isinstance(values.owner.op, Assemble):
        values = values.owner.inputs[0]  # past the step that puts in the numbers of a prior on N
    return values.owner


def check_replacements(values: TensorVariable) -> None:
    """Refuse numbers that a parameter cannot take. If they depend on a free variable, its density is zero there."""
    for variable in ancestors([values]):
        op = variable.owner and variable.owner.op
        if isinstance(op, Assemble) and op.replaced(variable.owner.inputs):
            check_replacements(op.thin(variable.owner.inputs))
        if isinstance(op, Checked):
            valid = variable.owner.inputs[1]
            is_random_value = list(explicit_graph_inputs(valid)) or any(map(is_random, ancestors([valid])))
            if not is_random_value and not valid.eval(mode="FAST_COMPILE"):
                raise InputError(op.refusal)


@register_stabilize
@node_rewriter([Assemble])
def _write_out_assembly(fgraph: FunctionGraph, node: Apply) -> list[Variable]:
    return [node.op.thin(node.inputs)]


@register_stabilize
@node_rewriter([Parameter])
def _write_out_parameters(fgraph: FunctionGraph, node: Apply) -> dict[Variable, Variable] | None:
    """All the parameters of a model share one call of the link step, unless `pm.do` made one depend on another."""
    if any(isinstance(other.op, Assemble) for other in fgraph.apply_nodes):
        return None  # it must still find its parameters
    blueprint = node.op.blueprint
    siblings = [
        other for other in fgraph.toposort() if isinstance(other.op, Parameter) and other.op.blueprint is blueprint
    ]
    sources = set(ancestors([variable for sibling in siblings for variable in sibling.inputs]))
    if any(sibling.outputs[0] in sources for sibling in siblings):
        siblings = [node]
    coefficients: dict[str, TensorVariable] = {}
    for sibling in siblings:
        coefficients |= sibling.op.coefficients(sibling.inputs)
    values = _linked(blueprint, node.inputs[:PLANS], coefficients)
    return {sibling.outputs[0]: sibling.op.taken_from(values) for sibling in siblings}


@register_specialize
@node_rewriter([Checked])
def _write_out_check(fgraph: FunctionGraph, node: Apply) -> list[Variable]:
    cells, valid = node.inputs
    return [pt.where(valid, cells, np.nan)]


# Stabilising comes before a gradient is taken. In compiling they come earlier still, to save work on their inputs.
optdb.register("write_out_assemblies", out2in(_write_out_assembly), "fast_run", "fast_compile", position=-2)
optdb.register("write_out_parameters", out2in(_write_out_parameters), "fast_run", "fast_compile", position=-1)
