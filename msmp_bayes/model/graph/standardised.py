"""The default priors as PyMC variables, which its samplers move in standardised form.

Each variable has the distribution that the model states. Its *transform* gives the sampler independent standard normal
values in its place, as the log transform would give it the logarithm of an sd. Those values are the variable's
elements of z. So in a compiled density the priors reduce to one sum of squares, and z goes straight to the link step.
"""

import math
import warnings
from collections.abc import Callable

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.abstract import _logprob
from pymc.logprob.transforms import Transform
from pytensor.compile import optdb
from pytensor.graph import Apply, FunctionGraph, Variable, node_rewriter
from pytensor.graph.rewriting.basic import out2in
from pytensor.tensor.basic import Join, Split
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.rewriting.basic import register_canonicalize, register_stabilize
from pytensor.tensor.variable import TensorVariable

from msmp_bayes.data.arrays import Array
from msmp_bayes.model.graph.placeholder import Placeholder, Variables, before_copies
from msmp_bayes.model.stating.sd_prior import SdPrior

type Map = Callable[..., TensorVariable]  # of a vector, and of any sds on which its distribution depends


class _FromStandard(Placeholder):
    """(z, any sds) → a variable on its own scale."""

    def __init__(self, function: Map) -> None:
        self.function = function

    def make_node(self, z: TensorVariable, *sds: TensorVariable) -> Apply:
        return Apply(self, [z, *sds], [z.type()])

    def written_out(self, inputs: Variables) -> TensorVariable:
        return self.function(*inputs).astype(inputs[0].dtype)


def standard_values_of(tensor: TensorVariable) -> TensorVariable | None:
    """Return the elements of z behind a variable of this module, in a graph of the sampler's values."""
    node = before_copies(tensor).owner
    return node.inputs[0] if node and isinstance(node.op, _FromStandard) else None


class _StandardDensity(Placeholder):
    """z → its standard normal log density. `place` is the variable's position among the model's free variables."""

    __props__ = ("place",)

    def __init__(self, place: int) -> None:
        self.place = place

    def make_node(self, z: TensorVariable) -> Apply:
        return Apply(self, [z], [pt.dscalar()])

    def written_out(self, inputs: Variables) -> TensorVariable:
        return -((inputs[0].astype("float64") ** 2 + np.log(2 * np.pi)) / 2).sum()


class _Standardising(Transform):
    name, ndim_supp = "standardised", 1

    def __init__(self, distribution: type[pm.Distribution], to_standard: Map, from_standard: Map, sds: int) -> None:
        """The distribution's last `sds` parameters are further arguments of both functions."""
        self._distribution, self._to_standard, self._sds = distribution, to_standard, sds
        self._from_standard = _FromStandard(from_standard)
        self._density = _StandardDensity(len(pm.modelcontext(None).root.free_RVs))

    def forward(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        return self._to_standard(value, *inputs[len(inputs) - self._sds :]).astype(value.dtype)

    def backward(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        return self._from_standard(value, *inputs[len(inputs) - self._sds :])

    def log_jac_det(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        """The ratio of the two densities is the Jacobian. In this form it cancels the variable's own density."""
        own_density = _logprob(self._distribution.rv_op, [self.backward(value, *inputs)], *inputs)
        return self._density(value) - (own_density.sum(axis=-1) if own_density.ndim else own_density)


def add_coefficients(name: str, centre: Array, basis: Array, dim: str) -> TensorVariable:
    """Add centre + basis @ z to the model."""
    covariance = basis @ basis.T
    sds = np.sqrt(covariance.diagonal())
    if np.allclose(covariance / np.outer(sds, sds), np.eye(len(sds)), atol=1e-12):
        distribution, spread = pm.Normal, sds
    else:
        distribution, spread = pm.MvNormal, covariance

    def to_standard(coefficients: TensorVariable) -> TensorVariable:
        return (coefficients - centre) @ np.linalg.inv(basis).T

    def from_standard(z: TensorVariable) -> TensorVariable:
        return centre + z @ basis.T

    transform = _Standardising(distribution, to_standard, from_standard, sds=0)
    return distribution(name, centre, spread, shape=len(sds), dims=dim, default_transform=transform)


def add_sds(name: str, prior: SdPrior, size: int, dim: str) -> TensorVariable:
    """Add the sds of some random terms to the model."""
    mean = prior.median / math.log(2)  # if they are exponential

    def to_standard(sd: TensorVariable) -> TensorVariable:
        if prior.exponential:
            return math.sqrt(2) * pt.erfcinv(2 * pt.exp(-sd / mean))
        return (pt.log(sd) - prior.centre) / prior.spread

    def from_standard(z: TensorVariable) -> TensorVariable:
        if prior.exponential:
            tail = pt.erfc(abs(z) / math.sqrt(2)) / 2
            return -mean * pt.where(z > 0, pt.log(tail), pt.log1p(-tail))
        return pt.exp(prior.centre + prior.spread * z)

    distribution = pm.Exponential if prior.exponential else pm.LogNormal
    parameters = {"scale": mean} if prior.exponential else {"mu": prior.centre, "sigma": prior.spread}
    transform = _Standardising(distribution, to_standard, from_standard, sds=0)
    return distribution(name, **parameters, shape=size, dims=dim, default_transform=transform)


class _TwoPieceNormalRV(RandomVariable):
    name, signature, dtype = "two_piece_normal", "(),()->()", "floatX"
    _print_name = ("TwoPieceNormal", "\\operatorname{TwoPieceNormal}")

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, below: Array, above: Array, size: tuple[int, ...] | None) -> Array:
        z = rng.normal(size=np.broadcast_shapes(below.shape, above.shape) if size is None else size)
        return z * np.where(z < 0, below, above)


class TwoPieceNormal(pm.Continuous):
    """Two halves of normal distributions around zero, each with half the mass and an sd of its own."""

    rv_op = _TwoPieceNormalRV()

    @classmethod
    def dist(cls, below: TensorVariable, above: TensorVariable, **kwargs: object) -> TensorVariable:
        return super().dist([below, above], **kwargs)

    @staticmethod
    def support_point(variable: TensorVariable, *parameters: TensorVariable) -> TensorVariable:
        return pt.zeros(variable.type.shape, variable.dtype)

    @staticmethod
    def logp(value: TensorVariable, below: TensorVariable, above: TensorVariable) -> TensorVariable:
        return pm.Normal.logp(value, 0, _sd_of_side(value, below, above))


def _sd_of_side(value: TensorVariable, *sds: TensorVariable) -> TensorVariable:
    return pt.where(value < 0, *sds) if len(sds) == 2 else sds[0]


def add_effects(name: str, sd: TensorVariable, down: Array, up: Array, dim: str) -> TensorVariable:
    """Add random effects to the model. The sd of each is multiplied by `down` if it is negative, and else by `up`."""

    def to_standard(effects: TensorVariable, *sds: TensorVariable) -> TensorVariable:
        return effects / _sd_of_side(effects, *sds)

    def from_standard(z: TensorVariable, *sds: TensorVariable) -> TensorVariable:
        return z * _sd_of_side(z, *sds)

    settings = {"shape": len(up), "dims": dim}
    if np.array_equal(down, up):
        transform = _Standardising(pm.Normal, to_standard, from_standard, sds=1)
        return pm.Normal(name, 0, sd if np.all(up == 1) else sd * up, **settings, default_transform=transform)
    transform = _Standardising(TwoPieceNormal, to_standard, from_standard, sds=2)
    return TwoPieceNormal(name, sd * down, sd * up, **settings, default_transform=transform)


@register_stabilize
@node_rewriter([pt.add])
def _join_standard_densities(fgraph: FunctionGraph, node: Apply) -> list[Variable] | None:
    """They take the very vector that goes to the link step, so that the gradient is not cut up either."""
    densities = [term.owner for term in node.inputs if term.owner and isinstance(term.owner.op, _StandardDensity)]
    if len(densities) < 2:
        return None
    densities.sort(key=lambda density: density.op.place)
    others = [term for term in node.inputs if term.owner not in densities]
    pieces = [density.inputs[0] for density in densities]
    for client, _ in fgraph.clients[pieces[0]]:
        if isinstance(client.op, Join) and [vector for vector in client.inputs if vector.ndim] == pieces:
            return [pt.add(densities[0].op.written_out(client.outputs), *others)]
    return None


@register_canonicalize
@node_rewriter([Join])
def _leave_gradient_whole(fgraph: FunctionGraph, node: Apply) -> list[Variable] | None:
    """A sampler joins the gradient by each variable into one vector, which is what it was split from."""
    pieces = [vector for vector in node.inputs if vector.ndim]
    split = pieces[0].owner
    if node.outputs[0].ndim == 1 and split and isinstance(split.op, Split) and split.outputs == pieces:
        return [split.inputs[0]]
    return None


@node_rewriter([_FromStandard, _StandardDensity])
def _write_out(fgraph: FunctionGraph, node: Apply) -> list[Variable]:
    return [node.op.written_out(node.inputs)]


# After the rewrites of `parameter_ops.py`, which look for `_FromStandard`.
optdb.register("write_out_standardised", out2in(_write_out), "fast_run", "fast_compile", position=-0.5)
warnings.filterwarnings("ignore", "Numba will use object mode to run two_piece_normal")  # only for prior draws
