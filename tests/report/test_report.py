"""The report, in a real browser, and the plots on awkward designs."""

import itertools
import os
import shutil

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import msmp_bayes as mb
from msmp_bayes.checks.examination import Examination
from msmp_bayes.cli import main
from msmp_bayes.report.methods import Methods
from tests.random_studies import paper_parameters
from tests.results.test_details import MODELS, fit_from_prior

TITLE = "Newts & <b>{{ frogs }}</b>"
LABELS = ["<script>alert(1)</script>", "$x_{"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    design = mb.Design([5] * 3, states=LABELS, periods=["$a$", "<img src=x>", "_b"])
    data = mb.simulate(paper_parameters(), design, {"<b>": 100, "$_$": 100}, random_seed=0).data
    mb.save(
        mb.sample(mb.stopover_model(data, capture="~ state + period"), restarts=0, random_seed=0, progressbar=False),
        folder / "posterior.nc",
    )
    assert main(["report", str(folder), "--title", TITLE]) == 0
    return folder


def test_a_report_is_not_replaced_unasked(folder, capsys):
    assert main(["report", str(folder / "posterior.nc")]) == 2 and "--overwrite" in capsys.readouterr().err


def test_in_a_browser_nothing_is_fetched_or_run_and_every_figure_renders(folder):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not chromium and not os.environ.get("CI"):
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    requests, events, address = [], [], (folder / "report.html").as_uri()
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page(viewport={"width": 375, "height": 700})
        page.on("request", lambda request: requests.append(request.url))
        for name in ("dialog", "pageerror", "console"):  # a request that the page's policy stops shows in the console
            page.on(name, lambda event: events.append(event))
        page.goto(address)
        first_page = page.inner_text("body")
        page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
        widths = page.evaluate("[...document.images].map(image => image.complete ? image.naturalWidth : 0)")
        text = page.inner_text("body")
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
        assert page.locator("script, b").count() == 0 and page.locator("figure").count() == len(widths)
    assert [url for url in requests if not url.startswith("data:")] == [address] and not events
    assert len(widths) >= 14 and min(widths) > 500
    assert all(label in text for label in (*LABELS, "<img src=x>", "Group <b>", "Worthington"))
    assert first_page.startswith(TITLE) and "Super-population" not in first_page and len(first_page.split()) < 1200
    in_order = ["An estimated", "How far to trust this", "Effects that were asked about", "Methods", "Appendix"]
    assert sorted(in_order, key=first_page.index) == in_order


def test_notebook_representations_keep_labels_as_text(folder):
    fit = mb.load(folder / "posterior.nc")
    data = mb.captures_of(fit)
    assert "&lt;script&gt;" in data._repr_html_() and "<script" not in data._repr_html_()
    assert "~ 0 + state:to" in mb.stopover_model(data)._repr_html_()
    assert "Times caught" in mb.posterior_checks(fit, draws=4)._repr_html_()


@pytest.mark.parametrize("name", ["by hand", "own prior", "no N", "one occasion each"])
def test_every_kind_of_model_has_a_whole_report(name, tmp_path):
    model = MODELS[name]()
    doubts = mb.write_report(fit_from_prior(model, 8)[0], tmp_path / "report.html", model=model)
    assert "convergence has not been checked" in doubts[0] and not any("could not be made" in doubt for doubt in doubts)


def test_the_methods_name_the_library_that_sampled():
    assert " in nutpie " in Methods(Examination(mb.example_fit())).paragraphs[1]
    assert " in PyMC " in Methods(Examination(fit_from_prior(MODELS["no N"](), 8)[0])).paragraphs[1]


def crowded_fit():
    T, G = 50, 12
    dates = [pd.Timestamp(1970 + t, 4, 1 + t % 5) + pd.Timedelta(days=7 * k) for t in range(T) for k in range(4)]
    surveys = pd.DataFrame({"period": np.repeat(1970 + np.arange(T), 4), "occasion": [1, 2, 3, 4] * T, "date": dates})
    design = mb.Design(
        [4] * T, periods=range(1970, 1970 + T), states=[f"pond {g + 1}" for g in range(G)], surveys=surveys
    )
    parameters = mb.Parameters(
        recruitment=1, survival=0.7, arrival=1, retention=0.8, initial_state=1, transition=1, capture=0.5
    )
    data = mb.simulate(parameters, design, 600, random_seed=0).data
    return fit_from_prior(
        mb.stopover_model(data, capture="~ period + state", survival="~ period", retention="~ k + state"), 8
    )[0]


def test_with_12_states_and_50_periods_labels_do_not_collide():
    fit = crowded_fit()
    axes = [mb.plot_abundance(fit), mb.plot_histories(fit), mb.plot_present(fit), mb.plot_present(fit, period=1980)]
    axes += [
        mb.plot_parameter(fit, name)
        for name in ("arrival", "retention", "capture", "survival", "transition", "initial_state")
    ]
    for ax in axes:
        ax.figure.canvas.draw()
        boxes = [label.get_window_extent() for label in ax.get_xticklabels() if not label.get_rotation()]
        assert not any(a.overlaps(b) for a, b in itertools.pairwise(boxes)) and ax.get_position().width > 0.5
    assert "Apr" in axes[4].get_xticklabels()[1].get_text()
    own = plt.subplots()[1]
    assert mb.plot_parameter(fit, "capture", state="pond 3", ax=own) is own
    plt.close("all")
