"""The top-level priors of a PyMC model: those that are not the distribution of a hierarchy's levels."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.graph.traversal import ancestors
from pytensor.scalar import Mul
from pytensor.tensor.elemwise import DimShuffle
from pytensor.tensor.subtensor import AdvancedSubtensor, Subtensor
from pytensor.tensor.variable import TensorVariable

from msmp_bayes.data.arrays import Array
from msmp_bayes.model.views.draws import Draws

_OFFSETS = (pm.Normal, pm.StudentT, pm.ZeroSumNormal)  # the distributions of non-centred levels


def top_level_log_priors(model: pm.Model, draws: Draws, stated: Mapping[str, Array]) -> dict[str, Array]:
    """Return the log density of each at each draw, by its variable. `stated` has those that a factory knows."""
    levels = _centred_levels(model) | _non_centred_levels(model)
    names = [variable.name for variable in model.free_RVs if variable not in levels]
    others = [name for name in names if name not in stated]
    known = {name: stated[name] for name in names if name in stated}
    return known | (_log_densities(model, draws, others) if others else {})


def hyperparameters(model: pm.Model) -> list[TensorVariable]:
    """Return the free variables on which the distribution of another depends."""
    parents = set(ancestors([parameter for variable in model.free_RVs for parameter in variable.owner.inputs]))
    return [variable for variable in model.free_RVs if variable in parents]


def _is_random(tensors: list[TensorVariable], model: pm.Model) -> bool:
    return not set(model.free_RVs).isdisjoint(ancestors(tensors))


def _centred_levels(model: pm.Model) -> set[TensorVariable]:
    """Variables whose distribution depends on another."""
    return {variable for variable in model.free_RVs if _is_random(variable.owner.inputs, model)}


def _non_centred_levels(model: pm.Model) -> set[TensorVariable]:
    """Arrays of normal or Student's t variables that are multiplied by a random scale."""
    levels = set()
    for product in ancestors([*model.basic_RVs, *model.potentials]):
        if product.owner and isinstance(getattr(product.owner.op, "scalar_op", None), Mul):
            factors = list(map(_before_indexing, product.owner.inputs))
            for factor in set(factors) & set(model.free_RVs):
                scales = [other for other in factors if other is not factor]
                if factor.ndim and isinstance(factor.owner.op, _OFFSETS) and _is_random(scales, model):
                    levels.add(factor)
    return levels


def _before_indexing(tensor: TensorVariable) -> TensorVariable:
    while tensor.owner and isinstance(tensor.owner.op, DimShuffle | Subtensor | AdvancedSubtensor):
        tensor = tensor.owner.inputs[0]
    return tensor


def _log_densities(model: pm.Model, draws: Draws, names: list[str]) -> dict[str, Array]:
    posterior = xr.Dataset(coords={"chain": [0], "draw": np.arange(draws.count)})
    for variable in model.free_RVs:
        array = draws[variable.name]
        dims = [f"{variable.name}_{axis}" for axis in range(1, array.ndim)]
        posterior[variable.name] = ("chain", "draw", *dims), array[None]
    densities = pm.stats.compute_log_prior(
        xr.DataTree.from_dict({"posterior": posterior}),
        var_names=names,
        model=model,
        extend_inferencedata=False,
        progressbar=False,
        compile_kwargs={"mode": "FAST_COMPILE"},
    )
    return {name: array.reshape(draws.count, -1).sum(1) for name, array in Draws.of(densities).items()}
