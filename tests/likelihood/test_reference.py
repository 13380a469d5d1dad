"""Values from an independent dense implementation."""

import json
import math
from collections import Counter

import numpy as np
import pytest

import msmp_bayes as mb
from msmp_bayes.likelihood.kernel.missed import missed_factor
from msmp_bayes.likelihood.priors import kernel_prior, prior_numbers
from tests.likelihood.compiled import callable_from_python
from tests.planned import planned
from tests.shared import WORKLOADS, shared, workload

CASES = [
    "one_period_one_state",
    "one_occasion_per_period",
    "ragged_all_ages",
    "age_classes",
    "rarely_caught",
    "near_census",
    "paper_simulation",
]


@pytest.mark.parametrize("name", CASES)
def test_case(name):
    case = json.loads(shared("reference/likelihood_cases.json").read_text())[name]
    data = mb.Captures.from_histories(case["histories"], case["occasions"], states=case["states"])
    parameters = mb.Parameters(
        **{key: np.reshape(value, case["shapes"][key]) for key, value in case["parameters"].items()}
    )
    like = mb.Likelihood(data, N=case["N"])
    assert like(parameters) == pytest.approx(case["log_likelihood"], rel=1e-10, abs=0)

    likelihood, values = planned(data, case["N"], parameters)
    report = likelihood.reports(values[None])[0]
    log_missed, log_caught, n = report.missed.item(), report.caught.item(), float(data.animals)
    assert log_missed == pytest.approx(case["log_L0"], rel=1e-10, abs=0)
    constant = sum(math.lgamma(count + 1) for count in Counter(case["histories"]).values())
    assert mb.Likelihood(data, N=n)(parameters) + constant - math.lgamma(n + 1) == pytest.approx(
        case["sum_log_Lj"], rel=1e-10, abs=0
    )

    for text, expected in case["marginal_over_N"].items():
        prior = eval(text, {key: getattr(mb, key) for key in ("NegativeBinomial", "Poisson", "DiscreteUniform")})
        value = mb.Likelihood(data, N=prior)(parameters)
        assert value == pytest.approx(expected["log_sum"] + case["sum_log_Lj"] - constant, rel=1e-10, abs=0)
        log_sum, log_slope, _, _ = callable_from_python(missed_factor)(
            kernel_prior(prior), *prior_numbers(prior, data)[0], n, log_missed, log_caught
        )
        assert log_sum == pytest.approx(expected["log_sum"], rel=1e-10, abs=0)
        assert n + math.exp(log_slope + log_missed) == pytest.approx(expected["mean_N"], rel=1e-10, abs=0)


@pytest.mark.parametrize("name", WORKLOADS)
def test_workload(name):
    data, parameters, spec = workload(name)
    like = mb.Likelihood(data, N=spec["N"])
    assert data.animals == spec["n"]
    assert like(parameters) == pytest.approx(spec["log_likelihood"], rel=1e-10, abs=0)
    likelihood, values = planned(data, spec["N"], parameters)
    assert likelihood.reports(values[None])[0].missed.item() == pytest.approx(spec["log_L0"], rel=1e-10, abs=0)
    constant = sum(math.lgamma(count + 1) for count in Counter(map(bytes, data.histories)).values())
    at_n = mb.Likelihood(data, N=spec["n"])(parameters)
    assert at_n + constant - math.lgamma(spec["n"] + 1) == pytest.approx(spec["sum_log_Lj"], rel=1e-10, abs=0)
