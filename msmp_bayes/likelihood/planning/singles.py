"""The histories of one capture, which may be ghosts, and the models that can tell of those."""

from typing import NamedTuple

import numpy as np

from msmp_bayes.compiling.packing import packed
from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures
from msmp_bayes.errors import InputError
from msmp_bayes.likelihood.declarations import states_are_certain
from msmp_bayes.likelihood.kernel.ghosts import SinglesPlan
from msmp_bayes.likelihood.kernel.inputs import Sizes
from msmp_bayes.likelihood.planning.distinct import Histories, StratumHistories
from msmp_bayes.likelihood.planning.stepwise import plan_stepwise
from msmp_bayes.likelihood.priors import NegativeBinomial, Poisson, PriorOnN, Reciprocal, Released
from msmp_bayes.likelihood.slots import Slots


class Singles(NamedTuple):
    history: Array  # among those over the periods
    cell: Array  # of its capture, among all the (T, K, G)


def singles_of(own: StratumHistories, sizes: Sizes) -> Singles:
    """The levels must be coupled, so that a code stands for one history within one period."""
    cell_of_code = np.full(own.code_start[-1], -1)
    for t, (within, start) in enumerate(zip(own.within, own.code_start)):
        once = np.flatnonzero(np.count_nonzero(within.codes, axis=1) == 1)
        k = within.codes[once].argmax(1)
        state = within.codes[once].max(1).astype(int) - 1
        cell_of_code[start + once] = np.ravel_multi_index((t, k, state), (sizes.periods, sizes.occasions, sizes.states))
    cell = cell_of_code[own.between.codes.max(1, initial=0)]
    history = np.flatnonzero((np.count_nonzero(own.between.codes, axis=1) == 1) & (cell >= 0))
    return Singles(history, cell[history])


def with_singles_apart(own: StratumHistories, sizes: Sizes) -> tuple[StratumHistories, Array]:
    """The histories with no weight on the singles, and a packed `SinglesPlan` of those."""
    (rows, cell) = singles_of(own, sizes)
    (codes, beginnings, endings, weight, _) = own.between
    singles = Histories(codes[rows], beginnings.take(rows), endings.take(rows), weight[rows], rows)
    others = own.between._replace(weight=np.where(np.isin(np.arange(len(weight)), rows), 0.0, weight))
    return own._replace(between=others), packed(SinglesPlan(plan_stepwise(singles, sizes), cell))


def obstacle_in_data(data: Captures) -> str:
    """What these data have that cannot go with ghosts, if anything."""
    roster = data.roster
    obstacles = {
        "losses on capture or removals": data.lost.any() or data.design.grid.removal_days.any(),
        "releases": roster.releases is not None,
        "births, deaths or reports": roster.known is not None,
        "captures with no recorded state": roster.has_unknown,
    }
    return next((words for words, is_there in obstacles.items() if is_there), "")


def check_takes_ghosts(data: Captures, slots: Slots, prior: PriorOnN) -> None:
    if obstacle := obstacle_in_data(data):
        obstacle += ", which these data have"
    elif slots.sizes.experience > 1:
        obstacle = "a response to capture, since it is not known whose capture a ghost was"
    elif not states_are_certain(slots.shapes):
        obstacle = "states that may be unrecorded or mistaken"
    elif isinstance(prior, Released):
        obstacle = "a model without N, since ghosts come from all the animals. Use jolly_seber or stopover"
    elif not isinstance(prior, NegativeBinomial | Poisson | Reciprocal):
        obstacle = "a fixed or uniform N. Use a NegativeBinomial, Poisson or Reciprocal prior"
    if obstacle:
        raise InputError(f"misidentification cannot be used with {obstacle}.")
