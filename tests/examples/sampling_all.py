"""Run a script or a module's docstring examples, then briefly sample each model that they built and did not sample.

python tests/examples/sampling_all.py SCRIPT.py | MODULE ...
"""

import doctest
import runpy
import sys
import warnings
from importlib import import_module
from unittest.mock import patch

import numpy as np
import pymc as pm

import msmp_bayes as mb
from msmp_bayes.model.graph.distribution import StopoverRV


def models_left_unsampled(names):
    built, sampled, register, sample = [], [], pm.Model.register_rv, mb.sample

    def registering(model, variable, *arguments, **options):
        if isinstance(variable.owner.op, StopoverRV) and model.root not in built:
            built.append(model.root)
        return register(model, variable, *arguments, **options)

    def sampling(model, *arguments, **options):
        sampled.append(model.root)
        return sample(model, *arguments, **options)

    with patch.object(pm.Model, "register_rv", registering), patch.object(mb, "sample", sampling):
        for name in names:
            if name.endswith(".py"):
                runpy.run_path(name, run_name="__main__")
            else:
                assert not doctest.testmod(import_module(name)).failed
    return [model for model in built if model not in sampled and model.free_RVs]


def main(names):
    models = models_left_unsampled(names)
    for model in models:
        with warnings.catch_warnings(action="ignore", category=mb.FitWarning):
            fit = mb.sample(
                model, 20, tune=50, chains=1, target_accept=0.8, restarts=0, random_seed=1, progressbar=False
            )
        assert all(np.isfinite(fit["posterior"][variable.name]).all() for variable in model.free_RVs)
    print(f"sampled {len(models)} more")


if __name__ == "__main__":
    main(sys.argv[1:])
