"""Abundance if a doubtful assumption fails, as `analyse` keeps it in a fit."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from msmp_bayes.errors import InputError
from msmp_bayes.fit.record import check_fit
from msmp_bayes.results.drawing import BLUE, GREY, new_axes
from msmp_bayes.results.tables import abundance, kept_counts

ASSUMPTIONS = "assumptions"  # the group of a fit
CLEAR_SUPPORT = 5.0  # a difference in the mean log-likelihood, of which the draws' own error is under one
OF_MATCHES = {"no missed matches": 0.0, "2% of matches missed": 0.02, "5% of matches missed": 0.05}
NO_SKIPPING = "no skipping"
NO_RESPONSE = "no response"
_COLUMNS = ["estimate", "lower", "upper"]


class Alternative(NamedTuple):
    """One way in which an assumption may fail, beside the estimates."""

    name: str
    supposition: str  # completes "If ..."
    support: float  # its mean log-likelihood, less that of the estimates' model
    table: pd.DataFrame  # by period. It is NaN if its fit did not converge
    change: float  # over all the periods: 0.15 is 15% more animals

    @property
    def is_opposed(self) -> bool:
        return self.support < -CLEAR_SUPPORT


def assumptions(fit: xr.DataTree) -> pd.DataFrame:
    """Tabulate abundance as it would be if an assumption that the data can hardly test were wrong.

    Parameters
    ----------
    fit : DataTree
        From `analyse`.

    Returns
    -------
    DataFrame
        By `assumption` and `period`, with a last period "total": the `estimate` and its 95% interval, `lower` to
        `upper`. They come from short runs, and are NaN if that run did not converge. The assumptions are:

        - "hard to catch": two in five animals have about a seventh of the others' odds of capture. If the fit has
          found strong heterogeneity, they have a seventh of the odds of its least catchable animals;
        - "wary for life" and "keen for life": a first capture halves an animal's odds, or doubles them;
        - "fidelity": animals keep to a state, where the data show it and the model could not afford it;
        - "skipping" and "no skipping": one in three animals skips a period, or none does, unless the estimate is
          near that already. A response to capture can pass for skipping, or hide it;
        - "skipping and trap-shy": one in three skips, and a capture halves the odds of another in that period;
        - "no response": there is no response to capture, so that skipping alone explains the recaptures;
        - "response": with missed matches, that there is a response to capture in their place;
        - "lost tags": up to 15% are lost between periods. That leaves abundance as it is, and lowers the total;
        - "no missed matches", "2% of matches missed" and "5% of matches missed": for natural marks without a rate;
        - "no turnover": with missed matches in a single period, that it was closed;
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
        raise InputError("This fit has no alternatives to its assumptions. They come from mb.analyse (msmp analyse).")
    kept = fit[ASSUMPTIONS].to_dataset()
    tables = {name: kept_counts(kept.sel(assumption=name))[_COLUMNS] for name in kept["assumption"].to_numpy().tolist()}
    if not tables:
        return pd.DataFrame([], pd.MultiIndex.from_tuples([], names=["assumption", "period"]), _COLUMNS, float)
    return pd.concat(tables, names=["assumption"], sort=False)


def alternatives_of(fit: xr.DataTree) -> list[Alternative]:
    """None, unless the fit is from `analyse`."""
    if ASSUMPTIONS not in fit.children:
        return []
    kept, present, found = fit[ASSUMPTIONS].to_dataset(), abundance(fit)["estimate"].iloc[:-1].sum(), []
    for name in kept["assumption"].to_numpy().tolist():
        own = kept.sel(assumption=name)
        table = kept_counts(own).iloc[:-1]
        change = table["estimate"].sum(skipna=False) / present - 1
        found.append(Alternative(name, own["supposition"].item(), own["support"].item(), table, change))
    return found


def rival_explanations(fit: xr.DataTree) -> list[Alternative]:
    """Return the scenarios of only temporary emigration and of only a response, if the data reject neither."""
    by_name = {alternative.name: alternative for alternative in alternatives_of(fit)}
    rivals = [by_name[name] for name in (NO_RESPONSE, NO_SKIPPING) if name in by_name]
    return rivals if len(rivals) == 2 and not any(rival.is_opposed for rival in rivals) else []


def plot_assumptions(fit: xr.DataTree, *, ax: Axes | None = None) -> Axes:
    """Each alternative as a change from the estimates, with the mean ends of the periods' intervals."""
    ax, own = new_axes(ax), abundance(fit).iloc[:-1]
    rows = [("as estimated", own, BLUE)]
    for other in alternatives_of(fit):
        if np.isfinite(other.change):
            rows.append((other.name, other.table, GREY if other.is_opposed else "black"))
    for y, (_, table, colour) in enumerate(rows):
        estimate, lower, upper = table[_COLUMNS].sum() / own["estimate"].sum() - 1
        ax.hlines(y, lower, upper, color=colour)
        ax.plot(estimate, y, "o", color=colour)
    ax.axvline(0, color=BLUE, linewidth=0.6, linestyle=":")
    ax.set_yticks(range(len(rows)), [label for label, _, _ in rows])
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.set(xlabel="More or fewer animals than estimated", ylim=(len(rows) - 0.5, -0.5))
    return ax
