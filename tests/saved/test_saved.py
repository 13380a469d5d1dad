import json
import tarfile
from pathlib import Path

import numpy as np
import pytest

import msmp_bayes as mb
from tests.saved.figures import figures

ARCHIVES = sorted(Path(__file__).parent.glob("format_*.tar.xz"))


def saved_fits(archive):
    with tarfile.open(archive) as files:
        return [f"{archive.name.split('.')[0]}/{name[:-3]}" for name in files.getnames() if name.endswith(".nc")]


SAVED = [name for archive in ARCHIVES for name in saved_fits(archive)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    for archive in ARCHIVES:
        with tarfile.open(archive) as files:
            files.extractall(folder / archive.name.split(".")[0], filter="data")
    return folder


def assert_as_saved(folder, name):
    expected, found = json.loads((folder / f"{name}.json").read_text()), figures(mb.load(folder / f"{name}.nc"))
    assert found.keys() == expected.keys()
    for key, figure in expected.items():
        assert found[key]["rows"] == figure["rows"], key
        np.testing.assert_allclose(found[key]["numbers"], figure["numbers"], rtol=1e-9, atol=1e-9, err_msg=key)


@pytest.mark.parametrize("name", SAVED)
def test_a_saved_fit_gives_the_figures_that_it_gave_then(folder, name):
    assert_as_saved(folder, name)
