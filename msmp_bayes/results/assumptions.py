"""Abundance if a doubtful assumption fails, as `analyse` keeps it in a fit."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from msmp_bayes.errors import InputError
from msmp_bayes.findings.scenarios import label_scenario
from msmp_bayes.fit.record import check_fit
from msmp_bayes.results.drawing import BLUE, GREY, new_axes
from msmp_bayes.results.tables import abundance, kept_counts

ASSUMPTIONS = "assumptions"  # the group of a fit
CLEAR_SUPPORT = 5.0  # a difference in the mean log-likelihood, of which the draws' own error is under one
OF_MATCHES = {"no missed matches": 0.0, "2% of matches missed": 0.02, "5% of matches missed": 0.05}
NO_SKIPPING = "no skipping"
NO_RESPONSE = "no response"
LOST_TAGS = "lost tags"
MUCH_SKIPPING = "skipping"
SKIPPING_AND_SHY = "skipping and trap-shy"
_COLUMNS = ["estimate", "lower", "upper"]


class ScenarioRun(NamedTuple):
    """The counts of one scenario, beside the estimates."""

    name: str
    assumed: str  # completes "If ..."
    support: float  # its mean log-likelihood, less that of the estimates' model
    table: pd.DataFrame  # by period. It is NaN if its fit did not converge
    super_population: float
    change: float  # over all the periods: 0.15 is 15% more animals

    @property
    def fits_worse(self) -> bool:
        return self.support < -CLEAR_SUPPORT


def assumptions(fit: xr.DataTree) -> pd.DataFrame:
    """Tabulate the sensitivity analysis: abundance under scenarios that the data can hardly test.

    Parameters
    ----------
    fit : DataTree
        From `analyse`.

    Returns
    -------
    DataFrame
        By `assumption` and `period`, with a last period "total" for the super-population: the `estimate` and its 95%
        credible interval, `lower` to `upper`. They come from short runs, and are NaN if that run did not converge.
        The scenarios are:

        - "hard to catch": 40% of the animals have about a seventh of the others' odds of capture. If the fit has
          found strong heterogeneity, they have a seventh of the odds of its least catchable animals;
        - "wary for life" and "keen for life": a permanent behavioural response halves the odds of capture, or
          doubles them;
        - "fidelity": animals return to their state, where the data show it and the model could not afford it;
        - "skipping" and "no skipping": temporary emigration is a third, or is absent, unless the estimate is near
          that already. A behavioural response can look like temporary emigration, or hide it;
        - "skipping and trap-shy": temporary emigration is a third, and a capture halves the odds of another in that
          period;
        - "no response": there is no behavioural response, so that temporary emigration alone explains the recaptures;
        - "response": there is a behavioural response in place of misidentification;
        - "lost tags": up to 15% are lost between periods. That leaves abundance as it is, and lowers the
          super-population;
        - "no missed matches", "2% of matches missed" and "5% of matches missed": these rates of misidentification,
          for natural marks without a rate;
        - "no turnover": with misidentification in a single period, that the population was closed;
        - "mode 1", "mode 2" and so on: the same model at each mode of its posterior, if it has several.

        Those that `without` ruled out, or that the design makes meaningless, are left out.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> data = mb.Captures.from_histories(["1100", "0110", "1111", "0100", "1011"], [4], freq=[9, 8, 20, 12, 5])
    >>> mb.assumptions(mb.analyse(data, random_seed=1, progressbar=False)).index[-1]
    ('hard to catch', 'total')
    """
    if ASSUMPTIONS not in check_fit(fit).children:
        raise InputError("This fit has no sensitivity analysis. Its scenarios come from mb.analyse (msmp analyse).")
    kept = fit[ASSUMPTIONS].to_dataset()
    tables = {name: kept_counts(kept.sel(assumption=name))[_COLUMNS] for name in kept["assumption"].to_numpy().tolist()}
    if not tables:
        return pd.DataFrame([], pd.MultiIndex.from_tuples([], names=["assumption", "period"]), _COLUMNS, float)
    return pd.concat(tables, names=["assumption"], sort=False)


def scenario_runs(fit: xr.DataTree) -> list[ScenarioRun]:
    """Return the scenarios that a fit holds. Only a fit from `analyse` has any."""
    if ASSUMPTIONS not in fit.children:
        return []
    kept = fit[ASSUMPTIONS].to_dataset()
    estimated = abundance(fit)["estimate"].iloc[:-1].sum()
    runs = []
    for name in kept["assumption"].to_numpy().tolist():
        scenario = kept.sel(assumption=name)
        counts = kept_counts(scenario)
        by_period = counts.iloc[:-1]
        change = by_period["estimate"].sum(skipna=False) / estimated - 1
        assumed = scenario["supposition"].item()
        support = scenario["support"].item()
        runs.append(ScenarioRun(name, assumed, support, by_period, float(counts["estimate"].iloc[-1]), float(change)))
    return runs


def plot_assumptions(fit: xr.DataTree, *, ax: Axes | None = None) -> Axes:
    """Draw each scenario as a change from the estimates, with the mean ends of the periods' intervals."""
    ax = new_axes(ax)
    estimated = abundance(fit).iloc[:-1]
    rows = [("As estimated", estimated, BLUE)]
    for run in scenario_runs(fit):
        if np.isfinite(run.change):
            rows.append((label_scenario(run.name), run.table, GREY if run.fits_worse else "black"))
    for y, (_, table, colour) in enumerate(rows):
        estimate, lower, upper = table[_COLUMNS].sum() / estimated["estimate"].sum() - 1
        ax.hlines(y, lower, upper, color=colour)
        ax.plot(estimate, y, "o", color=colour)
    ax.axvline(0, color=BLUE, linewidth=0.6, linestyle=":")
    ax.set_yticks(range(len(rows)), [label for label, _, _ in rows])
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.set(xlabel="Change in abundance", ylim=(len(rows) - 0.5, -0.5))
    return ax
