"""The simulation study of section 3 of the paper: the multi-period model against one model for each period.

    python models/simulation_study.py --out out/study

Run it again after an interruption and it resumes.
"""

import argparse
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import msmp_bayes as mb

TRUTH = mb.example_study("paper").parameters
PERIODS = (1, 2, 3)
SHARED = {"retention": "~ occasion + age", "capture": "~ state"}


def multi_period(data: mb.Captures) -> pm.Model:
    return mb.stopover_model(data, arrival=mb.LogisticCurve(intercept="~ period", slope="~ 1"), **SHARED)


def single_period(period: int, data: mb.Captures) -> pm.Model:
    return mb.stopover_model(
        data.select_periods(period), arrival=mb.LogisticCurve(intercept="~ 1", slope="~ 1"), **SHARED
    )


def errors(found: xr.Dataset) -> dict[str, np.ndarray]:
    """Estimate less truth in each replicate, for what both kinds of model have."""
    best = found.sel(statistic="estimate")
    return {
        "ψ12": best["transition"].values[:, 0, 1] - TRUTH.transition[0, 1],
        "ψ21": best["transition"].values[:, 1, 0] - TRUTH.transition[1, 0],
        "α1": best["initial_state"].values[:, 0] - TRUTH.initial_state[0],
        "p1": best["capture"].values[:, 0] - TRUTH.capture[0, 0, 0, 0],
        "p2": best["capture"].values[:, 1] - TRUTH.capture[0, 0, 0, 1],
    }


def boxes(ax: Axes, columns: list[tuple[str, np.ndarray, bool]], title: str) -> None:
    """Single-period models in white and the multi-period model in grey, as in the paper. Outliers are not drawn."""
    labels, values, multi = zip(*columns)
    drawn = ax.boxplot(values, tick_labels=labels, patch_artist=True, showfliers=False, medianprops={"color": "black"})
    for box, grey in zip(drawn["boxes"], multi):
        box.set_facecolor("0.7" if grey else "white")
    ax.axhline(0, color="black", linestyle="--", linewidth=0.8)
    ax.tick_params(axis="x", labelsize=8)
    ax.set(title=title, ylabel="Estimate less truth")


def bands(ax: Axes, x: np.ndarray, draws: np.ndarray, truth: np.ndarray, colour: str, label: str | None) -> None:
    ax.fill_between(x, *np.quantile(draws, [0.025, 0.975], axis=0), color=colour, alpha=0.15, linewidth=0)
    ax.plot(x, draws.mean(0), color=colour, marker=".", label=label)
    ax.plot(x, truth, color=colour, linestyle="--")


def compared(study: mb.SimulationStudy, names: list[str]) -> list[tuple[str, np.ndarray, bool]]:
    found = {model: errors(estimates) for model, estimates in study.estimates.items()}
    return [
        (f"{name}\n{'all' if model == 'multi' else model[-1]}", found[model][name], model == "multi")
        for name in names
        for model in found
    ]


def main_figure(study: mb.SimulationStudy, N: int) -> Figure:
    figure, axes = plt.subplots(2, 2, figsize=(11, 8), layout="constrained")
    columns = []
    for t in PERIODS:
        for model in (f"single {t}", "multi"):
            found = study.estimates[model].sel(period=t, statistic="estimate")
            columns.append((f"N({t})", (found["abundance"] - found["true_abundance"]).values, model == "multi"))
    boxes(axes[0, 0], columns, "Abundance (white: single-period; grey: multi-period)")
    boxes(axes[0, 1], compared(study, ["ψ12", "ψ21"]), "Transitions, by period")
    for t in PERIODS:
        curves = study.estimates[f"single {t}"]["arrival"], study.estimates["multi"]["arrival"].sel(period=t)
        for ax, curve, kind in zip(axes[1], curves, ("single", "multi")):
            bands(
                ax,
                np.arange(1, 6),
                curve.sel(statistic="estimate").values,
                TRUTH.arrival[t - 1],
                f"C{t - 1}",
                f"period {t}",
            )
            ax.set(
                title=f"Arrival, {kind}-period",
                xlabel="Occasion",
                ylabel="Probability",
                ylim=(0, 1),
                xticks=range(1, 6),
            )
            ax.legend()
    figure.suptitle(f"Simulation study, N = {N}. Curves: mean and 95% of estimates; dashed: truth")
    return figure


def supplement_figure(study: mb.SimulationStudy, N: int) -> Figure:
    figure, axes = plt.subplots(2, 2, figsize=(11, 8), layout="constrained")
    best = study.estimates["multi"].sel(statistic="estimate")
    columns = [(f"r({t})", best["recruitment"].values[:, t - 1] - TRUTH.recruitment[t - 1], True) for t in PERIODS]
    boxes(axes[0, 0], [*columns, ("s", best["survival"].values - TRUTH.survival, True)], "Recruitment and survival")
    boxes(axes[0, 1], compared(study, ["α1", "p1", "p2"]), "Initial state and capture, by period")
    for model, found in study.estimates.items():
        ax, retention = axes[1, int(model == "multi")], found["retention"].sel(statistic="estimate").values
        for k in range(4):
            shift = 0 if model == "multi" else 0.08 * (int(model[-1]) - 2)
            label = f"from occasion {k + 1}" if model in ("multi", "single 1") else None
            ages = np.arange(1, k + 2) + shift + 0.02 * k
            bands(ax, ages, retention[:, k, : k + 1], TRUTH.retention[0, k, : k + 1, 0], f"C{k}", label)
            ax.vlines(
                ages, *np.quantile(retention[:, k, : k + 1], [0.025, 0.975], axis=0), color=f"C{k}", linewidth=0.6
            )
        ax.set(
            title=f"Retention, {model.split()[0]}-period",
            xlabel="Age",
            ylabel="Probability",
            ylim=(0, 1.02),
            xticks=range(1, 5),
        )
        ax.legend(loc="lower left")
    figure.suptitle(f"Simulation study, N = {N}: the other parameters")
    return figure


def parameter_table(study: mb.SimulationStudy) -> pd.DataFrame:
    rows = {}
    for model, found in study.estimates.items():
        best = found.sel(statistic="estimate")
        true_arrival = TRUTH.arrival[[t - 1 for t in found["period"].values]].squeeze()
        many = {
            "arrival": best["arrival"].values - true_arrival,
            "retention": best["retention"].values - TRUTH.retention[0, ..., 0],
        }
        if model == "multi":
            many |= {
                "recruitment": best["recruitment"].values - TRUTH.recruitment,
                "survival": best["survival"].values - TRUTH.survival,
            }
        for name, error in (errors(found) | many).items():
            error = error.reshape(len(error), -1)
            error = error[:, ~np.isnan(error[0])]
            worst = error[:, np.abs(error.mean(0)).argmax()]
            rows[name, model] = {
                "largest_bias": worst.mean(),
                "bias_se": worst.std() / np.sqrt(len(worst)),
                "rmse": np.sqrt(np.mean(error**2)),
            }
    return pd.DataFrame(rows).T.sort_index().rename_axis(["parameter", "model"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument("--sizes", type=int, nargs="+", default=[100, 1000])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    models = {f"single {t}": partial(single_period, t) for t in PERIODS} | {"multi": multi_period}
    for N in arguments.sizes:
        stem = arguments.out / f"N{N}"
        options = {"random_seed": arguments.seed, "executor": arguments.scheduler, "checkpoint": f"{stem}.checkpoint"}
        study = mb.simulation_study(
            TRUTH, [5, 5, 5], N, models=models, replicates=arguments.replicates, restarts=1, **options
        )
        print(f"\nN = {N}\n{study.summary.round(3).to_string()}\n\n{parameter_table(study).round(4).to_string()}")
        study.summary.to_csv(f"{stem}_abundance.csv")
        parameter_table(study).to_csv(f"{stem}_parameters.csv")
        study.failures.to_csv(f"{stem}_failures.csv", index=False)
        main_figure(study, N).savefig(f"{stem}.png", dpi=110)
        supplement_figure(study, N).savefig(f"{stem}_supplement.png", dpi=110)


if __name__ == "__main__":
    main()
