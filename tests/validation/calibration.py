"""Calibration with a fault planted in the draw of the missed animals: python -m tests.validation.calibration"""

import msmp_bayes as mb
from msmp_bayes.population import chains
from msmp_bayes.population.never_caught import draw_missed


class Faulty(mb.NegativeBinomial):
    """Under this prior alone, the size of the negative binomial leaves out the prior's alpha."""


def _draw_with_the_fault(rng, prior, numbers, n, *logs):
    return draw_missed(rng, prior, numbers, n - prior.alpha if isinstance(prior, Faulty) else n, *logs)


chains.draw_missed = _draw_with_the_fault

if __name__ == "__main__":
    from tests.validation import calibration  # workers must be able to import the class

    design = mb.Captures.from_histories(["A" + "0" * 11], [4, 4, 4], states=["A", "B"])
    print(mb.calibrate(mb.stopover_model(design, N=calibration.Faulty(120, 5)), 300, random_seed=1))
