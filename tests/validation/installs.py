"""Install a wheel, and the last commit by its git URL, each in a new environment, and run `msmp demo`.

make installs PYTHONS="python3.12 python3.13"
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.examples.notebooks import ROOT, noise


def run(folder, *command):
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(list(map(str, command)), cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def install_and_try(python, source):
    with tempfile.TemporaryDirectory() as folder:
        scripts = Path(folder, "env", "Scripts" if os.name == "nt" else "bin")
        run(folder, python, "-m", "venv", "env")
        run(folder, scripts / "python", "-m", "pip", "install", "--quiet", source)
        printed = run(folder, scripts / "msmp", "demo")
        assert "truth" in printed and "warning" not in printed.lower() and not noise(printed), printed
        shipped = (
            "import importlib.resources as r, msmp_bayes as mb; mb.example_files(); (r.files(mb) / 'py.typed').open()"
        )
        run(folder, scripts / "python", "-c", shipped)
        return run(folder, scripts / "python", "--version").strip()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as wheels:
        run(wheels, sys.executable, "-m", "build", "--outdir", wheels, ROOT)
        for python in sys.argv[1:] or [sys.executable]:
            for kind, source in (("wheel", next(Path(wheels).glob("*.whl"))), ("git URL", f"git+{ROOT.as_uri()}")):
                print(f"ok: {kind} on {install_and_try(python, source)}", flush=True)
