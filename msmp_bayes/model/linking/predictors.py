"""Linear predictors: which columns of a design matrix get a coefficient, and what the default prior is.

The default prior is set on the linear predictor, not on the coefficients, so it does not depend on how factors are
coded or in which units covariates come. Each term is made orthogonal to those before it, and scaled so that it adds
effects of a stated typical size. The coefficients are then `centre + basis @ z` with z standard normal, and z is
what the sampler and the optimiser move. `own_priors.py` puts a user's priors into the same form.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array
from msmp_bayes.errors import InputError, listing
from msmp_bayes.model.linking.prior_tables import PriorTable
from msmp_bayes.model.stating.choices import Prior
from msmp_bayes.model.stating.formulas import Matrix, ParsedFormula
from msmp_bayes.model.stating.random_terms import Effect
from msmp_bayes.model.stating.stated_priors import StatedPrior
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


class OwnPrior(NamedTuple):
    """A user's prior: for all the coefficients, for those of chosen terms, or for the typical probability."""

    role: Literal["coef", "chosen", "typical"]
    prior: Prior
    places: Array  # its elements among the predictor's elements of z
    rows: Array  # (places, coefficients): the linear functions of the coefficients that it is for, on the link scale
    tables: tuple[PriorTable, ...]  # one for each place, if it is stated and not normal

    @property
    def is_normal(self) -> bool:
        return isinstance(self.prior, StatedPrior) and not self.tables

    def means_and_spreads(self, default_centre: Array) -> Array:
        """Return (2, places): each function is its mean, plus its spread times its warped element of z."""
        if self.tables:
            return np.transpose([(table.centre, table.spread) for table in self.tables])
        if isinstance(self.prior, StatedPrior):
            return np.transpose(
                [(normal.mean(), normal.std()) for normal in self.prior.distributions(len(self.places))]
            )
        return np.array([self.rows @ default_centre, np.ones(len(self.places))])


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
    effects: tuple[Effect, ...]
    cells: pd.DataFrame | None  # a table of the variables of each row, for predictions
    offset: Array | float
    own_priors: tuple[OwnPrior, ...] = ()
    is_one_probability: bool = False  # the parameter has one cell, whose prior the user gave

    @property
    def size(self) -> int:
        return len(self.columns)

    @property
    def coef_name(self) -> str:
        """The name of its coefficients in a model and in a fit."""
        return f"{self.name}_coef"

    @property
    def is_normal(self) -> bool:
        """Whether its coefficients have one multivariate normal prior, of mean `centre`."""
        return all(users_prior.is_normal for users_prior in self.own_priors)

    @property
    def default_places(self) -> Array:
        """Those of its elements of z that no prior of the user's own has taken."""
        return np.setdiff1d(
            np.arange(self.size), [place for users_prior in self.own_priors for place in users_prior.places]
        ).astype(int)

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
        at_cells = formula.matrix(self.cells, cells)
        whole = formula.matrix(self.cells)
        kept = [at_cells.columns.index(column) for column in self.columns]
        if self.link != "multinomial logit":  # a column that was left out must still follow from the others
            follows = np.linalg.lstsq(self.matrix, whole.values)[0]
            if not np.allclose(
                at_cells.values[:, kept] @ follows, at_cells.values, atol=1e-6 * (1 + abs(whole.values).max(initial=0))
            ):
                raise InputError(
                    f"At these values {self.name} is not identifiable: the data inform no coefficient for "
                    f"{listing(self.left_out)}."
                )
        return Columns(at_cells.values[:, kept], [effect.columns for effect in at_cells.effects], at_cells.offset)


def independent_columns(matrix: Array, lengths: Array) -> tuple[list[int], Array]:
    """Gram-Schmidt from left to right: the columns that add something, and an orthonormal basis in that order."""
    kept: list[int] = []
    basis = np.empty((min(matrix.shape), len(matrix)))
    for j, column in enumerate(matrix.T):
        basis_so_far = basis[: len(kept)]
        for _ in range(2):
            column = column - (basis_so_far @ column) @ basis_so_far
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
) -> Predictor:
    """Give it the default prior. `effective` has the columns as the likelihood feels them, in the informed cells."""
    kept, orthonormal = independent_columns(effective, np.linalg.norm(matrix.values, axis=0))
    effective = effective[:, kept]
    terms = np.array(matrix.terms, object)[kept]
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
        effects=matrix.effects,
        cells=matrix.cells,
        offset=matrix.offset,
    )
