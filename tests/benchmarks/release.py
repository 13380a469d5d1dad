"""Whole commands, and the first `pm.sample` of new formulas, beside those of the last release.

Check the release out into a folder, and run: python -m tests.benchmarks.release FOLDER [CASE ...]
It needs MSMP_SHARED. The two versions take turns, with the same seeds.
"""

import argparse
import tempfile
from pathlib import Path

from tests.benchmarks.versions import CHECKOUT, run, seconds_of_command
from tests.validation.real.field import ARGUMENTS, words_of

COMMANDS = {
    "fit hares": ("fit", "hares"),
    "fit toads": ("fit", "boreal toads"),
    "fit toads by night": ("fit --capture ~(1|period:occasion)", "boreal toads"),
    "fit toads by likelihood": ("fit --method mle", "boreal toads"),
    "analyse hares": ("analyse", "hares"),
    "analyse knots": ("analyse", "red knots"),
    "analyse dolphins": ("analyse", "dolphins"),
    "analyse frogs": ("analyse", "frogs 50783"),
    "analyse toads": ("analyse", "boreal toads"),
    "analyse whales": ("analyse", "right whales"),
    "analyse males": ("analyse", "male salamanders"),
    "demo": ("demo", None),
}
FIRST_SAMPLE = "first pm.sample"
FORMULAS = ("~ 1", "~ state", "~ period * state", "~ state + (1 | period)", "~ k + (1 | period:occasion) + (1 | state)")
SAMPLING = """
import sys, time, pymc as pm, msmp_bayes as mb
data = mb.example_study().data
start = time.perf_counter()
pm.sample(model=mb.stopover_model(data, capture=sys.argv[1]), random_seed=1, progressbar=False, quiet=True)
print(time.perf_counter() - start)
"""


def time_command(name, versions, seeds):
    command, data = COMMANDS[name]
    totals = dict.fromkeys(versions, 0.0)
    for seed in range(1, seeds + 1):
        given = [*words_of(ARGUMENTS[data]), "--seed", str(seed)] if data else []
        for version in versions:
            totals[version] += seconds_of_command(version, *command.split(), *given)
    report(name, *(total / seeds for total in totals.values()))


def time_first_samples(versions, folder):
    """Each version begins with no compiled graph, so the first formula is also its first model of all."""
    for formula in FORMULAS:
        seconds = []
        for number, version in enumerate(versions):
            flags = f"base_compiledir={Path(folder, str(number))}"
            _, printed = run(version, "-c", SAMPLING, formula, PYTENSOR_FLAGS=flags)
            seconds.append(float(printed))
        report(f"{FIRST_SAMPLE} of {formula}", *seconds)


def report(name, released, now):
    print(f"{name}: {now:.1f} s against {released:.1f} s, {now / released:.2f} times", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path)
    parser.add_argument("cases", nargs="*", default=[*COMMANDS, FIRST_SAMPLE])
    parser.add_argument("--seeds", type=int, default=2)
    asked = parser.parse_args()
    versions = asked.release.resolve(), CHECKOUT
    with tempfile.TemporaryDirectory() as folder:
        for version in versions:  # so that both have compiled their kernels
            run(version, "-c", "import msmp_bayes as mb; mb.example_fit()")
        for name in asked.cases:
            if name == FIRST_SAMPLE:
                time_first_samples(versions, folder)
            else:
                time_command(name, versions, asked.seeds)


if __name__ == "__main__":
    main()
