"""Which verdict a fit gets, and the marks on periods that were not fully sampled."""

import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import msmp_bayes as mb
from msmp_bayes.analysis.running.side_fits import as_dataset
from msmp_bayes.checks.examination import Examination
from msmp_bayes.checks.verdict import verdict_on
from msmp_bayes.findings.fitting import Divergences, HighRhat, LowEss, OnBoundary, SavedWarning
from msmp_bayes.findings.goodness_of_fit import CountsDiffer
from msmp_bayes.findings.identifiability import NotIdentifiable, RivalModes
from msmp_bayes.findings.records import Severity, paragraph, texts
from msmp_bayes.fit.stored_findings import store_warnings
from msmp_bayes.inference.bayes.convergence import convergence_problems, diagnostics, precision_table
from msmp_bayes.inference.sparse_data import not_identifiable
from msmp_bayes.report.by_period import labelled
from msmp_bayes.results.trend import main_trend
from msmp_bayes.results.trend_findings import between_complete_surveys, trend_findings
from tests.results.test_details import fit_from_prior
from tests.results.test_trend import YEARS, fit_with

CONVERGED = {"max_rhat": 1.0, "min_ess_bulk": 900, "min_ess_tail": 900, "divergences": 0}
DISAGREE = HighRhat("capture_coef[k]", 1.2, 1.05, 2000)
RIVAL = RivalModes(1, 2.0)
BOUNDARY = OnBoundary(["capture[2]"])


@pytest.fixture(scope="module")
def fits():
    data = mb.Captures.from_histories(["110", "011", "101", "100"], [1, 1, 1], freq=[9, 8, 4, 9])
    models = {"simple": mb.stopover_model, "flexible": mb.flexible_model, "no N": mb.cjs}
    return {name: fit_from_prior(make(data))[0] for name, make in models.items()}


@pytest.fixture
def judge(fits, monkeypatch):
    """The verdict on a fit with these warnings, whose failed checks have these sizes."""

    def judge(model, sizes=(), warnings=()):
        common = {"p_value": 0.01, "advice": "Try `~ period`.", "counted": "captures", "worst": None}
        failed = {
            i: CountsDiffer(title=f"Check {i}", size=size, is_of_flexible_model=model == "flexible", **common)
            for i, size in enumerate(sizes, 1)
        }
        checks = SimpleNamespace(table=range(6), failed=failed)
        monkeypatch.setattr("msmp_bayes.checks.examination.posterior_checks", lambda *_, **__: checks)
        fit = fits[model].copy()
        fit.attrs = fit.attrs | CONVERGED
        store_warnings(fit, warnings)
        examination = Examination(fit)
        examination.check_against_data()
        verdict = verdict_on(examination, "msmp analyse a.csv")
        assert len(examination.problems) == len(sizes) + len(warnings)
        assert not set("`[~") & set("".join(verdict))
        return verdict

    return judge


@pytest.mark.parametrize(
    "model, misfits, warnings, kind, has_command",
    [
        ("simple", [], [], "fine", False),
        ("simple", [], [BOUNDARY], "fine", False),
        ("simple", [], [RIVAL], "undetermined", False),
        ("simple", [0.01], [RIVAL], "does not fit", True),
        ("simple", [], [RIVAL, DISAGREE], "not converged", False),
        ("simple", [0.3], [RIVAL, DISAGREE], "not converged", True),
        ("no N", [0.3], [], "does not fit", False),
        ("flexible", [0.01], [], "fine", False),
        ("flexible", [0.01, 0.3], [], "does not fit", False),
    ],
)
def test_the_gravest_concern_decides(judge, model, misfits, warnings, kind, has_command):
    verdict = judge(model, misfits, warnings)
    assert (verdict.kind, bool(verdict.command)) == (kind, has_command)
    assert ("do not report its intervals" in verdict.headline + verdict.reason) == has_command


def test_the_verdict_follows_the_severity_of_a_finding_and_not_its_words(judge):
    assert judge("simple", [], [SavedWarning(Severity.CAUTION, "The chains disagree.")]).kind == "fine"
    assert judge("simple", [], [SavedWarning(Severity.NOT_CONVERGED, "All is well.")]).kind == "not converged"


def test_the_verdict_gives_the_largest_lack_of_fit_and_its_size(judge):
    reason = judge("simple", [0.1, 0.4, 0.2]).reason
    assert (
        "fails 3 of its 6" in reason
        and "is large, and is in the check “Check 2”." in reason
        and "by about 40% of" in reason
    )
    assert "at most 1% of the records" in judge("flexible", [0.01]).reason


def with_alternatives(fit, **found):
    """Each has a factor on the fit's own counts, and its support."""
    own = mb.abundance(fit)[["estimate", "sd", "lower", "upper"]].to_numpy(float).T
    factors, supports = np.transpose(list(found.values()))
    group = as_dataset(factors[:, None, None] * own, fit["posterior"]["period"].to_numpy(), "assumption")
    fit = fit.copy()
    fit.attrs = fit.attrs | CONVERGED
    names = ("assumption", list(found))
    fit["assumptions"] = group.assign(supposition=names, support=("assumption", supports)).assign_coords(
        assumption=names
    )
    return fit


@pytest.mark.parametrize(
    "found, kind, words",
    [
        ({"A": (1.15, 0), "B": (0.9, -1), "C": (1.6, -9)}, "unchecked", "If A, abundance would be 15% higher"),
        ({"A": (0.8, -9)}, "unchecked", "fits the data worse than this model. If A, abundance would be 20% lower"),
        (
            {"A": (1.0, 0), "B": (np.nan, np.nan)},
            "unchecked",
            "by under 5%. It is not known what abundance would be if B",
        ),
        ({"A": (1.15, 0), "B": (500, 40)}, "undetermined", "fits the data better than the reported model"),
    ],
)
def test_the_verdict_names_the_assumption_that_matters_most(fits, found, kind, words):
    verdict = verdict_on(Examination(with_alternatives(fits["flexible"], **found)))
    assert verdict.kind == kind and words in verdict.reason


def test_a_fit_whose_priors_could_not_be_examined_is_not_fine(fits, monkeypatch):
    def refuse(*_):
        raise mb.InputError("It cannot be done.")

    table = pd.DataFrame({"flagged": [False], "misfit": 0.0})
    monkeypatch.setattr(
        "msmp_bayes.checks.examination.posterior_checks", lambda *_, **__: SimpleNamespace(table=table, failed={})
    )
    monkeypatch.setattr("msmp_bayes.checks.examination.identifiability", refuse)
    verdict = mb.verdict(with_alternatives(fits["flexible"], A=(1.1, 0)))
    assert verdict.kind == "unchecked" and verdict.reason.startswith("It cannot be done.")


def test_the_next_step_suits_the_failure_to_converge(judge):
    assert "--draws 100," in judge("simple", [], [LowEss("N", 50, 200, 100)]).next_step
    assert "--target-accept" in judge("simple", [], [Divergences(2)]).next_step


def stats_of(diverging):
    flags = {"diverging": diverging, "reached_max_treedepth": np.zeros_like(diverging)}
    return xr.Dataset({name: (("chain", "draw"), array) for name, array in flags.items()})


def test_all_advice_asks_for_the_same_number_of_draws(fits):
    draws = np.random.default_rng(0).normal(np.arange(4)[:, None], 3, (4, 300))
    precision, sample_stats = precision_table({"x": draws}), stats_of(draws > np.inf)
    problems, fit = (
        convergence_problems(precision, sample_stats),
        fits["simple"].isel(draw=[0] * 300, missing_dims="ignore"),
    )
    fit.attrs = fit.attrs | diagnostics(precision, sample_stats)
    store_warnings(fit, problems)
    advice = [*texts(problems), verdict_on(Examination(fit)).next_step]
    assert len(advice) == 2 and len(set(re.findall(r"draws[= ](\d+)", " ".join(advice)))) == 1


def test_confounding_is_told_by_the_counts_that_it_leaves_open():
    data = mb.Captures.from_histories(["111"], [1, 1, 1])
    text = not_identifiable(["survival", "abundance[2]"], data, has_priors=True).brief()
    assert text.endswith("That affects abundance in period 2.") and "survival" not in text


def test_periods_with_states_unsampled_are_marked_and_the_trend_is_also_given_without_them():
    # B was not sampled in 2001, and 2003 had no survey. In 2004 B did not exist, so nothing was missed.
    surveys = pd.DataFrame({"period": [2001, 2002, 2002, 2004], "occasion": 1, "state": list("AABA")})
    design = mb.Design([1] * 4, periods=YEARS, states=["A", "B"], surveys=surveys, exists={"B": YEARS[:3]})
    fit = fit_with(design, abundance=[[10, 100, 7, 81]] * 2)
    assert labelled(mb.abundance(fit).iloc[:-1], fit).index.tolist() == ["2001*", "2002", "2003**", "2004"]
    lines = {line.get_label(): line.get_xydata().tolist() for line in mb.plot_abundance(fit).lines}
    assert (lines["Some states not sampled"], lines["No survey"]) == ([[0, 10]], [[2, 7]])
    whole, inner = (paragraph(of(fit, main_trend(fit))) for of in (trend_findings, between_complete_surveys))
    assert "2001 to 2004" in whole and "an increase is over 0.99" in whole
    assert all(words in inner for words in ("2002 to 2004", "fell by 10.0% a year"))


@pytest.mark.parametrize(
    "model, named, concern",
    [
        ("flexible", "survival[1]", Severity.CAUTION),
        ("flexible", "abundance[3]", Severity.UNDETERMINED),
        ("simple", "survival[1]", Severity.UNDETERMINED),
    ],
)
def test_confounding_counts_against_the_flexible_model_only_if_it_moves_a_count(
    fits, monkeypatch, model, named, concern
):
    table = pd.DataFrame({"confounded": [True], "still_prior": False}, [named])
    monkeypatch.setattr("msmp_bayes.checks.examination.identifiability", lambda *_: table)
    examination = Examination(fits[model])
    examination.examine_in_full()
    assert [finding.severity for finding in examination.problems_of(NotIdentifiable)] == [concern]
