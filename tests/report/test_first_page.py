"""The numbers that a reader takes from the first page, and forecasts side by side."""

import json
import re
from html import unescape

import numpy as np
import pandas as pd
import pytest

import msmp_bayes as mb
from msmp_bayes.checks.examination import Examination
from msmp_bayes.cli import main
from msmp_bayes.results.drivers import rates_for_reading
from tests.findings.studies import annual

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.FitWarning")


def first_page(path):
    """Its text, with a bar after each cell of a table."""
    html = path.read_text("utf-8").partition("<main>")[2].partition("</main>")[0]
    return unescape(re.sub(r"<[^>]+>", "", re.sub(r"</t[dh]>", "|", html))).replace("\N{NO-BREAK SPACE}", " ")


def in_words(row):
    return "{estimate:,.0f} ({lower:,.0f} to {upper:,.0f})".format(**row)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A saved fit, with two forecasts from the shell."""
    folder = tmp_path_factory.mktemp("page")
    mb.save(mb.example_fit(), folder / "fit.nc")
    common = ["forecast", str(folder / "fit.nc"), "--periods", "5", "--threshold", "150", "--seed", "1"]
    assert main([*common, "--out", str(folder / "none")]) == 0
    assert main([*common, "--release", "30", "--generation-time", "2", "--out", str(folder / "more")]) == 0
    return folder


def test_the_text_the_table_and_the_forecasts_have_the_numbers_of_the_functions(folder, capsys):
    fit = mb.example_fit()
    common = {"threshold": 150, "random_seed": 1}
    futures = {
        "No action": mb.forecast(fit, 5, **common),
        "<i>More": mb.forecast(fit, 5, release=30, generation_time=2, **common),
    }
    mb.write_report(fit, folder / "python.html", title="Newts", forecasts=futures)
    text = first_page(folder / "python.html")

    latest = mb.abundance(fit).loc[2025]
    assert (
        "An estimated {estimate:.0f} animals used the site in 2025 (95% credible interval {lower:.0f} to".format(
            **latest
        )
        in text
    )
    by_state = [in_words(row) for _, row in mb.abundance(fit, by="state").loc[2025].iterrows()]
    assert f"2025|111|{in_words(latest)}|{by_state[0]}|{by_state[1]}|" in text and "total" not in text
    assert f"{mb.trend(fit).loc['growth', 'estimate'] - 1:+.1%} a year" in text
    for name, future in futures.items():
        row = next(line for line in text.splitlines() if line.startswith(f"{name}|Conditions"))
        assert row.split("|")[2] == in_words(future.table.iloc[-1])
        assert float(row.split("|")[3].split()[-1]) == pytest.approx(future.probability_below(150).iloc[-1], abs=0.01)
    assert "30 animals added each year" in text and "“<i>More”: the change" in text

    scenarios = ["--forecast", "No action", str(folder / "none"), "--forecast", "<i>More", str(folder / "more")]
    assert (
        main(["report", str(folder / "fit.nc"), "--title", "Newts", *scenarios, "--out", str(folder / "shell.html")])
        == 0
    )
    assert first_page(folder / "shell.html") == text
    printed = capsys.readouterr().out
    assert all(paragraph in text for paragraph in printed.split("\n\n")[:4]) and len(printed.splitlines()) < 25


def test_a_forecast_of_another_fit_or_no_forecast_is_refused(folder, tmp_path, capsys):
    mb.save(mb.example_fit().isel(draw=slice(50), missing_dims="ignore"), tmp_path / "other.nc")
    for source, message in {"none": "from another fit", "absent": "no readable forecast.json"}.items():
        assert main(["report", str(tmp_path / "other.nc"), "--forecast", "A", str(folder / source)]) == 2
        assert message in capsys.readouterr().err and not (tmp_path / "report.html").exists()
    with pytest.raises(mb.InputError, match="dict of names and results"):
        mb.write_report(mb.example_fit(), tmp_path / "report.html", forecasts=[1])


def test_a_title_stays_with_the_fit(tmp_path):
    mb.write_captures(annual([3, 1, 1], 0.7, 100), tmp_path / "a.csv")
    flags = [
        "--occasions",
        "3x3",
        "--model",
        "closed_robust_design",
        "--method",
        "mle",
        "--no-report",
        "--title",
        "Voles",
    ]
    assert main(["fit", str(tmp_path / "a.csv"), *flags, "--out", str(tmp_path / "out")]) == 0
    assert main(["report", str(tmp_path / "out")]) == 0
    assert first_page(tmp_path / "out/report.html").split()[0] == "Voles"
    assert json.loads((tmp_path / "out/summary.json").read_text())["records"][0]["code"] == "latest_abundance"


@pytest.mark.parametrize("fit_by", [mb.fit_mle, lambda model: mb.sample(model, random_seed=0, progressbar=False)])
def test_without_N_survival_is_the_mean_over_the_animals_at_risk(fit_by):
    """Every animal is caught, so the survivors can be counted."""
    data = annual([1, 0, 0, 0], [0.9, 0.3, 0.6], 2000, occasions=1, capture=1)
    alive = data.caught_per_period
    survival, *_ = Examination(fit_by(mb.cjs(data, survival="~ period", capture=1))).answer.survival
    assert survival.survival.estimate == pytest.approx(alive[1:].sum() / alive[:-1].sum(), abs=0.005)
    assert survival.survival.lower < survival.survival.estimate < survival.survival.upper and not survival.is_realised


def test_the_rates_of_a_short_interval_are_not_raised_to_a_year():
    design = mb.Design([1] * 4, period_intervals=[1 / 12, 1, 2], time_units=("year", ""))
    data = annual([1, 0, 0, 0], 0.6, 2000, occasions=1, capture=1, design=design)
    fit = mb.sample(mb.jolly_seber(data, capture=1), random_seed=0, progressbar=False)
    shares = data.caught_per_period[1:] / data.caught_per_period[:-1]
    shown = rates_for_reading(fit).loc["survival", "estimate"]
    np.testing.assert_allclose(shown, shares ** [1, 1, 1 / 2], rtol=1e-6)
    np.testing.assert_allclose(shown.iloc[1:], mb.drivers(fit).loc["survival", "estimate"].iloc[1:])
    assert pd.Series(shown.index.get_level_values("per")).round(2).tolist() == [0.08, 1, 1]
