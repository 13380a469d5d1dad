"""How `pm.do` on a factory's named variables reaches the likelihood.

The link step goes from z to all the parameters at once, so `capture` and `capture_coef` would be side branches of the
graph. A `Rejoin` node leads each of them back. While its variable is as the factory made it, the node is dropped before
anything is compiled, and the graph stays thin.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.rewriting import logprob_rewrites_db
from pytensor.compile import optdb
from pytensor.compile.ops import ViewOp
from pytensor.gradient import disconnected_type
from pytensor.graph import Apply, FunctionGraph, Op, Variable, node_rewriter
from pytensor.graph.rewriting.basic import out2in
from pytensor.graph.traversal import ancestors, explicit_graph_inputs
from pytensor.scalar.basic import Identity
from pytensor.tensor.rewriting.basic import register_specialize
from pytensor.tensor.variable import TensorVariable

from msmp_bayes.data.arrays import Array
from msmp_bayes.errors import InputError
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.likelihood.dimensions import SUM_TOLERANCE
from msmp_bayes.model.graph.fixed_shapes import is_random
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.linking.cells import reduce_to
from msmp_bayes.model.linking.predictors import Predictor
from msmp_bayes.model.stating.sd_prior import SdPrior
from msmp_bayes.model.views.labels import Labelled

type Step = Callable[[TensorVariable], TensorVariable]  # z → z as it follows from one named variable


class Junction(NamedTuple):
    """The inputs of a `Rejoin` node."""

    plain: TensorVariable  # z, or the kernel's values
    altered: TensorVariable  # the same with `named` put in its place; NaN unless that is `valid`
    made: TensorVariable  # the variable as the factory computes it
    named: TensorVariable  # the variable in the model, which `pm.do` replaces
    valid: TensorVariable

    @property
    def is_untouched(self) -> bool:
        variable = self.named
        while variable is not self.made and _is_copy(variable):
            variable = variable.owner.inputs[0]
        return variable is self.made


def _is_copy(variable: Variable) -> bool:
    op = variable.owner and variable.owner.op
    return isinstance(op, ViewOp) or isinstance(getattr(op, "scalar_op", None), Identity)


class _CheckedInputs(list[Variable]):
    """The inputs of a node, which refuse to close a circle. `pm.do` looks for none, and would never return from one."""

    node: Apply

    def __setitem__(self, index: int, new: Variable) -> None:  # type: ignore[override]
        if self.node.outputs[0] in ancestors([new]):
            raise InputError(
                f"pm.do cannot make {self.node.op.name_in_model} depend on a variable that follows from it: "
                "that is a circle. Give it a number, or an expression of other variables."
            )
        super().__setitem__(index, new)


class _RejoinNode(Apply):
    def __setattr__(self, name: str, value: list[Variable]) -> None:
        if name == "inputs":
            value = _CheckedInputs(value)
            value.node = self
        super().__setattr__(name, value)


class Rejoin(Op):
    """A `Junction` → its `plain` vector if the variable is untouched, and otherwise the `altered` one."""

    def __init__(self, blueprint: Blueprint, name: str, requirement: str) -> None:
        """`requirement` ends the sentence that refuses a value which is not valid."""
        self.blueprint, self.name, self.requirement = blueprint, name, requirement
        self.name_in_model: str = pm.modelcontext(None).name_for(name)

    def make_node(self, *inputs: TensorVariable) -> Apply:
        return _RejoinNode(self, list(inputs), [inputs[0].type()])

    @staticmethod
    def chosen(inputs: Sequence[Variable]) -> int:
        """The position of the input that is passed on."""
        return 0 if Junction(*inputs).is_untouched else 1

    def perform(self, node: Apply, inputs: Sequence[Array], outputs: list[list[Array | None]]) -> None:
        outputs[0][0] = inputs[self.chosen(node.inputs)].copy()

    def infer_shape(self, *arguments: Sequence[tuple[Variable, ...]]) -> list[tuple[Variable, ...]]:
        *_, shapes = arguments  # what comes before them depends on the release of PyTensor
        return [shapes[0]]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[i == self.chosen(node.inputs)] for i in range(len(node.inputs))]

    def pullback(
        self, inputs: Sequence[Variable], outputs: Sequence[Variable], cotangents: Sequence[Variable]
    ) -> list[Variable]:
        return [cotangents[0] if i == self.chosen(inputs) else disconnected_type() for i in range(len(inputs))]


@node_rewriter([Rejoin])
def _drop_untouched_rejoin(fgraph: FunctionGraph, node: Apply) -> list[Variable] | None:
    junction = Junction(*node.inputs)
    return [junction.plain] if junction.is_untouched else None


# First of all, in compiling and in deriving a density, so that no time goes into branches that will be dropped.
optdb.register("drop_rejoins", out2in(_drop_untouched_rejoin), "fast_run", "fast_compile", position=0)
logprob_rewrites_db.register("drop_rejoins", out2in(_drop_untouched_rejoin), "basic", position=-math.inf)


@register_specialize
@node_rewriter([Rejoin])
def _resolve_rejoin(fgraph: FunctionGraph, node: Apply) -> list[Variable]:
    """This comes later, so that `check_interventions` still finds the node when PyMC derives the density."""
    return [node.inputs[Rejoin.chosen(node.inputs)]]


def junctions(values: TensorVariable) -> dict[Rejoin, Junction]:
    """All that lead to these values, those of any other factory that they depend on among them."""
    nodes = (variable.owner for variable in ancestors([values]) if variable.owner)
    return {node.op: Junction(*node.inputs) for node in nodes if isinstance(node.op, Rejoin)}


def before_untouched(vector: TensorVariable) -> TensorVariable:
    """The same vector, before any junctions that change nothing."""
    while vector.owner and isinstance(vector.owner.op, Rejoin) and Junction(*vector.owner.inputs).is_untouched:
        vector = vector.owner.inputs[0]
    return vector


def check_interventions(values: TensorVariable) -> None:
    """Refuse numbers that a variable cannot take. Where they depend on a free variable, the density is zero instead."""
    for op, junction in junctions(values).items():
        valid = junction.valid
        if junction.is_untouched or list(explicit_graph_inputs(valid)) or any(map(is_random, ancestors([valid]))):
            continue
        if not valid.eval(mode="FAST_COMPILE"):
            raise InputError(f"pm.do cannot give {op.name_in_model} this value: {op.requirement}.")


def _name(name: str, made: TensorVariable, dims: Sequence[str]) -> TensorVariable:
    """The copy keeps the two apart when PyMC clones the model, so that `pm.do` on the clone replaces only one."""
    return pm.Deterministic(name, made.copy(), dims=tuple(dims))


def _placed(vector: TensorVariable, places: Array, new: TensorVariable, valid: TensorVariable) -> TensorVariable:
    return vector[places].set(pt.where(valid, new, np.nan))


def _places(*slices: slice) -> Array:
    return np.concatenate([np.arange(at.start, at.stop) for at in slices])


def _are_finite(numbers: TensorVariable) -> TensorVariable:
    return (abs(numbers) < np.inf).all()


_FINITE = "every element must be a finite number"


def with_own_coefficients(z: TensorVariable, blueprint: Blueprint, name: str, own: TensorVariable) -> TensorVariable:
    """Coefficients under a prior of the user's own lead to z already. The junction only says where they are."""
    return Rejoin(blueprint, name, _FINITE)(z, z, own, own, _are_finite(own))


def name_coefficients(blueprint: Blueprint, predictor: Predictor, made: TensorVariable, dim: str) -> Step:
    """Add a formula's coefficients to the model."""
    named, rejoin = _name(predictor.coef_name, made, [dim]), Rejoin(blueprint, predictor.coef_name, _FINITE)
    standard, valid = np.linalg.inv(predictor.basis) @ (named - predictor.centre), _are_finite(named)
    places = _places(blueprint.predictors[predictor])
    return lambda z: rejoin(z, _placed(z, places, standard, valid), made, named, valid)


def name_sds(blueprint: Blueprint, predictor: Predictor, made: TensorVariable, dim: str) -> Step:
    """Add the sds of its random terms."""
    name = f"{predictor.name}_sd"
    requirement = "every sd must be above zero. To do without a term, leave it out of the formula"
    named, rejoin = _name(name, made, [dim]), Rejoin(blueprint, name, requirement)
    standard, valid = _standard_sd(named, blueprint.specification.priors.sd), _are_finite(named) & (named > 0).all()
    places = np.array([blueprint.terms[effect].start for effect in predictor.effects])
    return lambda z: rejoin(z, _placed(z, places, standard, valid), made, named, valid)


def _standard_sd(sd: TensorVariable, prior: SdPrior) -> TensorVariable:
    """`SdPrior.standard` for a tensor."""
    warped = pt.log(sd / prior.median) / prior.spread
    return math.sqrt(2) * pt.erfcinv(2 * 0.5 ** pt.exp(warped)) if prior.exponential else warped


def name_effects(blueprint: Blueprint, predictor: Predictor, made: TensorVariable, dim: str) -> Step:
    """Add their levels. Levels that are given owe nothing to the sd, so z takes that at its median."""
    name = f"{predictor.name}_effect"
    named, rejoin = _name(name, made, [dim]), Rejoin(blueprint, name, _FINITE)
    sizes = [len(effect.levels) for effect in predictor.effects]
    down, up = np.repeat([(effect.down, effect.up) for effect in predictor.effects], sizes, axis=0).T
    standard = named / pt.where(named < 0, down, up) / blueprint.specification.priors.sd.median
    valid = _are_finite(named)
    terms = [blueprint.effects[effect] for effect in predictor.effects if effect.levels]
    sds, levels = np.array([at.start for at in terms]), _places(*(slice(at.start + 1, at.stop) for at in terms))
    return lambda z: rejoin(z, _placed(z[sds].set(0), levels, standard, valid), made, named, valid)


def with_parameter(
    values: TensorVariable,
    linked: TensorVariable,
    blueprint: Blueprint,
    name: str,
    labelled: Labelled,
    dims: Sequence[str],
) -> TensorVariable:
    """Add a parameter of the `linked` values to the model, and return `values` as they follow from it.

    What it holds for cells that cannot occur is ignored.
    """
    made = linked[labelled.place].reshape(labelled.mask.shape)
    if np.isnan(labelled.mask).any():
        made = pt.where(np.isnan(labelled.mask), np.nan, made)
    named = _name(name, made, dims)
    if not isinstance(labelled.place, slice):  # it is only a part of the parameter
        requirement = (
            "with (1 | animal) it is only that of the median animal. Set capture_coef, capture_sd or capture_effect, "
            "or give the factory a fixed capture"
        )
        never = pt.constant(False)
        return Rejoin(blueprint, name, requirement)(values, pt.full_like(values, np.nan), made, named, never)

    likelihood, is_share = blueprint.likelihood, DECLARATIONS[labelled.name].is_share
    shape = likelihood.slots.shapes[labelled.name]
    taken = ~np.isnan(labelled.mask).reshape(shape)
    if is_share:
        taken = taken & reduce_to(likelihood.dimensions.possible(labelled.name), shape)
    cells = np.flatnonzero(taken)
    new = named.ravel()[cells]
    valid, requirement = ((new >= 0) & (new <= 1)).all(), "every cell that can occur must lie between 0 and 1"
    if is_share:
        rows, row = np.unique(cells // shape[-1], return_inverse=True)
        totals = pt.zeros(len(rows), new.dtype)[row].inc(new)
        new, valid = new / totals[row], valid & (abs(totals - 1) <= SUM_TOLERANCE).all()
        requirement += ", and those of each row must sum to 1"
    altered = _placed(values, likelihood.slots.slices[labelled.name].start + cells, new, valid)
    return Rejoin(blueprint, name, requirement)(values, altered, made, named, valid)
