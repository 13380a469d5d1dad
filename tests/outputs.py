"""The names in fits, and the files and columns that the commands write, as lines of `interface.txt`."""

import io
import json
import tempfile
import warnings
from contextlib import redirect_stdout
from pathlib import Path

import pandas as pd

import msmp_bayes as mb
from msmp_bayes.checks.examination import Examination
from msmp_bayes.cli import main
from msmp_bayes.cli.output import store_results
from tests.saved.models import FITS

OPENINGS = ("fit ", "files ")
OF_FITS = (
    "news.bayes",
    "ghosts.bayes",
    *("stopover.mle", "untidy.bayes", "cjs.bayes", "markovian_emigration.bayes", "random_terms.bayes"),
    *("mixtures.bayes", "releases_and_removals.bayes", "scans.bayes", "analyse.bayes"),
)
OF_DECISIONS = {
    "forecast": "--periods 2 --threshold 9 --generation-time 2",
    "power": "--decline 0.3 --periods 3 --occasions 2 --replicates 1 --workers 0 --seed 1",
}
FOR_USERS = ("posterior", "estimates", "log_likelihood", "log_prior", "assumptions", "constant_data")


def names_in(fit):
    yield from (f"attribute {name}" for name in fit.attrs)
    for group in set(FOR_USERS) & set(fit.children):
        for name, variable in fit[group].variables.items():
            if name not in fit[group].dims:
                yield f"{group}/{name}({', '.join(variable.dims)})"


def columns_in(folder):
    for path in folder.iterdir():
        yield path.name
        if path.suffix in (".csv", ".json"):
            own = pd.read_csv(path, encoding="utf-8-sig") if path.suffix == ".csv" else json.loads(path.read_text())
            yield from (f"{path.name} {column}" for column in own)


def of_fit(name, folder):
    fit, method = FITS[name](), name.partition(".")[2]
    yield from (f"fit {name}: {line}" for line in names_in(mb.add_log_likelihood(fit) if "posterior" in fit else fit))
    store_results(Examination(fit), folder, True, report=False)
    assert not main(["tables", str(folder), "--out", str(folder / "tables")]) or name == "cjs.bayes"
    for own, command in ((folder, "fit"), (folder / "tables", "tables")):
        yield from (f"files of {command}, {method}: {line}" for line in columns_in(own))


def of_commands(folder):
    table = pd.DataFrame({"ch": ["110", "011", "111", "100"], "freq": [9, 8, 20, 7], "region": "north"})
    table.to_csv(folder / "captures.csv", index=False)
    data, quick = [str(folder / "captures.csv"), "--occasions", "one"], ["--method", "mle", "--no-report"]
    assert not main(["fit", *data, *quick, "--each", "region", "--out", str(folder / "each")])
    yield from (f"files of --each: {line}" for line in columns_in(folder / "each"))
    with redirect_stdout(io.StringIO()) as printed:
        assert not main(["check", *data, "--json"])
    yield from (f"files of check --json: {key}" for key in json.loads(printed.getvalue()))
    mb.save(mb.example_fit(), folder / "fit.nc")
    for command, flags in OF_DECISIONS.items():
        assert not main([command, str(folder / "fit.nc"), *flags.split(), "--out", str(folder / command)])
        yield from (f"files of {command}: {line}" for line in columns_in(folder / command))


def promises():
    with warnings.catch_warnings(action="ignore"):
        for name in OF_FITS:
            with tempfile.TemporaryDirectory() as folder:
                yield from of_fit(name, Path(folder))
        with tempfile.TemporaryDirectory() as folder:
            yield from of_commands(Path(folder))
