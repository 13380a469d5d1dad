"""The log-likelihood of animals with a numeric covariate, from the parameters at a few of its values.

An animal's log-likelihood is smooth in its covariate x, so the polynomial through a few *nodes* comes close to it:

    log L_j(x)  ≈  Σ_k w_k(x) log L_j(x_k),  with Lagrange's weights w_k.

Summed over the animals, that is the log-likelihood of one stratum for each node, which holds every history with the
frequency w_k(x). The nodes are among the data's own strata, so an *interpolant* is another plan for the same values.
"""

from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from msmp_bayes.data.arrays import Array, distinct_rows
from msmp_bayes.data.captures import Captures
from msmp_bayes.likelihood.declarations import states_are_certain
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.likelihood.planning.distinct import StratumHistories, histories_of_rows
from msmp_bayes.likelihood.planning.plan import plan_likelihood, plan_reports
from msmp_bayes.likelihood.priors import kernel_prior

_NODES = (16, 24, 36, 54, 81, 122)  # of each interpolant in turn
_COST_OF_NODE = 6  # in strata of one animal. It depends on the model, and is mostly 3 to 10
_MOST_COST = 0.5  # of all the interpolants together, against the exact likelihood
_FEWEST = 2  # interpolants, so that one can check another
_PLANNED: WeakKeyDictionary[PlannedLikelihood, list[Array]] = WeakKeyDictionary()


class Family(NamedTuple):
    """Wild strata that differ only in the covariate."""

    strata: Array
    x: Array


def plan_interpolants(likelihood: PlannedLikelihood) -> list[Array]:
    """Plans with more and more nodes, or none if they would not pay."""
    if likelihood not in _PLANNED:
        _PLANNED[likelihood] = list(_plans(likelihood))
    return _PLANNED[likelihood]


def _plans(likelihood: PlannedLikelihood) -> Iterator[Array]:
    """With uncertain states, news or ghosts, histories are followed by themselves, and are no cheaper at a node."""
    data, slots = likelihood.data, likelihood.slots
    is_plain = states_are_certain(slots.shapes) and not (slots.has_news or slots.has_ghosts)
    if not (data.strata.individual and likelihood.wild and is_plain):
        return
    families = _families(data)
    for nodes in _affordable(families, n_strata=len(likelihood.caught)):
        interpolated = [family for family in families if nodes * _COST_OF_NODE < len(family.strata)]
        replaced = {stratum for family in interpolated for stratum in family.strata}
        terms = [term for term in likelihood.histories if term.stratum not in replaced]
        terms += [term for family in interpolated for term in _terms_at_nodes(likelihood, family, nodes)]
        terms.sort(key=lambda term: term.is_subtracted)
        reports = plan_reports(terms, slots)
        prior = kernel_prior(likelihood.prior)
        yield plan_likelihood(data, slots, terms, reports, prior)


def _families(data: Captures) -> list[Family]:
    """Of several covariates, the one with the most distinct values is interpolated."""
    strata = data.strata
    rows = strata.first_rows[: strata.wild]
    columns = [np.asarray(data.roster.covariates[name], float)[rows] for name in strata.individual]
    *others, x = sorted(columns, key=lambda column: len(np.unique(column)))
    _, family_of = np.unique(np.column_stack([strata.group_of[rows], *others]), axis=0, return_inverse=True)
    members = np.split(np.argsort(family_of, kind="stable"), np.cumsum(np.bincount(family_of))[:-1])
    return [Family(strata_of_family, x[strata_of_family]) for strata_of_family in members]


def _affordable(families: list[Family], n_strata: int) -> list[int]:
    """The numbers of nodes that are worth trying, even if all of them then prove too few."""
    sizes = np.array([len(family.strata) for family in families])
    costs = (n_strata - np.maximum(sizes - nodes * _COST_OF_NODE, 0).sum() for nodes in _NODES)
    chosen = [nodes for nodes, spent in zip(_NODES, accumulate(costs)) if spent <= _MOST_COST * n_strata]
    return chosen if len(chosen) >= _FEWEST else []


def lagrange_weights(x: Array, count: int) -> tuple[Array, Array]:
    """Choose `count` nodes among the distinct values x. Return their positions, and weights[node, value].

    Each next node lies where the product of the distances to the earlier ones is largest (Leja's rule). That keeps
    the weights small at every x, however the values are spread.
    """
    nodes = np.empty(count, int)
    weights = np.zeros((count, len(x)))
    product = x - x.mean()  # so the first node is the value farthest out
    for k in range(count):
        nodes[k] = node = np.abs(product).argmax()
        weights[k] = product / product[node] if k else 1.0
        weights[:k] -= np.outer(weights[:k, node], weights[k])
        product = weights[k] * (x - x[node])
    return nodes, weights


def _terms_at_nodes(likelihood: PlannedLikelihood, family: Family, count: int) -> Iterator[StratumHistories]:
    """Frequencies must be positive, so the histories whose weight at a node is negative make a term to subtract."""
    data, strata = likelihood.data, likelihood.data.strata
    rows = np.concatenate([strata.members[stratum] for stratum in family.strata])
    place_of_row = np.searchsorted(family.strata, strata.stratum_of[rows])
    first, history_of_row = distinct_rows(data.histories[rows], *data.roster.endings.take(rows))
    versions, coupled = likelihood.slots.versions, likelihood.coupled
    for node, weights in zip(*lagrange_weights(family.x, count)):
        freq = np.bincount(history_of_row, weights[place_of_row] * data.freq[rows])
        for is_negative, chosen in ((False, freq > 0), (True, freq < 0)):
            for condition in likelihood.conditions if chosen.any() else ():
                members = (rows[first[chosen]], abs(freq[chosen]))
                stratum = family.strata[node]
                term = histories_of_rows(data, *members, stratum, versions, coupled, condition, likelihood.has_N)
                yield term._replace(is_subtracted=term.is_subtracted != is_negative)
