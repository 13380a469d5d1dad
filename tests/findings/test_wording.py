"""The words that users read: those of the field, with no statement that says nothing."""

import ast
import re
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import msmp_bayes as mb
from msmp_bayes.findings.phrases import number, probability
from msmp_bayes.findings.records import Estimate, paragraph
from msmp_bayes.findings.trends import Line, SteadyTrend
from msmp_bayes.results.drivers import EXPLAINED, cause_of_variation

SOURCES = [path for path in Path(mb.__file__).parent.rglob("*.py") if "migration" not in path.parts]
PRIVATE_WORDS = re.compile(
    r"\bchances?\b|\bskips?\b(?![-_])|misfit|\bdoubt|\bnews\b|pass(es)? through|the living\b|\battend|95% interval"
    r"|for good|two accounts|\bstor(y|ies)\b|cannot tell|alternative|hidden class|catchability|what is known",
    re.IGNORECASE,
)


def sentences_in(path):
    """Every string of several words, but for the docstrings."""
    tree = ast.parse(path.read_text("utf-8"))
    docstrings = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in ast.walk(tree):
        is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
        if is_text and id(node) not in docstrings and " " in node.value.strip():
            yield node.value


def test_no_message_flag_or_label_has_a_private_word():
    texts = [text for path in SOURCES for text in sentences_in(path)]
    texts += [path.read_text("utf-8") for path in Path(mb.__file__).parent.glob("report/templates/*.html")]
    assert len(texts) > 1000 and not [text for text in texts if PRIVATE_WORDS.search(text)]


@pytest.mark.parametrize(
    ("by_survival", "words"),
    [
        ((-0.06, -0.74, 1.05), ""),
        ((0.5, 0.1, 0.9), ""),
        (
            (0.46, 0.43, 0.49),
            "Recruitment explains 54% (51% to 57%) of the variation in population growth, and survival the rest.",
        ),
        ((0.8, 0.6, 0.95), "and recruitment the rest. Good and bad periods are mostly a matter of survival."),
        ((-0.1, -0.3, 0.1), "Recruitment explains almost all of the variation in population growth."),
    ],
)
def test_the_cause_of_variation_is_given_only_as_far_as_it_is_known(by_survival, words):
    estimate, lower, upper = by_survival
    rows = [by_survival, (1 - estimate, 1 - upper, 1 - lower)]
    index = pd.MultiIndex.from_product([EXPLAINED.values(), ["total"]])
    text = paragraph(cause_of_variation(pd.DataFrame(rows, index, ["estimate", "lower", "upper"])))
    assert text.endswith(words) and bool(text) == bool(words)


def test_an_interval_is_never_written_without_width():
    assert number(Estimate(0.0, 0.0, 0.001), ".2f") == "0.00"
    assert probability(Estimate(0.79, 0.786, 0.794)) == "0.790 (0.786 to 0.794)"


@given(st.lists(st.floats(0.5, 2), min_size=3, max_size=3, unique=True).map(sorted))
def test_a_trend_is_worded_with_the_direction_and_the_size_of_its_numbers(limits):
    lower, growth, upper = limits
    line = Line("2001", "2005", "year", Estimate(growth, lower, upper), growth**4, 0.5)
    text = SteadyTrend("abundance", line).text()
    assert ("abundance fell by" in text) == (upper < 1) and ("abundance rose by" in text) == (lower > 1)
    assert float(re.search(r"([\d.]+)% a year", text)[1]) == pytest.approx(100 * abs(growth - 1), abs=0.0501)
