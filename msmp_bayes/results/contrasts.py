"""What a linear predictor would be if one of its variables had other values, with all else as it was."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.labels import Label
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.likelihood.kernel.news import OF_NEWS
from msmp_bayes.model.linking.part import Part
from msmp_bayes.model.linking.predictors import Columns, Predictor
from msmp_bayes.model.linking.variables import BEHAVIOUR
from msmp_bayes.model.stating.ages import FOUNDER, counts_from_entry
from msmp_bayes.model.stating.animals import ANIMAL, HARD
from msmp_bayes.model.stating.specification import Specification, formula_variables
from msmp_bayes.model.stating.updating import factors_of, has_term, terms_of
from msmp_bayes.model.stating.variants import FLEXIBLE

_OF_THE_GRID = ("period", "occasion", "to", ANIMAL, HARD)  # `estimates` has a row for each of their levels
TIME_FACTORS = ("period", "occasion")
_MOST_CELLS = 100  # over which a mean is taken
_MOST_VALUES = 25  # of a numeric variable, unless it has so few that a term may single one out
_FEW_VALUES = 100


class Settings(NamedTuple):
    """The predictor in some of its cells, with the variable set to each of its values in turn."""

    values: list[Label] | list[float]
    is_factor: bool
    rows: Array  # (cells,) those of the predictor
    first_alike: Array  # for each row of the predictor, the first that differs from it only in the variable
    design: Array  # (values, cells, the coefficients and then the levels of random terms)
    offset: Array  # (values, cells)

    @property
    def differences(self) -> Array | None:
        """(values, columns): each value against the first. None if that is not the same in every cell."""
        differences = self.design - self.design[0]
        return differences[:, 0] if np.allclose(differences, differences[:, :1]) else None

    @property
    def kinds(self) -> Array:
        """For each value, the position of the first that gives the same predictor, as most do under `I(t == 3)`."""
        flat = np.column_stack([self.design.reshape(len(self.values), -1), self.offset]) + 0.0  # turns -0 into 0
        first_with: dict[bytes, int] = {}
        return np.array([first_with.setdefault(row.tobytes(), i) for i, row in enumerate(flat)])

    @property
    def slope(self) -> Array | None:
        """(columns,): for each unit of a number. None unless it is one straight line."""
        if self.is_factor or self.differences is None:
            return None
        slopes = self.differences[1:] / (np.array(self.values[1:], float) - float(self.values[0]))[:, None]
        return slopes[-1] if np.allclose(slopes, slopes[-1], atol=1e-6 * abs(slopes).max()) else None


def written_terms(specification: Specification, part: Part, predictor: Predictor) -> list[str]:
    """Those of its formula that are not the flexible model's own."""
    terms = terms_of(predictor.formula)
    if specification.variant.name == FLEXIBLE.name:
        return [term for term in terms if has_term(terms_of(specification.arguments.get(part.name)), term)]
    if part.name in OF_NEWS and specification.arguments.get(part.name) is None:
        return []
    return [term for term in terms if not has_term(_of_founders(specification, part.name), term)]


def _of_founders(specification: Specification, name: str) -> list[str]:
    """The term and variable that a true age brings with it, if any."""
    choice = specification.choices.get(name)
    return [FOUNDER] if choice and counts_from_entry(choice, specification.data) else []


def subjects(specification: Specification, part: Part, predictor: Predictor) -> list[str]:
    """The variables whose effect is told: those of the written terms, and any states and groups."""
    terms = [term for term in written_terms(specification, part, predictor) if not term.startswith(("offset(", "-"))]
    written = [variable for term in terms for variable in formula_variables(predictor.name, term)]
    declared = DECLARATIONS[part.name]
    cells = pd.DataFrame(predictor.cells)
    if declared.is_share and not part.curves.first_cell.size:  # its own axes only say which share is meant
        names = [name for name in written if name not in declared.axes or name == "age"]
    else:
        names = [*written, "state", *specification.data.grouped_by]
    singled_out = _in_conditions(terms, predictor)
    names = [name for name in dict.fromkeys(names) if name in cells]
    names = [name for name in names if name not in _OF_THE_GRID or name in singled_out]
    return [name for name in names if name in written or cells[name].nunique() > 1]


def _in_conditions(terms: list[str], predictor: Predictor) -> set[str]:
    """Return which of `period` and `occasion` these terms use in a condition, such as `I(period == 2012)`."""
    conditions = [factor for term in terms for part in factors_of(term) for factor in part if factor.startswith("I(")]
    return {name for factor in conditions for name in formula_variables(predictor.name, factor)} & set(TIME_FACTORS)


def columns_with(predictor: Predictor, terms: list[str], variable: str) -> Array:
    """The positions of the coefficients of those of these terms that use the variable."""
    name = re.compile(rf"(?<![\w.]){re.escape(variable)}(?![\w(])")
    return np.flatnonzero(predictor.columns_of(terms) & [any(map(name.search, factor)) for factor in predictor.factors])


def design_of(columns: Columns) -> Array:
    """For an animal whose own effect is zero."""
    return np.hstack([columns.ordinary, *(effect[:, 1:] for effect in columns.of_effects)])


def settings_of(specification: Specification, predictor: Predictor, variable: str) -> Settings:
    """As in the fit's own parameters, they are for an ordinary animal. Refused if the data cannot tell."""
    cells = pd.DataFrame(predictor.cells)
    is_factor = cells[variable].dtype == "category"
    values = cells[variable].cat.categories.tolist() if is_factor else _spread(np.unique(cells[variable])).tolist()
    usual = [ANIMAL] * predictor.integrates_animals + [HARD, *BEHAVIOUR] * specification.variant.first_captures
    usual += _of_founders(specification, predictor.name)
    cells = cells.assign(**{name: 0.0 for name in usual if name in cells})
    is_share = predictor.link == "multinomial logit"  # then even like cells have rows of their own
    is_time = variable in TIME_FACTORS
    other_variables = cells if is_time else cells.assign(**{variable: 0})
    first_alike = np.arange(len(cells)) if is_share else _first_alike(other_variables)
    rows = np.sort(np.random.default_rng(0).permutation(np.unique(first_alike))[:_MOST_CELLS])
    as_observed = cells.iloc[np.tile(rows, len(values))].reset_index(drop=True)
    new_values = pd.Series(np.repeat(np.array(values, object), len(rows))).astype(cells[variable].dtype)
    table = as_observed.assign(**{variable: new_values})
    columns = predictor.columns_at(table)
    if is_time:  # the question is the effect of the condition, and not the random effect of each period
        columns = columns._replace(of_effects=predictor.columns_at(as_observed).of_effects)
    shape = (len(values), len(rows))
    offset = np.broadcast_to(columns.offset, len(table)).reshape(shape)
    return Settings(values, is_factor, rows, first_alike, design_of(columns).reshape(*shape, -1), offset)


def _first_alike(cells: pd.DataFrame) -> Array:
    """Return, for each row, the position of the first row with the same values."""
    kinds = cells.groupby(list(cells.columns), observed=True, sort=False).ngroup().to_numpy()
    return np.unique(kinds, return_index=True)[1][kinds]


def _spread(values: Array) -> Array:
    """Return some of these rising values, evenly over their range, or all if they are few."""
    if len(values) <= _FEW_VALUES:
        return values
    wanted = np.linspace(values[0], values[-1], _MOST_VALUES)
    return np.unique(values[np.abs(values - wanted[:, None]).argmin(1)])
