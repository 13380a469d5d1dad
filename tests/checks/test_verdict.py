"""Which verdict a fit gets, and the marks on periods that were not fully sampled."""

import json
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import msmp_bayes as mb
from msmp_bayes.analysis.running.side_fits import as_dataset
from msmp_bayes.checks import data_doubts, wording
from msmp_bayes.checks.examination import (
    _KINDS_OF_WARNING,
    TWO_ACCOUNTS,
    UNSETTLED,
    Concern,
    Examination,
    doubt_of_warning,
)
from msmp_bayes.checks.verdict import verdict_on
from msmp_bayes.inference.bayes.convergence import convergence_problems, diagnostics, precision_table
from msmp_bayes.inference.doubts import data_problems
from msmp_bayes.inference.executors import failure_problems
from msmp_bayes.report import counts
from tests.results.test_details import fit_from_prior
from tests.results.test_trend import YEARS, fit_with

CONVERGED = {"max_rhat": 1.0, "min_ess_bulk": 900, "min_ess_tail": 900, "divergences": 0}
DISAGREE = "The chains disagree: R-hat is 1.2 for capture_coef[k]."
RIVAL = "The search found 1 rival mode."
BOUNDARY = "These estimates lie on a boundary, and have no standard error: capture[2]."


def as_tree(groups):
    return xr.DataTree.from_dict(
        {name: xr.Dataset({k: (("chain", "draw"), v) for k, v in own.items()}) for name, own in groups.items()}
    )


@pytest.fixture(scope="module")
def fits():
    data = mb.Captures.from_histories(["110", "011", "101", "100"], [1, 1, 1], freq=[9, 8, 4, 9])
    models = {"simple": mb.stopover_model, "flexible": mb.flexible_model, "no N": mb.cjs}
    return {name: fit_from_prior(make(data))[0] for name, make in models.items()}


@pytest.fixture
def judge(fits, monkeypatch):
    """The verdict on a fit with these warnings, whose flagged checks have these misfits."""

    def judge(model, misfits=(), warnings=(), **facts):
        sizes = [0.9, *misfits]  # a large misfit that is not flagged is only chance
        table = pd.DataFrame({"misfit": sizes, "flagged": np.arange(len(sizes)) > 0, "sentence": "Try `~ period`."})
        table = table.assign(title=[f"Check {i}" for i in table.index], finding="Too many were caught once.")
        monkeypatch.setattr(
            "msmp_bayes.checks.examination.posterior_checks", lambda *_, **__: SimpleNamespace(table=table)
        )
        fit = fits[model].copy()
        fit.attrs = fit.attrs | CONVERGED | facts | {"warnings": json.dumps(warnings)}
        examination = Examination(fit)
        examination.check_against_data()
        verdict = verdict_on(examination, "msmp analyse a.csv")
        assert len(examination.doubts) == len(misfits) + len(warnings)
        assert not set("`[~") & set("".join(verdict))
        return verdict

    return judge


@pytest.mark.parametrize(
    "model, misfits, warnings, kind, has_command",
    [
        ("simple", [], [], "fine", False),
        ("simple", [], [BOUNDARY], "fine", False),
        ("simple", [], [RIVAL], "undetermined", False),
        ("simple", [], ["A warning of a later release, with capture[1]."], "undetermined", False),
        ("simple", [0.01], [RIVAL], "does not fit", True),
        ("simple", [], [RIVAL, DISAGREE], "not converged", False),
        ("simple", [0.3], [RIVAL, DISAGREE], "not converged", True),
        ("no N", [0.3], [], "does not fit", False),
        ("flexible", [0.01], [], "fine", False),
        ("flexible", [0.01, 0.3], [], "does not fit", False),
    ],
)
def test_the_gravest_concern_decides(judge, model, misfits, warnings, kind, has_command):
    verdict = judge(model, misfits, warnings, max_rhat=1.2 if DISAGREE in warnings else 1.0)
    assert (verdict.kind, bool(verdict.command)) == (kind, has_command)
    assert ("do not report its intervals" in verdict.headline + verdict.reason) == has_command


def test_the_verdict_gives_the_largest_misfit_and_its_size(judge):
    assert "“Check 2”, and is large. Too many" in judge("simple", [0.1, 0.4, 0.2]).reason
    assert "small: 1.0%" in judge("flexible", [0.01]).reason


def with_alternatives(fit, **found):
    """Each has a factor on the fit's own counts, and its support."""
    own = mb.abundance(fit)[["estimate", "sd", "lower", "upper"]].to_numpy(float).T
    factors, supports = np.transpose(list(found.values()))
    group = as_dataset(factors[:, None, None] * own, fit["posterior"]["period"].to_numpy(), "assumption")
    fit = fit.copy()
    fit.attrs = fit.attrs | CONVERGED | {"warnings": "[]"}
    names = ("assumption", list(found))
    fit["assumptions"] = group.assign(supposition=names, support=("assumption", supports)).assign_coords(
        assumption=names
    )
    return fit


@pytest.mark.parametrize(
    "found, kind, words",
    [
        ({"A": (1.15, 0), "B": (0.9, -1), "C": (1.6, -9)}, "unchecked", "If A, there are about 15% more."),
        ({"A": (0.8, -9)}, "unchecked", "If A, there are about 20% fewer, but the data speak against that."),
        ({"A": (1.0, 0), "B": (np.nan, np.nan)}, "unchecked", "hardly change. If B, the number is not known"),
        ({"A": (1.15, 0), "B": (500, 40)}, "undetermined", "That suits the data better"),
    ],
)
def test_the_verdict_names_the_assumption_that_matters_most(fits, found, kind, words):
    verdict = verdict_on(Examination(with_alternatives(fits["flexible"], **found)))
    assert verdict.kind == kind and words in verdict.reason


def test_a_fit_whose_priors_could_not_be_examined_is_not_fine(fits, monkeypatch):
    def refuse(*_):
        raise mb.InputError("It cannot be done.")

    table = pd.DataFrame({"flagged": [False], "misfit": 0.0})
    monkeypatch.setattr("msmp_bayes.checks.examination.posterior_checks", lambda *_, **__: SimpleNamespace(table=table))
    monkeypatch.setattr("msmp_bayes.checks.examination.identifiability", refuse)
    verdict = mb.verdict(with_alternatives(fits["flexible"], A=(1.1, 0)))
    assert verdict.kind == "unchecked" and verdict.reason.startswith("It cannot be done.")


def test_every_phrase_that_marks_a_doubt_of_the_data_is_in_a_reader():
    paths = Path(mb.__file__).parent.glob("files/**/*.py")
    source = re.sub(r'"\s+f?"', "", " ".join(path.read_text("utf-8") for path in paths))
    assert [phrase for phrase in data_doubts._GRAVE | data_doubts._LESSER if phrase not in source] == []  # noqa: SLF001


def test_the_next_step_suits_the_failure_to_converge(judge):
    assert "--draws 100," in judge("simple", [], ["There are too few effective draws"], min_ess_tail=50).next_step
    diverged = {"warnings": ["The sampler had 2 divergences"], "divergences": 2}
    assert "--target-accept" in judge("simple", **diverged).next_step
    assert "--target-accept" in judge("flexible", **diverged).next_step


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
    fit.attrs = fit.attrs | diagnostics(precision, sample_stats) | {"warnings": json.dumps(problems)}
    advice = [*problems, verdict_on(Examination(fit)).next_step]
    assert len(advice) == 2 and len(set(re.findall(r"draws[= ](\d+)", " ".join(advice)))) == 1


def test_warnings_are_known_as_their_sources_word_them():
    def problems(chains):
        draws = np.random.default_rng(0).normal(np.arange(chains)[:, None], 0.1, (chains, 20))
        return convergence_problems(precision_table({"x": draws}), stats_of(draws > 0))

    assert [doubt_of_warning(text).concern for text in problems(2) + problems(1)] == [Concern.CONVERGENCE] * 4
    assert doubt_of_warning(*failure_problems(["no"], 9)).concern is Concern.MINOR
    assert "tag" in doubt_of_warning(*data_problems(mb.Captures.from_histories(["10"], [2]))).remedy


def test_every_phrase_by_which_a_warning_is_known_has_a_source():
    sources = [path for path in Path(mb.__file__).parent.rglob("*.py") if path.name != "examination.py"]
    text = re.sub(r'"\s*\n\s*f?"', "", "\n".join(path.read_text("utf-8") for path in sources))
    assert {phrase for phrase in _KINDS_OF_WARNING if phrase not in text} == {TWO_ACCOUNTS, UNSETTLED}


def test_confounding_is_told_by_the_counts_that_it_leaves_open():
    table = pd.DataFrame({"confounded": [True, True, False, False]}, ["survival", "abundance[2]", "abundance[3]", "N"])
    text = wording.confounded_plainly(table, mb.Captures.from_histories(["111"], [1, 1, 1]))
    assert text.endswith("help to decide abundance in period 2.") and "survival" not in text


def test_periods_with_states_unsampled_are_marked_and_the_trend_is_also_given_without_them():
    # B was not sampled in 2001, and 2003 had no survey. In 2004 B did not exist, so nothing was missed.
    surveys = pd.DataFrame({"period": [2001, 2002, 2002, 2004], "occasion": 1, "state": list("AABA")})
    design = mb.Design([1] * 4, periods=YEARS, states=["A", "B"], surveys=surveys, exists={"B": YEARS[:3]})
    fit = fit_with(design, abundance=[[10, 100, 7, 81]] * 2)
    assert counts.marked(mb.abundance(fit), fit).index.tolist() == ["2001 *", 2002, "2003 **", 2004, "total"]
    lines = {line.get_label(): line.get_xydata().tolist() for line in mb.plot_abundance(fit).lines}
    assert (lines["Some states not sampled"], lines["No survey"]) == ([[0, 10]], [[2, 7]])
    whole, inner = counts.trend_sentences(fit)
    assert "2001 to 2004" in whole and "decline is under 1%" in whole
    assert all(words in inner for words in ("2002 to 2004", "-10.0% per year", "-19% in all", "over 99%"))


@pytest.mark.parametrize(
    "model, named, concern",
    [
        ("flexible", "survival[1]", Concern.MINOR),
        ("flexible", "abundance[3]", Concern.UNDETERMINED),
        ("simple", "survival[1]", Concern.UNDETERMINED),
    ],
)
def test_confounding_counts_against_the_flexible_model_only_if_it_moves_a_count(
    fits, monkeypatch, model, named, concern
):
    table = pd.DataFrame({"confounded": [True]}, [named])
    monkeypatch.setattr("msmp_bayes.checks.examination.identifiability", lambda *_: table)
    examination = Examination(fits[model])
    examination.examine_in_full()
    assert [doubt.concern for doubt in examination.doubts if "cannot separate" in doubt.text] == [concern]
