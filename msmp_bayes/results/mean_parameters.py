"""Each probability of a model as one figure: its expected value, averaged over the animals and the study."""

from functools import cached_property

import numpy as np
import xarray as xr
from scipy.special import expit, logit

from msmp_bayes.data.arrays import Array
from msmp_bayes.findings.records import Estimate
from msmp_bayes.fit.view import FitView
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.model.stating.animals import HARD
from msmp_bayes.results.averages import Averages
from msmp_bayes.results.tables import estimates
from msmp_bayes.results.uncertain import Points, estimate_of, level_of, points_of

_ALMOST = 1e-12  # keeps a probability's logit finite


class MeanParameters:
    """The means of one fit, by either method. Shares that sum to 1, such as arrival, have no useful mean."""

    def __init__(self, fit: xr.DataTree) -> None:
        self._fit = fit
        self._view = FitView(fit)
        self.averages = Averages(self._view)

    @cached_property
    def names(self) -> list[str]:
        """The variables that have a mean, with survival and capture first."""
        model = self._view.model
        labelled = [
            name
            for name, parameter in model.parameters.items()
            if (name == HARD or not DECLARATIONS[parameter.name].is_share) and not name.endswith("_by_state")
        ]
        of_each_animal = [name for name in ("survival", "capture") if f"{name}_coef" in self._view.results]
        return sorted({*labelled, *of_each_animal}, key=lambda name: (name != "survival", name != "capture", name))

    def draws(self, name: str) -> Array:
        """Return the mean in each draw of a posterior."""
        if name in self._view.results:
            return self.averages.of(name)
        return np.concatenate([self.averages.of_values(name, values) for values in self._view.batches()])

    def estimate(self, name: str) -> Estimate:
        if "posterior" in self._fit.children:
            return estimate_of(self.draws(name))
        if name in self._view.results and self._view.results[name].size == 1:
            return Estimate.of(estimates(self._fit, name).iloc[0])
        points, values = self._around_the_estimates
        on_logit = logit(self.averages.of_values(name, values).clip(_ALMOST, 1 - _ALMOST))
        statistics = points.statistics(on_logit, level_of(self._fit, None))
        return Estimate.of({statistic: expit(value) for statistic, value in statistics.items()})

    @cached_property
    def _around_the_estimates(self) -> tuple[Points, Array]:
        """The points that give a maximum-likelihood fit its intervals, and the kernel's values at each."""
        points = points_of(self._fit, self._view)
        blueprint = self._view.model.blueprint()
        count = max(map(len, points.coefficients.values()), default=1)
        return points, np.array([blueprint.values(z) for z in blueprint.standardise(points.coefficients, count)])
