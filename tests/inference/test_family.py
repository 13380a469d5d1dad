"""The named models and the extensions, from simulated data to estimates."""

import json

import numpy as np
import pytest
from scipy import integrate, optimize, stats
from scipy.special import expit, logit

import msmp_bayes as mb
from msmp_bayes.cli import main
from msmp_bayes.inference.objective import objective_of, posterior_of
from msmp_bayes.likelihood.priors import Conditional
from msmp_bayes.model.graph.inspecting import blueprint_of
from msmp_bayes.model.linking.mixtures import in_order
from tests import oracle
from tests.lives import labelled
from tests.random_studies import differences, small_data
from tests.shared import shared

BASE = {
    "recruitment": [0.4, 0.2, 0.2, 0.1, 0.1],
    "survival": 0.8,
    "arrival": [0.5, 0.2, 0.1, 0.1, 0.05, 0.05],
    "retention": 0.85,
    "initial_state": [0.4, 0.6],
    "transition": [[0.9, 0.1], [0.2, 0.8]],
    "capture": 0.5,
}
RECOVERED = {
    "random emigration": ({"emigration": 0.3}, {"emigration": "~ 1"}),
    "Markovian emigration": ({"emigration": 0.2, "stay_away": 0.6}, {"emigration": "~ 1", "stay_away": "~ 1"}),
    "fidelity": ({"fidelity": [[0.9, 0.1], [0.3, 0.7]]}, {"fidelity": "~ 0 + state"}),
    "unknown states": ({"unrecorded": [[0.1, 0.4]]}, {"unrecorded": "~ state"}),
    "misclassified states": ({"recording": [[0.9, 0.1], [0.1, 0.9]]}, {"recording": "~ 1"}),
    "mixtures": ({"class_weights": [0.3, 0.7], "capture": labelled([0.8, 0.3], "mixture")}, {"mixtures": 2}),
    "behaviour in a period": ({"capture": labelled([0.4, 0.7], "experience")}, {"capture": "~ caught_in_period"}),
    "behaviour for life": ({"capture": labelled([0.6, 0.3, 0.3], "experience")}, {"capture": "~ caught_before"}),
}


def assert_near(table, truth):
    assert np.all(abs(table["estimate"] - np.ravel(truth)) < 4 * table["sd"]), f"{table}\n{truth}"


@pytest.mark.parametrize("name", RECOVERED)
@pytest.mark.parametrize("method", ["mle", "bayes"])
@pytest.mark.filterwarnings("ignore::msmp_bayes.FitWarning")
def test_each_extension_recovers_its_parameters(name, method, tmp_path):
    values, choices = RECOVERED[name]
    truth = mb.simulate(mb.Parameters(**BASE | values), [6] * 5, 3000, random_seed=0)
    model = mb.stopover_model(truth.data, arrival="~ occasion", **choices)
    fit = (
        mb.fit_mle(model, restarts=0)
        if method == "mle"
        else mb.sample(model, 200, tune=200, chains=2, restarts=0, random_seed=0, progressbar=False)
    )
    mb.save(fit, tmp_path / "fit.nc")
    fit = mb.load(tmp_path / "fit.nc")
    for parameter, value in (values | {"survival": 0.8}).items():
        assert_near(mb.estimates(fit, parameter), value)
    assert_near(mb.abundance(fit), [*truth.abundance, truth.N])
    if "emigration" in values:
        assert_near(mb.abundance(fit, quantity="living"), [*truth.living, truth.N])


def test_renumbering_the_classes_changes_no_density():
    blueprint = blueprint_of(mb.stopover_model(small_data(), mixtures=3, capture="~ mixture * state + (1 | period)"))
    z = np.random.default_rng(0).normal(size=(20, blueprint.size))
    for before, after in zip(z, in_order(blueprint, z)):
        assert posterior_of(blueprint)(after)[0] == pytest.approx(posterior_of(blueprint)(before)[0], rel=1e-10)
        assert np.all(
            np.diff(blueprint.likelihood.slots.split(blueprint.values(after))["capture"].reshape(3, -1).mean(1)) < 0
        )


def weighed(N=600, seed=0):
    mass = np.random.default_rng(seed).normal(size=N).round(1)
    capture = labelled(expit(-1 + 0.8 * mass), "group")
    return mb.simulate(
        mb.Parameters(arrival=np.eye(5)[0], retention=1, capture=capture),
        [5],
        N,
        covariates={"mass": mass},
        random_seed=seed,
    ).data


def test_individual_covariates_give_huggins_estimator():
    data = weighed()
    design, times = np.column_stack([np.ones(data.animals), data.covariates["mass"]]), (data.histories > 0).sum(1)

    def caught(b):
        return 1 - expit(-design @ b) ** 5

    def conditional(b):
        return np.sum(times * (design @ b) + 5 * np.log(expit(-design @ b)) - np.log(caught(b)))

    b = optimize.minimize(
        lambda b: -conditional(b), [0, 0], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-12}
    ).x
    information = [-differences(lambda x, i=i: differences(conditional, x, 1e-4)[i], b, 1e-4) for i in range(2)]
    slope = differences(lambda b: np.sum(1 / caught(b)), b)
    sd = np.sqrt(np.sum((1 - caught(b)) / caught(b) ** 2) + slope @ np.linalg.solve(information, slope))

    model = mb.closed(data, capture="~ mass")
    fit, posterior = mb.fit_mle(model), mb.sample(model, random_seed=0, progressbar=False)
    assert fit.attrs["log_likelihood"] == pytest.approx(conditional(b), abs=1e-7)
    assert mb.abundance(fit).loc["total", ["estimate", "sd"]].tolist() == pytest.approx(
        [np.sum(1 / caught(b)), sd], rel=1e-4
    )
    assert mb.abundance(posterior).loc["total", "sd"] == pytest.approx(sd, rel=0.15)
    for own in (fit, posterior, mb.bootstrap(model, 30, random_seed=0, executor=0, progressbar=False)):
        assert_near(mb.estimates(own), [-1, 0.8])
    assert_near(mb.abundance(posterior), [600, 600])
    with pytest.raises(mb.InputError, match="N takes no prior"):
        mb.closed(data, capture="~ mass", N=mb.Poisson(600))


def test_with_individual_covariates_histories_sum_to_one_and_a_zero_slope_is_the_base_model():
    design = mb.Design([2, 2])
    histories = oracle.all_histories(design)[1:]
    data = mb.Captures.from_histories(np.vstack([histories] * 2), design, covariates={"mass": [1.0] * 15 + [3.0] * 15})
    blueprint = blueprint_of(mb.stopover_model(data, capture="~ mass", survival="~ mass"))
    z, likelihood = np.random.default_rng(0).normal(size=blueprint.size), blueprint.likelihood
    np.testing.assert_allclose(
        objective_of(blueprint)(z)[1], differences(lambda x: objective_of(blueprint)(x)[0], z), atol=1e-6
    )
    for report in type(likelihood)(likelihood.data, likelihood.prior, likelihood.slots.shapes, coupled=True).reports(
        blueprint.values(z)[None]
    ):
        assert np.exp(report.histories - report.caught).sum() == pytest.approx(1, abs=1e-12)
    z[[at.start + 1 for p, at in blueprint.predictors.items() if "mass" in p.columns]] = 0
    arrays = {name: array[:1] for name, array in likelihood.slots.split(blueprint.values(z)).items() if name != "N"}
    assert objective_of(blueprint)(z)[0] == pytest.approx(
        mb.Likelihood(data, Conditional())(mb.Parameters(**arrays)), rel=1e-12
    )


def test_random_effects_and_smooths_sum_to_one_and_vanish_with_their_sd():
    design = mb.Design([3, 3])
    data = mb.Captures.from_histories(oracle.all_histories(design)[1:], design)
    wide, plain = (
        blueprint_of(mb.stopover_model(data, capture=formula))
        for formula in ("~ s(k) + (1 | period) + (0 + k | period)", "~ k")
    )
    z, likelihood = np.random.default_rng(0).normal(size=wide.size), wide.likelihood
    report = type(likelihood)(data, likelihood.prior, likelihood.slots.shapes, coupled=True).reports(
        wide.values(z)[None]
    )[0]
    assert np.exp(report.histories).sum() + np.exp(report.missed.item()) == pytest.approx(1, abs=1e-12)
    flat = wide.with_sds(1e-14)
    assert likelihood.value_and_grad(flat.values(z))[0] == pytest.approx(
        objective_of(plain)(z[: plain.size])[0], rel=1e-11
    )
    np.testing.assert_allclose(
        wide.standardise({name: block.values for name, block in wide.coefficients(z[None]).items()}, 1)[0], z
    )


def test_laplaces_approximation_against_quadrature():
    """With N known, each occasion of a closed population is a binomial with its own effect."""
    K, N = 30, 200
    p = expit(np.random.default_rng(0).normal(-1, 0.7, K))
    data = mb.simulate(
        mb.Parameters(arrival=np.eye(K)[0], retention=1, capture=labelled(p, "occasion")), [K], N, random_seed=0
    ).data
    counts, u = (data.histories > 0).sum(0)[:, None], np.linspace(-8, 8, 4001)

    def marginal(x):
        eta = x[0] + x[1] * u
        return np.log(integrate.trapezoid(np.exp(counts * eta + N * np.log(expit(-eta))) * stats.norm.pdf(u), u)).sum()

    best = optimize.minimize(lambda x: -marginal(x), [-1, 1], method="Nelder-Mead")
    model = mb.closed(data, capture="~ (1 | occasion)", N=N)
    fit, plain, share = mb.fit_mle(model), mb.fit_mle(mb.closed(data, N=N)), counts.mean() / N
    gain = -best.fun - marginal([logit(share), 0])
    assert fit.attrs["log_likelihood"] - plain.attrs["log_likelihood"] == pytest.approx(gain, abs=0.05)
    assert fit.attrs["parameters"] == 2
    np.testing.assert_allclose(mb.estimates(fit, "capture_coef", "capture_sd")["estimate"], best.x, atol=0.01)
    posterior = mb.sample(model, random_seed=0, progressbar=False)
    assert_near(mb.estimates(posterior, "capture_coef", "capture_sd", "capture"), [-1, 0.7, *p])
    assert mb.estimates(fit, "capture_sd")["sd"].item() == pytest.approx(
        mb.estimates(posterior, "capture_sd")["sd"].item(), rel=0.25
    )


def test_a_smooth_follows_a_wave():
    k = np.arange(30)
    p = expit(-1 + np.sin(k / 4))
    data = mb.simulate(
        mb.Parameters(arrival=np.eye(30)[0], retention=1, capture=labelled(p, "occasion")), [30], 300, random_seed=0
    ).data
    table = mb.estimates(mb.fit_mle(mb.closed(data, capture="~ s(k)", N=300)), "capture")
    assert_near(table, p)
    assert table["sd"].mean() < 0.7 * np.sqrt(p * (1 - p) / 300).mean()


MOVES = [[0.8, 0.2], [0.3, 0.7]]


@pytest.mark.parametrize("factory", [mb.arnason_schwarz, mb.jolly_seber])
@pytest.mark.parametrize("unrecorded", [None, 0.3])
def test_states_with_one_occasion_in_each_period(factory, unrecorded):
    values = {
        "survival": labelled([0.8, 0.6], "state"),
        "capture": labelled([0.4, 0.7], "state"),
        "initial_state": [0.3, 0.7],
    }
    truth = mb.simulate(
        mb.Parameters(recruitment=1, fidelity=MOVES, unrecorded=unrecorded, **values), [1] * 7, 6000, random_seed=0
    )
    fit = mb.fit_mle(factory(truth.data, survival="~ state", capture="~ state"), restarts=0)
    assert_near(mb.estimates(fit, "survival", "capture", "transition"), [0.8, 0.6, 0.4, 0.7, *np.ravel(MOVES)])
    if factory is mb.jolly_seber:
        assert_near(mb.abundance(fit), [*truth.abundance, truth.N])


def test_the_open_robust_design_recovers_its_parameters_and_has_no_N():
    truth = mb.simulate(mb.Parameters(**BASE, emigration=0.3), [6] * 5, 1000, random_seed=0)
    model = mb.open_robust_design(truth.data, arrival="~ occasion", emigration="~ 1")
    for fit in (mb.fit_mle(model, restarts=0), mb.sample(model, restarts=0, random_seed=0, progressbar=False)):
        assert_near(
            mb.estimates(fit, "survival", "retention", "capture", "emigration", "arrival"),
            [0.8, 0.85, 0.5, 0.3, *BASE["arrival"]],
        )
        with pytest.raises(mb.InputError, match="conditions on each animal's first capture"):
            mb.abundance(fit)
    search = mb.step_up(model, {"emigration": [None, "~ 1"]}, restarts=0, executor=0, progressbar=False, random_seed=0)
    assert len(search.path) == 2 and search.abundance.empty


@pytest.mark.parametrize(
    "model, file",
    [
        ("closed", "hare"),
        ("cjs", "dipper"),
        ("jolly_seber", "dipper"),
        ("arnason_schwarz", "mstrata"),
        ("single_period_stopover", "gonodontis"),
    ],
)
def test_models_with_one_occasion_or_period_need_no_occasions(model, file, tmp_path):
    assert (
        main(
            [
                "fit",
                str(shared(f"data/classic/{file}.csv")),
                "--model",
                model,
                "--method",
                "mle",
                "--out",
                str(tmp_path),
            ]
        )
        == 0
    )
    has_N = model not in ("cjs", "arnason_schwarz")
    assert (
        (json.loads((tmp_path / "summary.json").read_text())["N"] is not None)
        == has_N
        == (tmp_path / "abundance.csv").exists()
    )


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda data: mb.cjs(data), "several states"),
        (lambda data: mb.closed(data), "takes one period"),
        (lambda data: mb.jolly_seber(data), "one occasion in each period"),
        (lambda data: mb.stopover_model(data, mixtures=2, capture="~ period"), "needs `mixture`"),
        (lambda data: mb.stopover_model(data, stay_away="~ 1"), "needs emigration"),
        (lambda data: mb.stopover_model(data, survival="~ state"), "only with fidelity"),
        (lambda data: mb.stopover_model(data, capture="~ (k | period)"), "a term of its own"),
        (lambda data: mb.stopover_model(data, capture="~ (0 + state | period)"), "state is a factor"),
    ],
)
def test_what_a_model_cannot_take(make, message):
    with pytest.raises(mb.InputError, match=message):
        make(small_data())
