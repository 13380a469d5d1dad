"""A model of several sites or species, each in a named submodel, taken apart into models with one likelihood each."""

from typing import NamedTuple

import pymc as pm
from pytensor.graph.traversal import ancestors
from pytensor.tensor.variable import TensorVariable

from msmp_bayes.errors import InputError, listing
from msmp_bayes.model.graph.distribution import find_likelihood, find_likelihoods
from msmp_bayes.model.graph.factory_variables import names_of_factory
from msmp_bayes.model.graph.inspecting import GraphView, view_of
from msmp_bayes.model.views.labels import SEPARATOR, prefix_of
from msmp_bayes.model.views.model_view import ModelView

_GROUPS_OF_A_FIT = (
    *("posterior", "prior", "posterior_predictive", "prior_predictive", "predictions", "sample_stats", "estimates"),
    *("log_likelihood", "log_prior", "observed_data", "constant_data", "captures"),
)


class Submodel(NamedTuple):
    """One likelihood of a model."""

    model: pm.Model  # under the likelihood's prefix: its own variables, those that it depends on, and the shared ones
    view: ModelView

    @property
    def name(self) -> str:
        return str(self.model.prefix)


def submodels_of(model: pm.Model) -> list[Submodel]:
    """One for each Stopover variable. An ordinary model is its own only submodel."""
    likelihoods = find_likelihoods(model)
    if len(likelihoods) < 2:
        view = view_of(model)
        name = prefix_of(find_likelihood(model).name)
        submodels = [Submodel(model if name == model.prefix else _part(model, name, [name]), view)]
    else:
        names = [prefix_of(variable.name) for variable in likelihoods]
        _check_names(names, likelihoods)
        parts = [_part(model, name, names) for name in names]
        # The other likelihoods bear on each posterior, so none is that of a factory's model alone.
        submodels = [Submodel(part, GraphView.of(part)) for part in parts]
    for submodel in submodels:
        _check_shared_names(submodel)
    return submodels


def _check_names(names: list[str], likelihoods: list[TensorVariable]) -> None:
    if "" in names or len(set(names)) < len(names):
        raise InputError(
            f"The model has several Stopover variables ({listing(variable.name for variable in likelihoods)}). Make "
            'each in a named submodel of its own, as in `with pm.Model("north"):`.'
        )
    reserved = [name for name in names if name in _GROUPS_OF_A_FIT]
    if reserved:
        raise InputError(f"A submodel cannot be named {reserved[0]!r}, which is a group of every fit. Rename it.")


def _check_shared_names(submodel: Submodel) -> None:
    """In a submodel's fit, the variables of its factory go without their prefix."""
    for name in names_of_factory(find_likelihood(submodel.model)):
        if submodel.name and name in submodel.model.named_vars:
            raise InputError(
                f"The model has a variable named {name}, and the fit of {submodel.name} needs that name for "
                f"{submodel.model.name_for(name)}. Rename it."
            )


def _owner(variable: TensorVariable, names: list[str]) -> str | None:
    """The innermost of these submodels that holds the variable. None for one that they share."""
    spellings = variable.name, variable.name.removeprefix("do_")  # as pm.do may rename it
    holding = [name for name in names if any(spelling.startswith(name + SEPARATOR) for spelling in spellings)]
    return max(holding, key=len, default=None)


def _part(model: pm.Model, name: str, names: list[str]) -> pm.Model:
    """A model of the same variables, not of copies, less those that matter only to the other submodels."""
    needed = set(ancestors([named for named in model.named_vars.values() if _owner(named, names) in (name, None)]))
    needed -= {variable for variable in find_likelihoods(model) if prefix_of(variable.name) != name}
    part = pm.Model(name, model=None)
    for dim, labels in model.coords.items():
        part.add_coord(dim, labels, length=model.dim_lengths[dim])
    for role in ("free_RVs", "observed_RVs", "deterministics", "potentials", "data_vars"):
        for variable in filter(needed.__contains__, getattr(model, role)):
            getattr(part, role).append(variable)
            part.add_named_variable(variable, model.named_vars_to_dims.get(variable.name))
    for variable in part.basic_RVs:
        transform = model.rvs_to_transforms[variable]
        value = model.rvs_to_values[variable]
        part.create_value_var(variable, transform=transform, default_transform=None, value_var=value)
    for variable in part.free_RVs:
        part.set_initval(variable, model.rvs_to_initial_values[variable])
    return part
