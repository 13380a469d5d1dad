"""What became of each release."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from msmp_bayes.errors import InputError
from msmp_bayes.fit.record import captures_of
from msmp_bayes.fit.view import results_of
from msmp_bayes.likelihood.priors import NO_N
from msmp_bayes.results.drawing import as_text, legend_above, new_axes, palette
from msmp_bayes.results.tables import statistics
from msmp_bayes.results.timeline import Timeline

_SPREAD = 0.3  # of the distance between periods, over which the releases stand side by side
_MOST_NAMED = 9


def survivors(fit: xr.DataTree, *, group: int | str | None = None, ci_prob: float | None = None) -> pd.DataFrame:
    """Tabulate how many animals of each release are still alive and at the site.

    Parameters
    ----------
    fit : DataTree
        Of data with releases.
    group, ci_prob : optional
        As in `abundance`.

    Returns
    -------
    DataFrame
        By `release` and `period`, from the release on: the number `released`, those `known_alive` from their captures,
        the statistics of `abundance`, and the estimate as a `share` of those released. Temporary emigrants
        count as alive. Those that were removed or lost on capture do not, from the next period on.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> study = mb.simulate(mb.Parameters(recruitment=1, survival=0.7, capture=0.6), [1] * 5, 80, releases={3: 20})
    >>> mb.survivors(mb.fit_mle(mb.jolly_seber(study.data), restarts=0))["released"].tolist()
    [20, 20, 20]
    """
    data = captures_of(fit)
    results = results_of(fit)
    roster, strata = data.roster, data.strata
    if roster.releases is None:
        raise InputError("These data have no releases. Give releases= (--releases) when reading them.")
    if "survivors" not in results:
        raise InputError(f"The number alive is {NO_N}.")
    counts = (
        results["survivors"] if group is None else results["group_survivors"].isel(group=strata.group_position(group))
    )
    summary = statistics(fit, counts, ci_prob)
    tables = {}
    freq = data.freq * np.isin(strata.stratum_of, strata.of_group(group))
    for i, event in enumerate(roster.releases.events):
        members = freq * (roster.release_of == i)
        released = roster.tally(members.sum())
        known = roster.tally(members @ roster.known_alive)
        table = pd.DataFrame({"released": released, "known_alive": known}, pd.Index(data.periods, name="period"))
        table = table.assign(**{name: array[i] for name, array in summary.items()})
        for name in ("estimate", "lower", "upper"):  # the delta method knows nothing of these bounds
            table[name] = np.clip(table[name], known, released)
        if released:
            tables[event.label] = table.assign(share=table["estimate"] / released).iloc[(known > 0).argmax() :]
    if not tables:
        raise InputError(f"No animal of the group {group} was released.")
    return pd.concat(tables, names=["release"])


def plot_survivors(fit: xr.DataTree, *, ax: Axes | None = None) -> Axes:
    """The share of each release that is still alive."""
    table = survivors(fit)
    periods = captures_of(fit).periods
    ax = new_axes(ax)
    releases = table.index.unique("release")
    shifts = np.linspace(-_SPREAD / 2, _SPREAD / 2, len(releases) + 2)[1:-1]
    for release, colour, shift in zip(releases, palette(len(releases)), shifts):
        of_release = table.loc[release]
        x = np.arange(len(periods) - len(of_release), len(periods)) + shift
        ax.vlines(
            x,
            100 * of_release["lower"] / of_release["released"],
            100 * of_release["upper"] / of_release["released"],
            color=colour,
        )
        ax.plot(x, 100 * of_release["share"], "o-", color=colour, markersize=4, linewidth=1, label=as_text(release))
    ax.set(ylabel="Still alive (%)", ylim=(0, 103))
    Timeline(captures_of(fit).design).draw(ax)
    if len(releases) <= _MOST_NAMED:
        legend_above(ax, columns=3)
    return ax
