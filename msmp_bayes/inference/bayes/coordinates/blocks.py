"""The coefficients of a model, sorted by the part that they play in whitening."""

from functools import partial
from typing import NamedTuple

import numpy as np

from msmp_bayes.compiling.decorators import allocating, cached
from msmp_bayes.compiling.packing import Floats, bundle_reader, packed
from msmp_bayes.data.arrays import Array, starts
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.linking.link_step import sd_of_term


class Outer(NamedTuple):
    """What the outer elements of z stand for."""

    scales: Array  # the prior sd of each inner element of x, which is its element of z times this
    amounts: Array
    slopes: Array  # the derivative of each sd and each amount by its own element of z


class BlockTable(NamedTuple):
    """What compiled code needs of `Blocks`."""

    inner: Array
    outer: Array
    block: Array  # of each inner element. Block 0 has the ordinary coefficients, and block i + 1 has the sd outer[i]
    terms: Array  # for each sd and each variance, the number of its term in the link plan
    n_sds: int
    share_centres: Floats  # a share's logit is its centre, plus its spread times its element of z
    share_spreads: Floats


_read_table = bundle_reader(BlockTable)


class Blocks:
    """The `inner` elements of z come in blocks: the ordinary coefficients, then each term's levels, the most first.

    The `outer` ones are the sds of those terms, and then those behind the *amounts*. An amount is something that may
    well be near zero: the variance among animals, or the share that skips a period or is transient. The likelihood
    is then far closer to quadratic in the amount than in its element of z.
    """

    def __init__(self, blueprint: Blueprint) -> None:
        self.blueprint = blueprint
        shares = [
            predictor
            for name, part in blueprint.parts.items()
            for predictor in part.predictors
            if DECLARATIONS[name].optional and predictor.link == "logit" and predictor.columns == ("Intercept",)
        ]
        of_shares = [blueprint.predictors[predictor].start for predictor in shares]
        of_variances = [at.start for effect, at in blueprint.terms.items() if not effect.levels]
        terms = sorted(blueprint.effects.values(), key=lambda at: at.start - at.stop)
        self.outer = np.array([*(at.start for at in terms), *of_variances, *of_shares], int)
        ordinary = np.setdiff1d(np.arange(blueprint.ordinary), self.outer)
        places = [ordinary, *(np.arange(at.start + 1, at.stop) for at in terms)]
        self.inner = np.concatenate(places)
        self.edges = starts([len(place) for place in places])
        self.n_inner = len(self.inner)
        self.n_sds = len(terms)
        term_starts = [at.start for at in blueprint.terms.values()]
        self.table = BlockTable(
            inner=self.inner,
            outer=self.outer,
            block=np.repeat(np.arange(len(places)), np.diff(self.edges)),
            terms=np.searchsorted(term_starts, self.outer[: self.n_sds + len(of_variances)]),
            n_sds=self.n_sds,
            share_centres=np.array([predictor.centre.item() for predictor in shares]),
            share_spreads=np.array([predictor.basis.item() for predictor in shares]),
        )
        self._packed = packed(self.table)

    def at(self, outer: Array) -> Outer:
        return _outer_from_python(self._packed, self.blueprint.link_plan, np.array(outer, float))

    def x(self, z: Array) -> Array:
        """Return the inner elements of z on their own scale, and then the amounts."""
        scales, amounts, _ = self.at(z[self.outer])
        return np.append(z[self.inner] * scales, amounts)

    def by_sds(self, by_scales: Array) -> Array:
        """Turn derivatives by the scales into those by the terms' sds."""
        return np.bincount(self.table.block, by_scales, self.n_sds + 1)[1:]


@partial(cached, callees=[sd_of_term])
def _outer_from_python(table: Array, link_plan: Array, outer: Array) -> Outer:
    return outer_at(_read_table(table), link_plan, outer)


@allocating
def outer_at(table: BlockTable, link_plan: Array, outer: Array) -> Outer:
    meanings = np.empty(len(outer))
    slopes = np.empty(len(outer))
    scales = np.empty(len(table.block))
    for i, term in enumerate(table.terms):
        sd, slope = sd_of_term(link_plan, term, outer[i])
        meanings[i], slopes[i] = (sd, slope) if i < table.n_sds else (sd * sd, 2 * sd * slope)
    for j, spread in enumerate(table.share_spreads):
        i = len(table.terms) + j
        share = 1 / (1 + np.exp(-table.share_centres[j] - spread * outer[i]))
        meanings[i] = share
        slopes[i] = share * (1 - share) * spread
    for i, block in enumerate(table.block):
        scales[i] = meanings[block - 1] if block else 1.0
    return Outer(scales, meanings[table.n_sds :], slopes)
