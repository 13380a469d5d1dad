"""Where each caught animal was: the forward-backward recursions, at both levels."""

from typing import NamedTuple

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.endings import (
    BORN_SEEN,
    BORN_UNSEEN,
    FOUND_DEAD,
    NO_TAIL,
    REPORTED,
    REPORTED_EARLY,
    Beginnings,
    Endings,
)
from msmp_bayes.likelihood.batch import Batch, grow_older
from msmp_bayes.likelihood.kernel.chain import HIT, LEAVE, MISS, STAY, Chain
from msmp_bayes.likelihood.kernel.news import BIRTH_KNOWN, BIRTH_SEEN, EARLY_REPORT, FOUND, REPORT
from msmp_bayes.likelihood.planned import PlannedLikelihood, Report
from msmp_bayes.likelihood.priors import Released
from msmp_bayes.population.chains import between_chains


class NewsOf(NamedTuple):
    """What the news of some histories adds to each step k, by history, age and class."""

    chances: Array  # (CHANCES, T, A, C)
    beginnings: Beginnings
    endings: Endings

    def of_entering(self, k: int, is_caught: Array) -> Array:
        """(histories, C): that the birth is known, or that it is not. One that is known rules out any other step."""
        known = np.where(is_caught[:, None], self.chances[BIRTH_SEEN, k, 0], self.chances[BIRTH_KNOWN, k, 0])
        is_born = np.isin(self.beginnings.head, [BORN_UNSEEN, BORN_SEEN])[:, None]
        return np.where(is_born, known * (self.beginnings.step == k)[:, None], 1 - known)

    def of_living(self, k: int) -> Array:
        """That it is reported at either end, if it was, and not outside them."""
        (first, head) = self.beginnings
        (last, tail) = self.endings
        factor = np.ones(1)
        for which, is_outside, is_report in (
            (EARLY_REPORT, k < first, (k == first) & (head == REPORTED_EARLY)),
            (REPORT, k > last, (k == last) & (tail == REPORTED)),
        ):
            chance = self.chances[which, k]
            factor = factor * np.select([is_outside[:, None, None], is_report[:, None, None]], [1 - chance, chance], 1)
        return factor

    def of_leaving(self, k: int, stay: Array, leave: Array) -> tuple[Array, Array]:
        p_found = self.chances[FOUND, k]
        is_found = (self.endings.tail == FOUND_DEAD)[:, None, None]
        return stay * ~(is_found & (k >= self.endings.step[:, None, None])), np.where(
            is_found, p_found, leave - p_found
        )


def _normalised(waiting: Array, pool: Array, gone: Array) -> tuple[Array, Array, Array]:
    total = waiting + pool.sum((1, 2)) + gone
    total = np.where(total > 0, total, 1)
    return waiting / total, pool / total[:, None, None], gone / total


def smooth(
    naive: Chain,
    chain: Chain,
    table: Array,
    codes: Array,
    endings: Endings,
    entry: Array | None = None,
    news: NewsOf | None = None,
) -> Array:
    """(histories, K, G): P(present at k in state g | history), for a batch of one chain. Zero if it is impossible.

    `entry` gives each history its own chances of entering.
    """
    _, K, A, G = chain.rate[0].shape
    H = len(codes)
    seen = np.cumsum(codes > 0, 1)
    entry = np.broadcast_to(chain.entry if entry is None else entry, (H, K))
    later = np.cumsum(entry[:, ::-1], 1)[:, ::-1]
    hazard = entry / np.where(later > 0, later, 1)
    removed = (endings.tail == NO_TAIL)[:, None] & (np.arange(K) >= endings.step[:, None])
    may_be_absent = (codes == 0) & (np.arange(K) != endings.step[:, None])
    starts = np.broadcast_to(chain.start[0, :, None], (K, H, G))
    moves = np.broadcast_to(chain.move[0], (K, G, G))
    if news:
        starts = starts * [news.of_entering(k, codes[:, k] > 0) for k in range(K)]
        may_be_absent &= np.arange(K) != news.beginnings.step[:, None]

    def step(k: int) -> tuple[Array, Array, Array]:
        """For each history: the probability of its record, and of staying and leaving afterwards."""
        known = (seen[:, k] > (codes[:, k] > 0))[:, None, None]
        hit, miss = (np.where(known, chain.rate[0, i, k], naive.rate[0, i, k]) for i in (HIT, MISS))
        record = np.where(codes[:, k, None, None] > 0, hit * table.T[codes[:, k], None], miss)
        stay = chain.rate[0, STAY, k]
        leave = chain.rate[0, LEAVE, k]
        out = removed[:, k, None, None]
        if news:
            record = record * news.of_living(k)
            (stay, leave) = news.of_leaving(k, stay, leave)
        return record, np.where(out, 0, stay), np.where(out, 1, leave)

    steps = [step(k) for k in range(K)]
    forward = []
    waiting = np.ones(H)
    pool = np.zeros((H, A, G))
    gone = np.zeros(H)
    for k, (record, stay, leave) in enumerate(steps):
        pool[:, 0] += (waiting * hazard[:, k])[:, None] * starts[k]
        empty = may_be_absent[:, k]
        forward.append(_normalised(waiting * (1 - hazard[:, k]) * empty, pool * record, gone * empty))
        waiting, pool, gone = forward[-1]
        gone = gone + (pool * leave).sum((1, 2))
        pool = grow_older(pool * stay @ moves[k])

    present = np.empty((H, K, G))
    older = np.minimum(np.arange(A) + 1, A - 1)
    waiting = np.zeros(H)
    pool = np.zeros((H, A, G))
    gone = np.ones(H)
    for k, (record, stay, leave) in reversed(list(enumerate(steps))):
        waiting, pool, gone = _normalised(
            waiting, stay * (pool[:, older] @ moves[k].T) + leave * gone[:, None, None], gone
        )
        _, here, _ = _normalised(*(a * b for a, b in zip(forward[k], (waiting, pool, gone))))
        present[:, k] = here.sum(1)
        pool = pool * record
        empty = may_be_absent[:, k]
        entering = hazard[:, k] * (pool[:, 0] * starts[k]).sum(1)
        waiting = waiting * (1 - hazard[:, k]) * empty + entering
        gone = gone * empty
    return present


def classes_given_histories(
    likelihood: PlannedLikelihood, values: Array, report: Report, stratum: int, members: Array
) -> Array:
    """(members, T, classes): for some members of a stratum, at one vector of values, the probability of each class."""
    batch = Batch.of_draws(values[None], likelihood.dimensions, likelihood.slots, stratum)
    between = likelihood.histories[stratum].between
    data = likelihood.data
    naive, chain, table = between_chains(batch, report)
    top = table[0].max(0)
    first = data.roster.first_period[data.strata.members[stratum][members]]
    codes, endings = between.chosen(which := between.of_row[members])
    return smooth(
        Chain(*map(np.exp, naive)),
        Chain(*map(np.exp, chain)),
        np.exp(table[0] - np.where(np.isfinite(top), top, 0)),
        codes,
        endings,
        np.eye(len(data.periods))[first] if isinstance(likelihood.prior, Released) else None,
        NewsOf(batch.news()[0], between.beginnings.take(which), endings) if batch.slots.has_news else None,
    )


def whereabouts(
    likelihood: PlannedLikelihood, values: Array, report: Report, stratum: int, members: Array
) -> tuple[Array, Array, Array]:
    """For some members of a stratum of a coupled likelihood, at one vector of values, the probabilities of being alive
    (members, T), of attending (members, T), and of being present in each state (members, T, K, G)."""
    batch = Batch.of_draws(values[None], likelihood.dimensions, likelihood.slots, stratum)
    (T, K, G), V, W = likelihood.dimensions.design.grid.shape, likelihood.slots.versions, likelihood.slots.kinds
    classes = classes_given_histories(likelihood, values, report, stratum, members)
    periods = likelihood.histories[stratum].within
    rows = likelihood.data.strata.members[stratum][members]
    first = likelihood.data.roster.seen[rows].argmax(1)
    present = np.zeros((len(members), T, K, G))
    for t, v in np.ndindex(T, V):
        histories = periods[v * T + t]
        is_of_version = (V == 1) | ((first < t) == v)
        used, which = np.unique(histories.of_row[members], return_inverse=True)
        codes, endings = histories.chosen(used)
        for w in range(W):
            naive = batch.period(t, w, v)
            chain = batch.period(t, w, likelihood.dimensions.experience - 1)
            within = smooth(naive, chain, batch.codes(t)[0], codes, endings)
            present[:, t, : codes.shape[1]] += (classes[:, t, w] * is_of_version)[:, None, None] * within[which]
    return classes.sum(2), classes[..., :W].sum(2), present
