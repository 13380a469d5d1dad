"""The coefficients of a model, sorted by the part that they play in whitening."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from msmp_bayes.data.arrays import Array, starts
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.model.blueprint import Blueprint


class Outer(NamedTuple):
    """What the outer elements of z stand for."""

    scales: Array  # the prior sd of each inner element of x, which is its element of z times this
    amounts: Array
    slopes: Array  # the derivative of each sd and each amount by its own element of z


class Blocks:
    """The `inner` elements of z come in blocks: the ordinary coefficients, then each term's levels, the most first.

    The `outer` ones are the sds of those terms, and then those behind the *amounts*. An amount is something that may
    well be near zero: the variance among animals, or the share that skips a period or is transient. The likelihood
    is then far closer to quadratic in the amount than in its element of z.
    """

    def __init__(self, blueprint: Blueprint) -> None:
        self.blueprint, self._sd_prior = blueprint, blueprint.specification.priors.sd
        shares = [
            predictor
            for name, part in blueprint.parts.items()
            for predictor in part.predictors
            if DECLARATIONS[name].optional and predictor.link == "logit" and predictor.columns == ("Intercept",)
        ]
        self._centres = np.array([predictor.centre.item() for predictor in shares])
        self._spreads = np.array([predictor.basis.item() for predictor in shares])
        of_shares = [blueprint.predictors[predictor].start for predictor in shares]
        of_variances = [at.start for effect, at in blueprint.terms.items() if not effect.levels]
        terms = sorted(blueprint.effects.values(), key=lambda at: at.start - at.stop)
        self.outer = np.array([*(at.start for at in terms), *of_variances, *of_shares], int)
        ordinary = np.setdiff1d(np.arange(blueprint.ordinary), self.outer)
        places = [ordinary, *(np.arange(at.start + 1, at.stop) for at in terms)]
        self.inner, self.edges = np.concatenate(places), starts([len(place) for place in places])
        self.n_inner, self.n_sds = len(self.inner), len(terms)
        self._variances = slice(self.n_sds, self.n_sds + len(of_variances))
        self._block = np.repeat(np.arange(len(places)), np.diff(self.edges))

    def at(self, outer: Array) -> Outer:
        sds, slopes = self._sd_prior.at(outer[: self._variances.stop])
        shares = expit(self._centres + self._spreads * outer[self._variances.stop :])
        of_animals = sds[self._variances]
        slopes[self._variances] *= 2 * of_animals
        return Outer(
            scales=np.concatenate([[1.0], sds[: self.n_sds]])[self._block],
            amounts=np.concatenate([of_animals**2, shares]),
            slopes=np.concatenate([slopes, shares * (1 - shares) * self._spreads]),
        )

    def by_sds(self, by_scales: Array) -> Array:
        """Turn derivatives by the scales into those by the terms' sds."""
        return np.bincount(self._block, by_scales, self.n_sds + 1)[1:]
