"""Calibration with a fault planted in the draw of the missed animals: python -m tests.validation.calibration"""

import msmp_bayes as mb


class Faulty(mb.NegativeBinomial):
    """The size of the negative binomial leaves out the prior's alpha."""

    def _draw_missed(self, rng, numbers, n, log_missed, log_caught):
        alpha = numbers[0, 1]
        return super()._draw_missed(rng, numbers, n - alpha, log_missed, log_caught)


if __name__ == "__main__":
    from tests.validation import calibration  # workers must be able to import the class

    design = mb.Captures.from_histories(["A" + "0" * 11], [4, 4, 4], states=["A", "B"])
    print(mb.calibrate(mb.stopover_model(design, N=calibration.Faulty(120, 5)), 300, random_seed=1))
