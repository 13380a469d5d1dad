"""Run the commands on one study, and set each figure that they write beside its truth."""

import io
import json
import tempfile
import warnings
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd

from msmp_bayes.cli import main
from tests.validation.figures.populations import survey
from tests.validation.figures.truths import Truth

LABELS = dict.fromkeys(("period", "from_period", "start", "end", "group", "state"), str)
# These have no truth of their own: the first is the sampler's error, and the second supposes each law in turn.
WITHOUT_A_TRUTH = {"monte_carlo", "forecast_by_law"}
CHECKED_EXACTLY = {"findings", "periods", "trend"}


def run(*words):
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()) as errors:
        status = main(list(map(str, words)))
    if status:
        raise RuntimeError(errors.getvalue().splitlines()[-1])


def written_files(study, seed):
    """The tables by their names, and summary.json."""
    with tempfile.TemporaryDirectory() as name:
        folder, out = Path(name), Path(name, "out")
        study.captures.to_csv(folder / "captures.csv", index=False)
        study.surveys.to_csv(folder / "surveys.csv", index=False)
        data = [folder / "captures.csv", "--surveys", folder / "surveys.csv", *study.flags]
        run("analyse", *data, "--cores", 1, "--seed", seed, "--out", out)
        run("forecast", out, "--periods", 5, "--generation-time", 3, "--seed", seed, "--out", out)
        tables = {
            path.stem: pd.read_csv(path, dtype=None if path.stem == "decline" else LABELS) for path in out.glob("*.csv")
        }
        return tables, json.loads((out / "summary.json").read_text())


def readers_of(truth):
    by_period = ("abundance", "living", "residents", "gross")
    broken_down = ("abundance_by_group", "abundance_by_state", "abundance_by_occasion")
    return dict.fromkeys([*by_period, *broken_down], truth.counts) | {
        "assumptions": truth.scenarios,
        "stopover_duration": truth.durations,
        "trends": truth.trends,
        "trend_by_state": truth.trends,
        "drivers": truth.drivers,
        "effects": truth.effects,
        "parameters": truth.parameters,
        "forecast": truth.forecast,
        "decline": truth.decline,
    }


def figures_of_summary(summary, truth):
    for record in summary["records"]:
        numbers = record["numbers"]
        if record["code"] == "survival" and numbers["is_realised"] and numbers["unit"] == "year":
            yield {"figure": "summary.json, survival", "truth": truth.survival(), **numbers["survival"]}
    trend = summary["trend"]
    for name, value in truth.line(trend["start"], trend["end"]).items():
        limits = {key: trend[name][key] for key in ("estimate", "lower", "upper")}
        yield {"figure": "summary.json, trend", "truth": value, **limits}


def exact_faults(study, tables, summary):
    """The names of the figures that have no error, or that repeat others, and yet are not what they must be."""
    was_caught, trend = study.caught.any(2), tables["trend"].set_index("trend")
    told = tables["trends"].query("quantity == 'abundance' and span == 'whole'").set_index("trend")
    in_summary = [list(summary["trend"][name].values()) for name in trend.index]
    findings = tables["findings"]
    records = pd.DataFrame(summary["records"])
    is_right = {
        "animals": summary["animals"] == was_caught.any(1).sum(),
        "caught": tables["abundance"]["caught"].tolist() == [*was_caught.sum(0), was_caught.any(1).sum()],
        "N": summary["N"] == tables["abundance"]["estimate"].iloc[-1],
        "the trend's unit": summary["trend"]["per"] == "year",
        "trend.csv and summary.json": np.allclose(trend, in_summary),
        "trend.csv and trends.csv": np.allclose(trend, told[trend.columns]),
        "findings.csv and summary.json": findings.equals(records[findings.columns]),
    }
    if "abundance_by_group" in tables:
        totals = tables["abundance_by_group"].query("period == 'total'").set_index("group")["estimate"]
        is_right["N_by_group"] = summary["N_by_group"] == totals.to_dict()
    if "periods" in tables:
        is_right["periods.csv"] = tables["periods"]["first"].tolist() == study.surveys["date"].tolist()[::3]
    return [name for name, holds in is_right.items() if not holds]


def one_study(calendar, structure, trend, rng):
    study = survey(calendar, structure, trend, rng)
    with warnings.catch_warnings(action="ignore"):
        tables, summary = written_files(study, int(rng.integers(2**31)))
        truth = Truth(study, tables["abundance"]["period"].tolist()[:-1], calendar)
        readers = readers_of(truth)
        figures = list(figures_of_summary(summary, truth))
        for name in set(tables) & set(readers):
            for part, row, value in readers[name](tables[name]):
                limits = {"estimate": row.estimate, "lower": row.lower, "upper": row.upper}
                figures.append({"figure": f"{name}.csv, {part}".removesuffix(", "), "truth": float(value), **limits})
    unknown = set(tables) - set(readers) - WITHOUT_A_TRUTH - CHECKED_EXACTLY
    return {
        "figures": [figure for figure in figures if np.isfinite(figure["truth"])],
        "faults": [*exact_faults(study, tables, summary), *(f"{name}.csv has no check" for name in unknown)],
        "verdict": summary["verdict"]["kind"],
    }
