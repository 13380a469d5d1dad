"""Random effects and smooth terms: columns whose coefficients share an estimated standard deviation.

Each coefficient is that sd times a standard normal variable (the non-centred form). So they too are functions of the
one standard normal vector that the sampler moves.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy.interpolate import BSpline

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.limits import check_limit
from msmp_bayes.errors import InputError
from msmp_bayes.model.stating.animals import ANIMAL

if TYPE_CHECKING:
    from msmp_bayes.model.linking.prior_tables import PriorTable
    from msmp_bayes.model.stating.choices import Prior

_NAME = r"\s*(`[^`]+`|[^\W\d]\w*)\s*"
_RANDOM = re.compile(rf"\(\s*(?:1\s*|0\s*\+{_NAME})\|((?:{_NAME}:)*{_NAME})\)")
_SMOOTH = re.compile(rf"s\({_NAME}((?:,\s*(?:by\s*={_NAME}|df\s*=\s*\d+\s*))*)\)")


@dataclass(frozen=True, eq=False)
class Effect:
    """A random or smooth term, evaluated."""

    term: str
    matrix: Array  # (cells, levels)
    levels: tuple[str, ...]
    points: Array | None = None  # (cells,): for `(1 | animal)`, which has no levels, what the sd multiplies
    down: float = 1.0  # of a shrunk term: how far its negative levels reach, in sds,
    up: float = 1.0  # and its positive ones
    sd_prior: Prior | None = None  # the user's own
    sd_table: PriorTable | None = None  # of that prior, if it is stated

    def stretch(self, levels: Array) -> Array | float:
        """The factor of each level, beside the sd."""
        return self.up if self.up == self.down else np.where(levels < 0, self.down, self.up)

    @property
    def columns(self) -> Array:
        """What multiplies the sd itself, and then each level."""
        return np.column_stack([np.zeros(len(self.matrix)) if self.points is None else self.points, self.matrix])


class RandomTerm(NamedTuple):
    """`(1 | a:b)`, `(0 + x | a)`, or with `df` the smooth `s(x, by=a)`."""

    text: str
    x: str | None
    by: tuple[str, ...]
    df: int = 0

    @property
    def variables(self) -> list[str]:
        return [*([self.x] if self.x else []), *self.by]

    @property
    def is_of_animals(self) -> bool:
        return self.x is None and self.by == (ANIMAL,)

    def integrated(self, at: pd.DataFrame) -> Effect:
        """`(1 | animal)`, where that variable holds the points of a quadrature."""
        return Effect(self.text, np.empty((len(at), 0)), (), at[ANIMAL].to_numpy(float))

    @property
    def straight_part(self) -> str:
        """What the penalty of a smooth leaves free."""
        return ":".join(name if name.isidentifier() else f"`{name}`" for name in self.variables[::-1])

    def _levels(self, table: pd.DataFrame) -> list[str]:
        """The level of each row."""
        return list(map(", ".join, zip(*(table[name].astype(str).tolist() for name in self.by)))) or [""] * len(table)

    def evaluate(self, cells: pd.DataFrame, at: pd.DataFrame | None = None) -> Effect:
        """The columns that `cells` define, for those cells or `at` others. A level that they lack has no effect."""
        if self.x and cells[self.x].dtype == "category":
            raise InputError(
                f"{self.text} needs a number, but {self.x} is a factor. The numbers t and k count periods and "
                "occasions."
            )
        at = cells if at is None else at
        numbers, names = pd.factorize(np.array([*self._levels(cells), *self._levels(at)], object))
        of_cells, other = np.split(numbers, [len(cells)])
        names = names[: of_cells.max() + 1]
        check_limit("cells of parameters", len(names) * max(self.df, 1) * len(cells), "Use fewer levels.", self.text)
        columns = [np.empty((len(at), 0))]
        levels = []
        for number, level in enumerate(names):
            block = np.ones((len(at), 1))
            if self.df:
                block = _wiggles(cells[self.x][of_cells == number].to_numpy(float), at[self.x].to_numpy(float), self.df)
            elif self.x:
                block = at[[self.x]].to_numpy(float) / (np.sqrt(np.mean(cells[self.x].to_numpy(float) ** 2)) or 1)
            columns.append(block * (other == number)[:, None])
            levels += [f"{level}{level and ', '}basis {i + 1}" for i in range(block.shape[1])] if self.df else [level]
        return Effect(self.text, np.hstack(columns), tuple(f"{self.text}[{level}]" for level in levels))


def _wiggles(x: Array, at: Array, df: int) -> Array:
    """A cubic P-spline, less its straight line, scaled so that standard normal coefficients give an rms of 1.

    Past the range of `x` it stays level.
    """
    df = min(df, len(np.unique(x)) + 2)
    if len(np.unique(x)) < 3:
        return np.empty((len(at), 0))
    knots = np.arange(-3, df + 1) / (df - 3)
    penalised = np.linalg.pinv(np.diff(np.eye(df), 2, axis=0))
    places = [np.clip((values - x.min()) / np.ptp(x), 0, 1) for values in (x, at)]
    at_data, wanted = (BSpline.design_matrix(place, knots, 3) @ penalised for place in places)
    lines = [np.column_stack([np.ones(len(place)), place]) for place in places]
    straight = np.linalg.lstsq(lines[0], at_data)[0]
    return (wanted - lines[1] @ straight) / np.sqrt(np.sum((at_data - lines[0] @ straight) ** 2) / len(x))


def top_level_terms(text: str) -> list[str]:
    terms, depth = [""], 0
    for token in re.findall(r"`[^`]*`|'[^']*'|\"[^\"]*\"|.", text, re.DOTALL):
        depth += (token in "([{") - (token in ")]}")
        if token in "+-" and depth == 0:
            terms.append("")
        terms[-1] += token
    return terms


def take_random_terms(text: str, place: str) -> tuple[str, list[RandomTerm]]:
    """Return the ordinary part of a formula's right-hand side, and its random terms."""
    rest, random_terms = [], []
    for piece in top_level_terms(text):
        term = " ".join(piece.strip().removeprefix("+").split())
        if match := _RANDOM.fullmatch(term):
            by = tuple(name.strip("`") for name in re.findall(_NAME, match[2]))
            random_terms.append(RandomTerm(term, match[1] and match[1].strip("`"), by))
        elif match := _SMOOTH.fullmatch(term):
            df = int(next(iter(re.findall(r"df\s*=\s*(\d+)", match[2])), 10))
            if not 4 <= df <= 100:
                raise InputError(f"{place} has df={df}, which must be from 4 to 100.")
            random_terms.append(
                RandomTerm(
                    term,
                    match[1].strip("`"),
                    tuple(name.strip("`") for name in re.findall(rf"by\s*={_NAME}", match[2])),
                    df,
                )
            )
            rest.append(f"+ {random_terms[-1].straight_part}")
        elif re.search(r"(?<![\w.])s\(|^\([^()]*\|", term):
            raise InputError(
                f"{place} cannot be read at {term}. Add each of these as a term of its own: (1 | period), "
                "(1 | period:occasion), (0 + k | period), s(k) or s(k, by=period, df=6)."
            )
        else:
            rest.append(piece)
    return "".join(rest).strip().removeprefix("+").strip() or "1", list(dict.fromkeys(random_terms))
