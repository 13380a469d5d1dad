"""What a folder of results holds, and how it stays one whole run. Nothing slow is imported here."""

import csv
import shutil
import tempfile
from argparse import Namespace
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from msmp_bayes.errors import InputError, listing
from msmp_bayes.files.atomic import check_replaceable
from msmp_bayes.files.patterns import matching_paths

FURTHER_TABLES = (
    *("living.csv", "local.csv"),
    *("residents.csv", "wild.csv", "survivors.csv", "population.csv", "population_by_occasion.csv"),
    *("stopover_duration.csv", "gross.csv", "abundance_by_state.csv", "trend_by_state.csv"),
    "abundance_by_occasion.csv",
)
OF_FORECAST = (
    "forecast_by_law.csv",
    "decline.csv",
    "forecast.png",
    "forecast.svg",
    "forecast.txt",
    "forecast.json",
    "forecast.csv",
)
_SAVED_FITS = ("posterior.nc", "fit.nc")
OF_POWER = ("power.csv",)
# summary.json comes last and goes first, so a folder that has it holds one whole result.
OF_FIT = (
    *(*_SAVED_FITS, "parameters.csv", "abundance.csv", "abundance_by_group.csv", *FURTHER_TABLES),
    *("periods.csv", "trend.csv", "trends.csv", "effects.csv", "assumptions.csv", "monte_carlo.csv", "findings.csv"),
    *("drivers.csv", *OF_FORECAST, *OF_POWER),  # a forecast beside its fit goes when that is replaced
    *("abundance.png", "abundance.svg", "report.html", "summary.json"),
)
OF_EACH = ABUNDANCE, POPULATION, OVERVIEW, PAGE = "abundance.csv", "population.csv", "overview.csv", "overview.html"
OF_TABLES = ("abundance.csv", *FURTHER_TABLES)
OF_CALIBRATION = ("ranks.csv", "calibration.csv", "calibration.png")
CHECKPOINT, UNFINISHED, EARLIER = "each.checkpoint", "UNFINISHED.txt", "earlier.run"  # no value's folder has a dot
OF_ANY_RUN = tuple(dict.fromkeys((*OF_EACH, UNFINISHED, *OF_FIT)))
_NOTE = (
    "This run of --each has not finished. Give the same command again to go on. Any result that it replaces is in "
    f"{EARLIER} until then. Its folders are:"
)


def prepare_folder(folder: Path, overwrite: bool, results: Sequence[str] = OF_ANY_RUN) -> None:
    """Find out now, not after sampling, whether results can be written."""
    earlier = [name for name in results if (folder / name).exists()]
    if earlier and not overwrite:
        raise InputError(
            f"{folder} already holds a result ({listing(earlier)}). Choose another --out, or add --overwrite."
        )
    for name in earlier:
        check_replaceable(folder / name)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"--out {folder} is not a folder that can be written to: {error.strerror}.") from None


def refuse_folder_of_another_fit(out: Path, fit: Path) -> None:
    """Refuse to put what is derived from one fit among the results of another, where it would pass for theirs."""
    other_results = [out / name for name in (*_SAVED_FITS, OVERVIEW, UNFINISHED) if (out / name).exists()]
    if other_results and not any(path.samefile(fit) for path in (out, *other_results)):
        raise InputError(f"{out} holds the results of another fit than {fit}. Choose another --out.")


def protect_inputs(arguments: Namespace) -> None:
    """Refuse a command that could replace or remove a file which it reads."""
    flags = vars(arguments)
    paths = [
        *(path for pattern in flags.get("files", ()) for path in matching_paths(pattern)),
        *(flags.get(name) for name in ("surveys", "releases", "removals", "scans", "known", "fit")),
    ]
    paths += [flags["fit"] / name for name in _SAVED_FITS] if "fit" in flags else []
    inputs = [path for path in map(Path, filter(None, paths)) if path.is_file()]
    out = flags.get("out")
    if not inputs or out is None:
        return
    of_commands = {"tables": OF_TABLES, "calibrate": OF_CALIBRATION, "forecast": OF_FORECAST, "power": OF_POWER}
    names = of_commands.get(arguments.command, OF_ANY_RUN)
    below = out.iterdir() if flags.get("each") and out.is_dir() else folders_of_each(out)
    outputs = [folder / name for folder in (out, *below) for name in names] if out.is_dir() else [out]
    for path in inputs:
        if any(output.is_file() and output.samefile(path) for output in outputs):
            raise InputError(f"{path} is read by this command, and its result could replace it. Choose another --out.")


def folders_of_each(out: Path) -> list[Path]:
    """Those that a run of --each has made there, whether it finished or not. No other folder is ever touched."""
    names = set()
    with suppress(OSError, ValueError):
        names |= set((out / UNFINISHED).read_text("utf-8").splitlines()[1:])
    with suppress(OSError, ValueError, csv.Error), (out / OVERVIEW).open(encoding="utf-8-sig", newline="") as file:
        names |= {(row.get("folder") or "").removeprefix("'") for row in csv.DictReader(file)}
    return [path for path in out.iterdir() if path.name in names and path.is_dir()] if names else []


def _files_of_run(out: Path, folders: Iterable[Path]) -> list[Path]:
    """Those that mark a whole result come first."""
    files = [out / name for name in ("summary.json", PAGE, *OF_ANY_RUN) if name != UNFINISHED]
    files += [folder / name for folder in folders for name in reversed(OF_FIT)]
    return [path for path in dict.fromkeys(files) if path.is_file()]


def _move(files: Iterable[Path], source: Path, target: Path) -> None:
    for path in files:
        moved = target / path.relative_to(source)
        moved.parent.mkdir(parents=True, exist_ok=True)
        path.replace(moved)


def _remove_empty(folders: Iterable[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()


def _mark_unfinished(out: Path, folders: Iterable[Path]) -> None:
    (out / UNFINISHED).write_text("\n".join([_NOTE, *sorted({folder.name for folder in folders})]) + "\n", "utf-8")


def begin_each(out: Path, folders: Sequence[Path]) -> None:
    """Mark the folder as unfinished, and set aside the last whole result. What an unfinished run left is removed."""
    every = [*folders_of_each(out), *folders]
    is_whole = not (out / UNFINISHED).exists()
    files = _files_of_run(out, every)
    for path in files:
        check_replaceable(path)
    _mark_unfinished(out, every)
    if is_whole:
        _move(files, out, out / EARLIER)
    for path in files:
        path.unlink(missing_ok=True)
    _remove_empty(every)


def end_each(out: Path, restore: bool) -> None:
    """With `restore` the run gave nothing, so the result that it was to replace comes back."""
    _remove_empty(folders_of_each(out))
    if restore:
        _move([path for path in (out / EARLIER).rglob("*") if path.is_file()], out / EARLIER, out)
    shutil.rmtree(out / EARLIER, ignore_errors=True)
    for name in (CHECKPOINT, UNFINISHED):
        (out / name).unlink(missing_ok=True)


def remove_each(out: Path, folders: Sequence[Path]) -> None:
    """Remove what is left of a run of --each, once a single fit has taken its place."""
    for path in (folder / name for folder in folders for name in reversed(OF_FIT)):
        path.unlink(missing_ok=True)
    _remove_empty(folders)
    end_each(out, restore=False)


def with_checkpoint[R](path: Path, overwrite: bool, run: Callable[[], R]) -> R:
    """A checkpoint of the same run is resumed. With `overwrite`, any other is replaced."""
    from msmp_bayes.inference.checkpoints import UnusableCheckpoint

    try:
        return run()
    except UnusableCheckpoint:
        if not overwrite:
            raise
    path.unlink()
    return run()
