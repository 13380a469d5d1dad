"""The folder of results that the commands write."""

import json
import math
import sys
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

import msmp_bayes as mb
from msmp_bayes.cli.folders import OF_ANY_RUN, folders_of_each, prepare_folder, remove_each
from msmp_bayes.errors import NO_MEMORY, InputError
from msmp_bayes.files.atomic import atomic_files
from msmp_bayes.files.spreadsheets import csv_text

if TYPE_CHECKING:
    import xarray as xr

    from msmp_bayes.checks.examination import Examination
    from msmp_bayes.findings.verdicts import Verdict

FIGURE_SIZE, FIGURE_DPI = (7.0, 4.0), 150


def write_csv(table: pd.DataFrame, path: Path) -> None:
    text = csv_text(table.reset_index())
    path.write_text(text, "utf-8" if text.isascii() else "utf-8-sig")  # Excel needs the mark


def write_tables(tables: Mapping[str, pd.DataFrame], folder: Path) -> None:
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv")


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
        for name in ("boundary", "confounded", "failures", "warnings", "findings", "misfits")
        if name in fit.attrs
    }
    return summary | {"seed": int(fit.attrs["random_seed"])}


def _write_estimates(fit: "xr.DataTree", folder: Path) -> dict[str, object]:
    """Write the fit, its tables and its plot. Returns their part of summary.json."""
    from msmp_bayes.fit.view import results_of
    from msmp_bayes.results.further import kept_tables
    from msmp_bayes.results.tables import MONTE_CARLO, monte_carlo_table
    from msmp_bayes.results.timeline import period_dates
    from msmp_bayes.results.trend import main_trend, trend_table
    from msmp_bayes.results.trend_findings import reported_trends

    abundance = mb.abundance(fit) if "N" in results_of(fit) else None
    mb.save(fit, folder / ("posterior.nc" if fit.attrs["method"] == "bayes" else "fit.nc"))
    summary = _summary(fit, abundance)
    if abundance is not None:
        write_csv(abundance, folder / "abundance.csv")
        _write_figures(fit, folder)
    if (dates := period_dates(mb.captures_of(fit).design)) is not None:
        write_csv(dates, folder / "periods.csv")
    write_tables(tables := kept_tables(fit), folder)
    if "population" in tables:
        summary["population"] = _total(tables["population"])
    if trend := main_trend(fit):
        write_csv(trend.table, folder / "trend.csv")
        span = {"start": str(trend.start), "end": str(trend.end), "per": trend.unit}
        summary["trend"] = span | trend.table.to_dict("index")
        write_csv(trend_table(reported_trends(fit), "quantity"), folder / "trends.csv")
    if "assumptions" in fit.children:
        write_csv(mb.assumptions(fit), folder / "assumptions.csv")
        summary["without"] = list(json.loads(fit.attrs["without"]))
    if MONTE_CARLO in fit.children:
        write_csv(monte_carlo_table(fit), folder / "monte_carlo.csv")
    if "group_N" in results_of(fit):
        labels = fit["constant_data"]["group"].to_numpy().tolist()
        groups = {label: mb.abundance(fit, group=label) for label in labels}
        write_csv(pd.concat(groups, names=["group"]), folder / "abundance_by_group.csv")
        summary["N_by_group"] = {str(label): _total(table_of_group) for label, table_of_group in groups.items()}
    return summary


def _write_figures(fit: "xr.DataTree", folder: Path) -> None:
    """The full plot, and one for a report: only the leading count and its trend, with text that can be edited."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    from msmp_bayes.results.trend import leading_count, main_trend

    full, plain = (Figure(FIGURE_SIZE, layout="constrained") for _ in range(2))
    mb.plot_abundance(fit, ax=full.subplots())
    full.savefig(folder / "abundance.png", dpi=FIGURE_DPI)
    quantity = leading_count(fit)
    has_trend = main_trend(fit) is not None
    mb.plot_abundance(fit, quantity=quantity, trend=has_trend, simple=False, residents=False, ax=plain.subplots())
    with rc_context({"svg.fonttype": "none"}):
        plain.savefig(folder / "abundance.svg")


def _write_effects(examination: "Examination", folder: Path) -> dict[str, object]:
    from msmp_bayes.results.effect_views import effect_finding
    from msmp_bayes.results.effects import table_of

    if not examination.effects:
        return {}
    write_csv(table_of(examination.effects), folder / "effects.csv")
    return {"effects": [effect_finding(effect).text() for effect in examination.effects]}


def _write_findings(examination: "Examination", verdict: "Verdict", folder: Path) -> dict[str, object]:
    """Write every finding as a row of findings.csv. Returns their part of summary.json, which ends with the verdict."""
    from msmp_bayes.checks.summary import summary_paragraphs
    from msmp_bayes.findings.records import paragraph, texts
    from msmp_bayes.findings.storing import as_plain
    from msmp_bayes.report.listing import every_finding

    risks = examination.view.data.risks
    records = [as_plain(finding) for finding in every_finding(examination)]
    write_csv(pd.DataFrame(records).set_index("code")[["severity", "text"]], folder / "findings.csv")

    summary: dict[str, object] = {"summary": summary_paragraphs(examination, verdict), "data_warnings": texts(risks)}
    if (folder / "trend.csv").exists():
        summary["trend_in_words"] = paragraph(examination.answer.trend)
    if examination.is_examined:
        summary["checks"] = texts(finding for finding in examination.problems if finding not in examination.warnings)
    return summary | {"records": records, "verdict": verdict._asdict()}


def write_results(
    examination: "Examination",
    folder: Path,
    overwrite: bool,
    report: bool = True,
    analyse_command: str = "",
    notes: Mapping[str, str] | None = None,
    truth: Sequence[float] | None = None,
) -> None:
    """Store the results, and print their summary."""
    from msmp_bayes.cli.printing import print_summary

    if report:
        print("Writing the report ...", file=sys.stderr, flush=True)
    verdict = store_results(examination, folder, overwrite, report, analyse_command, notes)
    print_summary(examination, verdict, truth)
    print(f"Results are in {folder}. Start with report.html." if report else f"Results are in {folder}")


def store_results(
    examination: "Examination",
    folder: Path,
    overwrite: bool,
    report: bool,
    analyse_command: str = "",
    notes: Mapping[str, str] | None = None,
) -> "Verdict":
    """Replace the whole of an earlier result or none of it. `notes` are further text files.

    A report examines the fit in full, if that has not been done. If the result cannot be written, the fit is kept
    wherever it can be.
    """
    try:
        of_each = folders_of_each(folder)
        verdict = _store(examination, folder, overwrite, report, analyse_command, notes or {})
    except (OSError, InputError, MemoryError) as error:
        cause = NO_MEMORY if isinstance(error, MemoryError) else f"{getattr(error, 'strerror', None) or error}"
        raise (InputError if isinstance(error, InputError) else OSError)(
            f"The results cannot be written to {folder}: {cause.removesuffix('.')}. {_rescue(examination.fit, folder)}"
        ) from None
    remove_each(folder, of_each)
    return verdict


def _rescue(fit: "xr.DataTree", folder: Path) -> str:
    """Save the fit in the first of the usual places that has room, and say where."""
    from msmp_bayes.fit.saving import save_privately

    for place in (folder.resolve, Path.cwd, Path.home, tempfile.gettempdir):
        with suppress(OSError, InputError, MemoryError, RuntimeError):
            path = save_privately(fit, str(place()))
            return f"The fit is kept as {path}, which msmp report and msmp tables can read."
    return "The fit could not be kept anywhere else either. Make room, and run the command again."


def _store(
    examination: "Examination",
    folder: Path,
    overwrite: bool,
    report: bool,
    analyse_command: str,
    notes: Mapping[str, str],
) -> "Verdict":
    import matplotlib

    matplotlib.use("agg")
    from msmp_bayes.checks.verdict import verdict_on
    from msmp_bayes.report.page import DETAIL_SECTION, Contents, write_page

    with atomic_files(folder, [*notes, *OF_ANY_RUN]) as new:
        for name, text in notes.items():
            (new / name).write_text(text, "utf-8")
        write_csv(examination.parameters, new / "parameters.csv")
        summary = _write_estimates(examination.fit, new) | _write_effects(examination, new)
        write_tables({} if examination.drivers is None else {"drivers": examination.drivers}, new)
        if report:
            examination.examine_in_full()
            write_page(examination, new / "report.html", Contents(analyse_command=analyse_command))
            write_tables({} if DETAIL_SECTION in examination.refusals else examination.broken_down, new)
        verdict = verdict_on(examination, analyse_command)
        summary |= _write_findings(examination, verdict, new)
        (new / "summary.json").write_text(json.dumps(summary, indent=2))
        prepare_folder(folder, overwrite)
    return verdict
