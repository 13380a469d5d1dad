"""Hold the speed of this checkout against that of a commit: make bench AGAINST=COMMIT [ROWS="kernel first"]

The two versions take turns, so that both meet the same noise. A row fails if the checkout takes over 15% longer than
the commit. Most rows also have a baseline, which each version runs for itself. The ratios to it are printed but decide
nothing, since a faster baseline would count as a loss. It needs MSMP_SHARED.
"""

import argparse
import os
import statistics
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from tests.benchmarks.versions import CHECKOUT, exported, run, seconds_of_command, start
from tests.shared import WORKLOADS
from tests.validation.real.field import ARGUMENTS, words_of
from tests.validation.targets import require

SLOWEST = 1.15  # the checkout's time over the commit's
GRADIENT_TURNS = 40


class Pair(NamedTuple):
    """The seconds that each version takes."""

    commit: float
    checkout: float


class Figure(NamedTuple):
    title: str
    seconds: Pair
    baseline: Pair | None = None


class Comparison(NamedTuple):
    versions: tuple[Path, Path]  # the folders of the commit and of the checkout
    seeds: int


def time_calls(comparison: Comparison, names: Sequence[str], turns: int) -> list[Pair]:
    """Return the least processor time of each of these calls of `calls.py`. The first turn may compile."""
    times: dict[tuple[str, Path], list[float]] = {}
    with ExitStack() as stack:
        processes = [
            stack.enter_context(start(version, "-m", "tests.benchmarks.calls", OMP_NUM_THREADS="1"))
            for version in comparison.versions
        ]
        for _ in range(turns):
            for name in names:
                for version, process in zip(comparison.versions, processes):
                    print(name, file=process.stdin, flush=True)
                    answer = process.stdout.readline()
                    if not answer:
                        sys.exit(f"{name} failed with the package in {version}:\n{process.stderr.read()}")
                    times.setdefault((name, version), []).append(float(answer))
    return [Pair(*(min(times[name, version]) for version in comparison.versions)) for name in names]


def time_commands(comparison: Comparison, *commands: Callable[[Path, int], float]) -> list[Pair]:
    """Return the median seconds, over the seeds, of each of these functions of a version and a seed."""
    times: dict[tuple[int, Path], list[float]] = {}
    for seed in range(1, comparison.seeds + 1):
        for version in comparison.versions:
            for number, command in enumerate(commands):
                times.setdefault((number, version), []).append(command(version, seed))
    return [
        Pair(*(statistics.median(times[number, version]) for version in comparison.versions))
        for number in range(len(commands))
    ]


def msmp(verb: str, study: str, *flags: str) -> Callable[..., float]:
    """Return a function of a version and a seed, which times this command."""

    def seconds(version: Path, seed: int, **variables: str) -> float:
        words = [verb, *words_of(ARGUMENTS[study]), *flags, "--seed", str(seed)]
        return seconds_of_command(version, *words, **variables)

    return seconds


def imports(version: Path, seed: int) -> float:
    seconds, _ = run(version, "-c", "import pymc, nutpie")
    return seconds


def first_analysis(version: Path, seed: int) -> float:
    with tempfile.TemporaryDirectory() as cache:
        flags = f"base_compiledir={cache}"
        return msmp("analyse", "hares")(version, seed, NUMBA_CACHE_DIR=cache, PYTENSOR_FLAGS=flags)


def fill_caches(comparison: Comparison, verb: str, study: str) -> None:
    """Run a command briefly, so that no timed run of it compiles anything."""
    for version in comparison.versions:
        msmp(verb, study, "--draws", "100", "--chains", "2")(version, 0)


def kernel_row(comparison: Comparison) -> list[Figure]:
    times = time_calls(comparison, WORKLOADS, GRADIENT_TURNS)
    return [Figure(f"the kernel on {name}", seconds) for name, seconds in zip(WORKLOADS, times)]


def fidelity_row(comparison: Comparison) -> list[Figure]:
    times = time_calls(comparison, ["males with fidelity", "males"], GRADIENT_TURNS)
    return [Figure("the males' gradient with fidelity, over the plain one", *times)]


def toads_row(comparison: Comparison) -> list[Figure]:
    fill_caches(comparison, "analyse", "boreal toads")
    times = time_commands(comparison, msmp("analyse", "boreal toads"), imports)
    return [Figure("msmp analyse of the toads, over the imports", *times)]


def males_row(comparison: Comparison) -> list[Figure]:
    fill_caches(comparison, "analyse", "male salamanders")
    fill_caches(comparison, "fit", "male salamanders")
    times = time_commands(comparison, msmp("analyse", "male salamanders"), msmp("fit", "male salamanders"))
    return [Figure("msmp analyse of the males, over msmp fit", *times)]


def first_row(comparison: Comparison) -> list[Figure]:
    times = time_commands(comparison, first_analysis, imports)
    return [Figure("the first msmp analyse of the hares, over the imports", *times)]


def groups_row(comparison: Comparison) -> list[Figure]:
    times = time_calls(comparison, ["50 groups", "5 groups"], turns=2)
    return [Figure("maximum likelihood with 50 groups, over 5", *times)]


ROWS = {
    "kernel": kernel_row,
    "fidelity": fidelity_row,
    "toads": toads_row,
    "males": males_row,
    "first": first_row,
    "groups": groups_row,
}


def with_unit(seconds: float) -> str:
    return f"{seconds * 1e6:.1f} µs" if seconds < 0.1 else f"{seconds:.1f} s"


def describe(figure: Figure, commit: str) -> str:
    before, now = figure.seconds
    words = f"{figure.title}: {with_unit(now)} against {with_unit(before)} on {commit}, {now / before:.2f} times"
    if figure.baseline is not None:
        words += f"\n    here {now / figure.baseline.checkout:.1f} times {with_unit(figure.baseline.checkout)}"
        words += f", and there {before / figure.baseline.commit:.1f} times {with_unit(figure.baseline.commit)}"
    return words


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("rows", nargs="*", help=f"any of {', '.join(ROWS)}; by default all")
    parser.add_argument("--seeds", type=int, default=3, help="how often each whole command runs")
    asked = parser.parse_args()
    if unknown := [row for row in asked.rows if row not in ROWS]:
        parser.error(f"There is no row {unknown[0]}. The rows are {', '.join(ROWS)}.")
    if asked.seeds < 1:
        parser.error("--seeds must be at least 1.")
    if not os.environ.get("MSMP_SHARED"):
        parser.error("MSMP_SHARED must name the folder with the workloads and the public data. See docs/validation.md.")

    comparison = Comparison((exported(asked.commit), CHECKOUT), asked.seeds)
    targets = {}
    for row in asked.rows or ROWS:
        for figure in ROWS[row](comparison):
            print(describe(figure, asked.commit), flush=True)
            ratio = figure.seconds.checkout / figure.seconds.commit
            targets[f"{figure.title}: {ratio:.2f} times its time on {asked.commit}"] = ratio <= SLOWEST
    require(targets)


if __name__ == "__main__":
    main()
