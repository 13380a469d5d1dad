"""The likelihood as an observed PyMC distribution."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.abstract import _logprob
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.variable import TensorVariable

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures, check_captures
from msmp_bayes.errors import InputError, listing
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.likelihood.dimensions import Dimensions, Shape, standard_arrays
from msmp_bayes.likelihood.impossible import check_possible
from msmp_bayes.likelihood.parameters import Parameters, Probabilities
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.likelihood.priors import (
    Numbers,
    PriorOnN,
    as_prior,
    is_free_N,
    is_symbolic,
    owners_of_N,
    prior_arguments,
)
from msmp_bayes.model.graph.fixed_shapes import check_shapes, is_random, keeping_shape
from msmp_bayes.model.graph.named_axes import by_position, check_axes_are_clear, has_named_axes, parameter_by_position
from msmp_bayes.model.graph.ops import LogLikelihood
from msmp_bayes.model.graph.parameter_ops import check_replacements
from msmp_bayes.model.graph.pointwise import AnimalLogLikelihoods, is_asked_pointwise
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.population.lives import simulate_caught

# Predictive draws are simulated in NumPy by design, so there is nothing for the user to mend.
warnings.filterwarnings("ignore", "Numba will use object mode to run StopoverRV")


class StopoverRV(RandomVariable):
    """All the histories of a study as one observation. Its parameters are the kernel's values and plan, and the
    histories for which that plan was made."""

    name = "stopover"
    signature = "(v),(p),(n,k)->(n,k)"
    dtype = "uint8"
    _print_name = ("Stopover", "\\operatorname{Stopover}")
    __props__ = (*RandomVariable.__props__, "likelihood", "blueprint")

    def __init__(self, likelihood: PlannedLikelihood, blueprint: Blueprint | None, **props: object) -> None:
        self.likelihood, self.blueprint = likelihood, blueprint
        super().__init__(**props)

    def rng_fn(
        self, rng: np.random.Generator, values: Array, plan: Array, histories: Array, size: Shape | None
    ) -> Array:
        """Draw as many histories as were observed, each conditional on its animal being caught."""
        batch = np.broadcast_to(values, (*(values.shape[:-1] if size is None else size), values.shape[-1]))
        if self.blueprint is not None:
            _check_numbers(self.blueprint, batch)
        draws = [simulate_caught(rng, self.likelihood, row[None])[0][0] for row in batch.reshape(-1, values.shape[-1])]
        return np.reshape(draws, (*batch.shape[:-1], *draws[0].shape))


def _check_numbers(blueprint: Blueprint, values: Array) -> None:
    """A value that `pm.do` could not give to a variable has become NaN."""
    arrays = blueprint.likelihood.slots.split(values)
    if spoilt := [blueprint.variant.public(name) for name in blueprint.parts if np.isnan(arrays[name]).any()]:
        raise InputError(
            f"No captures can be drawn, because {listing(spoilt)} cannot take the value that it was given. After "
            "pm.do, model.logp() says why."
        )


class _StopoverDistribution(pm.Distribution):
    """Defining this class is what tells PyMC the support point of `StopoverRV`."""

    rv_type = StopoverRV

    @staticmethod
    def support_point(variable: TensorVariable, *parameters: TensorVariable) -> TensorVariable:
        return inputs_of(variable).histories


@_logprob.register(StopoverRV)
def _log_density(
    op: StopoverRV, observed: list[TensorVariable], *inputs: TensorVariable, **_: object
) -> TensorVariable:
    values, plan, histories = inputs[-3:]
    check_observed(observed[0], histories)
    check_shapes(values)
    check_replacements(values)
    if is_asked_pointwise():
        return AnimalLogLikelihoods(op.likelihood, op.blueprint)(values)
    return LogLikelihood()(values, plan)[0]


def check_observed(observed: TensorVariable, histories: TensorVariable) -> None:
    if not (isinstance(observed, Constant) and np.array_equal(observed.data, histories.data)):
        raise InputError(
            "A Stopover variable gives the likelihood of its own captures only. Make a new model for other data."
        )


class Inputs(NamedTuple):
    """The parameters of a Stopover variable."""

    values: TensorVariable
    plan: TensorVariable
    histories: TensorVariable


def inputs_of(variable: TensorVariable) -> Inputs:
    return Inputs(*variable.owner.op.dist_params(variable.owner))


def observe(
    name: str, likelihood: PlannedLikelihood, values: TensorVariable, blueprint: Blueprint | None = None
) -> TensorVariable:
    """Add the likelihood to the current model."""
    model = pm.modelcontext(None)
    plan = pytensor.shared(likelihood.plan, name=model.name_for(f"{name}_plan"), borrow=True)
    histories = likelihood.data.histories[likelihood.data.roster.animal_rows]
    _, variable = StopoverRV(likelihood, blueprint)(
        values, plan, pt.constant(histories), rng=pt.random.shared_rng(seed=None), return_next_rng=True
    )
    return model.register_rv(variable, name, observed=pt.constant(histories))


def find_likelihoods(model: object) -> list[TensorVariable]:
    """The model's Stopover variables."""
    if not isinstance(model, pm.Model):
        raise InputError(
            f"Expected a PyMC model, but got {type(model).__name__}. Make one with mb.stopover_model(data)."
        )
    return [variable for variable in model.observed_RVs if isinstance(variable.owner.op, StopoverRV)]


def find_likelihood(model: object) -> TensorVariable:
    """The model's one Stopover variable."""
    likelihoods = find_likelihoods(model)
    if len(likelihoods) != 1:
        advice = "mb.sample and mb.add_abundance take several" if likelihoods else "Use pm.sample for it"
        raise InputError(
            f"This needs a model with exactly one Stopover variable, but it has {len(likelihoods)}. {advice}."
        )
    return likelihoods[0]


def check_own_variables(tensor: TensorVariable, what: str) -> None:
    """A random variable from elsewhere would be drawn afresh at each step instead of being sampled."""
    in_model = pm.modelcontext(None).root.basic_RVs
    for variable in ancestors([tensor], blockers=in_model):
        if is_random(variable) and variable not in in_model:
            raise InputError(
                f"{what} depends on the random variable {variable.name or variable.owner.op.name}, which is not "
                "part of this model. Create it, and make this call, inside the same `with pm.Model():` block."
            )


def prior_tensor(likelihood: PlannedLikelihood) -> TensorVariable:
    """The numbers of the prior on N as a flat tensor, with the PyMC variables among them in place."""
    data = likelihood.data
    columns = list(likelihood.numbers.T)
    count, owner = owners_of_N(data)
    for i, (name, value) in enumerate(prior_arguments(likelihood.prior).items()):
        what = f"{name} of the prior on N"
        if has_named_axes(value):
            value = by_position(what, value, {"group": data.groups or data.strata.labels}, {"group": "group"})
        if isinstance(value, TensorVariable):
            check_own_variables(value, what)
            shape = tuple(value.shape.eval(mode="FAST_COMPILE").tolist()) if value.ndim else ()
            if shape not in ((), (1,), (count,)):
                raise InputError(f"{what} must be a scalar, or have one value for each group.")
            columns[i] = pt.broadcast_to(keeping_shape(what, value, shape).reshape(shape), (count,))
            columns[i] = columns[i][owner] if data.strata.releases else columns[i]
    return pt.stack(columns, axis=1).ravel()


def Stopover(
    name: str,
    *,
    observed: Captures,
    N: PriorOnN | Numbers | TensorVariable | None = None,
    **parameters: Probabilities | TensorVariable | Sequence[TensorVariable | float] | None,
) -> TensorVariable:
    """Add the stopover likelihood to a PyMC model of your own.

    `mb.sample` works on the model and adds abundance to its posterior. Predictive draws have as many histories as
    were observed, each conditional on its animal being caught.

    Parameters
    ----------
    name : str
    observed : Captures
    N : prior, number or PyMC variable, optional
        As in `stopover_model`.
    **parameters
        The arguments of `Parameters`, in its shapes: numbers, arrays or tensors on the natural scale. Rows that
        must sum to 1 are checked at the initial point, and from then on divided by their sum. `pm.set_data` may
        change the values of a tensor, but not its shape. A variable with `dims`, or a tensor of `pymc.dims`, needs
        only the axes along which it varies, in any order, named as for a DataArray.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> data = mb.Captures.from_histories(["110", "011", "010"], occasions=[3])
    >>> with pm.Model() as model:
    ...     p = pm.Beta("p", 2, 2)
    ...     _ = mb.Stopover("captures", arrival=[1, 0, 0], retention=1, capture=p, observed=data)
    >>> model.observed_RVs
    [captures]
    """
    data = check_captures(observed)
    prior = as_prior(N)
    unknown = [key for key in parameters if key not in DECLARATIONS]
    if unknown:
        raise InputError(f"Stopover has no parameter {unknown[0]!r}. It takes {listing(DECLARATIONS, 20)}.")
    as_given = parameters
    parameters = {key: parameter_by_position(key, value, Dimensions.of(data)) for key, value in as_given.items()}
    tensors = {key: pt.as_tensor(value) for key, value in parameters.items() if _has_tensor(value)}
    for key, tensor in tensors.items():
        check_own_variables(tensor, key)
    starting = dict(zip(tensors, at_initial_point(pm.modelcontext(None), list(tensors.values()))))
    arrays, dimensions = standard_arrays(Parameters(**parameters | starting), Dimensions.of(data))
    for key, start in starting.items():
        check_axes_are_clear(key, as_given[key], start.shape, dimensions)
    likelihood = PlannedLikelihood(data, prior, {key: array.shape for key, array in arrays.items()})
    if not is_free_N(prior):
        check_possible(likelihood, likelihood.values_of(arrays))
    checked = {
        key: keeping_shape(key, tensor, starting[key].shape) for key, tensor in tensors.items() if starting[key].size
    }
    pieces = [checked.get(key, array).ravel() for key, array in arrays.items()]
    return observe(name, likelihood, pt.concatenate([*pieces, prior_tensor(likelihood)]))


def _has_tensor(value: object) -> bool:
    return any(map(_has_tensor, value)) if isinstance(value, list | tuple) else is_symbolic(value)


def at_initial_point(model: pm.Model, tensors: list[TensorVariable]) -> list[Array]:
    if not tensors:
        return []
    root = model.root
    function = root.compile_fn(
        root.replace_rvs_by_values(tensors), inputs=root.value_vars, mode="FAST_COMPILE", on_unused_input="ignore"
    )
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        return function(root.initial_point(0))
