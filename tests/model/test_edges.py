"""Slips that would hand the kernel inputs for which it has no plan. Each runs in a process of its own, since such
inputs, if they got through, could corrupt its memory."""

import subprocess
import sys

import pytest

START = """
import numpy as np, pymc as pm, xarray as xr, msmp_bayes as mb
from tests.random_studies import small_data
data = small_data()

def attempt(name, call):
    try:
        call()
        print(name, "passed")
    except Exception as error:
        print(name, isinstance(error, mb.InputError), str(error).splitlines()[0])
"""
OTHER_MODELS = """
model = mb.stopover_model(data, capture="~ state", survival=0.7)
idata = pm.sample(20, tune=20, chains=1, model=model, random_seed=1, progressbar=False, quiet=True)
others = {
    "same": mb.stopover_model(data, capture="~ state", survival=0.7),
    "larger": mb.stopover_model(data, capture="~ period * state"),
    "smaller": mb.stopover_model(data, survival=0.7),
    "formula": mb.stopover_model(data, capture="~ t", survival=0.7),
    "fixed": mb.stopover_model(data, capture="~ state", survival=0.4),
    "captures": mb.stopover_model(small_data(1), capture="~ state", survival=0.7),
}
for name, other in others.items():
    attempt(name, lambda: mb.add_abundance(idata, other))
attempt("refit", lambda: mb.add_abundance(mb.add_abundance(idata, model), others["captures"]))
"""
RESIZED = """
with pm.Model() as model:
    effort, wet = pm.Data("effort", np.ones(5)), pm.Data("wet", np.ones(4))
    p = pm.Beta("p", 2, 2)
    capture, retention = (p * effort)[None, :, None, None], (0.8 * wet)[None, :, None, None]
    fixed = {"recruitment": 1, "survival": 0.7, "arrival": 1, "initial_state": 1, "transition": 1}
    mb.Stopover("y", capture=capture, retention=retention, observed=data, **fixed)
point, options = model.initial_point(), {"tune": 20, "chains": 1, "progressbar": False}
compiled = model.compile_logp(), model.compile_dlogp(mode="FAST_COMPILE")
before = compiled[0](point)
pm.set_data({"effort": np.full(5, 0.9)}, model=model)
print("values", compiled[0](point) != before)
for name, (occasions, gaps) in {"shorter": (3, 4), "longer": (8, 4), "balanced": (6, 3)}.items():
    pm.set_data({"effort": np.ones(occasions), "wet": np.ones(gaps)}, model=model)
    attempt(f"{name}/compiled", lambda: compiled[0](point))
    attempt(f"{name}/interpreted", lambda: compiled[1](point))
    attempt(f"{name}/mb.sample", lambda: mb.sample(model, 20, **options))
    attempt(f"{name}/pm.sample", lambda: pm.sample(20, model=model, quiet=True, **options))
    attempt(f"{name}/predictive", lambda: pm.draw(model["y"], mode="FAST_COMPILE"))
"""


def outcomes(program):
    run = subprocess.run([sys.executable, "-c", START + program], capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr
    return dict(line.split(" ", 1) for line in run.stdout.splitlines())


@pytest.mark.slow
def test_abundance_is_added_only_under_the_model_that_was_sampled():
    found = outcomes(OTHER_MODELS)
    assert found.pop("same") == "passed"
    causes = {
        "larger": "no draws of survival_coef",
        "smaller": "shape",
        "formula": "has 't'",
        "fixed": "survival is not what this model gives",
        "captures": "other captures",
        "refit": "other captures",
    }
    assert found.keys() == causes.keys()
    for name, cause in causes.items():
        assert found[name].startswith("True") and cause in found[name] and "another model" in found[name], name


def test_data_may_change_their_values_but_not_their_shape():
    found = outcomes(RESIZED)
    assert found.pop("values") == "True" and len(found) == 15
    for name, outcome in found.items():
        assert outcome.startswith("True") and "pm.set_data may change its values but not its shape" in outcome, name
