"""`power`, against a loop of full analyses with another simulator: python -m tests.validation.power

Both start from the number and the chance of capture that a pilot study estimates, which leaves out its own error.
"""

import warnings
from functools import partial

import numpy as np

import msmp_bayes as mb
from msmp_bayes.inference.executors import Runner
from tests.validation.populations import Species, captures_of, lives
from tests.validation.targets import require

SPECIES = Species("proportional", 120, survival=0.7, survival_sd=0.2, recruits_sd=0.2, growth=1)
YEARS, VISITS, CAPTURE, DECLINE, STUDIES = 6, 2, 0.45, 0.25, 50
GROWTH = (1 - DECLINE) ** (1 / (YEARS - 1))
CLOSE = 0.003, 0.03  # of a population's real growth, and of its first number, to those wanted


def is_detected(first, capture, rng):
    """Populations are drawn until one happens to have the stated decline."""
    while True:
        alive = lives(SPECIES._replace(usual=first, growth=GROWTH), YEARS, rng)
        slope, start = np.polyfit(range(YEARS), np.log(alive.sum(0)), 1)
        if np.all(np.abs([slope - np.log(GROWTH), start - np.log(first)]) < CLOSE):
            break
    with warnings.catch_warnings(action="ignore"):
        fit = mb.analyse(captures_of(alive, VISITS, capture, rng), cores=1, random_seed=rng, progressbar=False)
        return bool(mb.trend(fit).loc["growth", "upper"] < 1)


def main():
    rng = np.random.default_rng(2026)
    alive = lives(SPECIES, YEARS, rng)
    pilot = mb.analyse(captures_of(alive, VISITS, CAPTURE, rng), random_seed=rng, progressbar=False)
    stated = mb.power(pilot, decline=DECLINE, periods=YEARS, random_seed=rng).iloc[0]
    numbers = mb.abundance(pilot)["estimate"].to_numpy()[:-1]
    task = partial(is_detected, int(numbers[-1]), mb.captures_of(pilot).captures / VISITS / numbers.sum())
    with Runner(None, None, "", rng, True) as runner:
        results, failures = runner.run({(i,): task for i in range(STUDIES)}, "Full")
    real = np.mean(list(results.values()))
    error = np.hypot(stated["power_error"], np.sqrt(real * (1 - real) / len(results)))
    print(stated.round(3).to_string())
    met = {f"full analyses detect it in {real:.0%}, within two errors": abs(real - stated["power"]) < 2 * error}
    require(met | {f"no study fails: {failures}": not failures})


if __name__ == "__main__":
    from tests.validation import power  # workers must be able to import the tasks

    power.main()
