"""Whole commands of `msmp analyse` on the public data, each beside its baseline; and the males' richer gradients."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import msmp_bayes as mb
from tests.benchmarks.cases import best_times, gradient_of, real_males
from tests.validation.real.field import ARGUMENTS, words_of

IMPORTS = [sys.executable, "-c", "import pymc, nutpie"]


def command(verb, name, folder):
    words = words_of(ARGUMENTS[name])
    return [sys.executable, "-m", "msmp_bayes", verb, *words, "--seed", "1", "--out", folder, "--overwrite"]


def seconds_of(words, env=None):
    start = time.perf_counter()
    subprocess.run(words, check=True, capture_output=True, env=env)
    return time.perf_counter() - start


def compare(title, words, baseline, env=None):
    """The baseline runs before and after, since a shared machine changes its pace."""
    before, own, after = seconds_of(baseline), seconds_of(words, env), seconds_of(baseline)
    print(f"{title}: {own:.0f} s, {2 * own / (before + after):.1f} times ({before:.1f} and {after:.1f} s)", flush=True)


def males(out):
    name = "male salamanders"
    compare("the males, over msmp fit", command("analyse", name, out / name / "1"), command("fit", name, out / "fit"))


def toads(out):
    compare("the toads, over the imports", command("analyse", "boreal toads", out / "boreal toads" / "1"), IMPORTS)


def first(out):
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTENSOR_FLAGS": f"base_compiledir={cache}"}
        compare(
            "the hares with empty caches, over the imports", command("analyse", "hares", out / "first"), IMPORTS, env
        )


def gradients(out):
    data = real_males()
    terms = {
        "caught_before": {"capture": "~ . + caught_before"},
        "fidelity": {"fidelity": "~ 1"},
    }
    base, *others = best_times(
        *(gradient_of(mb.flexible_model(data, without="response", **own)) for own in ({}, *terms.values()))
    )
    for name, seconds in zip(terms, others):
        print(f"the males' flexible gradient with {name}: {seconds / base:.1f} times ({base * 1e6:.0f} us)", flush=True)


def main(out=None, *parts):
    """`out` keeps the results, where `tests.validation.real.field` looks for its first seed."""
    with tempfile.TemporaryDirectory() as temporary:
        seconds_of(command("analyse", "hares", temporary))  # fills the caches
        for part in parts or ("gradients", "first", "toads", "males"):
            globals()[part](Path(out or temporary))


if __name__ == "__main__":
    main(*sys.argv[1:])
