"""The small files among the reference data, each of which stands for a fault that was met in a public file."""

import pytest

from tests.files.commands import check, counts, take_all_advice
from tests.shared import shared

# The folder and the command; animals and captures; and any other facts
READ = [
    ("files", "day_month_headers.csv --occasions each", (14, 22), {"occasions": [1] * 6}),
    ("files", "unseen_code.csv --occasions each --not-seen 3", (14, 32), {"states": [1, 2]}),
    ("files", "lettered_blocks.csv --column first=A1 --column last=C3 --occasions 3x3", (12, 25), {}),
    ("files", "counts_in_cells.csv --occasions each --pool-states", (12, 36), {"states": [1]}),
    ("files", "busy_tag.csv --skip-untagged", (3, 12), {}),
    ("files", "named_rows.csv --occasions one", (9, 21), {}),
    ("files", "two_date_forms.csv two_date_forms_2.csv", (4, 7), {}),
    ("files", "side_totals.csv --column first=pass1 --column last=pass4 --occasions one", (10, 13), {}),
    ("files", "na_for_zero.csv --not-seen NA", (9, 20), {}),
    ("columns", "placeholder_word.csv --skip-untagged", (4, 5), {}),
    ("columns", "mortality_column.csv", (6, 9), {"lost": 2}),
    ("columns", "two_means_removed.csv --occasions each --lost-values 2", (8, 14), {"lost": 3, "states": [1]}),
    ("columns", "r_row_names.csv --occasions one", (5, 9), {"occasions": [4], "states": [1]}),
    ("columns", "export_headers.csv", (3, 6), {}),
    ("columns", "packed_dates.txt --column animal=3 --column date=4 --date-order dmy", (3, 5), {}),
    ("columns", "dead_twice.csv", (2, 5), {"lost": 1}),
    (".", "header_spaces_rows_tabs.txt", (3, 6), {}),
    (".", "secr_comments.txt", (3, 5), {}),
]
# The folder and the command; words of the refusal; and the counts to which one of its flags must lead
REFUSED = [
    ("files", "unseen_code.csv --occasions each", "would be caught on all or nearly all", (14, 32)),
    ("files", "pairs_one_slip.inp --occasions each", "live-dead pairs (LDLD)", None),
    ("files", "pairs_one_slip.inp --occasions each --dead pairs", "line 10", (39, 82)),
    ("files", "empty_night.csv --skip-untagged", "'NO_CAPTURE'", (10, 24)),
    ("files", "recovered_dead.csv recovered_dead_2.csv --column date=ringed,found", "may tell of deaths", (14, 15)),
    ("files", "rare_species.csv", "one population", (34, 50)),
    ("files", "advised_row_number.csv", "(--column animal=Tier_ID)", (12, 19)),
    ("files", "na_for_zero.csv", "(--not-seen NA)", (9, 20)),
    ("files", "undated_row.csv", "there is no date", (3, 4)),
    ("files", "history_header.csv --occasions one", "(--column ch=cap_hist)", (44, 53)),
    ("files", "batch_counts.csv", "without individual marks are not supported", None),
    ("results", "year_201.csv", "row 302: the period 201", (346, 1382)),
    ("results", "captures.csv --surveys surveys.csv --known known_entered.csv", "but entered is", (233, 756)),
    ("results", "captures.csv --surveys surveys.csv --known known_9999.csv", "9999 lies far", None),
    (
        "results",
        "captures.csv --surveys surveys.csv --known known_badtags.csv --select period=2010..2014",
        "No tag of",
        None,
    ),
    ("results", "small.csv --surveys rain_m999.csv", "row 6: rain is '-999'", (97, 316)),
    ("results", "one_occasion.csv", "from one occasion", None),
    ("columns", "zero_rows.csv --occasions one", "whether the animal was caught", (29, 43)),
    ("columns", "placeholder_word.csv", "'X'", (4, 5)),
    ("columns", "split_marked.csv split_recaptured.csv", "dates", (5, 8)),
    ("columns", "split_recaptured.csv --column 'date=Recapture Date'", "the markings are missing", None),
    ("events", "captures.csv --scans scans_two_species.csv", "one population", None),
    ("events", "captures.csv --releases releases_two_species.csv", "one population", None),
    ("events", "captures.csv --releases releases_count.csv", "a row is one animal", None),
    (".", "freq_last_column.txt --occasions each --column freq=nonsense", "no column 'nonsense'", None),
    (".", "known_fate.inp --occasions each", "live-dead", None),
    (".", "recoveries.inp --occasions each", "live-dead", None),
    (".", "placeholder_tags.csv", "placeholders", None),
    (".", "two_species.csv", "one population", None),
    (".", "blank_tags.csv", "(--skip-untagged)", (2, 3)),
    (".", "recovery_matrix.inp --occasions each", "recovery matrix data, which are not supported", None),
    (".", "nest.inp --occasions each", "nest survival data, which are not supported", None),
]


@pytest.mark.parametrize(("folder", "words", "expected", "facts"), READ, ids=[case[1] for case in READ])
def test_a_case_gives_its_right_counts(folder, words, expected, facts, monkeypatch):
    monkeypatch.chdir(shared(f"cases/{folder}"))
    found = check(words)
    assert counts(found) == expected
    assert {name: found[name] for name in facts} == facts
    take_all_advice(words)


@pytest.mark.parametrize(("folder", "words", "cause", "expected"), REFUSED, ids=[case[1] for case in REFUSED])
def test_a_case_is_refused_with_flags_that_work(folder, words, cause, expected, monkeypatch):
    monkeypatch.chdir(shared(f"cases/{folder}"))
    refusal = check(words)
    assert isinstance(refusal, str) and cause in refusal
    reached = take_all_advice(words)
    assert expected is None or expected in reached
