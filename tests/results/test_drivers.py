"""Survival, recruits, growth and seniority, against counted lives and against openCR."""

import numpy as np
import pytest
from scipy import optimize

import msmp_bayes as mb
from msmp_bayes.analysis.telling.unusual_years import unusual_years
from tests.results.test_details import fit_from_prior
from tests.shared import shared

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.FitWarning", "ignore::msmp_bayes.DataWarning")


def census(alive, **options):
    """A fit in which every living animal was caught, so that all its draws are the truth."""
    design = mb.Design([1] * alive.shape[1], **options.pop("design", {}))
    data = mb.Captures.from_histories(alive.astype(int), design, **options)
    return fit_from_prior(mb.jolly_seber(data.group_by(*data.covariates), capture=1), 20)[0]


def lives(first, survivors, recruits):
    """The oldest die first."""
    alive = np.zeros((first + sum(recruits), len(recruits) + 1), bool)
    start, end = 0, first
    alive[:end, 0] = True
    for t, (kept, new) in enumerate(zip(survivors, recruits), 1):
        start, end = end - kept, end + new
        alive[start:end, t] = True
    return alive


def test_they_are_the_counted_rates_for_a_unit_of_time_without_the_losses():
    alive = lives(100, [64, 40, 30], [17, 20, 30])
    lost = np.arange(len(alive)) == 40  # at its last capture, in the second period
    table = mb.drivers(census(alive, lost=lost, design={"period_intervals": [2, 1, 1]}))["estimate"]
    survival, growth = np.array([0.8, 40 / 80, 0.5]), np.array([0.9, 60 / 80, 1])
    for name, expected in {"survival": survival, "growth": growth, "recruits": growth - survival}.items():
        np.testing.assert_allclose(table[name], expected)
    np.testing.assert_allclose(table["seniority"], survival / growth)
    covariance = np.cov(survival, growth, aweights=[2, 1, 1])
    assert table["explained_by_survival", "total"] == pytest.approx(covariance[0, 1] / covariance[1, 1])
    assert table["explained_by_survival", "total"] + table["explained_by_recruits", "total"] == pytest.approx(1)


def test_each_group_has_its_own():
    one, other = lives(40, [20], [30]), lives(50, [45], [5])
    fit = census(np.vstack([one, other]), covariates={"sex": ["F"] * len(one) + ["M"] * len(other)})
    assert [mb.drivers(fit, group=sex).loc[("survival", 1), "estimate"] for sex in "FM"] == [0.5, 0.9]


def test_released_animals_are_no_recruits_and_no_survivors():
    parameters = mb.Parameters(recruitment=[1, 0, 0], survival=1, arrival=1, capture=1)
    data = mb.simulate(parameters, [1] * 3, 50, releases={2: 30}, random_seed=1).data
    table = mb.drivers(fit_from_prior(mb.jolly_seber(data, capture=1), 20)[0])["estimate"]
    assert table["growth"].tolist() == table["survival"].tolist() == [1, 1]


def test_only_a_year_that_stands_out_is_named():
    steady = lives(200, [150, 152, 148, 151, 149, 150], [50, 48, 52, 49, 51, 50])
    assert not list(unusual_years(census(steady)))
    (candidate,) = unusual_years(census(lives(200, [150, 152, 100, 113, 120, 128], [50, 48, 50, 45, 44, 42])))
    assert candidate.finding.text().startswith(
        "Realised apparent survival was unusually low from period 3 to period 4: 0.50 per period, against 0.7"
    )


def test_a_fit_without_numbers_or_intervals_is_refused():
    data = mb.Captures.from_histories(["110", "011", "111", "101"], [3], freq=[9, 8, 20, 5])
    for factory, words in {mb.cjs: "numbers of animals", mb.closed: "two periods"}.items():
        with pytest.raises(mb.InputError, match=words):
            mb.drivers(mb.fit_mle(factory(data)))


def dippers():
    return mb.read_captures(shared("data/classic/dipper.csv"), occasions="each", group_by=[])


def possums():
    return mb.read_captures(shared("data/demography/possums.csv"), occasions=[10, 8, 6, 4, 4, 4, 5, 5, 6], group_by=[])


def conditional(model):
    return mb.fit_mle(model, conditional=True, restarts=0)


def test_the_dippers_growth_by_year_is_that_of_opencr():
    table = mb.drivers(conditional(mb.jolly_seber(dippers(), survival="~ 1", capture="~ 1")))["estimate"]
    np.testing.assert_allclose(table["growth"], [2.73290, 1.38064, 1.06816, 0.99494, 1.05630, 0.95182], atol=1e-3)
    np.testing.assert_allclose(table["survival"], 0.560243, atol=1e-3)


def test_the_voles_seniority_is_that_of_opencr():
    voles = mb.read_captures(shared("data/demography/meadow_voles_males.csv"), occasions="each")
    table = mb.drivers(conditional(mb.jolly_seber(voles, survival="~ period", capture="~ period")))["estimate"]
    np.testing.assert_allclose(table["seniority"].iloc[1:], [0.70520, 0.66824, 0.65206, 0.59651], atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("factory", "read", "capture", "growth", "survival"),
    [
        (mb.jolly_seber, dippers, "~ 1", 1.122281, 0.539439),
        (mb.closed_robust_design, possums, "~ 1", 0.974223, 0.709765),
        (mb.closed_robust_design, possums, "~ caught_before", 0.974151, 0.709217),
        (mb.closed_robust_design, possums, "~ caught_in_period", 0.973364, 0.707949),
    ],
)
def test_a_constant_growth_is_that_of_opencr(factory, read, capture, growth, survival):
    """No formula ties recruitment to survival as Pradel's model does, so the two are searched for from outside."""
    data = read()

    def fitted(rates):
        entries = np.append(1, (rates[0] - rates[1]) * rates[0] ** np.arange(len(data.periods) - 1))
        return conditional(factory(data, recruitment=entries / entries.sum(), survival=rates[1], capture=capture))

    def deviance(rates):
        return -fitted(rates).attrs["log_likelihood"]

    best = optimize.minimize(deviance, [1, 0.6], method="Nelder-Mead", options={"xatol": 1e-4, "fatol": 1e-3}).x
    table = mb.drivers(fitted(best))["estimate"]
    np.testing.assert_allclose(table["growth"], growth, atol=1e-3)
    np.testing.assert_allclose(table["seniority"], survival / growth, atol=1e-3)
