"""Formulas to design matrices. A formula is checked before it is evaluated, and can never run other code."""

import ast
import re
import warnings
from collections.abc import Mapping
from types import SimpleNamespace
from typing import NamedTuple, cast

import formulaic
import numpy as np
import pandas as pd
from formulaic.errors import FormulaicError
from formulaic.transforms import identity

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.limits import check_limit
from msmp_bayes.errors import InputError, listing
from msmp_bayes.model.stating.animals import ANIMAL
from msmp_bayes.model.stating.random_terms import Effect, take_random_terms

_NUMPY = {name: getattr(np, name) for name in ("log", "exp", "sqrt", "abs", "sin", "cos", "minimum", "maximum")}
_MARKERS = {"offset": identity, "shrunk": lambda x, down=1, up=1: x}  # they only say what becomes of a term
_FUNCTIONS = {*_NUMPY, *_MARKERS, "C", "I", "center", "scale", "poly", "bs", "cr"}
_SYNTAX = (ast.BinOp, ast.UnaryOp, ast.Compare, ast.keyword, ast.Load, ast.cmpop, ast.List)
_OPERATORS = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.Mod, ast.BitAnd, ast.BitOr, ast.USub, ast.Invert)


class Matrix(NamedTuple):
    values: Array  # (cells, columns)
    columns: list[str]
    terms: list[str]  # the term of each column
    effects: tuple[Effect, ...] = ()
    cells: pd.DataFrame | None = None  # the variables of each row
    offset: Array | float = 0.0  # what is added to each row without a coefficient
    factors: Mapping[str, frozenset[str]] = {}  # of each term


class ParsedFormula:
    """The right-hand side of a formula, and the variables that it uses."""

    def __init__(self, text: str, owner: str, integrates_animals: bool = False) -> None:
        """`animal` may also be the name of a covariate, and then `(1 | animal)` is a random term like any other."""
        self.text = "~ " + text.strip().removeprefix("~").strip()
        self._place = f"The formula for {owner}, {self.text!r},"
        if "~" in self.text[1:] or len(self.text) == 2:
            raise InputError(f"The formula for {owner} should be like '~ period' or '~ 1', but is {text!r}.")
        ordinary, self._random = take_random_terms(self.text[1:], self._place)
        try:
            self._formula = formulaic.Formula(f"~ {ordinary}")
        except (FormulaicError, SyntaxError, ValueError) as error:
            hint = ""
            if "Missing operator" in str(error):
                hint = " Put a name with spaces in backquotes, as in `water temp`."
            raise InputError(f"{self._place} cannot be read: {_first_line(error)}{hint}") from None
        if not isinstance(self._formula, formulaic.SimpleFormula):
            raise InputError(f"{self._place} has several parts. Use + between terms.")
        self._integrated = [term for term in self._random if integrates_animals and term.is_of_animals]
        self._random = [term for term in self._random if term not in self._integrated]
        self.variables = [name for term in self._random for name in term.variables]
        for term in self._formula:
            self._check_markers([factor.expr for factor in term.factors])
            for factor in term.factors:
                if factor.eval_method.value == "lookup":
                    self.variables.append(factor.expr)
                elif factor.eval_method.value == "python":
                    self.variables += self._variables_of(factor.expr)
        if integrates_animals and (ANIMAL in self.variables or len(self._integrated) > 1):
            raise InputError(f"{self._place} may use {ANIMAL} only once, as the term (1 | {ANIMAL}).")
        self.variables = list(dict.fromkeys(self.variables + [ANIMAL] * len(self._integrated)))

    def _check_markers(self, factors: list[str]) -> None:
        for marker in _MARKERS:
            uses = sum(len(re.findall(rf"(?<![\w.]){marker}\(", factor)) for factor in factors)
            if uses and not (uses == len(factors) == 1 and _is_marked(factors[0], marker)):
                raise InputError(
                    f"{self._place} must have {marker}(...) as a term of its own, as in + {marker}(x * y)."
                )

    def _reach(self, term: str) -> dict[str, float]:
        """The arguments `down` and `up` of a shrunk term."""
        call = _parsed(term)
        assert isinstance(call, ast.Call)
        limits = {str(keyword.arg): getattr(keyword.value, "value", None) for keyword in call.keywords}
        if len(call.args) != 1 or not all(isinstance(limit, int | float) and limit > 0 for limit in limits.values()):
            raise InputError(f"{self._place} needs numbers above zero, as in shrunk(x, down=1, up=0.5): got {term}.")
        return cast(dict[str, float], limits)

    def _variables_of(self, code: str) -> list[str]:
        quoted = re.findall(r"`([^`]*)`", code)
        if quoted and re.search("['\"]", code):
            raise InputError(f"{self._place} mixes backquotes and quotes in {code}. Rename the column.")
        try:
            tree = _parsed(code)
        except SyntaxError:
            raise InputError(f"{self._place} cannot be read at {code}.") from None
        return quoted + [name for name in self._names(tree) if name != "_" or not quoted]

    def _names(self, node: ast.AST) -> list[str]:
        children = list(ast.iter_child_nodes(node))
        if isinstance(node, ast.Name):
            return [node.id]
        if isinstance(node, ast.Call) and ast.unparse(node.func) in _FUNCTIONS | {f"np.{name}" for name in _NUMPY}:
            children.remove(node.func)
        elif not isinstance(node, (*_SYNTAX, *_OPERATORS, ast.Constant)):
            raise InputError(
                f"{self._place} uses {ast.unparse(node) or type(node).__name__}, which a formula may not. "
                f"It may use arithmetic, comparisons and {listing(sorted(_FUNCTIONS), 20)}."
            )
        names = [name for child in children for name in self._names(child)]
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow) and not names:
            raise InputError(f"{self._place} raises a number to a power in {ast.unparse(node)}. Write out the result.")
        return names

    def matrix(self, cells: pd.DataFrame, at: pd.DataFrame | None = None) -> Matrix:
        """Evaluate the formula for each row of `cells`, or with their levels and scalings `at` other rows."""
        levels = {name: len(cells[name].cat.categories) for name in cells if cells[name].dtype == "category"}
        most = sum(np.prod([levels.get(f.expr, 1) for f in term.factors], dtype=float) for term in self._formula)
        check_limit("coefficients", most, "Use fewer factors or interactions.", self._place[:-1])
        check_limit("cells of parameters", most * len(cells), "Use fewer factors or ages.", self._place[:-1])
        try:
            with warnings.catch_warnings(action="ignore"):
                context = _NUMPY | _MARKERS | {"np": SimpleNamespace(**_NUMPY)}
                table = self._formula.get_model_matrix(cells, context=context, na_action="ignore", output="numpy")
                if at is not None:
                    table = table.model_spec.get_model_matrix(at, context=context)
            values = np.asarray(table, float)
        except (FormulaicError, ValueError, TypeError) as error:
            raise InputError(f"{self._place} cannot be evaluated: {_first_line(error)}") from None
        columns = list(table.model_spec.column_names)
        if not np.isfinite(values).all():
            row, column = np.argwhere(~np.isfinite(values))[0]
            where = ", ".join(f"{name} = {(cells if at is None else at)[name].iloc[row]}" for name in cells)
            raise InputError(f"{self._place} gives {columns[column]} = {values[row, column]} where {where}.")
        terms = np.array(
            [str(term) for term, indices in table.model_spec.term_indices.items() for _ in indices], object
        )
        is_offset, is_shrunk = (np.array([_is_marked(term, marker) for term in terms], bool) for marker in _MARKERS)
        factor_columns = [columns[j] for j in np.flatnonzero(is_offset) if columns[j] != terms[j]]
        if factor_columns:
            raise InputError(f"{self._place} needs one number in an offset, but has {factor_columns[0]}.")
        integrated = [term.integrated(cells if at is None else at) for term in self._integrated]
        effects = [effect for effect in (term.evaluate(cells, at) for term in self._random) if effect.levels]
        names = np.array(columns, object)
        ordinary = ~(is_offset | is_shrunk)
        for term in dict.fromkeys(terms[is_shrunk]):
            is_of_term = terms == term
            reach = {"down": 1.0, "up": 1.0} | self._reach(term)
            effects.append(
                Effect(term, values[:, is_of_term], tuple(names[is_of_term]), None, reach["down"], reach["up"])
            )
        offset = values[:, is_offset].sum(1)
        factors = {str(term): frozenset(factor.expr for factor in term.factors) for term in self._formula}
        columns_and_terms = values[:, ordinary], list(names[ordinary]), list(terms[ordinary])
        return Matrix(*columns_and_terms, (*integrated, *effects), cells, offset, factors)


def _parsed(code: str) -> ast.expr:
    """With _ for each name in backquotes."""
    return ast.parse(re.sub(r"`[^`]*`", "_", code), mode="eval").body


def _is_marked(term: str, marker: str) -> bool:
    """Whether the whole term is one call of this marker."""
    if not term.startswith(f"{marker}("):
        return False
    try:
        return isinstance(_parsed(term), ast.Call)
    except SyntaxError:
        return False


def _first_line(error: Exception) -> str:
    return re.sub(r"\x1b\[[0-9;]*m", "", str(error)).split("\n")[0]
