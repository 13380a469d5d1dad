import json
import signal
import subprocess
import sys
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given

import msmp_bayes as mb
from msmp_bayes.checks.examination import Examination
from msmp_bayes.cli.output import write_results
from msmp_bayes.fit.stored_captures import from_plain, to_plain
from tests.random_studies import random_study, seeds

FORMATS = Path(__file__).parent / "formats"


def grouped_model():
    """Groups, losses, a missed year, a covariate, and labels that a spreadsheet or Matplotlib would run."""
    periods = ["=1+1", "-2", "$x_{"]
    surveys = pd.DataFrame(
        {"period": np.repeat(periods[::2], 4), "occasion": [1, 2, 3, 4] * 2, "rain": [0, 3, 1, 5, 2, 0, 0, 4.5]}
    )
    design = mb.Design([4, 1, 4], periods=periods, surveys=surveys, period_intervals=[1, 1.5])
    arrival = [[0.4, 0.3, 0.2, 0.1], [1, 0, 0, 0], [0.4, 0.3, 0.2, 0.1]]
    parameters = mb.Parameters(recruitment=[0.6, 0.2, 0.2], survival=0.8, arrival=arrival, retention=0.8, capture=0.5)
    data = mb.simulate(parameters, design, {"@F": 120, "+M": 60}, loss=0.02, random_seed=0).data
    return mb.stopover_model(data, capture="~ group + rain")


@pytest.fixture(scope="module")
def fit():
    return mb.sample(grouped_model(), random_seed=0, progressbar=False)


def test_groups_have_their_own_abundance_and_a_total(fit):
    posterior = fit.posterior
    assert (posterior["group_abundance"].sum("group") == posterior["abundance"]).all()
    for group, truth in (("@F", 120), ("+M", 60)):
        row = mb.abundance(fit, group=group).loc["total"]
        assert row["caught"] <= row["lower"] and abs(row["estimate"] - truth) < 4 * row["sd"]


def test_a_saved_fit_loads_whole(fit, tmp_path):
    mb.save(fit, tmp_path / "fit.nc")
    loaded = mb.load(tmp_path / "fit.nc")
    xr.testing.assert_equal(loaded, fit)
    assert loaded.attrs == fit.attrs and {"random_seed", "versions", "specification", "format_version"} <= set(
        loaded.attrs
    )
    pd.testing.assert_frame_equal(mb.abundance(loaded), mb.abundance(fit))
    assert mb.captures_of(loaded).design.surveys["rain"].iloc[-1] == 4.5
    mb.plot_abundance(loaded, group="@F").figure.canvas.draw()
    assert az.summary(az.from_netcdf(tmp_path / "fit.nc"), var_names="N").shape[0] == 1
    with pytest.raises(mb.InputError, match="already exists"):
        mb.save(fit, tmp_path / "fit.nc")
    mb.save(loaded, tmp_path / "fit.nc", overwrite=True)


@given(seeds)
def test_any_captures_survive_storage(seed):
    data = random_study(seed)[1]
    again = from_plain(*to_plain(data))
    for name in ("histories", "freq", "lost", "groups", "states", "periods"):
        np.testing.assert_array_equal(getattr(again, name), getattr(data, name))
    np.testing.assert_array_equal(again.strata.sampled, data.strata.sampled)
    for name in ("exists", "period_intervals", "occasion_intervals"):
        np.testing.assert_array_equal(getattr(again.design, name), getattr(data.design, name))


def test_damaged_newer_and_foreign_files(fit, tmp_path):
    path = tmp_path / "fit.nc"
    mb.save(fit, path)
    whole = path.read_bytes()
    flipped = bytearray(whole)
    flipped[len(whole) // 2] ^= 1
    for content in (whole[: len(whole) // 2], flipped, b"text", b""):
        path.write_bytes(content)
        with pytest.raises(mb.InputError, match="damaged"):
            mb.load(path)
    newer = fit.copy()
    newer.attrs = fit.attrs | {"format_version": 99}
    mb.save(newer, path, overwrite=True)
    with pytest.raises(mb.InputError, match=r"format version 99.*Upgrade"):
        mb.load(path)
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    with pytest.raises(mb.InputError, match="not a fit"):
        mb.load(tmp_path / "other.nc")


def test_killing_a_save_leaves_the_earlier_file_whole(fit, tmp_path):
    mb.save(fit, path := tmp_path / "fit.nc")
    before = path.read_bytes()
    code = """
import os, signal, sys, h5netcdf, msmp_bayes as mb
fit = mb.load(sys.argv[1])
create = h5netcdf.Group.create_variable
def die_midway(group, name, *args, **kwargs):
    if name == "recruits":
        group.flush()
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
    return create(group, name, *args, **kwargs)
h5netcdf.Group.create_variable = die_midway
mb.save(fit, sys.argv[1], overwrite=True)
"""
    assert abs(subprocess.run([sys.executable, "-c", code, path], check=False).returncode) in (9, signal.SIGTERM)
    assert path.read_bytes() == before and len(list(tmp_path.glob(".*partial"))) == 1


def test_labels_stay_text_in_tables_and_results_are_not_replaced(fit, tmp_path):
    write_results(Examination(fit), tmp_path, overwrite=False)
    assert pd.read_csv(tmp_path / "abundance.csv")["period"].tolist() == ["'=1+1", "'-2", "$x_{", "total"]
    assert set(pd.read_csv(tmp_path / "abundance_by_group.csv")["group"]) == {"'@F", "'+M"}
    assert set(json.loads((tmp_path / "summary.json").read_text())["N_by_group"]) == {"@F", "+M"}
    with pytest.raises(mb.InputError, match=r"--overwrite. The fit is kept"):
        write_results(Examination(fit), tmp_path, overwrite=False)


def test_a_file_of_format_1_opens_with_its_numbers():
    loaded = mb.load(FORMATS / "1.nc")
    expected = pd.read_csv(FORMATS / "1.csv", index_col="period")
    pd.testing.assert_frame_equal(mb.abundance(loaded, group="+M"), expected, check_index_type=False)
    data = mb.captures_of(loaded)
    assert (data.groups, data.occasions, data.design.period_intervals.tolist()) == (("+M", "@F"), (4, 1, 4), [1, 1.5])


@pytest.mark.filterwarnings("error::msmp_bayes.FitWarning")
def test_a_file_of_format_1_can_still_be_analysed():
    loaded = mb.load(FORMATS / "1.nc")
    rain = mb.predict(loaded, "capture", {"rain": [0.0], "group": ["+M"]}).squeeze("point")
    np.testing.assert_allclose(rain, loaded["posterior"]["capture"].sel(group="+M").isel(period=0, occasion=0))
    assert (mb.details(loaded, random_seed=0)["abundance"] >= mb.captures_of(loaded).caught_per_period).all()


def test_captures_are_built_again_only_if_they_have_changed():
    fit = mb.example_fit().copy(deep=True)
    data = mb.captures_of(fit)
    assert mb.captures_of(fit.copy(deep=True)) is data
    fit["captures"]["freq"].to_numpy()[0] += 1
    assert mb.captures_of(fit).animals == data.animals + 1
