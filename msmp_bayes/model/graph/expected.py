"""Expected abundance as a tensor, for a model that joins counts or other data to the captures."""

from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor.variable import TensorVariable

from msmp_bayes.compiling.packing import packed
from msmp_bayes.data.arrays import Array
from msmp_bayes.errors import InputError, listing
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.likelihood.priors import NO_N, Released, kernel_prior
from msmp_bayes.model.graph.distribution import find_likelihoods, inputs_of
from msmp_bayes.model.graph.ops import Presence
from msmp_bayes.model.views.labels import prefix_of
from msmp_bayes.population.presence import PRESENCE_MARK, PresencePlan

_TINY = 1e-300


def expected_abundance(
    model: pm.Model | None = None,
    *,
    by: str | None = None,
    unmarked: bool = False,
    group: int | str | None = None,
) -> TensorVariable:
    """Return the expected number of animals in each period, as a tensor that the sampler can differentiate.

    It is the paper's N × P(present), with every term and extension of the model. N is summed out of the likelihood, so
    here it is its mean, given the parameters and the number caught. For counts to inform N itself, give the model
    `N=mb.Poisson(mu)` with a variable `mu`.

    Parameters
    ----------
    model : pm.Model, optional
        From a factory, or with a `Stopover` variable. By default the current one. Among several, give the submodel.
    by : "occasion", optional
        The animals that are there on each occasion. Past a period's last occasion there are none.
    unmarked : bool
        Only the wild animals that have not been caught before.
    group : label, optional
        One group. By default, all the animals.

    Returns
    -------
    tensor
        Of shape (periods,), or (periods, occasions). An animal that was lost on capture is taken out from the next
        period on, with the prospects of a recruit.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> with mb.flexible_model(mb.example_study().data) as model:
    ...     _ = pm.Poisson("counts", pm.Beta("seen", 1, 1) * mb.expected_abundance(), observed=[80, 95, 90, 105, 88])
    >>> mb.expected_abundance(model, by="occasion").type.shape
    (5, 8)
    """
    if by not in (None, "occasion"):
        raise InputError(f"by must be 'occasion', or be left out: got {by!r}.")
    variable = _own_likelihood(pm.modelcontext(model))
    likelihood = variable.owner.op.likelihood
    values = inputs_of(variable).values
    if isinstance(likelihood.prior, Released):
        raise InputError(f"N is {NO_N}.")
    if likelihood.slots.has_ghosts:
        raise InputError("Expected abundance cannot be a term of a model with misidentification.")
    strata = likelihood.data.strata.of_group(group)
    wild = strata[strata < likelihood.wild]
    released = strata[strata >= likelihood.wild]
    sought = _passes(likelihood, values, wild, sought=True)
    if unmarked:
        return pt.tensordot(sought.N, sought.there if by else sought.attends, 1)
    N = pt.concatenate([sought.N, likelihood.released[released]])
    everyone = _passes(likelihood, values, strata, sought=False)
    present = N[:, None] * everyone.attends
    if (lost := _lost(likelihood, strata)).any():
        remains = _passes(likelihood, values, strata, sought=False, entry=lost).attends - lost
        present = pt.maximum(present - remains * lost.any(1, keepdims=True), 0)
    return ((present / pt.maximum(everyone.attends, _TINY))[..., None] * everyone.there if by else present).sum(0)


def _own_likelihood(model: pm.Model) -> TensorVariable:
    likelihoods = find_likelihoods(model)
    of_submodel = (
        likelihoods
        if len(likelihoods) == 1
        else [variable for variable in likelihoods if prefix_of(variable.name) == model.prefix]
    )
    if len(of_submodel) != 1:
        has = (
            f"{listing(variable.name for variable in likelihoods)}. Give one's submodel"
            if likelihoods
            else "none. Add it first"
        )
        raise InputError(f"Expected abundance needs one Stopover variable, but the model has {has}.")
    return of_submodel[0]


def _lost(likelihood: PlannedLikelihood, strata: Array) -> Array:
    """(strata, T): the animals that were lost on capture, or removed."""
    data = likelihood.data
    lost = np.zeros((len(likelihood.caught), len(likelihood.data.periods)))
    period = data.roster.endings.over(data.occasions).step
    np.add.at(lost, (data.strata.stratum_of, period), data.freq * data.lost)
    return lost[strata]


class Passes(NamedTuple):
    """The first axis of each is the stratum."""

    N: TensorVariable
    attends: TensorVariable  # (strata, T)
    there: TensorVariable  # (strata, T, K)


def _passes(
    likelihood: PlannedLikelihood, values: TensorVariable, strata: Array, sought: bool, entry: Array | None = None
) -> Passes:
    (T, K, _) = likelihood.data.design.grid.shape
    count = len(strata)
    plan = PresencePlan(
        outputs=np.zeros(count * (1 + T + T * K)),
        inputs=likelihood.slots.inputs_plan,
        prior=kernel_prior(likelihood.prior),
        stratum=strata,
        sought=np.full(count, sought),
        caught=likelihood.caught[strata] * sought,
        entry=np.zeros((count, T)) if entry is None else entry,
    )
    table = Presence()(values, pt.constant(packed(plan, PRESENCE_MARK))).reshape((count, 1 + T + T * K))
    return Passes(table[:, 0], table[:, 1 : 1 + T], table[:, 1 + T :].reshape((count, T, K)))
