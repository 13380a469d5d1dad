"""Section 2 of the paper, transcribed with its dense matrices. It shares no code with the package.

It works on complex numbers, for derivatives by the complex step, and on mpmath numbers, which cannot underflow.
"""

import itertools
import math
from collections import Counter

import numpy as np

NAMES = ("recruitment", "survival", "arrival", "retention", "initial_state", "transition", "capture")
RANKS = dict(zip(NAMES, (1, 2, 2, 4, 2, 3, 4)))


def _log(x):
    return np.log(x) if isinstance(x, float | complex) else x.context.log(x)


def _hazards(shares):
    """r* and β*: entering now, given not before."""
    return [share / sum(shares[i:]) if sum(shares[i:]) != 0 else 0 * share for i, share in enumerate(shares)]


class Oracle:
    def __init__(self, arrays, design, group=0, sampled=None):
        self.arrays = {}
        for name in NAMES:
            array = np.asarray(arrays[name])
            self.arrays[name] = array[min(group, len(array) - 1)] if array.ndim > RANKS[name] else array
        self.dtype = np.result_type(*self.arrays.values())
        self.design, self.G = design, len(design.states)
        self.sampled = design.sampled if sampled is None else sampled
        self._periods = {}

    def at(self, name, *index):
        array = self.arrays[name]
        return array[tuple(min(i, n - 1) for i, n in zip(index, array.shape))]

    def _row(self, name, t, *index):
        row = np.array([self.at(name, t, *index, g) * int(self.design.exists[t, g]) for g in range(self.G)], self.dtype)
        return row / row.sum()

    def _matrices(self, hazards, start, move, stay, ages):
        """Γ into each step, over: not yet there, each (age, state), gone."""
        G = len(start)
        size = ages * G + 2
        for k, hazard in enumerate(hazards):
            gamma = np.zeros((size, size), self.dtype)
            gamma[0, 0], gamma[0, 1 : G + 1], gamma[-1, -1] = 1 - hazard, hazard * start, 1
            for a, g in itertools.product(range(min(ages, k)), range(G)):
                older = min(a + 1, ages - 1)
                gamma[1 + a * G + g, 1 + older * G : 1 + (older + 1) * G] = stay(k - 1, a, g) * move[g]
                gamma[1 + a * G + g, -1] = 1 - stay(k - 1, a, g)
            yield gamma

    def period(self, t):
        """Γ(t, k) and the diagonals of P(t, k, x)."""
        if t not in self._periods:
            K, G, exists = self.design.occasions[t], self.G, self.design.exists[t]
            ages = min(max(self.arrays["retention"].shape[2], self.arrays["capture"].shape[2]), K)
            move = [self._row("transition", t, g) if exists[g] else np.eye(G)[g] for g in range(G)]

            def stay(k, a, g):
                interval = self.design.occasion_intervals[t, k]
                return (
                    self.at("retention", t, k, a, g) ** interval if interval != 1 else self.at("retention", t, k, a, g)
                )

            hazards = _hazards([self.at("arrival", t, k) for k in range(K)])
            diagonals = np.zeros((K, G + 1, ages * G + 2), self.dtype)
            diagonals[:, 0] = 1
            for k, a, g in itertools.product(range(K), range(ages), range(G)):
                p = self.at("capture", t, k, a, g) * int(self.sampled[t, k, g])
                diagonals[k, 0, 1 + a * G + g], diagonals[k, g + 1, 1 + a * G + g] = 1 - p, p
            self._periods[t] = list(self._matrices(hazards, self._row("initial_state", t), move, stay, ages)), diagonals
        return self._periods[t]

    def _run(self, matrices, diagonals):
        vector = np.zeros(len(matrices[0]), self.dtype)
        vector[0] = 1
        for gamma, diagonal in zip(matrices, diagonals):
            vector = (vector @ gamma) * diagonal
        return vector.sum()

    def within(self, t, codes, lost=False):
        """L_j(t). A lost animal's history ends at its last capture."""
        matrices, diagonals = self.period(t)
        codes = np.trim_zeros(np.array(codes), "b") if lost else codes
        return self._run(matrices, [diagonals[k, code] for k, code in enumerate(codes)])

    def probability(self, history, lost=False):
        """L_j, or L_0 for a history of zeros."""
        periods = np.split(np.array(history), np.cumsum(self.design.occasions)[:-1])
        T = len(periods)
        end = max(t for t in range(T) if periods[t].any()) if lost else T - 1
        diagonals = []
        for t, codes in enumerate(periods[: end + 1]):
            absent = int(not codes.any())
            diagonals.append(np.array([absent, *[self.within(t, codes, lost and t == end)] * T, absent], self.dtype))

        def stay(t, a, g):
            interval = self.design.period_intervals[t]
            return self.at("survival", t, a) ** interval if interval != 1 else self.at("survival", t, a)

        hazards = _hazards([self.at("recruitment", t) for t in range(T)])
        return self._run(list(self._matrices(hazards, np.ones(1), np.ones((1, 1)), stay, T)), diagonals)


def log_likelihood(arrays, data, N):
    """The paper's expression, with one factor for each group."""
    total, labels = (
        0.0,
        data.covariates[list(data.grouped_by)].astype(str).agg(" / ".join, axis=1) if data.groups else None,
    )
    for group, size in enumerate(np.atleast_1d(N)):
        rows = np.flatnonzero(labels == str(data.groups[group])) if data.groups else range(len(data.freq))
        counts = Counter()
        for row in rows:
            counts[tuple(data.histories[row]), data.lost[row]] += data.freq[row]
        oracle, n = Oracle(arrays, data.design, group), sum(counts.values())
        total += math.lgamma(size + 1) - math.lgamma(size - n + 1) - sum(math.lgamma(c + 1) for c in counts.values())
        total += sum(float(count) * _log(oracle.probability(*key)) for key, count in counts.items())
        if size > n:
            total += float(size - n) * _log(oracle.probability([0] * sum(data.occasions)))
    return total


def all_histories(design):
    return np.array(list(itertools.product(range(len(design.states) + 1), repeat=sum(design.occasions))))
