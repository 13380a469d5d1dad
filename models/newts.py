"""The newt analysis of section 4 of the paper: a search with states ignored, the multi-state model, its bootstrap,
and the Bayesian fit. The real data are not public, so by default this runs on SIMULATED data of the same design.

    python models/newts.py --out out/newts
    python models/newts.py captures.csv --surveys surveys.csv --exists new=2010,2011,2012,2013 --out out/mine
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from command_line import make_parser, read, sample
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

import msmp_bayes as mb

CURVES = [
    mb.LogisticCurve(intercept=a, slope=b)
    for a, b in [("~ 1", "~ 1"), ("~ 1", "~ period"), ("~ period", "~ 1"), ("~ period", "~ period")]
]
CANDIDATES = {
    "recruitment": ["~ 1", "~ period"],
    "survival": ["~ 1", "~ period"],
    "capture": ["~ 1", "~ period", "~ occasion", "~ 0 + period:occasion"],
    "arrival": CURVES,
    "retention": CURVES,
}


def multi_state_model(data: mb.Captures) -> pm.Model:
    """The model that the paper reports."""
    return mb.stopover_model(
        data,
        arrival=CURVES[1],
        retention=CURVES[1],
        capture="~ 0 + period:state",
        initial_state="~ 0 + period:state",
        transition="~ 0 + period:state:to",
    )


def table(fits: dict[str, xr.DataTree], truth: mb.Simulation | None) -> pd.DataFrame:
    """The paper's Table 1, with N and survival."""
    found = pd.concat({name: mb.estimates(fit) for name, fit in fits.items()}, axis=1)
    data = mb.captures_of(next(iter(fits.values())))
    true = {"survival": truth and float(truth.parameters.survival)}
    for t in np.flatnonzero(data.design.exists.sum(1) > 1):
        period, states = data.periods[t], data.states
        true[f"initial_state[{period}, {states[0]}]"] = truth and truth.parameters.initial_state[t, 0]
        for g, h in np.argwhere(~np.eye(len(states), dtype=bool)):
            true[f"transition[{period}, {states[g]}, {states[h]}]"] = truth and truth.parameters.transition[t, g, h]
    totals = pd.concat({name: mb.estimates(fit, "N") for name, fit in fits.items()}, axis=1)
    rows = pd.concat([totals, found.loc[[name for name in true if name in found.index]]])
    if truth:
        rows["truth", "value"] = pd.Series(true | {"N": truth.N})
    return rows


def figure(fit: xr.DataTree, truth: mb.Simulation | None) -> Figure:
    """The paper's figure: maximum-likelihood estimates with bootstrap intervals, and the truth if it is known."""
    found, periods = fit["estimates"], mb.captures_of(fit).periods
    drawing, axes = plt.subplots(2, 2, figsize=(12, 8), layout="constrained")
    x, true = np.arange(len(periods)), truth and truth.parameters

    def points(ax: Axes, values: ArrayLike, shift: float, colour: str, label: str, actual: ArrayLike | None) -> None:
        estimate, _, lower, upper = values
        ax.vlines(x + shift, lower, upper, color=colour)
        ax.plot(x + shift, estimate, "o", color=colour, label=label.replace("$", r"\$"))
        if actual is not None:
            ax.plot(
                x + shift,
                np.where(np.isnan(estimate), np.nan, actual),
                "x",
                color="C3",
                label="truth" if shift <= 0 else None,
            )
        ax.set_xticks(x, periods, rotation=45)
        ax.legend()

    points(axes[0, 0], found["recruitment"].values, 0, "black", "estimate", true and true.recruitment)
    states = mb.captures_of(fit).states
    for g, state in enumerate(states):
        values = found["capture"].values.reshape(4, len(x), -1)[..., g]
        points(
            axes[1, 0],
            values,
            0.4 * g / len(states),
            str(0.6 * g / max(len(states) - 1, 1)),
            f"state {state}",
            true and true.capture[:, 0, 0, g],
        )
    for ax, name in ((axes[0, 1], "arrival"), (axes[1, 1], "retention")):
        for t, (estimate, _, lower, upper) in enumerate(found[name].values.transpose(1, 0, 2)):
            along = t + np.linspace(-0.42, 0.42, len(estimate))
            ax.fill_between(along, lower, upper, color="0.82", linewidth=0)
            ax.plot(along, estimate, color="black", linewidth=1)
            if true:
                ax.plot(
                    along,
                    np.where(np.isnan(estimate), np.nan, getattr(true, name)[t].ravel()),
                    color="C3",
                    linestyle="--",
                    linewidth=1,
                )
        ax.set_xticks(x, periods, rotation=45)
        ax.set_xlabel("Occasions within each year")
    for ax, name in zip(axes.flat, ("Recruitment", "Arrival", "Capture", "Retention")):
        ax.set(title=name, ylabel="Probability", ylim=(0, None))
    drawing.suptitle(
        "Estimates with 95% bootstrap intervals" + (". SIMULATED data; the truth is in red" if truth else "")
    )
    return drawing


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--exists", action="append", default=[], metavar="STATE=2010,2011")
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--replicates", type=int, default=500)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    arguments = parser.parse_args()
    out, quick = arguments.out, arguments.quick
    if (out / "table.csv").exists():
        parser.error(f"{out} already holds a result")
    out.mkdir(parents=True, exist_ok=True)

    truth = None if arguments.files else mb.example_study("newts")
    exists = {state: periods.split(",") for state, _, periods in (text.partition("=") for text in arguments.exists)}
    data = truth.data if truth else read(arguments, exists=exists)
    print("SIMULATED" if truth else "Your", data)

    options = {"random_seed": 1, "executor": arguments.scheduler}
    candidates = (
        {name: choices[: 1 + (name == "recruitment")] for name, choices in CANDIDATES.items()} if quick else CANDIDATES
    )
    search = mb.step_up(
        mb.stopover_model(data.pool_states()), candidates, restarts=1, checkpoint=out / "search.checkpoint", **options
    )
    print(
        f"\nThe search, with states ignored:\n{search.path.round(2).to_string()}"
        f"\n\nAveraged over models:\n{search.abundance.round(1)}"
    )
    search.models.to_csv(out / "models.csv", index=False)

    model = multi_state_model(data)
    fits = {
        "bootstrap": mb.bootstrap(
            model, 4 if quick else arguments.replicates, checkpoint=out / "bootstrap.checkpoint", **options
        ),
        "posterior": sample(model, arguments),
    }
    for name, fit in fits.items():
        mb.save(fit, out / f"{name}.nc", overwrite=True)
    figure(fits["bootstrap"], truth).savefig(out / "estimates.png", dpi=110)
    ax = mb.plot_abundance(fits["posterior"])
    if truth:
        ax.plot(truth.abundance, "x", color="C3", label="Truth (simulated)")
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)
    ax.figure.savefig(out / "abundance.png", dpi=110)
    print(f"\n{table(fits, truth).round(2).to_string()}")
    table(fits, truth).to_csv(out / "table.csv")


if __name__ == "__main__":
    main()
