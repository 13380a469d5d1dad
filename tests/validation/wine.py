"""Run the commands with a Windows Python under Wine: python -m tests.validation.wine FOLDER

It needs micromamba, and Debian's wine, wine64 and binutils-mingw-w64-x86-64. FOLDER keeps the Python for another run.
Wine is not Windows: it shows nothing of permissions, consoles or virus scanners.
"""

import argparse
import json
import os
import re
import subprocess
import sys
from pathlib import Path

from tests.examples.notebooks import ROOT
from tests.validation.each import field_table

PYTHON = "3.12"
# Wine 8 lacks this library, from which Rust takes its random numbers. An older function does the same.
RANDOM_NUMBERS = "LIBRARY bcryptprimitives.dll\nEXPORTS\nProcessPrng = advapi32.SystemFunction036\n"
# The OpenBLAS of later ones overruns its stack on AMD Zen 4, if OPENBLAS_CORETYPE forces the Haswell kernels on it.
NUMPY = "numpy==2.5.1"


def run(*command, cwd=None):
    """Through pipes, so that Python uses the code page of Windows."""
    done = subprocess.run(list(map(str, command)), cwd=cwd, input=b"", stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    printed = done.stdout.decode("cp1252", "replace")
    assert done.returncode == 0 and "Traceback" not in printed, printed
    return printed


def prepare_wine(folder):
    os.environ.update(WINEPREFIX=str(folder / "wine"), WINEDEBUG="-all")
    os.environ["WINEDLLOVERRIDES"] = "ucrtbase=n,b;winedbg.exe=d"  # Wine's own ucrt lacks complex numbers
    run("wine", "winecfg", "-v", "win10")
    (folder / "random.def").write_text(RANDOM_NUMBERS)
    library = folder / "wine/drive_c/windows/system32/bcryptprimitives.dll"
    run("x86_64-w64-mingw32-ld", "--shared", "-e", "0", "-o", library, folder / "random.def")


def install(folder):
    home = folder / "python"
    if not home.exists():
        wanted = f"python={PYTHON}", "ucrt", "vc14_runtime"
        run("micromamba", "create", "--yes", "--channel", "conda-forge", "--platform", "win-64", "-p", home, *wanted)
    (home / "DLLs/_wmi.pyd").unlink(missing_ok=True)  # it crashes Wine 8, and Python does without it
    run(sys.executable, "-m", "venv", folder / "tools")
    run(folder / "tools/bin/python", "-m", "pip", "install", "--quiet", "uv")
    platform = "--python-platform", "x86_64-pc-windows-msvc", "--python-version", PYTHON, "--python", sys.executable
    pins = re.sub(r"(?m)^numpy==.*", NUMPY, (ROOT / ".ci/constraints.txt").read_text())
    (folder / "pins.txt").write_text(pins)
    place = "--target", home / "Lib/site-packages", "--constraint", folder / "pins.txt"
    run(folder / "tools/bin/uv", "pip", "install", *platform, *place, "--reinstall-package", "msmp_bayes", ROOT)
    return "wine", home / "python.exe", "-m", "msmp_bayes"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder.resolve()
    folder.mkdir(parents=True, exist_ok=True)
    prepare_wine(folder)
    msmp = install(folder)
    field_table({"north": 150, "Łąka": 100})[0].to_csv(folder / "sites.csv", index=False)
    for command in (
        "demo --out demo --overwrite",
        "report demo --out again.html --overwrite",
        "analyse sites.csv --each site --workers 2 --seed 1 --out each --overwrite",
    ):
        assert "g++" not in run(*msmp, *command.split(), cwd=folder)
        print(f"ok: msmp {command}", flush=True)
    for result in ("demo", "each/north", "each/Łąka"):
        assert json.loads((folder / result / "summary.json").read_text("utf-8"))["verdict"]["kind"] != "not converged"


if __name__ == "__main__":
    main()
