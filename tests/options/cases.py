"""A case is a choice of documented options, one for each heading that it has. Here it is made, fitted and read."""

import inspect
import re
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pymc as pm

import msmp_bayes as mb
from tests.saved.models import simulated

MANY_PERIODS = ("stopover_model", "flexible_model", "closed_robust_design", "open_robust_design")
ONE_RUN_OF_OCCASIONS = ("closed", "cjs", "arnason_schwarz", "jolly_seber", "single_period_stopover")
EACH_IS_A_PERIOD = ("cjs", "arnason_schwarz", "jolly_seber")
ARGUMENTS = ("emigration", "stay_away", "fidelity", "recording", "transients", "transient_arrivals")
CAPTURE_TERMS = ("mixture", "(1 | animal)", "caught_in_period", "caught_before", "mass")
PRIORS = {
    "maximum likelihood": lambda: None,
    "default": lambda: None,
    "distribution": lambda: pm.Normal.dist(0, 1),
    "function": lambda: lambda name, dims: pm.Normal(name, 0, pm.HalfNormal("spread"), dims=dims),
}
PRIORS_ON_N = {
    "negative binomial": lambda: mb.NegativeBinomial(100, 3),
    "uniform": lambda: mb.DiscreteUniform(0, 600),
    "poisson": lambda: mb.Poisson(100),
    "reciprocal": lambda: mb.Reciprocal(),
    "given": lambda: 130,
    "with a variable": lambda: mb.Poisson(pm.Gamma("size", 10, 0.1)),
}
HEADINGS = {
    "factory": MANY_PERIODS + ONE_RUN_OF_OCCASIONS,
    "prior": tuple(PRIORS),
    "N": tuple(PRIORS_ON_N),
    "fixed": ("by a rule", "whole"),
    "random": ("levels", "smooth"),
    **dict.fromkeys(("groups", "unrecorded", "ages", *ARGUMENTS, *CAPTURE_TERMS), (True,)),
}


@cache
def data_for(factory, groups, unrecorded, mass):
    covariates = {"mass": np.arange(120) % 3 + 10.0} if mass else None
    N, changes = {"F": 70, "M": 50} if groups else 120, {"unrecorded": 0.2} if unrecorded else {}
    data = simulated(N, covariates=covariates, **changes)
    data = data.select_periods(2020) if factory in ONE_RUN_OF_OCCASIONS else data
    return data.pool_states() if factory == "cjs" else data


def arguments_of(case, factory):
    step, number = ("period", "t") if factory in EACH_IS_A_PERIOD else ("occasion", "k")
    terms = [term for term in CAPTURE_TERMS if term in case] + ["group"] * ("groups" in case)
    terms += {"levels": [f"(1 | {step})"], "smooth": [f"s({number}, df=4)"], None: []}[case.get("random")]
    rule = [{step: 3, "value": 0.5}] if case.get("fixed") == "by a rule" else None
    capture = mb.Formula(f"~ {' + '.join(terms) or 1}", prior=PRIORS[case.get("prior", "default")](), fixed=rule)
    arguments = {"capture": capture} | {name: "~ 1" for name in ARGUMENTS if name in case}
    if "stay_away" in case:
        arguments["emigration"] = "~ 1"
    if "(1 | animal)" in case and "mixture" not in case:
        arguments["mixtures"] = 5
    if "N" in case:
        arguments["N"] = PRIORS_ON_N[case["N"]]()
    if "ages" in case:
        within = factory in ("single_period_stopover", "open_robust_design", "stopover_model", "flexible_model")
        arguments["retention" if within else "survival"] = mb.Formula("~ age", age_classes=2)
    if case.get("fixed") == "whole":
        arguments |= {"survival": 0.75} if factory == "cjs" else {"transition": [[0.8, 0.2], [0.3, 0.7]]}
    return arguments


def make(case):
    """The model, or the reason that the factory gives for refusing it."""
    name = case.get("factory", "stopover_model")
    factory, data = getattr(mb, name), data_for(name, "groups" in case, "unrecorded" in case, "mass" in case)
    with pm.Model() as model, warnings.catch_warnings(action="ignore", category=mb.DataWarning):
        arguments = arguments_of(case, name)
        for absent in arguments.keys() - inspect.signature(factory).parameters.keys():
            return f"{name} has no argument {absent}"
        try:
            factory(data, **arguments)
        except mb.InputError as error:
            return str(error)
    return model


def is_refused(case):
    return isinstance(make(case), str)


def go_through(case, folder):
    """Fit, save, load, and read the tables and the report."""
    model = make(case)
    with warnings.catch_warnings(action="ignore", category=mb.FitWarning):
        if case.get("prior") == "maximum likelihood":
            fit = mb.fit_mle(model, restarts=0, random_seed=1)
        else:
            short = {"tune": 60, "chains": 2, "cores": 1, "target_accept": 0.7, "restarts": 0}
            fit = mb.sample(model, 20, **short, random_seed=1, progressbar=False)
        mb.save(fit, folder / "fit.nc")
        loaded = mb.load(folder / "fit.nc")
        pd.testing.assert_frame_equal(mb.estimates(loaded), mb.estimates(fit))
        assert np.isfinite(mb.estimates(loaded)["estimate"]).all()
        if "N" in inspect.signature(getattr(mb, case.get("factory", "stopover_model"))).parameters:
            table = mb.abundance(loaded)
            pd.testing.assert_frame_equal(table, mb.abundance(fit))
            assert table["estimate"].iloc[-1] >= table["caught"].iloc[-1]
            assert "posterior" not in fit.children or (table["lower"] >= table["caught"]).all()
        mb.write_report(loaded, folder / "report.html")
    page = re.sub(r'"data:[^"]*"', "", (folder / "report.html").read_text("utf-8"))
    assert f"{mb.captures_of(loaded).animals} animals" in page and not re.search(r"\bnan\b", page)
