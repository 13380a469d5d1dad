"""Missed matches by enumeration: every true history, with each capture matched or not.

`python -m tests.ghosts` sets the likelihood against the exact one.
"""

from collections import Counter
from functools import cache
from itertools import product

import numpy as np

import msmp_bayes as mb
from msmp_bayes.population.counts import draw_abundance
from tests.planned import planned

# Three occasions on which about 20 animals are caught with a chance of one half
TINY = {(1, 0, 0): 4, (0, 1, 0): 3, (0, 0, 1): 4, (1, 1, 0): 2, (1, 0, 1): 2, (0, 1, 1): 3, (1, 1, 1): 2}
MEAN, CAPTURE = 20, 0.5


def records_left(true_histories, rate):
    """The chance of each set of histories that one animal can leave. `rate` is by occasion and state."""
    found = Counter()
    for history, chance in true_histories.items():
        captures = np.flatnonzero(history)
        rates = np.array([rate[k][history[k] - 1] for k in captures])
        for is_ghost in map(np.array, product([False, True], repeat=len(captures))):
            ghosts = captures[is_ghost.astype(bool)]
            own = tuple(0 if k in ghosts else code for k, code in enumerate(history))
            left = [own, *(tuple(code * (k == ghost) for k, code in enumerate(history)) for ghost in ghosts)]
            found[tuple(sorted(filter(any, left)))] += chance * np.prod(np.where(is_ghost, rates, 1 - rates))
    return found


def exact(counts, left, mean):
    """For a Poisson number of animals: log P(these counts of histories), and the mean and sd of N given them.

    The recursion sums over every collection of animals that leaves just these histories.
    """
    ways = [(np.array([own.count(history) for history in counts]), mean * chance) for own, chance in left.items()]

    @cache
    def chance_of(rest):
        if min(rest) < 0 or not any(rest):
            return np.exp(-mean * (1 - left[()])) * (min(rest) >= 0)
        i = np.flatnonzero(rest)[0]
        return sum(way[i] * animals * chance_of(tuple(rest - way)) for way, animals in ways if way[i]) / rest[i]

    def with_an_animal(rest):
        return sum(animals * chance_of(tuple(rest - way)) for way, animals in ways)

    seen = np.array(list(counts.values()))
    total, pairs = chance_of(tuple(seen)), sum(animals * with_an_animal(seen - way) for way, animals in ways)
    N = with_an_animal(seen) / total
    return np.log(total), N, np.sqrt(pairs / total + N - N**2)


def side_by_side(rate, capture=CAPTURE):
    """The figures of `exact` for the tiny study, and ours."""
    true = {own: capture ** sum(own) * (1 - capture) ** (3 - sum(own)) for own in product([0, 1], repeat=3)}
    data = mb.Captures.from_histories(list(TINY), [3], freq=list(TINY.values()))
    parameters = mb.Parameters(arrival=[1, 0, 0], retention=1, capture=capture, misidentification=rate)
    likelihood, values = planned(data, mb.Poisson(MEAN), parameters)
    N = draw_abundance(likelihood, np.tile(values, (20_000, 1)), np.random.default_rng(0))[:, -1]
    ours = likelihood.value_and_grad(values)[0], N.mean(), N.std()
    return exact(TINY, records_left(true, np.full((3, 1), rate)), MEAN), ours


if __name__ == "__main__":
    for rate in (0, 0.02, 0.05, 0.1):
        print(rate, *(np.round(figures, 3) for figures in side_by_side(rate)))
