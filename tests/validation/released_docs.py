"""Run the Python in the README and the manual of a release: python -m tests.validation.released_docs FOLDER

FOLDER is a checkout of that release. Whatever fails here needs its upgrade step in docs/changelog.md.
"""

import os
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.validation.targets import require

HERE = Path(__file__).parents[2]


def error_of(page):
    """Return the last line of the error, or nothing if the page's Python runs."""
    blocks = re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "page.py").write_text("\n".join(blocks), "utf-8")
        environment = os.environ | {"PYTHONPATH": str(HERE), "MPLBACKEND": "agg"}
        done = subprocess.run([sys.executable, "page.py"], cwd=folder, env=environment, capture_output=True, text=True)
    return done.stderr.strip().splitlines()[-1] if done.returncode else ""


if __name__ == "__main__":
    release = Path(sys.argv[1])
    pages = [release / "README.md", *sorted((release / "docs").glob("*.md"))]
    pages = [page for page in pages if "```python" in page.read_text("utf-8")]
    with ThreadPoolExecutor(2) as pool:
        errors = list(pool.map(error_of, pages))
    require({f"{page.name} runs. {error}": not error for page, error in zip(pages, errors)})
