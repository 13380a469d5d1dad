"""The R on docs/r.md, with real R."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import msmp_bayes as mb
from tests.examples.notebooks import ROOT

pytestmark = pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")


def run_r(folder, program, **environment):
    shutil.copy(ROOT / "models/msmp.R", folder)
    (folder / "program.R").write_text(program, "utf-8")
    env = os.environ | {"MSMP": str(Path(sys.executable).with_name("msmp"))} | environment
    return subprocess.run(["Rscript", "program.R"], cwd=folder, env=env, capture_output=True, text=True)


def test_the_page_gives_the_numbers_of_the_saved_fit(tmp_path):
    blocks = re.findall(r"^```r\n(.*?)^```", (ROOT / "docs/r.md").read_text("utf-8"), re.MULTILINE | re.DOTALL)
    keep = 'write.csv(fit$draws, "draws.csv"); write.csv(fit$abundance_by_group, "groups.csv")'
    keep += '; cat("rows", nrow(birds), robust$effects$term, fit$findings$code[1])'
    done = run_r(tmp_path, "\n".join([*blocks, keep]))
    assert done.returncode == 0, done.stderr
    fit, draws, groups = mb.load(tmp_path / "birds"), *(pd.read_csv(tmp_path / f"{n}.csv") for n in ("draws", "groups"))
    assert f"rows {mb.captures_of(fit).animals} sex[T.M] latest_abundance" in done.stdout and mb.captures_of(
        fit
    ).occasions == (4, 4, 4)
    assert draws["abundance[2]"].tolist() == fit.posterior["abundance"].sel(period=2).to_numpy().ravel().tolist()
    assert groups[groups["group"] == "F"]["estimate"].tolist() == mb.abundance(fit, group="F")["estimate"].tolist()
    assert draws.filter(like="survival").shape[1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("data.frame(ch = c(101, 11))", "must be text"),
        ('data.frame(ch = c("101", "011")), occasions = c(2, 2)', "adds up to 4"),
        ('data.frame(ch = "101"), program = "no such program"', "cannot find"),
    ],
)
def test_bad_input_stops_r_with_its_cause(tmp_path, call, message):
    done = run_r(tmp_path, f'source("msmp.R"); msmp_analyse({call})')
    assert done.returncode and message in done.stderr


def test_a_fit_that_cannot_be_trusted_is_a_warning_in_r_and_still_has_its_draws(tmp_path):
    data = 'data.frame(ch = c("110", "011", "111"), freq = c(9, 8, 20))'
    flags = 'c("--model", "closed", "--draws", "10", "--seed", "1", "--no-report")'
    call = f'msmp_analyse({data}, occasions = "one", command = "fit", flags = {flags})'
    done = run_r(tmp_path, f'source("msmp.R"); cat("draws", nrow({call}$draws), "warned")')
    assert "draws 40 warned" in done.stdout and "Warning message" in done.stderr, done.stderr


def test_r_keeps_the_verdict_and_the_labels_under_the_code_page_of_windows(tmp_path):
    data = 'data.frame(ch = c("110", "011", "111", "101"), freq = c(9, 8, 20, 5), test = c("-ve", "+ve"))'
    flags = 'c("--model", "closed", "--draws", "10", "--seed", "1", "--no-report")'
    options = r'occasions = "one", groups = "test", command = "fit", out = "\u00e9t\u00e9"'
    call = f"msmp_analyse({data}, {options}, flags = {flags})"
    shown = 'cat("<", sort(unique(fit$abundance_by_group$group), method = "radix"), fit$verdict)'
    done = run_r(tmp_path, f'source("msmp.R"); fit <- {call}; {shown}', PYTHONIOENCODING="cp1252", LC_ALL="C.UTF-8")
    verdict = json.loads((tmp_path / "été/summary.json").read_text("utf-8"))["verdict"]
    assert f"< +ve -ve WARNING: {verdict['headline']} {verdict['reason']}" in done.stdout, done.stderr


def test_r_gets_a_forecast_and_a_power_from_a_saved_fit(tmp_path):
    mb.save(mb.example_fit(), tmp_path / "fit.nc")
    future = 'future <- msmp_forecast("fit.nc", 2, threshold = 1e4, generation.time = 2, flags = c("--seed", "1"))'
    power = 'power <- msmp_power("fit.nc", 0.9, 4, 3, flags = c("--replicates", "1", "--workers", "0", "--seed", "1"))'
    shown = 'cat("<", future$forecast$period, future$forecast$probability_below, future$decline$span, power$decline)'
    done = run_r(tmp_path, f'source("msmp.R"); {future}; {power}; {shown}')
    assert done.stdout.endswith("< 2026 2027 1 1 latest next spanning 0.9"), done.stderr
    assert (tmp_path / "msmp_forecast/forecast.png").exists() and (tmp_path / "msmp_power/power.csv").exists()


def test_r_sets_forecasts_side_by_side_in_a_report_with_a_title(tmp_path):
    mb.save(mb.example_fit(), tmp_path / "fit.nc")
    futures = (
        'list("No action" = msmp_forecast("fit.nc", 2), Releases = msmp_forecast("fit.nc", 2, flags = "--release=9"))'
    )
    done = run_r(tmp_path, f'source("msmp.R"); cat("<", msmp_report("fit.nc", "-Newts & frogs", {futures}))')
    assert done.stdout.endswith("report.html"), done.stderr
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<h1>-Newts &amp; frogs</h1>" in page and "<td>No action</td>" in page and "9 animals added" in page


def test_results_outlive_r_and_a_second_run_keeps_the_first(tmp_path):
    data = 'data.frame(ch = c("110", "011", "111"), freq = c(9, 8, 20))'
    flags = 'c("--model", "closed", "--method", "mle", "--no-report")'
    call = f'msmp_analyse({data}, occasions = "one", command = "fit", flags = {flags})'
    done = run_r(tmp_path, f'source("msmp.R"); first <- {call}; second <- {call}')
    kept = {path.parent.name for path in tmp_path.glob("*/summary.json")}
    assert kept == {"msmp_results", "msmp_results_2"}, done.stderr


def test_r_passes_on_what_is_known(tmp_path):
    data = 'data.frame(tag = c("A", "B", "C", "D"), ch = c("1100", "0110", "1111", "1000"))'
    known = 'data.frame(tag = c("A", "D"), period = c(3, 4), status = c("dead", "alive"))'
    flags = 'c("--draws", "10", "--seed", "1", "--no-report")'
    call = f'msmp_analyse({data}, occasions = "each", command = "fit", flags = {flags}, known = {known})'
    done = run_r(tmp_path, f'source("msmp.R"); fit <- {call}; cat("<", fit$living$known_alive)')
    assert done.stdout.endswith("< 3 4 4 2 4"), done.stderr
