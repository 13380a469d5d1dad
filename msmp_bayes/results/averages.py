"""A parameter's mean over all the animals, when it differs among states, groups, ages, classes or periods."""

from functools import cached_property

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.fit.view import FitView
from msmp_bayes.population.weights import typical_weights

_DRAWS_OF_WEIGHTS = 20
_MOST_WORK = 2000  # draws times strata


class Averages:
    """The weights of a fit's cells, and each draw's mean under them. Parameters go by their names in the fit."""

    def __init__(self, view: FitView) -> None:
        self._view = view

    @cached_property
    def _some_values(self) -> Array:
        draws = int(np.clip(_MOST_WORK // len(self._view.likelihood.caught), 1, _DRAWS_OF_WEIGHTS))
        rows = np.linspace(0, self._view.size - 1, draws).astype(int)
        return self._view.values(np.unique(rows))

    def weights(self, declared_name: str) -> Array:
        """Return the animals that each cell of a parameter stands for, in the parameter's full shape."""
        return typical_weights(self._view.likelihood, declared_name, self._some_values)

    def of(self, name: str, only: Array | None = None) -> Array:
        """Return each draw's mean of a variable of the fit. `only` is a mask of the cells to include."""
        draws, _ = self._view.cells(name)
        return self._mean(name, draws, only)

    def of_values(self, name: str, values: Array) -> Array:
        """Return the mean for each row of the kernel's values, also of a parameter that differs for every animal."""
        if name in self._view.model.parameters:
            return self._mean(name, self._view.model.parameters[name].of(values))
        cells = values[:, self._view.likelihood.slots.slices[name]]
        can_occur = cells.any(0)
        return np.average(cells[:, can_occur], axis=1, weights=self.weights(name).ravel()[can_occur])

    def _mean(self, name: str, cells: Array, only: Array | None = None) -> Array:
        labelled = self._view.model.parameters[name]
        slots = self._view.likelihood.slots
        all_weights = np.zeros(slots.size)
        all_weights[slots.slices[labelled.name]] = self.weights(labelled.name).ravel()
        weights = all_weights[labelled.place].reshape(*labelled.mask.shape, -1).sum(-1)
        is_included = ~np.isnan(labelled.mask) & (True if only is None else only)
        return np.average(cells[:, is_included], axis=1, weights=weights[is_included])
