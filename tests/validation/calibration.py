"""Calibration with a fault planted in the draw of the missed animals: python -m tests.validation.calibration"""

import msmp_bayes as mb
from msmp_bayes.population import chains
from msmp_bayes.population.never_caught import draw_missed
from tests.validation.targets import require


class Faulty(mb.NegativeBinomial):
    """Under this prior alone, the size of the negative binomial leaves out the prior's alpha."""


def _draw_with_the_fault(rng, prior, numbers, n, *logs):
    return draw_missed(rng, prior, numbers, n - prior.alpha if isinstance(prior, Faulty) else n, *logs)


chains.draw_missed = _draw_with_the_fault

if __name__ == "__main__":
    from tests.validation import calibration  # workers must be able to import the class

    design = mb.Captures.from_histories(["A" + "0" * 11], [4, 4, 4], states=["A", "B"])
    found = mb.calibrate(mb.stopover_model(design, N=calibration.Faulty(120, 5)), 300, random_seed=1)
    print(found)
    require({"the fault is flagged in N": found.table.loc["N", "flagged"], "no replicate fails": not found.failures})
