import re
import subprocess
import sys

import pytest

from tests.examples.notebooks import ROOT, noise

SAMPLING_ALL = ROOT / "tests/examples/sampling_all.py"
PAGES = {
    page.name: re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
}


def run(folder, *arguments):
    done = subprocess.run([sys.executable, *map(str, arguments)], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


@pytest.mark.parametrize("name", [name for name, blocks in PAGES.items() if blocks])
def test_the_python_on_a_page_runs_and_its_models_sample(name, tmp_path):
    (tmp_path / "page.py").write_text("\n".join(PAGES[name]), "utf-8")
    printed = run(tmp_path, SAMPLING_ALL, "page.py")
    assert name != "formulas.md" or "sampled 0 more" not in printed


def test_the_models_in_the_reference_sample(tmp_path):
    printed = run(tmp_path, SAMPLING_ALL, "msmp_bayes.model.factories", "msmp_bayes.model.graph.distribution")
    assert int(re.search(r"sampled (\d+) more", printed)[1]) >= 10


def test_the_demo_sets_both_models_beside_the_truth_and_prints_no_warning_and_no_path(tmp_path):
    printed = run(tmp_path, "-m", "msmp_bayes", "demo")
    assert "simulated" in printed and "warning" not in printed.lower() and not noise(printed)
    flexible, simple = map(int, re.findall(r"holds the truth in (\d) of 6", printed))
    assert flexible >= 4 and simple <= 3
    assert (tmp_path / "msmp_demo/report.html").stat().st_size > 50_000
