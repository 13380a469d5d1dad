"""Populations that breed and die, and captures of them. Nothing here shares code with the forecast."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

import msmp_bayes as mb

LAWS = ("proportional", "constant", "density-dependent")


class Species(NamedTuple):
    law: str
    usual: int  # animals
    survival: float
    survival_sd: float  # among years, on the logit
    recruits_sd: float  # on the log
    growth: float  # of a population of the usual size

    def expected_recruits(self, living):
        """Density dependence is that of Beverton and Holt, which the forecast does not have."""
        each, relative = self.growth - self.survival, living / self.usual
        return each * self.usual * dict(zip(LAWS, (relative, 1, 4 * relative / (1 + 3 * relative))))[self.law]

    def a_year_on(self, living, rng):
        """The survivors and the recruits, for an array of populations."""
        chance = expit(logit(self.survival) + rng.normal(0, self.survival_sd, np.shape(living)))
        fortune = rng.lognormal(-(self.recruits_sd**2) / 2, self.recruits_sd, np.shape(living))
        return rng.binomial(living, chance), rng.poisson(self.expected_recruits(living) * fortune)


def random_species(law, rng):
    survival, growth = rng.uniform(0.55, 0.85), rng.uniform(0.93, 1.05) if law == "proportional" else 1.0
    return Species(law, int(rng.integers(80, 250)), survival, rng.uniform(0.1, 0.6), rng.uniform(0.15, 0.7), growth)


def lives(species, years, rng):
    """(animals, years): who is alive. The study begins away from any equilibrium."""
    alive = np.zeros((round(species.usual * rng.uniform(0.6, 1.5)), years), bool)
    alive[:, 0] = True
    for t in range(1, years):
        survivors, recruits = species.a_year_on(alive[:, t - 1].sum(), rng)
        alive[rng.choice(np.flatnonzero(alive[:, t - 1]), survivors, replace=False), t] = True
        alive = np.vstack([alive, np.tile(np.arange(years) == t, (recruits, 1))])
    return alive


def futures(species, living, years, count, rng):
    """(count, years): what may become of so many animals."""
    path = [np.full(count, living)]
    for _ in range(years):
        path.append(sum(species.a_year_on(path[-1], rng)))
    return np.column_stack(path[1:])


def captures_of(alive, visits, capture, rng, sd=0.3, **design):
    """Animals and years each differ by `sd` on the logit of capture."""
    logits = logit(capture) + rng.normal(0, sd, (len(alive), 1, 1)) + rng.normal(0, sd, (alive.shape[1], 1))
    caught = (alive[..., None] & (rng.random((*alive.shape, visits)) < expit(logits))).reshape(len(alive), -1)
    return mb.Captures.from_histories(caught[caught.any(1)].astype(int), mb.Design([visits] * alive.shape[1], **design))
