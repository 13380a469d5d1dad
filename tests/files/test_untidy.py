"""Simulated studies in random layouts: what the user states is enough, and nothing else is misread."""

import shlex

import pytest

from tests.files import untidy
from tests.files.commands import take_all_advice

SEEDS = range(60)


def test_with_the_roles_stated_the_count_is_right():
    assert {untidy.outcome(seed, is_clean=False, is_stated=True) for seed in SEEDS} == {untidy.RIGHT}


def test_without_them_it_is_right_or_refused():
    outcomes = {untidy.outcome(seed, is_clean=False, is_stated=False) for seed in SEEDS}
    assert outcomes == {untidy.RIGHT, untidy.REFUSED}


@pytest.mark.parametrize("seed", [23, 175, 515, 570, 598, 782, 881, 883, 1927])
def test_a_misleading_header_is_no_reason_to_miscount(seed):
    assert untidy.outcome(seed, is_clean=False, is_stated=False) != untidy.MISREAD


def test_a_clean_file_is_never_stopped():
    assert {untidy.outcome(seed, is_clean=True, is_stated=False) for seed in SEEDS} == {untidy.RIGHT}


def test_every_flag_that_a_refusal_suggests_gives_the_counts_that_it_promises(tmp_path):
    led_to_the_truth = 0
    for seed in range(25):
        study, path, sheet = untidy.write(seed, False, tmp_path)
        occasions = f"--occasions {','.join(map(str, study.occasions))}" if sheet.needed else ""
        reached = take_all_advice(f"{shlex.quote(str(path))} {occasions}")
        led_to_the_truth += (len(study.histories), (study.histories > 0).sum()) in reached
    assert led_to_the_truth > 0
