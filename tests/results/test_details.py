"""The season in detail, each animal's whereabouts and predictions, against enumeration and closed forms."""

from collections import defaultdict
from itertools import product

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from hypothesis import given, settings
from scipy.special import expit, softmax

import msmp_bayes as mb
from msmp_bayes.fit.view import FitView
from msmp_bayes.inference.bayes.posterior import complete
from msmp_bayes.model.graph.inspecting import view_of
from msmp_bayes.population.seasons import draw_seasons
from msmp_bayes.population.smoothing import whereabouts
from tests.likelihood.test_extensions import BASE, DESIGN, EXTENSIONS, each, enumerated
from tests.planned import planned
from tests.random_studies import random_study, seeds, small_data


def fit_from_prior(model, draws=6, seed=0):
    """A fit's whole structure without the wait. Its draws are the prior's."""
    view, rng = view_of(model), np.random.default_rng(seed)
    values, drawn = view.draw_prior(draws, rng)
    found = {variable.name: drawn[variable.name] for variable in model.free_RVs}
    variables = {
        name: (("chain", "draw", *(f"{name}_{i}" for i in range(a.ndim - 1))), a[None]) for name, a in found.items()
    }
    posterior = xr.Dataset(variables, {"chain": [0], "draw": np.arange(draws)})
    return complete(xr.DataTree.from_dict({"posterior": posterior}), model, view, rng), values


def coupled(data, parameters, N):
    return planned(data, N, parameters, coupled=True)


def everyone(likelihood, values, group=0):
    return whereabouts(
        likelihood,
        values,
        likelihood.reports(values[None])[group],
        group,
        np.arange(len(likelihood.data.strata.members[group])),
    )


@each
def test_being_alive_and_attending_match_enumeration(name):
    parameters, (lives, histories) = mb.Parameters(**BASE | EXTENSIONS[name]), enumerated(name)
    data = mb.simulate(parameters, DESIGN, 40, random_seed=2).data
    alive, attended, _ = everyone(*coupled(data, parameters, 50))
    expected = defaultdict(float)
    for (history, status), p in lives.items():
        flags = np.array([np.array(status) != "", np.isin(status, ["attends", "transient"])])
        expected[history] += p / histories[history] * flags
    np.testing.assert_allclose(
        np.stack([alive, attended], 1), [expected[tuple(h)] for h in data.histories.tolist()], atol=1e-12
    )


def test_presence_within_a_period_matches_enumeration():
    arrival, stay, start, move, p = [0.4, 0.3, 0.2, 0.1], [0.9, 0.6], [0.3, 0.7], [[0.6, 0.4], [0.1, 0.9]], [0.3, 0.6]
    parameters = mb.Parameters(
        arrival=arrival, retention=np.reshape(stay, (1, 1, 2, 1)), initial_state=start, transition=move, capture=[[[p]]]
    )
    data = mb.Captures.from_histories(["0100", "1002", "0020"], [4], lost=[0, 0, 1])
    expected = np.zeros((3, 4, 2))
    for i, (history, lost) in enumerate(zip(data.histories, data.lost)):
        seen, total = np.flatnonzero(history), 0
        for first, last in product(range(seen[0] + 1), [seen[-1]] if lost else range(seen[-1], 4)):
            for path in product(range(2), repeat=last - first + 1):
                weight = arrival[first] * start[path[0]] * (1 if lost or last == 3 else 1 - stay[min(last - first, 1)])
                for age, g in enumerate(path):
                    weight *= 1 - p[g] if history[first + age] == 0 else p[g] * (history[first + age] == g + 1)
                    weight *= stay[min(age - 1, 1)] * move[path[age - 1]][g] if age else 1
                expected[i, np.arange(first, last + 1), path] += weight
                total += weight
        expected[i] /= total
    np.testing.assert_allclose(everyone(*coupled(data, parameters, 5))[2][:, 0], expected, atol=1e-12)


def assert_draws_match_smoothing(data, parameters):
    """With no animal missed, the mean count is the sum of the animals' probabilities."""
    likelihood, values = coupled(data, parameters, data.strata.caught.squeeze())
    drawn = next(draw_seasons(likelihood, np.tile(values, (2000, 1)), np.random.default_rng(0), [0]))[1].present
    expected = np.tensordot(data.freq[data.strata.members[0]], everyone(likelihood, values)[2], 1)
    assert np.all(abs(drawn.mean(0) - expected) <= 5 * drawn.std(0) / np.sqrt(2000) + 3e-3)


@given(seeds)
@settings(max_examples=15)
def test_draws_of_the_number_present_match_smoothing(seed):
    arrays, data, _ = random_study(seed)
    assert_draws_match_smoothing(data, mb.Parameters(**arrays))


@each
def test_so_they_do_with_each_extension(name):
    parameters = mb.Parameters(**BASE | EXTENSIONS[name])
    assert_draws_match_smoothing(mb.simulate(parameters, DESIGN, 40, loss=0.1, random_seed=2).data, parameters)


def test_details_add_up_and_follow_the_truth():
    truth, fit = mb.example_study(), mb.example_fit()
    found, data = mb.details(fit, random_seed=0), truth.data
    assert (found["arrivals"].sum("occasion") == found["abundance"]).all()
    assert (found["departures"].sum("occasion") == found["abundance"]).all() and found["departures"].min() >= 0
    assert (found["present"].to_numpy() >= (data.histories > 0).sum(0).reshape(5, 8)).all()
    np.testing.assert_allclose(
        found["abundance"].mean(("chain", "draw")), fit.posterior["abundance"].mean(("chain", "draw")), rtol=0.02
    )
    duration = truth.parameters.arrival @ ((1 - 0.75 ** np.arange(8, 0, -1)) / 0.25)
    expected = {
        "stopover_duration": duration,
        "chance_caught": data.caught_per_period / truth.abundance,
        "growth": truth.abundance[1:] / truth.abundance[:-1],
    }
    for name, values in expected.items():
        table = mb.estimates(found, name)
        assert np.all(abs(table["estimate"] - values) < 4 * table["sd"] + 0.02), name
    seen = mb.presence(fit, draws=4)["present_in_state"].to_numpy().reshape(data.animals, -1, 2)
    np.testing.assert_allclose(seen[data.histories == 2], np.tile([0, 1], ((data.histories == 2).sum(), 1)), atol=1e-12)


def own_model():
    with pm.Model() as model:
        values = {
            "recruitment": pm.Dirichlet("r", [3, 3, 3]),
            "survival": pm.Beta("survival", 5, 2),
            "arrival": 1,
            "retention": 0.8,
        }
        mb.Stopover(
            "y",
            observed=small_data(),
            N=mb.Poisson(pm.LogNormal("mu", 5, 0.1)),
            initial_state=1,
            transition=1,
            capture=pm.Beta("p", 5, 5, shape=(3, 1, 1, 2)),
            **values,
        )
    return model


MODELS = {
    "by hand": own_model,
    "own prior": lambda: mb.stopover_model(
        small_data(),
        capture=mb.Formula(
            "~ state", prior=pm.Normal.dist(0, 1), fixed=[{"period": 2020, "occasion": 1, "state": "A", "value": 0.5}]
        ),
    ),
    "extended": lambda: mb.stopover_model(
        small_data(), capture="~ mixture + s(k) + (1 | period)", emigration="~ 1", fidelity="~ 1", N=400
    ),
    "no N": lambda: mb.open_robust_design(small_data(), retention=mb.Formula("~ age", age_classes=2)),
    "one occasion each": lambda: mb.arnason_schwarz(small_data().select_periods(2020)),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_saved_fit_gives_back_its_values_and_every_result(name, tmp_path):
    fit, values = fit_from_prior(MODELS[name]())
    mb.save(fit, tmp_path / "fit.nc")
    fit = mb.load(tmp_path / "fit.nc")
    np.testing.assert_allclose(FitView(fit).values(np.arange(6)), values, atol=1e-12)
    assert 0 < mb.details(fit, random_seed=0)["chance_caught"].min() <= 1
    assert mb.presence(fit, [1, 3])["attended"].max() == pytest.approx(1)


def test_predictions_are_the_formula_at_new_values():
    rain = np.random.default_rng(0).gamma(2, size=15)
    surveys = pd.DataFrame({"period": np.repeat([1, 2, 3], 5), "occasion": [1, 2, 3, 4, 5] * 3, "rain": rain})
    histories = small_data().histories
    data = mb.Captures.from_histories(
        histories, mb.Design([5] * 3, states=2, surveys=surveys), covariates={"mass": np.arange(len(histories)) % 7}
    )
    fit = fit_from_prior(mb.stopover_model(data, capture="~ scale(rain) + state", arrival="~ rain", survival="~ mass"))[
        0
    ]
    b = fit.posterior["capture_coef"].to_numpy()[0]
    found = mb.predict(fit, "capture", {"rain": [0, 9]})
    assert found.dims == ("chain", "draw", "point", "state") and found["rain"].to_numpy().tolist() == [0, 9]
    x = (np.array([0, 9]) - rain.mean()) / np.repeat(rain, 2).std(ddof=1)
    np.testing.assert_allclose(found[0], expit(b[:, :1, None] + b[:, 1:2, None] * x[:, None] + b[:, 2:, None] * [0, 1]))
    wet = xr.DataArray([0, 0, 4, 0, 1], dims="occasion")
    np.testing.assert_allclose(
        mb.predict(fit, "arrival", {"rain": wet})[0],
        softmax(fit.posterior["arrival_coef"].to_numpy()[0] * wet.to_numpy(), 1),
    )
    np.testing.assert_allclose(
        mb.predict(fit, "survival", {"mass": 2.5})[0], expit(fit.posterior["survival_coef"].to_numpy()[0] @ [1, 2.5])
    )
    for parameter, at, message in [
        ("capture", {"state": [3]}, "nothing of state = 3"),
        ("capture", {"mass": 1}, "does not use"),
        ("survival", {}, "needs a value of mass"),
        ("capture", {"rain": ["wet"]}, "is a number"),
        ("N", {}, "no formula"),
    ]:
        with pytest.raises(mb.InputError, match=message):
            mb.predict(fit, parameter, at)


def test_predictions_at_the_fitted_values_are_the_fit():
    fit = fit_from_prior(
        mb.stopover_model(
            small_data(), capture="~ s(k) + (1 | period)", arrival=mb.LogisticCurve(midpoint="~ t", slope=1)
        )
    )[0]
    np.testing.assert_allclose(mb.predict(fit, "capture", {"k": 3}), fit.posterior["capture"].sel(occasion=3))
    np.testing.assert_allclose(mb.predict(fit, "arrival", {"t": 2}), fit.posterior["arrival"].sel(period=2021))
