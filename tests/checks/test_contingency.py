"""The tests of transience and trap dependence."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import msmp_bayes as mb
from msmp_bayes.checks.misfits.contingency import components
from msmp_bayes.checks.misfits.independence import independence
from tests.shared import shared

NUMBERS = ["statistic", "df", "p_value", "signed"]


def histories(rng, animals=400, steps=7, transients=0.0, after_capture=0.0):
    """Survival and capture vary by step. `after_capture` is added to the chance of capture at the next step."""
    survival, capture = rng.uniform(0.65, 0.9, steps), rng.uniform(0.35, 0.6, steps)
    first, passing = rng.integers(steps - 1, size=animals), rng.random(animals) < transients
    caught, alive = np.zeros((animals, steps), int), np.zeros(animals, bool)
    for t in range(steps):
        caught[:, t] = (first == t) | alive & (rng.random(animals) < capture[t] + after_capture * caught[:, t - 1])
        alive = (alive | (first == t) & ~passing) & (rng.random(animals) < survival[t])
    return caught


def table_of(caught, **options):
    return mb.contingency_tests(mb.Captures.from_histories(caught, [1] * caught.shape[1], **options))


def test_the_female_dippers_give_the_figures_of_r2ucare():
    reference = json.loads(shared("reference/mark_fits.json").read_text())["contingency_tests"]
    dippers = mb.read_captures(shared("data/classic/dipper.csv"), occasions="each", group_by=[])
    female = (dippers.covariates["sex"] == "Female").to_numpy()
    data = mb.Captures.from_histories(dippers.histories[female], dippers.occasions, freq=dippers.freq[female])
    table, parts = mb.contingency_tests(data), components(data)
    assert [part.statistic for part in parts["3.SR"]] == reference["3.SR"]["components"]
    for name in parts:
        assert round(table.loc[name, "statistic"], 3) == reference[name]["statistic"]
        assert table.loc[name, "df"] == reference[name]["df"]
    for name in ("3.SR", "2.CT"):
        assert round(table.loc[name, "signed"], 3) == reference[name]["signed"]
    assert table.loc["total", "df"] == 12


def test_sparse_tables_are_pooled_and_then_tested_exactly():
    pooled = stats.chi2_contingency([[11, 20, 9], [7, 10, 21]]).statistic
    assert independence(np.array([[1, 10, 20, 8, 1], [0, 7, 10, 20, 1]]))[:2] == (round(pooled, 3), 2)
    exact = round(stats.chi2.isf(2 / 20, 1), 3)  # of the 20 ways to choose three of six, two are as extreme
    assert independence(np.array([[0, 3], [3, 0]])) == pytest.approx((exact, 1, -round(exact**0.5, 3)))
    assert independence(np.array([[4, 0], [9, 0]])).df == independence(np.array([[0, 0], [9, 5]])).df == 0


def test_a_true_model_is_rejected_at_about_the_nominal_rate():
    rng, studies = np.random.default_rng(0), 300
    tables = pd.concat([table_of(histories(rng, 1500)) for _ in range(studies)])
    rejected = (tables[["p_value", "signed_p_value"]] < 0.05).groupby("test").sum()
    assert rejected.max().max() <= stats.binom.ppf(0.999, studies, 0.05)
    assert rejected.loc["total", "p_value"] >= stats.binom.ppf(0.001, studies, 0.05)


@pytest.mark.parametrize(
    "fault, test, sign, words",
    [
        ({"transients": 0.4}, "3.SR", 1, "transients"),
        ({"after_capture": 0.3}, "2.CT", -1, "trap-happy"),
        ({"after_capture": -0.3}, "2.CT", 1, "trap-shy"),
    ],
)
def test_each_fault_has_its_sign(fault, test, sign, words):
    row = table_of(histories(np.random.default_rng(0), 2000, **fault)).loc[test]
    assert sign * row["signed"] > 3 and row["p_value"] < 0.01 and words in row["sentence"]


def test_the_same_captures_in_other_forms_give_the_same_tests():
    rng = np.random.default_rng(0)
    caught = histories(rng)
    distinct, freq = np.unique(caught, axis=0, return_counts=True)
    unsurveyed = ["".join(map(str, row[:3])) + "." + "".join(map(str, row[3:])) for row in caught]
    two_occasions = np.repeat(caught, 2, axis=1) * np.tile([0, 1], 7) * rng.integers(1, 3, (len(caught), 14))
    for data in (
        mb.Captures.from_histories(distinct, [1] * 7, freq=freq),
        mb.Captures.from_histories(caught, [7]),
        mb.Captures.from_histories(unsurveyed, [1] * 8),
        mb.Captures.from_histories(two_occasions, [2] * 7),
    ):
        pd.testing.assert_frame_equal(mb.contingency_tests(data)[NUMBERS], table_of(caught)[NUMBERS])


def test_groups_are_tested_apart_and_summed():
    rng = np.random.default_rng(0)
    one, other = histories(rng), histories(rng)
    data = mb.Captures.from_histories(np.vstack([one, other]), [1] * 7, covariates={"sex": ["F"] * 400 + ["M"] * 400})
    summed = table_of(one)[["statistic", "df"]] + table_of(other)[["statistic", "df"]]
    pd.testing.assert_frame_equal(mb.contingency_tests(data.group_by("sex"))[["statistic", "df"]], summed)


def test_animals_lost_on_capture_are_not_transients():
    caught = np.array([[1, 1, 1], [1, 1, 0], [0, 1, 1], [0, 1, 0], [0, 1, 0], [0, 1, 1]])
    assert table_of(caught, freq=[30, 10, 15, 5, -40, -15]).loc["3.SR", "statistic"] == pytest.approx(
        round(stats.chi2_contingency([[30, 10], [30, 5]], correction=False).statistic, 3)
    )


@pytest.mark.parametrize("steps, possible", [(2, []), (3, ["3.SR"]), (4, ["3.SR", "3.Sm", "2.CT"])])
def test_a_short_study_gets_the_tests_that_it_can(steps, possible):
    table = table_of(histories(np.random.default_rng(0), steps=steps)).drop("total")
    assert table.index[table["p_value"].notna()].tolist() == possible
    assert table.drop(possible)["sentence"].str.contains("needs captures in at least").all()


def test_a_fit_stands_for_its_captures():
    data = mb.Captures.from_histories(histories(np.random.default_rng(0)), [1] * 7)
    fit = mb.fit_mle(mb.cjs(data), restarts=0)
    pd.testing.assert_frame_equal(mb.contingency_tests(fit), mb.contingency_tests(data))
