"""Run the notebooks. `python -m tests.examples.notebooks [NOTEBOOK ...]` stores their output."""

import re
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def execute(path):
    notebook = nbformat.read(path, 4)
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(notebook, record_timing=False, coalesce_streams=True).execute(cwd=folder)
    return notebook


def shown(notebook):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    texts = [text for output in outputs for kind, text in output.get("data", {}).items() if kind.startswith("text")]
    return "\n".join(texts + [output.get("text", "") for output in outputs])


def noise(text):
    """Warnings that are not ours, and paths of the machine."""
    theirs = [line for line in text.splitlines() if re.search(r"(?<!Data)(?<!Fit)(?<=\w)Warning\b", line)]
    return theirs + re.findall(r"(?<![\w<:/.])/(?:[\w.-]+/)+[\w.-]+|[A-Z]:\\\w+", text)


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:] or NOTEBOOKS):
        start = time.perf_counter()
        nbformat.write(execute(path), path)
        print(f"{path.name}: {time.perf_counter() - start:.0f} s", flush=True)
