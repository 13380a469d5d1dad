import nbformat
import pytest

from tests.examples.notebooks import NOTEBOOKS, execute, noise, shown


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_quietly_and_is_stored_with_its_output(path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    stored = nbformat.read(path, 4)
    assert all(cell.execution_count for cell in stored.cells if cell.cell_type == "code")
    for notebook in (stored, execute(path)):
        assert not noise(shown(notebook))
        assert any("image/png" in output.get("data", {}) for c in notebook.cells for output in c.get("outputs", []))


def test_noise_is_noticed():
    assert len(noise("/home/ann/lib/x.py:3: FutureWarning: old")) == 2
    assert not noise("DataWarning: 2 rows on 03/04/2021 in output/a/b.csv</td>")
