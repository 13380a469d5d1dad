"""Linear predictors: which columns of a design matrix get a coefficient, and what the default prior is.

The default prior is set on the linear predictor, not on the coefficients, so it does not depend on how factors are
coded or in which units covariates come. Each term is made orthogonal to those before it, and scaled so that it adds
effects of a stated typical size. The coefficients are then `centre + basis @ z` with z standard normal, and z is
what the sampler and the optimiser move.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array
from msmp_bayes.errors import InputError, listing
from msmp_bayes.model.stating.choices import CoefficientPrior
from msmp_bayes.model.stating.defaults import TermPrior
from msmp_bayes.model.stating.formulas import Matrix, ParsedFormula
from msmp_bayes.model.stating.random_terms import Effect
from msmp_bayes.model.stating.updating import factors_of

_ALIASED = 1e-7  # what is left of a column, relative to its length, once earlier columns are taken out
_LARGEST_EFFECT = 2.5  # no cell's prior sd exceeds this many times the term's typical one


class NormalPrior(NamedTuple):
    """The default prior of a linear predictor: a `Spread` whose centre may differ from cell to cell."""

    centre: float | Array
    first: float
    later: float


class Columns(NamedTuple):
    """All that a linear predictor is made of, with a row for each cell."""

    ordinary: Array
    of_effects: list[Array]
    offset: Array | float


@dataclass(frozen=True, eq=False)
class Predictor:
    """One formula, evaluated."""

    name: str
    formula: str
    link: str
    matrix: Array  # (cells, coefficients)
    columns: tuple[str, ...]
    factors: tuple[frozenset[str], ...]  # those of each column's term
    left_out: tuple[str, ...]  # columns that cannot occur or that repeat others
    centre: Array
    basis: Array
    default: NormalPrior
    prior: CoefficientPrior | None
    effects: tuple[Effect, ...]
    cells: pd.DataFrame | None  # a table of the variables of each row, for predictions
    offset: Array | float

    @property
    def size(self) -> int:
        return len(self.columns)

    @property
    def coef_name(self) -> str:
        """The name of its coefficients in a model and in a fit."""
        return f"{self.name}_coef"

    @property
    def integrates_animals(self) -> bool:
        return any(effect.points is not None for effect in self.effects)

    @property
    def own_columns(self) -> Columns:
        return Columns(self.matrix, [effect.columns for effect in self.effects], self.offset)

    def columns_of(self, terms: Sequence[str]) -> Array:
        """Which columns belong to these terms of its formula."""
        wanted = {factors for term in terms for factors in factors_of(term)}
        return np.array([factors in wanted for factors in self.factors], bool)

    def columns_at(self, cells: pd.DataFrame) -> Columns:
        """The same at other values of the variables."""
        formula = ParsedFormula(self.formula, self.name, self.integrates_animals)
        found, whole = formula.matrix(self.cells, cells), formula.matrix(self.cells)
        kept = [found.columns.index(column) for column in self.columns]
        if self.link != "multinomial logit":  # a column that was left out must still follow from the others
            follows = np.linalg.lstsq(self.matrix, whole.values)[0]
            if not np.allclose(
                found.values[:, kept] @ follows, found.values, atol=1e-6 * (1 + abs(whole.values).max(initial=0))
            ):
                raise InputError(
                    f"The data cannot tell {self.name} at these values: they inform no coefficient for "
                    f"{listing(self.left_out)}."
                )
        return Columns(found.values[:, kept], [effect.columns for effect in found.effects], found.offset)


def independent_columns(matrix: Array, lengths: Array) -> tuple[list[int], Array]:
    """Gram-Schmidt from left to right: the columns that add something, and an orthonormal basis in that order."""
    kept: list[int] = []
    basis = np.empty((min(matrix.shape), len(matrix)))
    for j, column in enumerate(matrix.T):
        found = basis[: len(kept)]
        for _ in range(2):
            column = column - (found @ column) @ found
        length = np.linalg.norm(column)
        if length > _ALIASED * lengths[j] and len(kept) < len(basis):
            basis[len(kept)] = column / length
            kept.append(j)
    return kept, basis[: len(kept)].T


def make_predictor(
    name: str,
    formula: str,
    link: str,
    matrix: Matrix,
    effective: Array,
    default: NormalPrior,
    prior: CoefficientPrior | None,
) -> Predictor:
    """`effective` has the columns as the likelihood feels them, in the cells that can inform them."""
    kept, orthonormal = independent_columns(effective, np.linalg.norm(matrix.values, axis=0))
    effective, terms = effective[:, kept], np.array(matrix.terms, object)[kept]
    triangle = orthonormal.T @ effective
    scaling = np.zeros((len(kept), len(kept)))
    for order, term in enumerate(dict.fromkeys(terms)):
        block = np.ix_(terms == term, terms == term)
        left, _, right = np.linalg.svd(triangle[block])
        rotation = left @ right  # of all orthonormal bases of the term, the one nearest to its own columns
        sizes = np.linalg.norm(orthonormal[:, terms == term], axis=1)
        typical = max(np.sqrt(np.mean(sizes**2)), sizes.max() / _LARGEST_EFFECT)
        scaling[block] = rotation * (default.later if order else default.first) / typical
    return Predictor(
        name=name,
        formula=formula,
        link=link,
        matrix=matrix.values[:, kept],
        columns=tuple(matrix.columns[j] for j in kept),
        factors=tuple(matrix.factors.get(term, frozenset()) for term in terms),
        left_out=tuple(
            column for j, column in enumerate(matrix.columns) if j not in set(kept) and column != "Intercept"
        ),
        centre=np.linalg.solve(triangle, orthonormal.T @ np.broadcast_to(default.centre, len(effective))),
        basis=np.linalg.solve(triangle, scaling),
        default=default,
        prior=prior,
        effects=matrix.effects,
        cells=matrix.cells,
        offset=matrix.offset,
    )


def with_term_prior(predictor: Predictor, prior: TermPrior) -> Predictor:
    """The coefficients of some terms get this prior. Given those, the others keep their default one."""
    own = predictor.columns_of(prior.terms)
    if not own.any() or not {len(prior.mean), len(prior.sd)} <= {1, own.sum()} or min(prior.sd) <= 0:
        raise InputError(
            f"The prior of {predictor.name} needs an sd above zero, and one value or else one for each coefficient of "
            f"the added terms: {listing(np.array(predictor.columns)[own], 30) or 'they have none'}."
        )
    covariance, others = predictor.basis @ predictor.basis.T, ~own
    follows = np.linalg.solve(covariance[np.ix_(own, own)], covariance[np.ix_(own, others)]).T
    left = covariance[np.ix_(others, others)] - follows @ covariance[np.ix_(own, others)]
    centre, basis = predictor.centre.copy(), np.zeros(covariance.shape)
    centre[own], basis[own, own] = prior.mean, prior.sd
    centre[others] += follows @ (centre - predictor.centre)[own]
    basis[np.ix_(others, own)], basis[np.ix_(others, others)] = follows * prior.sd, np.linalg.cholesky(left)
    return replace(predictor, centre=centre, basis=basis)
