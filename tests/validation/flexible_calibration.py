"""Calibration of the flexible model: python -m tests.validation.flexible_calibration [REPLICATES [CHECKPOINT]]"""

import sys

import msmp_bayes as mb
from tests.validation.targets import require


def main(replicates=200, checkpoint=None):
    design = mb.Captures.from_histories(["1" + "0" * 8], [3, 3, 3])
    model = mb.flexible_model(design, N=mb.NegativeBinomial(120, 5))
    found = mb.calibrate(model, int(replicates), draws=250, random_seed=1, checkpoint=checkpoint)
    print(found)
    require({"no quantity is flagged": not found.table["flagged"].any(), "no replicate fails": not found.failures})


if __name__ == "__main__":
    main(*sys.argv[1:])
