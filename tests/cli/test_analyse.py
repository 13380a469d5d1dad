"""`msmp analyse`, and the way to it from a `msmp fit` that fails its checks."""

import io
import json
import os
import re
import shlex
import subprocess
import sys
from contextlib import chdir, redirect_stdout
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import msmp_bayes as mb
from msmp_bayes.cli import main
from msmp_bayes.cli.arguments import make_parser
from msmp_bayes.cli.suggestion import analyse_command
from tests.results.test_details import fit_from_prior
from tests.validation.animals import Site, simulate

FILE = "Jo's $HOME <b>.csv"
posix = pytest.mark.skipif(os.name == "nt", reason="the quoting is that of a POSIX shell")


def printed(words):
    with redirect_stdout(io.StringIO()) as text:
        assert main(words) == 0
    return text.getvalue()


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    """A simple fit of nights that differ greatly, and then the command that it prints, as a shell reads it."""
    folder = tmp_path_factory.mktemp("analyse")
    site = Site(animals=200, periods=3, occasions=3, capture=0.5, occasion_sd=2, transients=0.3)
    histories, _ = simulate(site, np.random.default_rng(0))
    (folder / FILE).write_text("ch\n" + "".join("".join(map(str, row)) + "\n" for row in histories))
    with chdir(folder):
        flags = ["--occasions", "3x3", "--period-intervals=1,2", "--method", "mle", "--restarts", "0", "--seed", "1"]
        first = printed(["fit", FILE, *flags, "--out", "my results"])
        (command,) = (line.strip() for line in first.splitlines() if "msmp analyse" in line)
        shell = subprocess.run(["sh", "-c", f'printf "%s\\n" {command}'], capture_output=True, text=True, check=True)
        second = printed([*shell.stdout.splitlines()[1:], "--draws", "40", "--chains", "2", "--target-accept", "0.85"])
    return folder, command, first, second


@posix
def test_the_flags_for_sampling_reach_the_sampler(session):
    settings = json.loads(mb.load(session[0] / "my results_flexible").attrs["settings"])
    assert (settings["draws"], settings["chains"], settings["target_accept"]) == (40, 2, 0.85)


@posix
def test_a_failed_fit_gives_one_verdict_and_keeps_every_doubt(session):
    folder, command, text, _ = session
    summary = json.loads((folder / "my results/summary.json").read_text())
    assert text.count("WARNING") == 1 and "do not report its intervals" in text
    assert summary["verdict"]["kind"] == "does not fit" and len(summary["checks"] + summary["warnings"]) > 1
    assert command in unescape((folder / "my results/report.html").read_text("utf-8"))
    assert "--bootstrap" in text and not (folder / "my results/trend.csv").exists()


@posix
def test_the_printed_command_analyses_the_same_data(session):
    folder, _, _, text = session
    out = folder / "my results_flexible"
    fit, summary = mb.load(out), json.loads((out / "summary.json").read_text())
    design = mb.captures_of(fit).design
    assert (design.occasions, design.period_intervals.tolist(), summary["seed"]) == ((3, 3, 3), [1, 2], 1)
    pd.testing.assert_frame_equal(pd.read_csv(out / "trend.csv", index_col=0), mb.trend(fit))
    residents = pd.read_csv(out / "residents.csv", index_col=0)
    np.testing.assert_allclose(residents, mb.abundance(fit, quantity="residents"), rtol=1e-9)  # a CSV has 10 digits
    assert list(pd.read_csv(out / "abundance.csv")) == ["period", "caught", "estimate", "sd", "lower", "upper"]
    assert summary["trend"]["growth"] == mb.trend(fit).loc["growth"].to_dict()
    assert summary["findings"] and all(text.count(paragraph) == 1 for paragraph in summary["summary"])
    listed = pd.read_csv(out / "findings.csv", encoding="utf-8-sig").to_dict("records")
    assert listed == [{key: record[key] for key in listed[0]} for record in summary["records"]]
    assert summary["verdict"] == mb.verdict(fit)._asdict() and str(mb.verdict(fit)) in text
    pd.testing.assert_frame_equal(
        pd.read_csv(out / "assumptions.csv").iloc[:, 2:], mb.assumptions(fit).reset_index(drop=True), check_dtype=False
    )
    assert "These figures are not for reporting.\n\nAn estimated" in text and "per unit of time" in text
    assert len(text.splitlines()) <= 25


@posix
def test_the_report_of_an_analysis_has_its_findings_and_methods(session):
    out = session[0] / "my results_flexible"
    page, fit = (out / "report.html").read_text("utf-8"), mb.load(out)
    top = page[page.index("<main>") : page.index("</main>")]
    assert "has not converged" in top and re.search(r"--draws \d+", top) and not set("`[~") & set(top)
    assert all(finding in unescape(page) for finding in json.loads(fit.attrs["findings"]))
    assert all(words in page for words in ("<th>Residents", "<th>Simple model", "3.SR", "individual heterogeneity"))
    lines = {line.get_label(): line.get_ydata() for line in mb.plot_abundance(fit).lines}
    np.testing.assert_array_equal(lines["Simple model"], fit["simple"]["abundance"].sel(statistic="estimate"))
    np.testing.assert_array_equal(lines["Residents"], mb.abundance(fit, quantity="residents")["estimate"])


@posix
@pytest.mark.parametrize(
    "typed, occasions, expected",
    [
        ("a.csv --model closed --out r", (3,), "a.csv --occasions one --out r_flexible"),
        ("a.csv --occasions 3 --model closed --out r", (3,), "a.csv --occasions 3 --out r_flexible"),
        ("a.csv --occasions one --model jolly_seber --out r", (1, 1, 1), "a.csv --occasions each --out r_flexible"),
        ("--out=taken --overwrite --capture '~ k' a.csv --draws 9", (3,), "a.csv --out taken_flexible_2"),
        ("a.csv --group-by '' --pool-states --out .", (3,), "a.csv --group-by '' --pool-states --out flexible"),
        ("a.csv --capture '~ k + sex' --out r", (3,), "a.csv --capture '~ sex' --out r_flexible"),
        ("--out ./-r -- -a.csv", (3,), "--out=-r_flexible -- -a.csv"),
    ],
)
def test_the_command_keeps_the_data_and_the_covariates(typed, occasions, expected, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.csv").write_text("ch,freq\n011,3\n110,2\n")
    Path("taken_flexible").mkdir()
    arguments = make_parser().parse_args(["fit", *shlex.split(typed)])
    arguments.words = shlex.split(typed)
    data = mb.Captures.from_histories(["011", "110"], occasions, covariates={"sex": ["F", "M"]})
    fit = fit_from_prior(mb.stopover_model(data, capture=arguments.capture))[0]
    assert analyse_command(arguments, fit) == f"msmp analyse {expected}"
    assert make_parser().parse_args(["analyse", *shlex.split(expected)]).files == arguments.files


def test_a_file_that_needs_occasions_gets_the_message_of_fit(tmp_path, capsys):
    (tmp_path / "a.csv").write_text("ch,freq\n011,3\n110,2\n")
    messages = []
    for command in ("fit", "analyse"):
        assert main([command, str(tmp_path / "a.csv"), "--out", str(tmp_path / "out")]) == 2
        messages.append(capsys.readouterr().err)
    assert messages[0] == messages[1] and "--occasions" in messages[0]


def test_an_unknown_departure_is_refused_before_any_work(tmp_path, capsys):
    assert main(["analyse", "absent.csv", "--without", "response,shyness", "--out", str(tmp_path / "out")]) == 2
    assert "heterogeneity" in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_without_a_report_the_verdict_still_knows_the_priors_and_the_data(tmp_path):
    """Few recaptures, in winters that the calendar year cuts in two."""
    days = ["2019-12-10", "2019-12-29", "2020-01-03", "2020-01-25"]
    rows = [f"{day},T{i + 5 * k}" for k, day in enumerate(days) for i in range(6 if k < 2 else 5)]
    (tmp_path / "a.csv").write_text("\n".join(["date,tag", *rows]))
    without = ["--without", "response,heterogeneity", "--without", "transients", "--no-report", "--seed", "1"]
    printed(["analyse", str(tmp_path / "a.csv"), *without, "--out", str(tmp_path / "out")])
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["verdict"]["kind"] == "undetermined" and "New Year" in summary["verdict"]["reason"]
    assert "assumed that there is no behavioural response" in summary["verdict"]["reason"]
    assert any("New Year" in text for text in summary["data_warnings"])
    assert any("The results depend on the priors" in text for text in summary["checks"])
    assert summary["without"] == ["response", "heterogeneity", "transients"]
    assert mb.assumptions(mb.load(tmp_path / "out")).index.unique("assumption").tolist() == ["lost tags"]


def test_help_does_not_import_pymc():
    command = [sys.executable, "-X", "importtime", "-m", "msmp_bayes", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "analyse" in result.stdout and "argparse" in result.stderr and "pymc" not in result.stderr
