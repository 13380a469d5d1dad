"""Random studies written in every layout, read back, and corrupted; and the public data."""

import json
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings

import msmp_bayes as mb
from msmp_bayes.cli import main
from tests.files import layouts
from tests.random_studies import random_study, seeds
from tests.shared import shared

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.DataWarning")


@pytest.mark.parametrize("layout", layouts.LAYOUTS)
@given(seeds)
def test_every_layout_gives_the_same_study(layout, seed):
    rng = np.random.default_rng(seed)
    study = layouts.random_study(rng)
    with tempfile.TemporaryDirectory() as folder:
        source, options = layouts.write(rng, study, layout, Path(folder))
        data = mb.read_captures(source, untagged=[] if "NA" in study.tags else None, **options)
    np.testing.assert_array_equal(data.histories, study.histories)
    assert list(data.occasions) == study.occasions and data.design.sampled[data.design.grid.held].all()
    assert np.all(data.design.period_intervals == 1) and np.all(data.design.occasion_intervals == 1)
    assert layout in ("ch", "inp") or data.periods == tuple(range(2015, 2015 + len(study.occasions)))
    if layout != "matrices":
        assert list(map(str, data.states)) == study.states
        assert data.covariates.iloc[:, 0].tolist() == study.mass
        assert layout == "inp" or data.ids.tolist() == study.tags


def corrupt(rng, content):
    content = bytearray(content)
    for _ in range(rng.integers(1, 5)):
        at, length = int(rng.integers(len(content) + 1)), int(rng.choice([1, 1, 2, 9, 60]))
        words = [
            b'"',
            b",",
            b";",
            b"\n",
            b" ",
            b"/*",
            b"-",
            b".",
            b"NA",
            b"99999999999999999999",
            b"0",
            b"1e999",
            "²".encode(),
            b"inf",
        ]
        new = [b"", rng.bytes(1), words[rng.integers(len(words))], content[at : at + length] * 2][rng.integers(4)]
        content[at : at + int(rng.choice([0, length, length, 10**6], p=[0.45, 0.25, 0.25, 0.05]))] = new
    return bytes(content)


@pytest.mark.parametrize("layout", layouts.LAYOUTS)
@settings(max_examples=25)
@given(seeds)
def test_a_corrupted_file_gives_a_result_or_our_own_error(layout, seed):
    rng = np.random.default_rng(seed)
    with tempfile.TemporaryDirectory() as folder:
        source, options = layouts.write(rng, layouts.random_study(rng), layout, Path(folder))
        originals = {path: path.read_bytes() for path in sorted(Path(folder).iterdir())}
        for _ in range(4):
            path = list(originals)[rng.integers(len(originals))]
            path.write_bytes(corrupt(rng, originals[path]))
            try:
                assert mb.read_captures(source, **options).animals > 0
            except mb.InputError as error:
                assert str(error).strip()
            path.write_bytes(originals[path])


@pytest.mark.parametrize("suffix", [".inp", ".csv", ".txt"])
@given(seeds)
def test_what_we_write_reads_back(suffix, seed):
    data = random_study(seed)[1]
    with tempfile.TemporaryDirectory() as folder:
        mb.write_captures(data, path := Path(folder) / f"out{suffix}")
        options = {} if suffix == ".inp" else {"occasions": data.occasions, "group_by": data.grouped_by}
        again = mb.read_captures(path, states=data.states, confirm=["no-recaptures", "always-caught"], **options)
        with pytest.raises(mb.InputError, match="already exists"):
            mb.write_captures(data, path)
    for name in ("histories", "freq", "lost", "occasions", "groups"):
        np.testing.assert_array_equal(getattr(again, name), getattr(data, name))
    np.testing.assert_array_equal(again.design.sampled.any(2), data.design.sampled.any(2))
    if suffix == ".inp":
        np.testing.assert_allclose(again.design.period_intervals, data.design.period_intervals)


PUBLIC = [
    (
        "salamanders/males_*.txt --surveys salamanders/male_surveys.csv",
        {
            "animals": 3627,
            "occasions": [6, 15, 17, 15, 21, 10],
            "caught_per_period": [464, 1184, 1541, 1598, 1466, 1348],
            "states": list(range(1, 13)),
        },
    ),
    ("salamanders/females_*.txt", {"animals": 1132, "caught_per_period": [87, 268, 251, 309, 317, 160]}),
    (
        "field/frogs_50783_captures.csv --surveys field/frogs_50783_surveys.csv",
        {"animals": 522, "captures": 2878, "occasions": [3] * 13},
    ),
    (
        "field/frogs_54188_captures.csv --surveys field/frogs_54188_surveys.csv",
        {"animals": 232, "captures": 451, "occasions": [2, 3, 3, 3, 3]},
    ),
    (
        "field/boreal_toads.csv --confirm similar-tags",
        {"animals": 1128, "captures": 2766, "states": ["A", "B", "C"], "occasions": [9, 6, 6, 5, 3]},
    ),
    ("field/boreal_toads.csv --merge-similar", {"animals": 1126}),
    ("field/toads_wide.csv", {"animals": 90, "captures": 122, "occasions": [15]}),
    ("mark/dolphins.inp --occasions 5,5,10,5,3", {"animals": 304, "occasions": [5, 5, 10, 5, 3]}),
    ("mark/dipper.inp --occasions each", {"groups": {"1": 141, "2": 153}, "occasions": [1] * 7}),
    ("mark/MSJS.inp", {"animals": 7239, "occasions": [10], "states": ["B"]}),
    ("mark/MSJS3state.inp", {"animals": pytest.approx(984.092, abs=5e-4), "occasions": [4], "states": ["E", "F", "G"]}),
    ("mark/multi_group.inp", {"groups": dict.fromkeys("1234", 1400), "occasions": [5]}),
    (
        "mark/indcov1.inp",
        {"animals": 3499, "occasions": [8], "groups": {}, "animal_covariates": ["covariate1", "covariate2"]},
    ),
    ("mark/rd_simple1.inp", {"animals": 957, "occasions": [12]}),
    ("classic/dipper.csv --occasions 7x1", {"animals": 294, "occasions": [1] * 7}),
    ("classic/hare.csv", {"animals": 68, "occasions": [6]}),
    ("classic/mvole.csv --occasions 6x5", {"animals": 171}),
    ("classic/microtus_rd.csv --occasions 6x5", {"animals": 180, "lost": 10}),
    ("classic/fieldvole.csv --occasions 3,5,4,5", {"animals": 158, "lost": 5}),
    ("classic/gonodontis.csv", {"animals": 689, "occasions": [17]}),
    ("classic/mstrata.csv", {"animals": 12022, "occasions": [4], "states": ["A", "B", "C"]}),
    ("classic/robust.csv --occasions 2,2,4,5,2", {"animals": 991}),
    ("classic/gimenez_1.txt", {"animals": 195, "occasions": [8]}),
    ("classic/gimenez_2.txt", {"animals": 191, "occasions": [6]}),
    ("field/right_whales.csv", {"animals": 763, "captures": 10208, "occasions": [1] * 34}),
    (
        "stopover/red_knots.csv --scans stopover/red_knot_scans.csv",
        {"animals": 217, "occasions": [13], "scans": {"scans": 146, "marked": 400, "checked": 18107}},
    ),
    (
        "released_frogs/70556_capture.csv --surveys released_frogs/70556_survey.csv "
        "--releases released_frogs/70556_translocation.csv",
        {"released": {"2018-08-16": 30, "2020-07-09": 18}, "occasions": [1, 3, 2, 1, 3, 3, 3]},
    ),
]


@pytest.mark.parametrize("arguments, expected", PUBLIC, ids=[arguments.split()[0] for arguments, _ in PUBLIC])
def test_public_data_give_their_published_counts(arguments, expected, monkeypatch, capsys):
    monkeypatch.chdir(shared("data"))
    assert main(["check", *arguments.split(), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert {key: found[key] for key in expected} == expected
