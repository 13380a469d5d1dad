"""The kernel's chains as NumPy arrays, for a batch of strata or of draws at once."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from msmp_bayes.compiling.decorators import cached, compiled
from msmp_bayes.compiling.guards import require_fit
from msmp_bayes.compiling.waiting import announcing
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.dimensions import Dimensions
from msmp_bayes.likelihood.kernel.between_chain import ClassShares, between_chain
from msmp_bayes.likelihood.kernel.chain import Chain, chain_at, chains_fit
from msmp_bayes.likelihood.kernel.codes import code_table
from msmp_bayes.likelihood.kernel.inputs import Sizes, chain_inputs, read_inputs_plan, read_sizes
from msmp_bayes.likelihood.kernel.news import CHANCES, news_chances
from msmp_bayes.likelihood.kernel.period_chain import Attender, period_chain
from msmp_bayes.likelihood.kernel.scale import PLAIN
from msmp_bayes.likelihood.slots import Slots


def _zero_chains(count: int, K: int, steps: int, A: int, G: int) -> Chain:
    """`steps` is K, or 1 if the starts and moves are the same at every step."""
    return Chain(*map(np.zeros, [(count, K), (count, steps, G), (count, steps, G, G), (count, 4, K, A, G)]))


_NO_CHAINS = _zero_chains(0, 0, 0, 0, 0)
NO_CHANCES = np.zeros((0, 0, 0, 0, 0))


class Wanted(NamedTuple):
    """What to build. Each part has room for the whole batch, or is empty and is then not built."""

    t: int = 0
    kind: int = 0
    experience: int = 0
    period: Chain = _NO_CHAINS
    codes: Array = np.zeros((0, 0, 0))
    between: Chain = _NO_CHAINS
    news: Array = NO_CHANCES


@compiled
def _fits(values: Array, draws: Array, strata: Array, sizes: Sizes, occasions: Array, wanted: Wanted) -> bool:
    t, kind, experience, period, codes, between, news = wanted
    count = len(draws)
    T = sizes.periods
    G = sizes.states
    if not (0 <= t < T and 0 <= kind < sizes.kinds and 0 <= experience < sizes.experience and len(strata) == count):
        return False
    K = np.int64(occasions[t])
    fits = values.shape[1] == sizes.values
    for i in range(count):
        fits &= 0 <= draws[i] < len(values) and 0 <= strata[i] < sizes.strata
    if len(period.entry):
        fits &= chains_fit(period, count, K, min(sizes.ages, K), G)
    if len(codes):
        fits &= codes.shape == (count, G, sizes.recorded + 2)
    if len(between.entry):
        fits &= chains_fit(between, count, T, sizes.between_ages, sizes.classes) and between.start.shape[1] == T
    if len(news):
        fits &= news.shape == (count, CHANCES, T, sizes.between_ages, sizes.classes)
    return fits


@cached
def build_chains(values: Array, inputs_plan: Array, draws: Array, strata: Array, wanted: Wanted) -> None:
    """Member i of the batch is stratum strata[i] at values[draws[i]]. Cells that no animal reaches are not touched."""
    plan = read_inputs_plan(inputs_plan)
    sizes = read_sizes(plan.sizes)
    require_fit(_fits(values, draws, strata, sizes, plan.occasions, wanted))
    t, kind, experience, period, codes, between, news = wanted
    written = np.empty((sizes.states, sizes.recorded))
    never_missed = np.zeros((sizes.periods, sizes.kinds))
    kinds = ClassShares(np.empty(sizes.mixtures), np.empty(sizes.homes), np.empty((sizes.homes, sizes.homes)))
    for i in range(len(draws)):
        inputs = chain_inputs(values[draws[i]], inputs_plan)
        if len(period.entry):
            chain = chain_at(period, i, np.int64(plan.occasions[t]))
            period_chain(PLAIN, inputs, Attender(strata[i], t, kind, experience), chain)
        if len(codes):
            code_table(PLAIN, inputs, strata[i], t, written, codes[i])
        if len(between.entry):
            between_chain(PLAIN, inputs, strata[i], never_missed, kinds, chain_at(between, i, sizes.periods))
        if len(news):
            news_chances(inputs, strata[i], news[i])


@dataclass(frozen=True, eq=False)
class Batch:
    """Each member is one stratum at one vector of values. The first axis of all that is built is the member."""

    values: Array  # (draws, values)
    draws: Array  # (members,) the row of `values` of each
    strata: Array  # (members,)
    dimensions: Dimensions
    slots: Slots

    @classmethod
    def of_draws(cls, values: Array, dimensions: Dimensions, slots: Slots, stratum: int) -> Self:
        """Many draws of one stratum."""
        values = np.require(values, float, ["C", "W"])
        return cls(values, np.arange(len(values)), np.full(len(values), stratum, np.int64), dimensions, slots)

    @classmethod
    def of_groups(cls, values: Array, dimensions: Dimensions, slots: Slots) -> Self:
        """All strata at one vector of values, or at each of several in turn."""
        values = np.require(np.atleast_2d(values), float, ["C", "W"])
        strata = len(dimensions.groups)
        return cls(values, *np.divmod(np.arange(len(values) * strata), strata), dimensions, slots)

    def __len__(self) -> int:
        return len(self.draws)

    @property
    def prior_numbers(self) -> Array:
        """(members, 2): the numbers of the prior on N."""
        return self.slots.split(self.values)["N"][self.draws, self.strata]

    def period(self, t: int, kind: int = 0, experience: int = 0) -> Chain:
        """The chains over the occasions of period t."""
        sizes = self.slots.sizes
        K = self.dimensions.design.occasions[t]
        chains = _zero_chains(len(self), K, 1, min(sizes.ages, K), sizes.states)
        return self._build(Wanted(int(t), int(kind), int(experience), period=chains)).period

    def codes(self, t: int) -> Array:
        """(members, G, codes): P(code | caught in state g). Code 0 is not used, and the last is 'not recorded'."""
        sizes = self.slots.sizes
        return self._build(Wanted(int(t), codes=np.zeros((len(self), sizes.states, sizes.recorded + 2)))).codes

    def between_periods(self) -> Chain:
        """The chains over the periods, with every animal that attends certain to be hit."""
        sizes = self.slots.sizes
        chains = _zero_chains(len(self), sizes.periods, sizes.periods, sizes.between_ages, sizes.classes)
        return self._build(Wanted(between=chains)).between

    def news(self) -> Array:
        """(members, CHANCES, T, A, C): the chances of `kernel/news.py`. Empty in a model without any."""
        sizes = self.slots.sizes
        shape = (len(self), CHANCES, sizes.periods, sizes.between_ages, sizes.classes)
        return self._build(Wanted(news=np.zeros(shape))).news if sizes.has_news else NO_CHANCES

    def _build(self, wanted: Wanted) -> Wanted:
        with announcing("the simulator"):
            build_chains(self.values, self.slots.inputs_plan, self.draws, self.strata, wanted)
        return wanted


def grow_older(pool: Array) -> Array:
    """Move (..., A, G) up by one age class. The last class keeps its animals."""
    older = np.zeros_like(pool)
    older[..., 1:, :] = pool[..., :-1, :]
    older[..., -1, :] += pool[..., -1, :]
    return older


def at_step(array: Array, k: int) -> Array:
    """The starts or moves of a batch of chains at step k."""
    return array[:, min(k, array.shape[1] - 1)]
