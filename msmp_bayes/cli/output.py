"""What the commands print and write."""

import json
import math
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

import msmp_bayes as mb
from msmp_bayes.errors import InputError, listing
from msmp_bayes.files.spreadsheets import csv_text

if TYPE_CHECKING:
    import xarray as xr

FIGURE_DPI = 150

# summary.json comes last and goes first, so a folder that has it holds one whole result.
_RESULTS = (
    "posterior.nc",
    "fit.nc",
    "parameters.csv",
    "abundance.csv",
    "abundance_by_group.csv",
    "living.csv",
    "abundance.png",
    "report.html",
    "summary.json",
)


def prepare_folder(folder: Path, overwrite: bool, results: Sequence[str] = _RESULTS) -> None:
    """Find out now, not after sampling, whether results can be written."""
    earlier = [name for name in results if (folder / name).exists()]
    if earlier and not overwrite:
        raise InputError(
            f"{folder} already holds a result ({listing(earlier)}). Choose another --out, or add --overwrite."
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"--out {folder} is not a folder that can be written to: {error.strerror}.") from None


def _results(fit: "xr.DataTree") -> "xr.DataTree | xr.DataArray":
    return fit["posterior" if fit.attrs["method"] == "bayes" else "estimates"]


def _show(title: str, table: pd.DataFrame, digits: int) -> None:
    print(f"\n{title}\n{table.reset_index().to_string(index=False, float_format=f'{{:.{digits}f}}'.format)}\n")


def print_result(fit: "xr.DataTree", **more: Sequence[float]) -> None:
    """`more` are further columns for the table of abundance."""
    if "N" not in _results(fit):
        _show("Parameters. This model has no N: it conditions on each animal's first capture.", mb.estimates(fit), 3)
    else:
        _show("Animals present in each period, and in all:", mb.abundance(fit).assign(**more), 1)
    if "living" in _results(fit):
        _show("Animals alive, whether they attended or skipped the period:", mb.abundance(fit, quantity="living"), 1)
    facts = fit.attrs
    if facts["method"] == "bayes":
        print("The estimate is the posterior median, and lower and upper bound its 95% interval.")
        print(
            f"R-hat at most {facts['max_rhat']:.3f}, bulk ESS at least {facts['min_ess_bulk']:.0f}, "
            f"{facts['divergences']} divergences."
        )
    else:
        print(
            "Estimates are by maximum likelihood, sd is the standard error, and lower and upper bound the 95% interval."
        )
        print(
            f"Log-likelihood {facts['log_likelihood']:.3f}, {facts['parameters']} parameters, AIC {facts['aic']:.2f}."
        )
    print_doubts(json.loads(facts["warnings"]))


def print_doubts(doubts: Sequence[str]) -> None:
    for doubt in doubts:
        print(f"WARNING: {doubt}", flush=True)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    text = csv_text(table.reset_index())
    path.write_text(text, "utf-8" if text.isascii() else "utf-8-sig")  # Excel needs the mark


def _total(abundance: pd.DataFrame) -> float:
    return abundance["estimate"].iloc[-1].item()


def _summary(fit: "xr.DataTree", table: pd.DataFrame | None) -> dict[str, object]:
    """The part of summary.json that needs no further work. Its keys depend on the method."""
    summary = {
        "animals": fit["constant_data"]["animals"].item(),
        "N": None if table is None else _total(table),
    }
    numbers = (
        "max_rhat",
        "min_ess_bulk",
        "min_ess_tail",
        "divergences",
        "best_log_density",
        "log_likelihood",
        "parameters",
        "aic",
        "aicc",
        "rank",
    )
    summary |= {
        name: fit.attrs[name] if math.isfinite(fit.attrs[name]) else None for name in numbers if name in fit.attrs
    }
    summary |= {
        name: json.loads(fit.attrs[name])
        for name in ("boundary", "confounded", "failures", "warnings")
        if name in fit.attrs
    }
    return summary | {"seed": int(fit.attrs["random_seed"])}


def _write_files(fit: "xr.DataTree", folder: Path, report: bool) -> None:
    from matplotlib.figure import Figure

    abundance = mb.abundance(fit) if "N" in _results(fit) else None
    mb.save(fit, folder / ("posterior.nc" if fit.attrs["method"] == "bayes" else "fit.nc"))
    write_csv(mb.estimates(fit), folder / "parameters.csv")
    summary = _summary(fit, abundance)
    if abundance is not None:
        write_csv(abundance, folder / "abundance.csv")
        figure = mb.plot_abundance(fit).figure
        assert isinstance(figure, Figure)  # new axes are never in a subfigure
        figure.savefig(folder / "abundance.png", dpi=FIGURE_DPI)
    if "living" in _results(fit):
        write_csv(mb.abundance(fit, quantity="living"), folder / "living.csv")
    if "group_N" in _results(fit):
        labels = fit["constant_data"]["group"].to_numpy().tolist()
        groups = {label: mb.abundance(fit, group=label) for label in labels}
        write_csv(pd.concat(groups, names=["group"]), folder / "abundance_by_group.csv")
        summary["N_by_group"] = {str(label): _total(own) for label, own in groups.items()}
    if report:
        print("Checking the fit for the report ...", file=sys.stderr, flush=True)
        doubts = mb.write_report(fit, folder / "report.html")
        already_told = json.loads(fit.attrs["warnings"])
        new_doubts = [doubt for doubt in doubts if doubt not in already_told]
        summary["checks"] = new_doubts
        print_doubts(new_doubts)
    (folder / "summary.json").write_text(json.dumps(summary, indent=2))


def _move_into_place(new: Path, folder: Path) -> None:
    """Replace the whole of an earlier result, including the files that the new one lacks."""
    (folder / "summary.json").unlink(missing_ok=True)
    for file in _RESULTS:
        if (new / file).exists():
            (new / file).replace(folder / file)
        else:
            (folder / file).unlink(missing_ok=True)


def write_results(fit: "xr.DataTree", folder: Path, overwrite: bool, report: bool = True) -> None:
    """Write everything beside the folder's contents, and only then move it into place."""
    import matplotlib

    matplotlib.use("agg")
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as new:
        _write_files(fit, Path(new), report)
        prepare_folder(folder, overwrite)
        _move_into_place(Path(new), folder)
    print(f"Results are in {folder}. Start with report.html." if report else f"Results are in {folder}")
