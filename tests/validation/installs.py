"""Install the package in new environments, and run `msmp demo` and `msmp analyse` in each.

make installs PYTHONS="python3.12 python3.13" CASES="wheel lowest"

wheel       a wheel, with the newest dependencies
git         the last commit, by its git URL
lowest      every dependency at its lower bound in pyproject.toml. Only the first Python, since old releases lack
            wheels for new ones
neighbours  beside pymc-extras and Bambi
platforms   nothing is installed: uv must find wheels of every dependency, for each system and supported Python
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from tests.examples.notebooks import ROOT, noise

CASES = ("wheel", "git", "lowest", "neighbours", "platforms")
EVERY_PYTHON = ("3.12", "3.13", "3.14")
PLATFORMS = {
    "x86_64-manylinux_2_28": EVERY_PYTHON,
    "x86_64-pc-windows-msvc": EVERY_PYTHON,
    "aarch64-apple-darwin": EVERY_PYTHON,
    "x86_64-apple-darwin": ("3.12", "3.13"),
}
SHOWN = ("pymc", "pytensor", "arviz", "numba", "pymc-extras", "bambi")
TESTS_AT_LOWEST = (
    "tests/saved",
    "tests/files",
    "tests/data",
    "tests/likelihood/test_short_cuts.py",
    "tests/model/test_pymc.py",
    "tests/model/test_interventions.py",
    "tests/model/test_own_priors.py",
    "tests/checks/test_top_level_priors.py",
    "tests/inference/test_many.py::test_results_do_not_depend_on_the_executor",
    "tests/inference/test_many.py::test_dask_survives_the_death_of_a_worker",
)

SHIPPED = "import importlib.resources as r, msmp_bayes as mb; mb.example_files(); (r.files(mb) / 'py.typed').open()"

ANALYSIS = """
import msmp_bayes as mb

parameters = mb.Parameters(recruitment=[0.6, 0.4], survival=0.7, arrival=[0.5, 0.3, 0.2], retention=0.8, capture=0.6)
study = mb.simulate(parameters, [3, 3], 150, random_seed=1)
fit = mb.analyse(study.data, random_seed=1, progressbar=False)
mb.save(fit, "fit.nc")
mb.write_report(mb.load("fit.nc"), "report.html")
N = fit["posterior"]["N"]
assert abs(N.mean() - study.N) < 3 * N.std() < study.N, (N.mean(), N.std())
"""

# Each animal is known to be present after its first capture, so capture has a binomial likelihood: 60 of 100.
WITH_NEIGHBOURS = """
import bambi
import numpy as np
import pandas as pd
from pymc_extras.prior import Prior
from scipy import special, stats

import msmp_bayes as mb

logit = np.linspace(-5, 5, 2001)
exact = np.average(logit, weights=stats.norm.pdf(logit) * stats.binom.pmf(60, 100, special.expit(logit)))

data = mb.Captures.from_histories(["11", "10"], [2], freq=[60, 40])
ours = mb.cjs(data, survival=1, capture=mb.Formula("~ 1", prior=Prior("Normal", sigma=1)))
theirs = bambi.Model(
    "caught ~ 1",
    pd.DataFrame({"caught": [1] * 60 + [0] * 40}),
    family="bernoulli",
    priors={"Intercept": bambi.Prior("Normal", mu=0, sigma=1)},
)
for draws in (
    mb.sample(ours, random_seed=1, progressbar=False)["posterior"]["capture_coef"],
    theirs.fit(chains=4, random_seed=1, progressbar=False)["posterior"]["Intercept"],
):
    assert abs(draws.mean() - exact) < 0.03, (draws.mean(), exact)
"""


def lowest_versions():
    """Each requirement of the package and of its extra for Dask, pinned to its lower bound."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    required = project["dependencies"] + project["optional-dependencies"]["dask"]
    bounds = [re.match(r"([\w-]+)(?:\[.*])?>=([\d.]+)", line) for line in required if ";" not in line]
    return [f"{bound[1]}=={bound[2]}" for bound in bounds]


def run(folder, *command):
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    env["PYTENSOR_FLAGS"] = f"base_compiledir={Path(folder, 'compiled').as_posix()}"  # no graphs from other versions
    done = subprocess.run(list(map(str, command)), cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def run_installed(folder, program, *arguments):
    return run(folder, folder / "env" / ("Scripts" if os.name == "nt" else "bin") / program, *arguments)


def install(folder, python, case, wheel):
    wanted = {
        "wheel": [wheel],
        "git": [f"git+{ROOT.as_uri()}"],
        "lowest": [wheel, *lowest_versions(), "hypothesis", "pytest"],
        "neighbours": [wheel, "pymc-extras", "bambi"],
    }
    folder.mkdir(parents=True)
    run(folder, python, "-m", "venv", "env")
    run_installed(folder, "python", "-m", "pip", "install", "--quiet", "--no-compile", *wanted[case])


def resolve_wheels(folder):
    os.environ["MACOSX_DEPLOYMENT_TARGET"] = "14.0"
    run(folder, sys.executable, "-m", "venv", "env")
    run_installed(folder, "python", "-m", "pip", "install", "--quiet", "uv")
    for platform, pythons in PLATFORMS.items():
        for python in pythons:
            wanted = "--only-binary", ":all:", "--python-platform", platform, "--python-version", python
            pins = run_installed(
                folder, "uv", "pip", "compile", ROOT / "pyproject.toml", "--python", sys.executable, *wanted
            )
            shown = [line.replace("==", " ") for line in pins.splitlines() if line.split("==")[0] in SHOWN]
            print(f"ok: wheels for {platform} on Python {python}, {', '.join(shown)}", flush=True)


def try_out(folder, case):
    printed = run_installed(folder, "msmp", "demo")
    assert "truth" in printed and "warning" not in printed.lower() and not noise(printed), printed
    run_installed(folder, "python", "-c", SHIPPED)
    (folder / "hares.csv").write_text("ch,freq\n1100,9\n0110,8\n1111,6\n0100,12\n1011,5\n0001,7\n")
    run_installed(folder, "msmp", "analyse", "hares.csv", "--occasions", "one", "--seed", "1", "--out", "hares")
    assert (folder / "hares/report.html").exists()
    if case == "lowest":
        printed = run_installed(folder, "python", "-c", ANALYSIS)
        assert not noise(re.sub(r".*FitWarning.*", "", printed)), printed
        shutil.copytree(ROOT / "tests", folder / "tests", dirs_exist_ok=True)  # away from the package's source
        run_installed(folder, "python", "-m", "pytest", "-q", *TESTS_AT_LOWEST)
    if case == "neighbours":
        run_installed(folder, "python", "-c", WITH_NEIGHBOURS)


def versions(folder):
    installed = run_installed(folder, "python", "-m", "pip", "list", "--format=freeze").replace("_", "-").split()
    shown = [line.replace("==", " ") for line in installed if line.split("==")[0] in SHOWN]
    return ", ".join([run_installed(folder, "python", "--version").strip(), *shown])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("pythons", nargs="*", default=[sys.executable])
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--keep", type=Path, help="a folder in which to leave the environments")
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as wheels:
        if "platforms" in asked.cases:
            asked.cases = [case for case in asked.cases if case != "platforms"]
            resolve_wheels(Path(wheels))
        run(wheels, sys.executable, "-m", "build", "--outdir", wheels, ROOT)
        for number, python in enumerate(asked.pythons):
            for case in [case for case in asked.cases if number == 0 or case != "lowest"]:
                with tempfile.TemporaryDirectory() as scratch:
                    folder = Path(asked.keep or scratch, f"{case}{number or ''}").resolve()
                    install(folder, python, case, next(Path(wheels).glob("*.whl")))
                    try_out(folder, case)
                    print(f"ok: {case} on {versions(folder)}", flush=True)


if __name__ == "__main__":
    main()
