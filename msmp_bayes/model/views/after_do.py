"""The view of a factory's model in which some variables were supplied, or replaced by `pm.do`."""

from collections.abc import Collection

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.views.describe import FormulaRow
from msmp_bayes.model.views.draws import Draws
from msmp_bayes.model.views.model_view import FormulaView, PriorDraws

_SET = "set in PyMC"


class IntervenedView(FormulaView):
    """Its draws hold the variables that were replaced, at the values that the likelihood was given."""

    def __init__(self, blueprint: Blueprint, intervened: Collection[str]) -> None:
        super().__init__(blueprint, is_stated_in_full=False)
        self.intervened = sorted(intervened)
        self._replaced_parts = {name: part for name, part in self.parts.items() if name in intervened}
        self.parts = {name: part for name, part in self.parts.items() if name not in intervened}
        self.coefficient_names = []  # they are no longer coordinates in which the likelihood is free to move

    def values(self, draws: Draws) -> Array:
        sizes = self._blueprint.coefficient_sizes  # pm.do may have pruned those that lead to a replaced parameter
        absent = {name: np.zeros((draws.count, size)) for name, size in sizes.items() if name not in draws}
        values = super().values(draws.with_arrays(absent))
        for name in self._replaced_parts:
            place = self.parameters[name].place
            set_values = draws[name].reshape(draws.count, -1)
            values[:, place] = np.where(np.isnan(set_values), values[:, place], set_values)
        return values

    def draw_prior(self, count: int, rng: np.random.Generator) -> PriorDraws:
        """Only the model's graph knows the priors."""
        return PriorDraws(np.empty((0, self.likelihood.slots.size)), {})

    def describe(self, priors: bool = True) -> str:
        return f"{super().describe(priors=False)}\n{_SET}, whatever the formulas say: {', '.join(self.intervened)}"

    def formula_rows(self, priors: bool = True) -> list[FormulaRow]:
        gone = {*self._replaced_parts, *(p.name for part in self._replaced_parts.values() for p in part.predictors)}
        rows = []
        for row, without_prior in zip(super().formula_rows(priors), super().formula_rows(priors=False)):
            variables = [f"{row['parameter']}_{suffix}" for suffix in ("coef", "sd", "effect")]
            if were_set := [name for name in variables if name in self.intervened]:
                row = without_prior
                row["formula"] += f" ({' and '.join(were_set)} {_SET})"
            if row["parameter"] not in gone:
                rows.append(row)
        return rows + [
            FormulaRow(parameter=name, formula=_SET, link="", coefficients=0, prior="", own_prior=False, notes=[])
            for name in self._replaced_parts
        ]
