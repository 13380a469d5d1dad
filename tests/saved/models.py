"""A small model of every kind, on simulated data. Only public names are used, so any release can make them."""

from functools import partial

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

import msmp_bayes as mb
from tests.validation.animals import Site, simulate_study
from tests.validation.untidy import captures_of

PARAMETERS = {
    "recruitment": [0.5, 0.2, 0.2, 0.1],
    "survival": 0.75,
    "arrival": [0.4, 0.3, 0.2, 0.1],
    "retention": 0.8,
    "initial_state": [0.4, 0.6],
    "transition": [[0.8, 0.2], [0.3, 0.7]],
    "capture": 0.5,
}


def simulated(N=90, design=None, covariates=None, loss=0.0, **changes):
    design = design or mb.Design([4] * 4, states=["A", "B"], periods=range(2020, 2024))
    parameters = mb.Parameters(**PARAMETERS | changes)
    return mb.simulate(parameters, design, N, covariates=covariates, loss=loss, random_seed=0).data


def one_period():
    return simulated().select_periods(2020)


def untidy():
    """Groups, losses, a missed survey, a state that comes later, uneven intervals and a covariate."""
    surveys = pd.DataFrame({"period": np.repeat([1, 2, 3, 4], 4), "occasion": [1, 2, 3, 4] * 4})
    surveys = surveys.assign(rain=np.arange(16) * 7 % 5, sampled=np.arange(16) != 6)
    design = mb.Design(
        [4] * 4,
        states=2,
        surveys=surveys,
        exists={2: [2, 3, 4]},
        period_intervals=[1, 2, 1],
        occasion_intervals=[1, 1.5, 0.5] * 4,
    )
    return simulated({"F": 60, "M": 50}, design, loss=0.03)


def with_transfers():
    surveys = pd.DataFrame({"period": [1, 1, 2, 3, 3], "occasion": [1, 2, 1, 1, 2], "removal_day": [0, 0, 1, 0, 0]})
    parameters = mb.Parameters(**PARAMETERS | {"recruitment": [0.7, 0, 0.3], "arrival": 1, "taken": 0.2})
    return mb.simulate(
        parameters, mb.Design([2, 1, 2], states=2, surveys=surveys), 90, releases={1: 20}, random_seed=0
    ).data


def with_scans():
    parameters = mb.Parameters(**PARAMETERS, marked_share=0.1)
    return mb.simulate(parameters, mb.Design([4] * 4, states=2), 900, checked=200, random_seed=0).data


def known_ages():
    data = simulated(covariates={"age_at_marking": np.arange(90) % 2}).select_periods(2020).pool_states()
    return mb.cjs(data, survival="~ I(true_age < 1)")


def with_news():
    chances = {"recovery": 0.4, "dispersal": 0.1, "reporting": 0.2, "early_reporting": 0.2, "birth_known": 0.3}
    return simulated(**chances)


def five_states():
    return simulated(design=mb.Design([4] * 4, states=5), initial_state=1, transition=0.05 + 0.75 * np.eye(5))


def weighed():
    return simulated(covariates={"mass": np.arange(90) % 6 + 10.0})


def stopover(data=simulated, **choices):
    return lambda: mb.stopover_model(data(), **choices)


def own_priors():
    def pooled(name, dims):
        return pm.Normal(name, pm.Normal("mean"), 0.5, dims=dims)

    with pm.Model() as model:
        N = mb.NegativeBinomial(pm.LogNormal("size", 4.5, 0.3), 20)
        mb.stopover_model(simulated(), capture=mb.Formula("~ 0 + period", prior=pooled), N=N)
    return model


def in_a_named_model():
    with pm.Model("site") as model:
        mb.stopover_model(simulated(), survival="~ t")
    return model


def joint():
    with pm.Model() as model:
        shared = pm.Normal("shared", 1, 0.5)
        survival = mb.Formula("~ 1", prior=lambda name, dims: pm.Normal(name, shared, 0.3, dims=dims))
        for site, N in (("north", 90), ("south", 60)):
            with pm.Model(site):
                mb.stopover_model(simulated(N), survival=survival)
    return model


def intervened():
    return pm.do(mb.stopover_model(simulated()), {"survival": 0.7})


def stated_priors():
    capture = mb.Formula("~ k + (1 | period)", typical=pm.Beta.dist(4, 4), sd_prior=pm.HalfNormal.dist(0.5))
    return mb.stopover_model(simulated(), survival=pm.Beta.dist(8, 2), capture=capture)


def with_counts():
    with mb.stopover_model(simulated()) as model:
        pm.Poisson("counts", pm.Beta("seen", 2, 2) * mb.expected_abundance(), observed=[20, 25, 22, 30])
    return model


def hand_written():
    with pm.Model() as model:
        free = {"capture": pm.Beta("capture", 2, 2), "survival": pm.Beta("s", 4, 2)}
        free["recruitment"] = pm.Dirichlet("r", np.ones(4))
        mb.Stopover("captures", observed=simulated(), N=mb.Poisson(pm.Gamma("mu", 20, 0.2)), **PARAMETERS | free)
    return model


BY_BOTH_METHODS = {
    "stopover": stopover(),
    "closed": lambda: mb.closed(one_period(), capture="~ occasion"),
    "cjs": lambda: mb.cjs(one_period().pool_states()),
    "arnason_schwarz": lambda: mb.arnason_schwarz(one_period(), survival="~ state"),
    "jolly_seber": lambda: mb.jolly_seber(one_period()),
    "single_period_stopover": lambda: mb.single_period_stopover(one_period(), retention="~ age"),
    "closed_robust_design": lambda: mb.closed_robust_design(simulated(), emigration="~ 1"),
    "open_robust_design": lambda: mb.open_robust_design(simulated()),
    "random_emigration": stopover(emigration="~ 1"),
    "markovian_emigration": stopover(emigration="~ 1", stay_away="~ 1"),
    "fidelity": stopover(fidelity=mb.Formula(), survival="~ state"),
    "mixtures": stopover(mixtures=2),
    "unrecorded": stopover(partial(simulated, unrecorded=0.2)),
    "recording": stopover(partial(simulated, recording=[[0.9, 0.1], [0.1, 0.9]]), recording="~ 1"),
    "released_with_unrecorded": lambda: mb.arnason_schwarz(simulated(unrecorded=0.2).select_periods(2020)),
    "caught_in_period": stopover(capture="~ caught_in_period"),
    "caught_before": stopover(capture="~ caught_before"),
    "ages": stopover(retention=mb.Formula("~ C(age)", age_classes=2), survival=mb.Formula(max_age=4)),
    "curves": stopover(arrival=mb.LogisticCurve(intercept="~ 1", slope=1.2), retention=mb.LogisticCurve()),
    "free_arrival": stopover(arrival=mb.Formula()),
    "fixed_cells": stopover(
        capture=mb.Formula("~ period", fixed=[{"period": 2021, "value": 0.5}]),
        retention=xr.DataArray([0.7, 0.9], dims="state"),
        initial_state=[0.4, 0.6],
    ),
    "random_terms": stopover(capture="~ (1 | period:occasion)", retention="~ (0 + k | period)"),
    "smooth": stopover(capture="~ s(k, df=5)"),
    "individual_covariate": stopover(weighed, capture="~ mass"),
    "untidy": stopover(untidy, capture="~ group + rain"),
    "five_states": stopover(five_states),
    "given_N": stopover(N=95),
    "own_priors": own_priors,
    "releases_and_removals": stopover(with_transfers, survival="~ released"),
    "scans": stopover(with_scans),
    "known_ages": known_ages,
    "news": stopover(with_news, dispersal="~ 1", survival="~ I(true_age < 1)"),
}
BY_SAMPLING = {
    "uniform_N": stopover(N=mb.DiscreteUniform(0, 300)),
    "ghosts": stopover(partial(simulated, misidentification=0.1), misidentification="10 of 100"),
    "poisson_N": stopover(N=mb.Poisson(90)),
    "reciprocal_N": stopover(N=mb.Reciprocal()),
    "in_a_named_model": in_a_named_model,
    "hand_written": hand_written,
    "joint": joint,
    "intervened": intervened,
    "stated_priors": stated_priors,
    "supplied": lambda: mb.stopover_model(simulated(), recruitment=pm.Dirichlet.dist(np.ones(4))),
    "with_counts": with_counts,
}


def _sampled(make):
    return mb.sample(make(), 4, tune=100, chains=2, target_accept=0.9, restarts=0, random_seed=1, progressbar=False)


def _analysed():
    """With fidelity, survival by state and effort."""
    site = Site(animals=120, periods=4, occasions=3, states=2, capture=0.6, fidelity=0.95, moving=0.02, last_effort=0.6)
    data = captures_of(site, simulate_study(site, np.random.default_rng(0)))
    return mb.analyse(data, draws=4, chains=2, target_accept=0.9, random_seed=1, progressbar=False)


def _maximised(make, **options):
    return mb.fit_mle(make(), restarts=0, **options)


FITS = {f"{name}.bayes": partial(_sampled, make) for name, make in (BY_BOTH_METHODS | BY_SAMPLING).items()}
FITS |= {f"{name}.mle": partial(_maximised, make) for name, make in BY_BOTH_METHODS.items()}
FITS["analyse.bayes"] = _analysed
FITS["conditional.mle"] = partial(_maximised, stopover(), conditional=True)
FITS["bootstrap.mle"] = lambda: mb.bootstrap(stopover()(), 3, random_seed=1, executor=0, progressbar=False)
