"""Births, deaths, reports and dispersal, against an enumeration of every life with all that may be known of it."""

from collections import Counter, defaultdict
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given

import msmp_bayes as mb
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.likelihood.priors import Conditional, Released
from msmp_bayes.population.counts import draw_population
from msmp_bayes.population.smoothing import whereabouts
from tests.lives import labelled, lives
from tests.planned import planned
from tests.random_studies import differences, random_study, seeds

DESIGN = mb.Design([1, 1, 2], states=2, period_intervals=[1, 1.5])
PERIOD = np.repeat(range(3), DESIGN.occasions)
BASE = {
    "recruitment": labelled([0.5, 0.3, 0.2], "period"),
    "survival": labelled([0.8, 0.6], "period"),
    "arrival": labelled([[1, 0], [1, 0], [0.7, 0.3]], "period", "occasion"),
    "retention": labelled(0.7),
    "initial_state": labelled([0.3, 0.7], "state"),
    "transition": labelled([[0.6, 0.4], [0.1, 0.9]], "state", "to"),
    "capture": labelled([0.3, 0.6], "state"),
}
TERMS = {
    "deaths": {"recovery": labelled([0.3, 0.5], "period")},
    "dispersal": {"recovery": labelled(0.4), "dispersal": labelled([0.2, 0.35], "period")},
    "reports": {"reporting": labelled([0.1, 0.25, 0.4], "period"), "dispersal": labelled(0.2)},
    "early reports": {"early_reporting": labelled([0.6, 0.2, 0.3], "period")},
    "births": {"birth_known": labelled([0.1, 0.3, 0.5], "period")},
    "births of those seen": {"birth_known": labelled(0.2), "birth_seen": labelled([0.4, 0.9, 0.7], "period")},
    "deaths after the end": {
        "recovery": labelled([0.3, 0.5, 0.2], "period"),
        "survival": labelled([0.8, 0.6, 0.7], "period"),
    },
    "all at once, after the end": {
        "survival": labelled([[0.4, 0.8], [0.5, 0.7]], "state", "age"),
        "recovery": labelled([[0.2, 0.4], [0.6, 0.3]], "state", "age"),
        "dispersal": labelled([0.1, 0.3], "state"),
        "reporting": labelled([0.3, 0.1], "mixture"),
        "early_reporting": labelled([0.4, 0.2], "mixture"),
        "birth_known": labelled([0.3, 0.1], "mixture"),
        "birth_seen": labelled([0.8, 0.5], "mixture"),
        "class_weights": labelled([0.3, 0.7], "mixture"),
        "capture": labelled([[0.6, 0.5, 0.7], [0.2, 0.3, 0.4]], "mixture", "experience"),
        "emigration": labelled(0.3),
        "stay_away": labelled(0.6),
        "fidelity": labelled([[0.9, 0.1], [0.3, 0.7]], "state", "to"),
        "transients": labelled(0.2),
    },
}
each = pytest.mark.parametrize("name", TERMS)


def what_counts(history, news):
    """The birth, or else the earliest report before any capture; and the death, or else the latest after all."""
    caught = PERIOD[np.flatnonzero(history)]
    early = [t for t in news.reports if t < caught[0]] if news.born is None else []
    late = [t for t in news.reports if t > caught[-1]] if news.died is None else []
    return history, news.born, min(early, default=None), max(late, default=None), news.died


@cache
def enumerated(name):
    """For each record that can count: its probability, the news of one life that gives it, and each status."""
    found = lives(BASE | TERMS[name], DESIGN, with_news=True, reports_continue="after the end" in name)
    statuses, examples = defaultdict(Counter), {}
    for (history, status, news), probability in found.items():
        record = what_counts(history, news)
        statuses[record][status] += probability
        examples[record] = news
    return {record: own.total() for record, own in statuses.items()}, examples, statuses


def read(name, records):
    """Through a table that holds every report, as a user's may."""
    histories = pd.DataFrame(
        {"tag": [f"A{i}" for i in range(len(records))], "ch": ["".join(map(str, r[0])) for r in records]}
    )
    rows = []
    for tag, record in zip(histories["tag"], records):
        news, first = enumerated(name)[1][record], PERIOD[np.flatnonzero(record[0])[0]]
        events = [(news.born, "born"), *((t, "alive") for t in (first, *news.reports)), (news.died, "dead")]
        rows += [(tag, t + 1, status) for t, status in events if t is not None]
    return mb.read_captures(
        histories,
        occasions=DESIGN.occasions,
        states=2,
        period_intervals=DESIGN.period_intervals.tolist(),
        known=pd.DataFrame(rows, columns=["tag", "period", "status"]),
        reports_continue="after the end" in name,
    )


def records_of(data):
    known = data.roster.known
    for history, earliest, age, latest, dead in zip(
        data.histories.tolist(), known.earliest, known.age, known.latest, known.dead
    ):
        caught = PERIOD[np.flatnonzero(history)]
        born, died = earliest if age == 0 else None, latest if dead else None
        early = earliest if born is None and 0 <= earliest < caught[0] else None
        yield tuple(history), born, early, latest if not dead and latest > caught[-1] else None, died


def simulated(name, N, seed, **options):
    parameters = mb.Parameters(**BASE | TERMS[name])
    return mb.simulate(parameters, DESIGN, N, reports_continue="after the end" in name, random_seed=seed, **options)


def prepared(name, data, N, **options):
    return planned(data, N, mb.Parameters(**BASE | TERMS[name]), **options)


@each
def test_every_record_has_its_enumerated_probability_and_is_simulated_so(name):
    expected = enumerated(name)[0]
    assert sum(expected.values()) == pytest.approx(1, abs=1e-12)
    records = [record for record in expected if any(record[0])]
    likelihood, values = prepared(name, read(name, records), len(records) + 1, coupled=True)
    report = likelihood.reports(values[None])[0]
    found = np.exp(report.histories[0, likelihood.histories[0].between.of_row])
    np.testing.assert_allclose(found, [expected[record] for record in records], rtol=1e-11)
    assert np.exp(report.missed[0]) == pytest.approx(1 - found.sum(), rel=1e-11)

    N = 100_000
    observed = Counter(records_of(simulated(name, N, 0).data))
    assert set(observed) <= set(expected)
    assert all(abs(observed[own] - N * expected[own]) < 5 * np.sqrt(N * expected[own]) + 2 for own in records)


@each
@pytest.mark.parametrize(
    "prior", [mb.NegativeBinomial(80, 2), Conditional(), Released("history")], ids=lambda prior: type(prior).__name__
)
def test_gradients_and_every_way_of_the_kernel(name, prior):
    data = simulated(name, 150, 1, loss=0.1).data
    likelihood, values = prepared(name, data, prior)
    value, gradient = likelihood.value_and_grad(values)
    inside = (values > 0) & (values < 1)
    expected = differences(lambda x: likelihood.value_and_grad(np.where(inside, x, values))[0], values)
    np.testing.assert_allclose(gradient[inside], expected[inside], rtol=1e-6, atol=1e-5)
    for way in ({"short_cuts": ()}, {"logs": True}, {"coupled": True}):
        other = PlannedLikelihood(data, prior, likelihood.slots.shapes, **way).value_and_grad(values)
        assert other[0] == pytest.approx(value, rel=1e-11)
        np.testing.assert_allclose(other[1][inside], gradient[inside], rtol=1e-8, atol=1e-8)


@each
def test_counts_and_presence_have_the_enumerated_means_and_honour_what_is_known(name):
    (chances, _, statuses), size, data = enumerated(name), 10_000, simulated(name, 30, 2).data
    records = [*records_of(data), *[((0, 0, 0, 0), None, None, None, None)] * (32 - data.animals)]
    likelihood, values = prepared(name, data, 32, coupled=True)
    draws = draw_population(likelihood, np.tile(values, (size, 1)), np.random.default_rng(0))

    def means(counted):
        return np.array([sum(p * np.isin(s, counted) for s, p in statuses[r].items()) / chances[r] for r in records])

    here = ["attends", "transient"]
    counted_as = {"abundance": here, "local": [*here, "skips"], "living": [*here, "skips", "dispersed"]}
    for quantity in (counted_as := counted_as | {"residents": ["attends"]}).keys() & draws:
        own = draws[quantity][:, 0]
        error = own.mean(0) - means(counted_as[quantity]).sum(0)
        assert np.all(abs(error) <= 4.5 * own.std(0) / np.sqrt(size) + 1e-9), quantity
    assert np.all(draws["living"][:, 0] >= data.roster.known_alive.sum(0))

    members = np.arange(data.animals)
    alive, attended, _ = whereabouts(likelihood, values, likelihood.reports(values[None])[0], 0, members)
    np.testing.assert_allclose(alive, means(counted_as["living"])[members], atol=1e-10)
    np.testing.assert_allclose(attended, means(here)[members], atol=1e-10)
    np.testing.assert_allclose(alive[data.roster.known_alive], 1)


@given(seeds)
def test_without_any_chance_of_news_it_is_the_base_model(seed):
    arrays, data, N = random_study(seed)
    like = mb.Likelihood(data, N)
    off = dict.fromkeys(["recovery", "dispersal", "reporting", "early_reporting", "birth_known"], 0)
    assert like(mb.Parameters(**arrays | off)) == pytest.approx(like(mb.Parameters(**arrays)), rel=1e-10, abs=1e-10)


def test_news_needs_its_parameter():
    with pytest.raises(mb.InputError, match="The data have deaths, so the parameters need `recovery`"):
        mb.Likelihood(simulated("deaths", 100, 0).data, 100)(mb.Parameters(**BASE))
