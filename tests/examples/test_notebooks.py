import nbformat
import pytest

from tests.examples.notebooks import NOTEBOOKS, execute, noise, shown

# The README runs the analysis of the first, and docs/many_fits.md a simulation study like those of the second.
LONG = ("1_spreadsheet_to_abundance", "7_designing_a_study")


def assert_quiet_with_a_plot(notebook):
    assert not noise(shown(notebook))
    assert any("image/png" in output.get("data", {}) for c in notebook.cells for output in c.get("outputs", []))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_stored_with_its_output(path):
    stored = nbformat.read(path, 4)
    assert all(cell.execution_count for cell in stored.cells if cell.cell_type == "code")
    assert_quiet_with_a_plot(stored)


@pytest.mark.parametrize(
    "path", [pytest.param(path, id=path.stem, marks=[pytest.mark.long] * (path.stem in LONG)) for path in NOTEBOOKS]
)
def test_a_notebook_runs_quietly(path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    assert_quiet_with_a_plot(execute(path))


def test_noise_is_noticed():
    assert len(noise("/home/ann/lib/x.py:3: FutureWarning: old")) == 2
    assert not noise("DataWarning: 2 rows on 03/04/2021 in output/a/b.csv</td>")
