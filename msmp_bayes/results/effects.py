"""The effect of each covariate on each parameter, and the differences among states and groups."""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats
from scipy.special import expit, logit

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.calendar import YEAR
from msmp_bayes.errors import InputError
from msmp_bayes.findings.phrases import parameter_in_words
from msmp_bayes.fit.statistics import STATISTICS
from msmp_bayes.fit.view import FitView
from msmp_bayes.model.linking.lost_terms import only_values
from msmp_bayes.model.linking.part import Part
from msmp_bayes.model.linking.predictors import Predictor
from msmp_bayes.results.averages import Averages
from msmp_bayes.results.contrasts import (
    TIME_FACTORS,
    Settings,
    columns_with,
    design_of,
    settings_of,
    subjects,
    written_terms,
)
from msmp_bayes.results.uncertain import Points, level_of, points_of

_MOST_FOR_ALL_PAIRS = 4  # levels. With more, the table has each against the first
_MOST_DRAWS = 1000  # for a curve
_ROUNDING = 1e-8  # relative to a design matrix
_ALMOST = 1e-12  # keeps a probability's logit finite


def effects(fit: xr.DataTree, *, ci_prob: float | None = None) -> pd.DataFrame:
    """Tabulate the effect of each covariate, and the differences among states and among groups, on the link scale.

    For a probability that scale is the logit, so `exp(estimate)` is the factor by which the odds change.

    Parameters
    ----------
    fit : DataTree
        From `analyse`, `sample`, `fit_mle` or `bootstrap`.
    ci_prob : float, optional
        As in `abundance`.

    Returns
    -------
    DataFrame
        By `parameter` and `term`, with the columns `estimate`, `sd`, `lower` and `upper`. A number such as `rain` has
        its slope for one of its own units, even if the formula scales it. A factor has each level against its first,
        as `sex[T.M]`, and up to four levels also against each other. Interactions, curves and conditions such as
        `I(period == 2012)` have their coefficients. An effect that the data cannot estimate is NaN. Periods,
        occasions and the flexible model's other terms are left to `estimates`.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> mb.effects(mb.example_fit()).index.tolist()
    [('capture', 'state[T.new pond]')]
    """
    return table_of(find_effects(fit, ci_prob))


def table_of(found: list["Effect"]) -> pd.DataFrame:
    rows = {
        (effect.parameter, term): effect.points.statistics(values, effect.level)
        for effect in found
        for term, values in effect.terms.items()
    }
    index = pd.MultiIndex.from_tuples(rows, names=["parameter", "term"])
    return pd.DataFrame(list(rows.values()), index, list(STATISTICS)).astype(float)


def find_effects(fit: xr.DataTree, ci_prob: float | None = None) -> list["Effect"]:
    """A model that was written by hand has none."""
    view = FitView(fit)
    level = level_of(fit, ci_prob)
    wanted = list(_wanted(view))
    points = points_of(fit, view) if wanted else Points({}, True)
    return [Effect(view, points, level, *subject) for subject in wanted]


def _wanted(view: FitView) -> Iterator[tuple[Part, Predictor, str]]:
    specification = view.model.specification()
    for part in view.model.parts.values():
        assert specification is not None
        for predictor in part.predictors if part.name not in specification.taken_for_granted else ():
            yield from ((part, predictor, variable) for variable in subjects(specification, part, predictor))


class Comparison(NamedTuple):
    """Two values of a variable, by their positions."""

    first: int
    second: int
    is_clear: bool  # its interval leaves out zero, even when widened for the number of comparisons


class Effect:
    """That of one variable on one parameter."""

    def __init__(
        self, view: FitView, points: Points, level: float, part: Part, predictor: Predictor, variable: str
    ) -> None:
        self._blueprint = view.model.blueprint()
        self._part = part
        self._predictor = predictor
        self.parameter, self.link, self.variable = predictor.name, predictor.link, variable
        self.points, self.level = points, level
        self._averages = Averages(view)
        names = predictor.coef_name, f"{predictor.name}_effect"
        blocks = [points.coefficients[name] for name in names if name in points.coefficients]
        count = max(map(len, points.coefficients.values()), default=1)
        self._coefficients = np.hstack([np.empty((count, 0)), *blocks])
        self._written = written_terms(self._blueprint.specification, part, predictor)
        try:
            self.settings: Settings | None = settings_of(self._blueprint.specification, predictor, variable)
        except InputError:
            self.settings = None
        if self.settings and not np.ptp(self.settings.design, axis=0).any():  # its term got no coefficient
            self.settings = None

    @property
    def was_asked_for(self) -> bool:
        return bool(len(columns_with(self._predictor, self._written, self.variable)))

    @property
    def subject(self) -> str:
        """The parameter in words. Survival has its unit of time, unless that is the usual year or period."""
        design = self._blueprint.data.design
        words = parameter_in_words(self.parameter, self._blueprint.parts)
        unit = design.time_units[0] or ("" if np.all(design.period_intervals == 1) else "unit of time")
        return f"{words} per {unit}" if self.parameter == "survival" and unit not in ("", YEAR) else words

    @property
    def only_value(self) -> str:
        """Words that say so if the variable has only one value, or else ""."""
        return only_values([self.variable], self._predictor)

    @cached_property
    def _weights(self) -> Array:
        """(cells,): the share of the animals that each of the settings' cells stands for."""
        assert self.settings is not None
        rows = self.settings.rows
        if self.link == "multinomial logit":
            return np.full(len(rows), 1 / len(rows))
        of_rows = self._averages.weights(self._part.name).ravel()[self._part.cell_of_row]
        animals = np.bincount(self.settings.first_alike, of_rows)[rows]
        return animals / animals.sum()

    @cached_property
    def terms(self) -> dict[str, Array]:
        """The rows of the table, each with its value at every point."""
        if self.settings is None:
            return {self.variable: np.full(len(self._coefficients), np.nan)}
        if self.settings.slope is not None:
            return {self.variable: self._coefficients @ self.settings.slope}
        differences = self.settings.differences
        if not self.settings.is_factor or differences is None or self.variable in TIME_FACTORS:
            columns = columns_with(self._predictor, self._written, self.variable)
            return {self._predictor.columns[j]: self._coefficients[:, j] for j in columns}
        name, levels = self.variable, self.settings.values
        pairs = [
            pair for pair in combinations(range(len(levels)), 2) if not pair[0] or len(levels) <= _MOST_FOR_ALL_PAIRS
        ]
        labels = [f"{name}[{levels[j]}] - {name}[{levels[i]}]" if i else f"{name}[T.{levels[j]}]" for i, j in pairs]
        return {label: self._coefficients @ (differences[j] - differences[i]) for label, (i, j) in zip(labels, pairs)}

    @cached_property
    def curve(self) -> pd.DataFrame:
        """The parameter on its natural scale at each value of the variable, as a mean over the animals."""
        assert self.settings is not None
        step = -(-len(self._coefficients) // _MOST_DRAWS) if self.points.is_posterior else 1
        coefficients = self._coefficients[::step]
        shift = self._shift_of_shares(step)
        linear = (
            coefficients @ design.T + offset + shift
            for design, offset in zip(self.settings.design, self.settings.offset)
        )
        if "logit" in self.link:
            probabilities = np.array([expit(cells) @ self._weights for cells in linear])
            means = logit(probabilities.clip(_ALMOST, 1 - _ALMOST))
            inverse = expit
        else:
            means = np.array([cells @ self._weights for cells in linear])
            inverse = np.exp if self.link == "log" else np.asarray
        on_link = self.points.statistics(np.transpose(means), self.level)
        return pd.DataFrame(
            {name: inverse(on_link[name]) for name in ("estimate", "lower", "upper")}, self.settings.values
        )

    def _shift_of_shares(self, step: int) -> Array | float:
        """A share's logit is its linear predictor plus this, while the other cells of its row stay as they are."""
        assert self.settings is not None
        if self.link != "multinomial logit":
            return 0.0
        blueprint, columns, rows = self._blueprint, self._predictor.own_columns, self.settings.rows
        named = {name: array[::step] for name, array in self.points.coefficients.items()}
        coefficients = self._coefficients[::step]
        cells = blueprint.likelihood.slots.slices[self._part.name].start + self._part.cell_of_row[rows]
        shares = np.array([blueprint.values(z)[cells] for z in blueprint.standardise(named, len(coefficients))])
        linear = (
            coefficients @ design_of(columns)[rows].T + np.broadcast_to(columns.offset, len(columns.ordinary))[rows]
        )
        return logit(shares.clip(_ALMOST, 1 - _ALMOST)) - linear

    @cached_property
    def landmarks(self) -> list[int]:
        """The positions of the values that are told: a factor's distinct levels, or a number's ends and extremes."""
        assert self.settings is not None
        kinds = self.settings.kinds
        if self.settings.is_factor:
            return np.unique(kinds).tolist()
        estimates = self.curve["estimate"].to_numpy()
        return np.unique(kinds[[0, -1, estimates.argmin(), estimates.argmax()]]).tolist()

    @cached_property
    def comparisons(self) -> list[Comparison]:
        """Each pair of the landmarks, on the link scale."""
        assert self.settings is not None
        pairs = list(combinations(self.landmarks, 2))
        if not pairs:
            return []
        mean_design = np.einsum("vcj,c->vj", self.settings.design, self._weights)
        means = self._coefficients @ mean_design.T
        differences = np.transpose([means[:, j] - means[:, i] for i, j in pairs])
        are_clear = self._excludes_zero(differences, self._level_of_each_pair(mean_design))
        return [Comparison(*pair, bool(is_clear)) for pair, is_clear in zip(pairs, are_clear)]

    def _excludes_zero(self, values: Array, level: float) -> Array:
        """Whether the interval of each column of (points, columns) lies on one side of zero."""
        interval = self.points.statistics(values, level)
        return interval["lower"] * interval["upper"] > 0

    def _level_of_each_pair(self, mean_design: Array) -> float:
        """Widen the intervals for all the pairs that could have been chosen, by Bonferroni or, if less, by Scheffé."""
        assert self.settings is not None
        by_bonferroni = 1 - (1 - self.level) / math.comb(len(np.unique(self.settings.kinds)), 2)
        dimensions = max(np.linalg.matrix_rank(mean_design - mean_design[0], rtol=_ROUNDING), 1)
        by_scheffe = stats.chi2.cdf(stats.chi2.ppf(self.level, dimensions), 1)
        return float(min(by_bonferroni, by_scheffe))

    @property
    def is_clear(self) -> bool:
        """Whether the mean over the animals clearly differs between some two values."""
        return self.settings is not None and any(comparison.is_clear for comparison in self.comparisons)

    @property
    def has_clear_interaction(self) -> bool:
        """Whether the effect clearly depends on another variable, so that it can be strong and yet zero on average."""
        columns = columns_with(self._predictor, self._written, self.variable)
        interactions = [j for j in columns if len(self._predictor.factors[j]) > 1]
        if not interactions:
            return False
        level_of_each = 1 - (1 - self.level) / len(interactions)
        return bool(self._excludes_zero(self._coefficients[:, interactions], level_of_each).any())
