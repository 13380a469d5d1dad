"""The wait for the first draw, the work after sampling, and the memory for a million animals."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import msmp_bayes as mb
from tests.benchmarks import cases
from tests.benchmarks.workloads import salamanders, workload


def imports():
    import nutpie  # noqa: F401
    import pymc  # noqa: F401


def first_draw(capture):
    from msmp_bayes.inference.bayes.chains import Chain

    def one_draw(chain, draws):
        extend(chain, draws)
        cases.leave(None)

    extend, Chain.extend = Chain.extend, one_draw
    mb.sample(cases.model("newts", capture=capture), 1, tune=1, chains=1, random_seed=1, progressbar=False)


def after_sampling(name):
    """The seconds in NUTS, and those in drawing the counts, the diagnostics, the tables and saving. On one core."""
    from msmp_bayes.inference.bayes.chains import Chain

    def timed(chain, draws):
        marks.append(time.perf_counter())
        stretch = extend(chain, draws)
        marks.append(time.perf_counter())
        return stretch

    marks, extend, Chain.extend = [], Chain.extend, timed
    fit = mb.sample(cases.model(name), cores=1, random_seed=1, progressbar=False)
    mb.abundance(fit), mb.estimates(fit)
    with tempfile.TemporaryDirectory() as folder:
        mb.save(fit, Path(folder) / "fit.nc")
        spans = np.diff([*marks, time.perf_counter()])
    return spans[::2].sum(), spans[1::2].sum()


def million():
    data = salamanders(1_000_000).data
    fit = mb.sample(mb.stopover_model(data, capture="~ period"), random_seed=1, progressbar=False)
    mb.abundance(fit)
    return data.animals, cases.peak_gigabytes(), fit.attrs["max_rhat"]


def run(*arguments, env=None):
    return cases.in_process("waiting", *arguments, env=env)


def small_fits():
    """The whole of `msmp fit --no-report` on the hares, each time with a formula that it has not met."""
    with tempfile.TemporaryDirectory() as folder:
        hares = Path(folder) / "hares.csv"
        mb.write_captures(workload("hares").data, hares)
        command = [sys.executable, "-m", "msmp_bayes", "fit", hares, "--occasions", "one", "--seed", "1"]
        command += ["--no-report", "--overwrite"]
        for capture in ("~ 1", "~ occasion", "~ k", "~ k + I(k**2)"):
            before, start = run("imports")[0], time.perf_counter()
            subprocess.run([*command, "--capture", capture, "--out", f"{folder}/fit"], check=True, capture_output=True)
            seconds, unit = time.perf_counter() - start, (before + run("imports")[0]) / 2
            print(
                f"hares, {capture}: {seconds:.1f} s, {seconds / unit:.2f} times the imports ({unit:.1f} s)", flush=True
            )


def first_draws():
    with tempfile.TemporaryDirectory() as folder:
        env = os.environ | {"NUMBA_CACHE_DIR": folder, "PYTENSOR_FLAGS": f"base_compiledir={folder}"}
        for title, capture in (("every cache empty", "~ state"), ("new formulas", "~ period + state")):
            before, (wait, _), after = run("imports")[0], run("first_draw", capture, env=env), run("imports")[0]
            unit = (before + after) / 2
            print(f"first draw, {title}: {wait:.1f} s, {wait / unit:.1f} times the imports ({unit:.1f} s)", flush=True)


def main():
    mb.example_fit()  # fills the caches
    small_fits()
    first_draws()
    for name in cases.CHOICES:
        nuts, rest = run("after_sampling", name)[1]
        print(f"after sampling, {name}: {rest:.1f} s, {rest / nuts:.2f} of the sampling ({nuts:.1f} s)", flush=True)
    seconds, (caught, peak, rhat) = run("million")
    print(f"a million animals, {caught:,} caught: peak {peak:.2f} GB, {seconds:.0f} s, R-hat {rhat:.3f}")


if __name__ == "__main__":
    cases.leave(globals()[sys.argv[1]](*sys.argv[2:]))
