"""Releases, removals and scans against an enumeration of every life, finite differences and the simulator."""

from collections import Counter, defaultdict

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import gammaln

import msmp_bayes as mb
from msmp_bayes.data.captures import assemble, with_scans
from msmp_bayes.data.faults import Origin
from msmp_bayes.data.releases import Release, Releases
from msmp_bayes.data.scans import Scans
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.likelihood.priors import Conditional, Released
from msmp_bayes.population.counts import draw_population, expected_strata
from tests import lives as story
from tests.likelihood.test_extensions import BASE, DESIGN, EXTENSIONS
from tests.lives import labelled, lives
from tests.planned import planned
from tests.random_studies import differences

SURVEYS = pd.DataFrame({"period": [1, 2, 2, 3], "occasion": [1, 1, 2, 1], "removal_day": [0, 0, 1, 0]})
WITH_REMOVAL = mb.Design([1, 2, 1], states=2, surveys=SURVEYS)
TAKEN = {"taken": labelled([[0.1, 0.2], [0.5, 0.3], [0.4, 0.6]], "experience", "state")}
RELEASES = [story.Release(0, 0, True, None), story.Release(1, 0, False, 1), story.Release(1, 1, True, 0)]
CASES = {"plain": (DESIGN, BASE), "removal": (WITH_REMOVAL, BASE | TAKEN)} | {
    name: (DESIGN, BASE | EXTENSIONS[name]) for name in ("fidelity", "behaviour for life", "transients")
}
CASES["all at once"] = WITH_REMOVAL, BASE | EXTENSIONS["all at once"] | TAKEN
each = pytest.mark.parametrize("name", CASES)


def chances(name, release=None):
    design, parameters = CASES[name]
    found = defaultdict(float)
    for (history, _), probability in lives(parameters, design, release).items():
        found[history] += probability
    return {history: probability for history, probability in found.items() if probability}


def study(design, histories, releases):
    """Each animal has its release, or None."""
    events = sorted({own for own in releases if own})
    known = tuple(
        Release(
            str(own),
            sum(design.occasions[: own.period]) + own.occasion,
            own.after_survey,
            (own.state or 0) + (own.state is not None),
        )
        for own in events
    )
    of_row = np.array([events.index(own) if own else -1 for own in releases])
    lost = [story.was_removed(design, history) for history in histories]
    codes = np.array(histories, np.int16)
    return assemble(codes, design, Origin("history"), lost=lost, releases=Releases(known, of_row) if events else None)


def drawn_study(name, animals, seed):
    rng, histories, releases = np.random.default_rng(seed), [], []
    for release in (None, *RELEASES):
        possible = chances(name, release)
        for i in rng.choice(len(possible), animals, p=list(possible.values())):
            if release or any(list(possible)[i]):
                histories.append(list(possible)[i])
                releases.append(release)
    return histories, releases


@each
def test_the_likelihood_is_the_enumerated_multinomial_of_each_release_and_of_the_wild(name):
    (design, parameters), (histories, releases), N = CASES[name], drawn_study(name, 40, 0), 45
    expected = 0.0
    for release in (None, *RELEASES):
        counts, possible = Counter(h for h, own in zip(histories, releases) if own == release), chances(name, release)
        counts[0, 0, 0, 0] += 0 if release else N - counts.total()
        expected += gammaln(counts.total() + 1) + sum(
            n * np.log(possible[h]) - gammaln(n + 1) for h, n in counts.items()
        )
    found = mb.Likelihood(study(design, histories, releases), N)(mb.Parameters(**parameters))
    assert found == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("prior", [Conditional(), Released("period")], ids=["conditional", "no N"])
def test_a_released_animal_is_under_no_condition(prior):
    histories, releases = zip(*(pair for pair in zip(*drawn_study("plain", 10, 1)) if pair[1]))
    likelihood, values = planned(study(DESIGN, histories, releases), prior, mb.Parameters(**BASE))
    expected = sum(np.log(chances("plain", own)[history]) for history, own in zip(histories, releases))
    assert likelihood.value_and_grad(values)[0] == pytest.approx(expected, rel=1e-12)


@each
@pytest.mark.parametrize("prior", [mb.NegativeBinomial(80, 2), Released("history")], ids=["N", "no N"])
def test_gradients_and_every_way_of_the_kernel(name, prior):
    design, parameters = CASES[name]
    likelihood, values = planned(study(design, *drawn_study(name, 40, 2)), prior, mb.Parameters(**parameters))
    value, gradient = likelihood.value_and_grad(values)
    inside = (values > 0) & (values < 1)
    expected = differences(lambda x: likelihood.value_and_grad(np.where(inside, x, values))[0], values)
    np.testing.assert_allclose(gradient[inside], expected[inside], rtol=1e-6, atol=1e-5)
    for way in ({"short_cuts": ()}, {"logs": True}, {"coupled": True}):
        other = PlannedLikelihood(likelihood.data, prior, likelihood.slots.shapes, **way).value_and_grad(values)
        assert other[0] == pytest.approx(value, rel=1e-11)
        np.testing.assert_allclose(other[1][inside], gradient[inside], rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize("name", ["removal", "all at once"])
def test_the_simulator_gives_the_enumerated_histories(name):
    design, parameters = CASES[name]
    N = 200_000
    data = mb.simulate(mb.Parameters(**parameters), design, N, releases={2: N}, random_seed=0).data
    assert np.array_equal(data.lost, data.histories[:, 2] > 0)
    for which, release in ((-1, None), (0, story.Release(1, 0, False, None))):
        seen, possible = (
            Counter(map(tuple, data.histories[data.roster.release_of == which].tolist())),
            chances(name, release),
        )
        assert set(seen) <= set(possible)
        assert all(abs(seen[h] - N * p) < 5 * np.sqrt(N * p) + 1 for h, p in possible.items() if release or any(h))


@pytest.mark.parametrize("name", ["removal", "all at once"])
def test_survivors_have_the_enumerated_means(name):
    (design, parameters), (histories, releases), size = CASES[name], drawn_study(name, 8, 3), 10_000
    likelihood, values = planned(study(design, histories, releases), 8, mb.Parameters(**parameters))
    draws = draw_population(likelihood, np.tile(values, (size, 1)), np.random.default_rng(0))
    expected = sum(
        own["survivors"][0] for own in expected_strata(likelihood, values[None], likelihood.sizes(values[None]))
    )
    assert np.all(draws["N"] == 32) and np.all(draws["wild_N"] == 8) and np.all(draws["recruits"].sum(-1) == 8)
    for i, release in enumerate(RELEASES):
        counts, possible = Counter(h for h, own in zip(histories, releases) if own == release), chances(name, release)
        found = lives(parameters, design, release).items()
        mean = sum(counts[h] * p / possible[h] * (np.array(status) != "") for (h, status), p in found if p)
        own = draws["survivors"][:, 0, i]
        assert np.all(abs(own.mean(0) - mean) <= 4.5 * own.std(0) / np.sqrt(size) + 1e-9)
        np.testing.assert_allclose(expected[i], mean, atol=1e-10)


def test_scans_add_a_binomial_term_and_its_gradient():
    data = mb.simulate(mb.Parameters(**BASE), DESIGN, 60, random_seed=1).data
    scans = Scans(column=np.array([0, 2, 2, 3]), marked=np.array([3, 0, 7, 20]), checked=np.array([50, 30, 90, 20]))
    share = np.array([[0.05, 0.5], [0.5, 0.08], [0.9, 0.5]])
    with_share = mb.Parameters(**BASE, marked_share=share)
    value, gradient = mb.Likelihood(with_scans(data, scans), 70).value_and_grad(with_share)
    binomial = stats.binom.logpmf(scans.marked, scans.checked, [0.05, 0.08, 0.08, 0.9]).sum()
    assert value == pytest.approx(mb.Likelihood(data, 70)(mb.Parameters(**BASE)) + binomial, rel=1e-12)
    slopes = [[3 / 0.05 - 47 / 0.95, 0], [0, 7 / 0.08 - 113 / 0.92], [20 / 0.9, 0]]
    np.testing.assert_allclose(gradient["marked_share"], slopes, rtol=1e-12)
    with pytest.raises(mb.InputError, match="need `marked_share`"):
        mb.Likelihood(with_scans(data, scans), 70)(mb.Parameters(**BASE))


def test_each_occasions_arrivals_are_divided_by_its_own_share():
    """Every marked animal is caught as it arrives, so only the unmarked are uncertain: negative binomial."""
    histories = mb.Captures.from_histories(["10", "01"], [2], freq=[30, 10])
    data = with_scans(histories, Scans(*np.array([[0], [1], [10]])))
    parameters = mb.Parameters(arrival=[0.5, 0.5], retention=0, capture=1, marked_share=[[0.1, 0.02]])
    likelihood, values = planned(data, 40, parameters)
    draws = draw_population(likelihood, np.tile(values, (20_000, 1)), np.random.default_rng(0))["population_N"]
    sd = np.sqrt(30 * 0.9 / 0.1**2 + 10 * 0.98 / 0.02**2)
    assert abs(draws.mean() - 800) < 4 * sd / np.sqrt(len(draws)) and draws.std() == pytest.approx(sd, rel=0.03)


def test_simulated_marks_and_scans_follow_the_share():
    parameters = mb.Parameters(arrival=[0.5, 0.5], retention=0, capture=1, marked_share=[[0.1, 0.02]])
    truth = mb.simulate(parameters, [2], 200_000, checked=100_000, random_seed=0)
    expected = np.array([10_000, 2_000])
    for counts in (truth.data.histories.sum(0), truth.data.roster.scans.marked):
        assert np.all(abs(counts - expected) < 4 * np.sqrt(expected))
    assert truth.abundance.tolist() == [200_000]
