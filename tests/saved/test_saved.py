import json
import tarfile
from pathlib import Path

import numpy as np
import pymc as pm
import pytest
import xarray as xr

import msmp_bayes as mb
from msmp_bayes.fit.record import FORMAT_VERSION
from msmp_bayes.likelihood.declarations import Spread
from msmp_bayes.model.stating.defaults import DEFAULTS
from msmp_bayes.model.stating.specification import specify
from tests.saved.figures import effects, figures
from tests.saved.models import FITS, simulated

ARCHIVES = sorted(Path(__file__).parent.glob("format_*.tar.xz"))


def saved_fits(archive):
    with tarfile.open(archive) as files:
        return [f"{archive.name.split('.')[0]}/{name[:-3]}" for name in files.getnames() if name.endswith(".nc")]


SAVED = [name for archive in ARCHIVES for name in saved_fits(archive)]
WITH_MANY_DEFAULTS = ("/stopover.bayes", "/stopover.mle", "/five_states.bayes", "/curves.bayes", "/fidelity.bayes")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    for archive in ARCHIVES:
        with tarfile.open(archive) as files:
            files.extractall(folder / archive.name.split(".")[0], filter="data")
    return folder


def assert_as_saved(folder, name):
    expected, found = json.loads((folder / f"{name}.json").read_text()), figures(mb.load(folder / f"{name}.nc"))
    expected = {key: figure for key, figure in expected.items() if not key.endswith("log_prior of parameters")}
    if "effects" in expected:
        found["effects"] = effects(mb.load(folder / f"{name}.nc"))
    assert found.keys() == expected.keys()
    for key, figure in expected.items():
        assert found[key]["rows"] == figure["rows"], key
        np.testing.assert_allclose(found[key]["numbers"], figure["numbers"], rtol=1e-9, atol=1e-9, err_msg=key)


@pytest.mark.filterwarnings("error::msmp_bayes.FitWarning")
@pytest.mark.parametrize("name", SAVED)
def test_a_saved_fit_gives_the_figures_that_it_gave_then(folder, name):
    assert_as_saved(folder, name)


@pytest.mark.filterwarnings("error::msmp_bayes.FitWarning")
@pytest.mark.parametrize("name", [name for name in SAVED if name.endswith(WITH_MANY_DEFAULTS)])
def test_a_release_with_other_defaults_reads_it_the_same(folder, name, monkeypatch):
    for parameter in DEFAULTS.formulas:
        monkeypatch.setitem(DEFAULTS.formulas, parameter, "~ 0 + t")
        monkeypatch.setitem(DEFAULTS.priors.parameters, parameter, Spread(1.0, 0.3, 0.2))
    other = DEFAULTS._replace(curves=(), curve_formula="~ 1", most_states_with_free_moves=9, mixtures=3)
    monkeypatch.setattr(specify, "__defaults__", (*specify.__defaults__[:-1], other))
    assert specify(simulated(), {}).choices["arrival"].formula == "~ 0 + t"
    assert_as_saved(folder, name)


def test_an_earlier_fit_is_brought_up_to_date_and_loses_nothing(folder, tmp_path):
    path = folder / "format_3/analyse_with_a_prior.bayes.nc"
    as_written, fit = xr.load_datatree(path, engine="h5netcdf"), mb.load(path)
    assert next(iter(fit.posterior.data_vars)) == "abundance" and fit.attrs["format_version"] == FORMAT_VERSION
    now = {**fit.posterior.data_vars, **fit["unconstrained_posterior"].data_vars}
    for name, draws in as_written.posterior.data_vars.items():
        np.testing.assert_array_equal(now[name.replace("expected_abundance", "expected_given_N")], draws)
    assert "the prior of rain is Normal(0.2, 0.1)" in str(mb.model_of(fit))
    with pytest.raises(mb.InputError, match=r"Open its file with mb\.load"):
        mb.abundance(as_written)
    for tree in (fit, as_written):
        mb.save(tree, tmp_path / "again.nc", overwrite=True)
        assert mb.abundance(mb.load(tmp_path / "again.nc")).equals(mb.abundance(fit))


@pytest.mark.parametrize("name", [name for name in SAVED if name.endswith(WITH_MANY_DEFAULTS) and "bayes" in name])
def test_the_model_of_an_earlier_fit_gives_its_parameters(folder, name):
    fit = mb.load(folder / f"{name}.nc")
    how = {"progressbar": False, "compile_kwargs": {"mode": "FAST_COMPILE"}}
    for variable, draws in pm.compute_deterministics(fit.posterior.dataset, model=mb.model_of(fit), **how).items():
        np.testing.assert_allclose(draws, mb.add_parameters(fit).posterior[variable], rtol=1e-9, atol=1e-12)


def test_every_format_has_a_fit_of_every_kind():
    assert [archive.name for archive in ARCHIVES] == [f"format_{n + 1}.tar.xz" for n in range(FORMAT_VERSION)]
    assert {f"format_{FORMAT_VERSION}/{name}" for name in FITS} <= set(SAVED)


def test_parameters_that_do_not_follow_from_the_coefficients_give_a_warning(folder):
    fit = mb.load(folder / "format_1/stopover.bayes.nc")
    fit["posterior"]["survival"] = fit["posterior"]["survival"] / 2
    with pytest.warns(mb.FitWarning, match="survival is not what its coefficients give"):
        mb.presence(fit)
