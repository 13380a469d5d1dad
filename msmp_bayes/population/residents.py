"""The residents of a period: the animals present, less the transient recruits and the transient arrivals.

An animal can be both, so the draw must know where the two overlap. A transient recruit was caught in one period at
most, and a transient arrival at most once in its period. So only animals that were never caught, or caught once in all,
can be both. Those are drawn apart from the rest.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.endings import NO_TAIL
from msmp_bayes.likelihood.batch import Batch
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.likelihood.kernel.between import SEEN
from msmp_bayes.likelihood.kernel.chain import LEAVE
from msmp_bayes.likelihood.kernel.news import FOUND
from msmp_bayes.likelihood.planned import PlannedLikelihood, Report
from msmp_bayes.likelihood.planning.distinct import StratumHistories
from msmp_bayes.likelihood.slots import Slots
from msmp_bayes.population.chains import between_chains, draw_chain
from msmp_bayes.population.ghosts import binomial, draw_real
from msmp_bayes.population.hidden_counts import Counts

_MOST_TO_DEAL = 10**9  # NumPy's limit for a hypergeometric draw


class _Passing(NamedTuple):
    """The chance that an animal is a transient arrival, given its kind and its record in a period."""

    unseen: Array  # (draws, versions, T, kinds)
    seen: Array  # (draws, kinds, codes), for the `codes` of a single capture
    codes: Array
    in_period: Array  # (codes, T): 1 in the period of each


def _can_show(slots: Slots, name: str) -> bool:
    """Whether the model has these transients, and there is a next step by which they could have left."""
    steps = slots.sizes.periods if DECLARATIONS[name].level == "period" else slots.sizes.occasions
    return name in slots.shapes and steps > 1


def has_transients(slots: Slots) -> bool:
    return _can_show(slots, "transients") or _can_show(slots, "transient_arrivals")


def _share_by_period(batch: Batch, name: str) -> Array:
    """(members, T). Nothing shows who of the last period's recruits will stay, so they take the share before."""
    slots, T = batch.slots, batch.slots.sizes.periods
    if not _can_show(slots, name):
        return np.zeros((len(batch), T))
    shares = slots.split(batch.values)[name]
    _, strata, periods = shares.shape
    return shares[batch.draws, np.minimum(batch.strata, strata - 1)][:, np.minimum(np.arange(T), periods - 1)]


def expected_residents(batch: Batch, abundance: Array, recruits: Array) -> Array:
    """Of the animals that are not transient recruits, the share that are not transient arrivals either."""
    settled = abundance - recruits * _share_by_period(batch, "transients")
    return settled * (1 - _share_by_period(batch, "transient_arrivals"))


def reports_at_half_share(likelihood: PlannedLikelihood, values: Array, reports: list[Report]) -> list[Report]:
    """The `reports` as they would be with half as many transient arrivals."""
    if not _can_show(likelihood.slots, "transient_arrivals"):
        return reports
    halved = values.copy()
    halved[:, likelihood.slots.slices["transient_arrivals"]] /= 2
    return likelihood.reports(halved)


def draw_residents(
    rng: np.random.Generator,
    likelihood: PlannedLikelihood,
    batch: Batch,
    report: Report,
    halved: Report,
    missed: Array,
) -> tuple[Counts, Array]:
    """A stratum's counts over the periods, and its residents, (draws, T). The likelihood must be coupled."""
    stratum = batch.strata[0]
    kinds = likelihood.slots.kinds
    of_stratum = likelihood.histories[stratum]
    chains = between_chains(batch, report)
    passing = _chances_of_passing(batch, of_stratum, report, halved)
    between = of_stratum.between
    real = draw_real(rng, likelihood, stratum, report)
    is_once = (np.count_nonzero(between.codes, axis=1) == 1) & np.isin(between.codes.max(1, initial=0), passing.codes)

    def draw(chosen: Array | bool, never_caught: Array | float) -> tuple[Counts, Array]:
        """The counts of these histories, and how many of them are transients of either sort."""
        animals = real * chosen
        never_caught = np.broadcast_to(never_caught, len(batch))
        counts = draw_chain(rng, *chains, between, animals, never_caught, batch)
        recruits = _transient_recruits(rng, batch, counts, np.any(chosen))[..., :kinds] * (stratum < likelihood.wild)
        singles = counts.seen[:, :kinds, passing.codes]
        before = counts.unseen_before[..., :kinds]
        seen = (binomial(rng, singles, passing.seen) @ passing.in_period).swapaxes(1, 2)
        unseen = binomial(rng, before, passing.unseen[:, 0])
        arrivals = seen + unseen + binomial(rng, counts.unseen_after[..., :kinds], passing.unseen[:, -1])
        both = np.zeros(1)
        if not np.any(chosen):
            both = _overlap(rng, before, unseen, recruits)
        elif is_once[chosen].all():
            both = _overlap(rng, (singles @ passing.in_period).swapaxes(1, 2), seen, recruits)
        return counts, (recruits + arrivals - both).sum(-1)

    is_lost = between.endings.tail == NO_TAIL
    groups = [chosen for chosen in (is_once & is_lost, is_once & ~is_lost, ~is_once) if chosen.any()]
    parts, transients = zip(draw(False, missed), *(draw(chosen, 0.0) for chosen in groups))
    counts = Counts(*(reduce(np.add, arrays) for arrays in zip(*parts)))
    return counts, counts.present[..., :kinds].sum(-1) - sum(transients)


def _chances_of_passing(batch: Batch, histories: StratumHistories, report: Report, halved: Report) -> _Passing:
    """The probability L of a record is linear in the share s of transient arrivals. So by Bayes' rule, an animal with
    that record is a resident with the chance (1 - s) L(0) / L(s), where L(0) = 2 L(s / 2) - L(s)."""
    share = _share_by_period(batch, "transient_arrivals")
    T = batch.slots.sizes.periods
    singles = [np.flatnonzero(np.count_nonzero(within.codes, axis=1) == 1) for within in histories.within]
    codes = np.concatenate([start + single_codes for start, single_codes in zip(histories.code_start, singles)]).astype(
        int
    )
    period = np.repeat(np.arange(len(singles)) % T, [len(single_codes) for single_codes in singles])

    def chance(share: Array, log_at_half: Array, log_at_share: Array) -> Array:
        with np.errstate(invalid="ignore"):  # a record that a kind cannot have
            return np.nan_to_num(np.clip(1 - (1 - share) * (2 * np.exp(log_at_half - log_at_share) - 1), 0, 1))

    return _Passing(
        unseen=chance(share[:, None, :, None], halved.missed_in_period, report.missed_in_period),
        seen=chance(share[:, None, period], halved.codes[..., codes - SEEN], report.codes[..., codes - SEEN]),
        codes=codes,
        in_period=np.eye(T)[period],
    )


def _transient_recruits(rng: np.random.Generator, batch: Batch, counts: Counts, were_caught: bool | np.bool_) -> Array:
    """(draws, T, classes): how many recruits were transients, given the `counts` of the chain over the periods."""
    share = _share_by_period(batch, "transients")[..., None]
    leaving = batch.between_periods().rate[:, LEAVE, :, 0]
    if were_caught and batch.slots.has_news:
        leaving = leaving - batch.news()[:, FOUND, :, 0]
    # A recruit that left at once is a transient, or else a resident that died and was not found.
    chance = np.minimum(share / np.where(leaving > 0, leaving, 1), 1)
    return binomial(rng, counts.left_at_once, chance) + binomial(rng, counts.removed[:, :, 0], share)


def _overlap(rng: np.random.Generator, animals: Array, some: Array, others: Array) -> Array:
    """How many of these animals are in both of two independent subsets. With fractions of animals, the mean."""
    sizes = np.array([some, animals - some, others])
    can_deal = (sizes % 1 == 0).all(0) & (animals < _MOST_TO_DEAL)
    dealt = rng.hypergeometric(*(sizes * can_deal).astype(np.int64))
    return np.where(can_deal, dealt, some * others / np.where(animals > 0, animals, 1))
