"""Run Python with the package of any commit, and with the benchmarks of this checkout."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

CHECKOUT = Path(__file__).parents[2]
EXPORTS = CHECKOUT / "out" / "commits"


def git(*arguments: str) -> bytes:
    """Return what a git command prints, or leave with its error."""
    done = subprocess.run(["git", *arguments], cwd=CHECKOUT, capture_output=True, check=False)
    if done.returncode:
        sys.exit(f"git {' '.join(arguments)} failed: {done.stderr.decode().strip()}")
    return done.stdout


def exported(commit: str) -> Path:
    """Return a folder with the package as it was at a commit. The folder is kept, and so is its compiled code."""
    name = git("rev-parse", "--verify", "--end-of-options", f"{commit}^{{commit}}").decode().strip()
    folder = EXPORTS / name
    if not folder.exists():
        EXPORTS.mkdir(parents=True, exist_ok=True)
        unfinished = Path(tempfile.mkdtemp(dir=EXPORTS))
        with tarfile.open(fileobj=io.BytesIO(git("archive", name, "msmp_bayes"))) as archive:
            archive.extractall(unfinished, filter="data")
        unfinished.rename(folder)
    return folder


def start(version: Path, *arguments: str, **variables: str) -> subprocess.Popen[str]:
    """Start Python with the package in the folder `version`, and with further environment variables."""
    search_path = os.pathsep.join([str(version), str(CHECKOUT)])
    environment = os.environ | {"PYTHONPATH": search_path} | variables
    command = [sys.executable, "-P", *arguments]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, env=environment, stdin=pipe, stdout=pipe, stderr=pipe, text=True)


def run(version: Path, *arguments: str, **variables: str) -> tuple[float, str]:
    """Run Python to its end, and return the seconds that it took and what it printed."""
    began = time.perf_counter()
    process = start(version, *arguments, **variables)
    printed, errors = process.communicate()
    if process.returncode:
        sys.exit(f"Python failed with the package in {version}:\n{errors}")
    return time.perf_counter() - began, printed


def seconds_of_command(version: Path, *words: str, **variables: str) -> float:
    """Time a whole `msmp` command, whose output is thrown away."""
    with tempfile.TemporaryDirectory() as folder:
        seconds, _ = run(version, "-m", "msmp_bayes", *words, "--out", str(Path(folder, "out")), **variables)
    return seconds
