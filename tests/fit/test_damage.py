"""Damage is refused and honest rewriting is not, with or without the digest at the end of the file."""

import shutil
from pathlib import Path

import h5netcdf
import h5py
import pytest
import xarray as xr

import msmp_bayes as mb
from tests.random_studies import small_data
from tests.results.test_details import fit_from_prior

pytestmark = pytest.mark.filterwarnings("error::msmp_bayes.FitWarning")
SEAL = len(b"\nmsmp_bayes sha256 ") + 64
OLD = Path(__file__).parent / "formats/1.nc"


@pytest.fixture(scope="module")
def fit():
    return fit_from_prior(mb.stopover_model(small_data()), 40)[0]


@pytest.fixture(scope="module")
def original(fit, tmp_path_factory):
    mb.save(fit, path := tmp_path_factory.mktemp("damage") / "fit.nc")
    return path


@pytest.fixture
def path(original, tmp_path):
    return Path(shutil.copy(original, tmp_path))


def zero_a_block(path, variable):
    """The whole of its first block of storage, on which HDF5's own checksum is right again."""
    with h5py.File(path) as file:
        stored = file[variable].id
        if file[variable].chunks:
            _, _, start, size = stored.get_chunk_info(0)
        else:
            start, size = stored.get_offset(), stored.get_storage_size()
    content = bytearray(path.read_bytes())
    content[start : start + size] = bytes(size)
    path.write_bytes(content)


def cut(path, count):
    path.write_bytes(path.read_bytes()[:-count])


def write_again(tree, path):
    tree.to_netcdf(path, engine="h5netcdf")


LOSSES_OF_THE_DIGEST = {
    "every digit": lambda path: cut(path, 64),
    "half the seal": lambda path: cut(path, 75),
    "h5py": lambda path: h5py.File(path, "r+").close(),
    "xarray": lambda path: write_again(mb.load(path), path),
}


@pytest.mark.parametrize("loss", LOSSES_OF_THE_DIGEST)
def test_without_its_digest_a_whole_file_loads_and_a_damaged_one_does_not(fit, path, loss):
    LOSSES_OF_THE_DIGEST[loss](path)
    whole = path.read_bytes()
    xr.testing.assert_equal(mb.load(path), fit)
    for variable in ("posterior/abundance", "constant_data/caught"):
        path.write_bytes(whole)
        zero_a_block(path, variable)
        with pytest.raises(mb.InputError, match="is damaged"):
            mb.load(path)


def test_zeroed_text_is_refused_before_hdf5_loops_on_it(path, monkeypatch):
    content = bytearray(path.read_bytes()[:-SEAL])
    start = content.index(b"GCOL") + 16  # the first object of the first heap
    content[start : start + 512] = bytes(512)
    path.write_bytes(content)
    monkeypatch.setattr(xr, "open_datatree", lambda *args, **kwargs: pytest.fail("opened"))
    with pytest.raises(mb.InputError, match="text is zeroed"):
        mb.load(path)


def test_another_statement_of_the_model_is_refused_and_another_note_is_named(path):
    with h5netcdf.File(path, "r+") as file:
        file.attrs["versions"] = "{}"
    with pytest.warns(mb.FitWarning, match=r"Changed: the attribute versions\. The rest"):
        mb.load(path)
    with h5netcdf.File(path, "r+") as file:
        file.attrs["specification"] = file.attrs["specification"].replace("1.5", "1.4")
    with pytest.raises(mb.InputError, match="the attribute specification are not those"):
        mb.load(path)
    mb.save(xr.load_datatree(path), path, overwrite=True)  # as the message says
    assert "1.4" in mb.load(path).attrs["specification"]


def with_other_N(fit):
    fit["posterior"]["N"] = xr.Variable(("chain", "draw"), fit["posterior"]["N"].to_numpy() + 1)
    return fit


@pytest.mark.parametrize(
    "change, words",
    [
        (lambda fit: fit.isel(draw=slice(None, None, 2)), "Changed: posterior/"),
        (lambda fit: fit.isel(chain=0, draw=0), "Changed: posterior/"),
        (mb.add_log_likelihood, "Added: log_likelihood/captures"),
        (lambda fit: fit.drop_nodes("constant_data"), "Removed: constant_data/caught"),
        (with_other_N, r"Changed: posterior/N\. The rest"),
    ],
)
def test_what_was_changed_on_purpose_loads_and_is_named(path, change, words):
    changed = change(mb.load(path))
    write_again(changed, path)
    with pytest.warns(mb.FitWarning, match=words):
        xr.testing.assert_equal(loaded := mb.load(path), changed)
    mb.save(loaded, path, overwrite=True)
    cut(path, SEAL)
    xr.testing.assert_equal(mb.load(path), changed)


def test_a_file_without_checksums_is_vouched_for_only_by_its_digest(tmp_path):
    path = Path(shutil.copy(OLD, tmp_path))
    cut(path, 10)
    xr.testing.assert_identical(mb.load(path), mb.load(OLD))
    zero_a_block(path, "posterior/capture")
    with pytest.raises(mb.InputError, match="is damaged"):
        mb.load(path)
    path.write_bytes(OLD.read_bytes()[:-SEAL])
    with pytest.warns(mb.FitWarning, match="damage to its numbers would not show"):
        xr.testing.assert_identical(mb.load(path), mb.load(OLD))


def test_a_fit_within_a_fit_is_checked_and_can_be_saved_alone(fit, path):
    tree = xr.DataTree.from_dict({"posterior": fit["posterior"].to_dataset()})
    tree["north"] = mb.load(path)
    tree.coords["site"] = ["north"]
    mb.save(tree["north"], path, overwrite=True)
    cut(path, SEAL)
    assert mb.abundance(mb.load(path)).equals(mb.abundance(fit)) and tree["north"].parent is tree
    mb.save(tree, path, overwrite=True)
    cut(path, SEAL)
    xr.testing.assert_equal(mb.load(path), tree)
    zero_a_block(path, "north/posterior/abundance")
    with pytest.raises(mb.InputError, match="values of north/posterior/abundance are not"):
        mb.load(path)
