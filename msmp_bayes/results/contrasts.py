"""What a linear predictor would be if one of its variables had other values, with all else as it was."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.labels import Label
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.likelihood.kernel.news import OF_NEWS
from msmp_bayes.model.flexible import flexible_choices
from msmp_bayes.model.linking.part import Part
from msmp_bayes.model.linking.predictors import Columns, Predictor
from msmp_bayes.model.linking.variables import BEHAVIOUR
from msmp_bayes.model.stating.ages import FOUNDER, counts_from_entry
from msmp_bayes.model.stating.animals import ANIMAL, HARD
from msmp_bayes.model.stating.specification import Specification, formula_variables
from msmp_bayes.model.stating.updating import has_term, terms_of

_OF_THE_GRID = ("period", "occasion", "to", ANIMAL, HARD)  # `estimates` has a row for each of their levels
_MOST_VALUES, _MOST_CELLS = 25, 100  # of a numeric variable, and over which a mean is taken


class Settings(NamedTuple):
    """The predictor in some of its cells, with the variable set to each of its values in turn."""

    values: list[Label] | list[float]
    is_factor: bool
    rows: Array  # (cells,) those of the predictor
    design: Array  # (values, cells, the coefficients and then the levels of random terms)
    offset: Array  # (values, cells)

    @property
    def differences(self) -> Array | None:
        """(values, columns): each value against the first. None if that is not the same in every cell."""
        differences = self.design - self.design[0]
        return differences[:, 0] if np.allclose(differences, differences[:, :1]) else None

    @property
    def slope(self) -> Array | None:
        """(columns,): for each unit of a number. None unless it is one straight line."""
        if self.is_factor or self.differences is None:
            return None
        slopes = self.differences[1:] / (np.array(self.values[1:], float) - float(self.values[0]))[:, None]
        return slopes[-1] if np.allclose(slopes, slopes[-1], atol=1e-6 * abs(slopes).max()) else None


def written_terms(specification: Specification, part: Part, predictor: Predictor) -> list[str]:
    """Those of its formula that are not the flexible model's own."""
    terms, variant = terms_of(predictor.formula), specification.variant
    if variant.first_captures:  # from `analyse`
        return [term for term in terms if has_term(terms_of(specification.arguments.get(part.name)), term)]
    if part.name in OF_NEWS and specification.arguments.get(part.name) is None:
        return []
    own = terms_of(flexible_choices(specification.data).get(part.name)) if variant.name == "flexible" else []
    return [term for term in terms if not has_term([*own, *_of_founders(specification, part.name)], term)]


def _of_founders(specification: Specification, name: str) -> list[str]:
    """The term and variable that a true age brings with it, if any."""
    choice = specification.choices.get(name)
    return [FOUNDER] if choice and counts_from_entry(choice, specification.data) else []


def subjects(specification: Specification, part: Part, predictor: Predictor) -> list[str]:
    """The variables whose effect is told: those of the written terms, and any states and groups."""
    terms = [term for term in written_terms(specification, part, predictor) if not term.startswith(("offset(", "-"))]
    written = [variable for term in terms for variable in formula_variables(predictor.name, term)]
    declared, cells = DECLARATIONS[part.name], pd.DataFrame(predictor.cells)
    if declared.is_share and not part.curves.first_cell.size:  # its own axes only say which share is meant
        names = [name for name in written if name not in declared.axes or name == "age"]
    else:
        names = [*written, "state", *specification.data.grouped_by]
    return [
        name
        for name in dict.fromkeys(names)
        if name not in _OF_THE_GRID and name in cells and cells[name].nunique() > 1
    ]


def columns_with(predictor: Predictor, terms: list[str], variable: str) -> Array:
    """The positions of the coefficients of those of these terms that use the variable."""
    name = re.compile(rf"(?<![\w.]){re.escape(variable)}(?![\w(])")
    return np.flatnonzero(predictor.columns_of(terms) & [any(map(name.search, own)) for own in predictor.factors])


def design_of(columns: Columns) -> Array:
    """For an animal whose own effect is zero."""
    return np.hstack([columns.ordinary, *(own[:, 1:] for own in columns.of_effects)])


def settings_of(specification: Specification, predictor: Predictor, variable: str) -> Settings:
    """As in the fit's own parameters, they are for an ordinary animal. Refused if the data cannot tell."""
    cells = pd.DataFrame(predictor.cells)
    is_factor = cells[variable].dtype == "category"
    values = (
        cells[variable].cat.categories.tolist()
        if is_factor
        else _spread(np.unique(cells[variable]), _MOST_VALUES).tolist()
    )
    usual = [ANIMAL] * predictor.integrates_animals + [HARD, *BEHAVIOUR] * specification.variant.first_captures
    usual += _of_founders(specification, predictor.name)
    cells = cells.assign(**{name: 0.0 for name in usual if name in cells})
    is_share = predictor.link == "multinomial logit"  # then even like cells have rows of their own
    distinct = np.flatnonzero(~cells.assign(**{variable: 0}).duplicated() | is_share)
    rows = np.sort(np.random.default_rng(0).permutation(distinct)[:_MOST_CELLS])
    table = cells.iloc[np.tile(rows, len(values))].reset_index(drop=True)
    table[variable] = pd.Series(np.repeat(np.array(values, object), len(rows))).astype(cells[variable].dtype)
    columns, shape = predictor.columns_at(table), (len(values), len(rows))
    offset = np.broadcast_to(columns.offset, len(table)).reshape(shape)
    return Settings(values, is_factor, rows, design_of(columns).reshape(*shape, -1), offset)


def _spread(values: Array, most: int) -> Array:
    """Some of these rising values, evenly over their range."""
    wanted = np.linspace(values[0], values[-1], most)
    return values if len(values) <= most else np.unique(values[np.abs(values - wanted[:, None]).argmin(1)])
