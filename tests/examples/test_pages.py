import re
import subprocess
import sys

import pytest

from tests.examples.notebooks import ROOT, noise

PAGES = {
    page.name: re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
}


def run(folder, *arguments):
    done = subprocess.run([sys.executable, *map(str, arguments)], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


@pytest.mark.parametrize("name", [name for name, blocks in PAGES.items() if blocks])
def test_the_python_on_a_page_runs_as_a_script(name, tmp_path):
    (tmp_path / "page.py").write_text("\n".join(PAGES[name]), "utf-8")
    run(tmp_path, "page.py")


def test_the_demo_prints_no_warning_and_no_path(tmp_path):
    printed = run(tmp_path, "-m", "msmp_bayes", "demo")
    assert "truth" in printed and "warning" not in printed.lower() and not noise(printed)
