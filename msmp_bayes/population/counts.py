"""How many animals there were: exact draws of N, abundance and recruits, given the data and the parameters."""

from collections.abc import Container, Iterable

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.batch import Batch
from msmp_bayes.likelihood.planned import PlannedLikelihood, Report
from msmp_bayes.likelihood.priors import Released
from msmp_bayes.population.chains import between_chains, draw_between, draw_chain, draw_never_caught, expected_present
from msmp_bayes.population.expectations import expected_classes
from msmp_bayes.population.never_caught import draw_N
from msmp_bayes.population.residents import draw_residents, expected_residents, has_transients, reports_at_half_share
from msmp_bayes.population.seasons import draw_season
from msmp_bayes.population.unseen import with_unmarked

# Each of COUNTS that the model has: (draws, groups), (draws, groups, T), or for survivors (draws, groups, releases, T).
type Population = dict[str, Array]

TOTAL_OF = {  # for each count by period, that of the whole study
    "abundance": "N",
    "recruits": "N",
    "expected_given_N": "N",
    "living": "N",
    "local": "N",  # only with dispersal
    "residents": "N",
    "wild": "wild_N",  # only with releases, like survivors
    "population": "population_N",  # only with scans
}
COUNTS = (*TOTAL_OF, *dict.fromkeys(TOTAL_OF.values()), "survivors", "ghosts")


def total_of(name: str, counts: Container[object]) -> str:
    """Which of these `counts` is the total of one by period. Released animals are no recruits."""
    return "wild_N" if name == "recruits" and "wild_N" in counts else TOTAL_OF[name]


def of_the_site(counts: Container[object]) -> str:
    """Which of these `counts` has the site's own animals, whether or not they attend."""
    return next(name for name in ("local", "living", "abundance") if name in counts)


def _population(
    likelihood: PlannedLikelihood, stratum: int, N: Array, present: Array, entered: Array, expected: Array
) -> Population:
    W = likelihood.slots.kinds
    is_wild = stratum < likelihood.wild
    counts = {
        "N": N,
        "abundance": present[..., :W].sum(-1),
        "recruits": entered * is_wild,
        "expected_given_N": expected[..., :W].sum(-1),
    }
    if likelihood.slots.classes > W or likelihood.data.roster.known:
        counts["living"] = present.sum(-1)
    if "dispersal" in likelihood.slots.shapes:
        counts["local"] = present[..., : likelihood.slots.local].sum(-1)
    if releases := likelihood.data.roster.releases:
        is_own = np.arange(len(releases.events)) == releases.of_row[likelihood.data.strata.first_rows[stratum]]
        survivors = present.sum(-1)[:, None] * is_own[:, None]
        counts |= {"wild_N": N * is_wild, "wild": counts["abundance"] * is_wild, "survivors": survivors}
    return counts


def _whole_population(rng: np.random.Generator | None, batch: Batch, arrivals: Array, marked: Population) -> Population:
    """Each occasion's marked `arrivals` stand for all, at its own share. A recruit counts as all in its period."""
    by_period = with_unmarked(rng, batch, arrivals).sum(-1)
    for_each_marked = by_period / np.where(marked["abundance"] > 0, marked["abundance"], np.inf)
    return {"population": by_period, "population_N": (marked["recruits"] * for_each_marked).sum(-1)}


def sum_by_group(likelihood: PlannedLikelihood, strata: Iterable[dict[str, Array]]) -> dict[str, Array]:
    """Add up the strata of each group, along a new second axis."""
    data, totals = likelihood.data, {}
    for row, counts in zip(data.strata.first_rows, strata):
        for name, array in counts.items():
            if name not in totals:
                totals[name] = np.zeros((len(array), max(len(data.groups), 1), *array.shape[1:]))
            totals[name][:, data.strata.group_of[row]] += array
    return totals


def draw_abundance(likelihood: PlannedLikelihood, values: Array, rng: np.random.Generator) -> Array:
    """(draws, periods and then the total), of all the groups together."""
    drawn = draw_population(likelihood, values, rng, with_residents=False)
    return np.column_stack([drawn["abundance"].sum(1), drawn["N"].sum(1)])


def draw_population(
    likelihood: PlannedLikelihood, values: Array, rng: np.random.Generator, with_residents: bool = True
) -> Population:
    """Draw the population once for each row of `values`. Residents take about half the time."""
    if isinstance(likelihood.prior, Released):
        return {}
    with_residents &= has_transients(likelihood.slots)
    likelihood = likelihood.in_coupled_form if with_residents else likelihood
    reports = likelihood.reports(values)
    halved = reports_at_half_share(likelihood, values, reports) if with_residents else reports

    def draw(stratum: int, report: Report) -> Population:
        batch = Batch.of_draws(values, likelihood.dimensions, likelihood.slots, stratum)
        further = {}
        missed = draw_never_caught(rng, likelihood, batch, stratum, report)
        if with_residents:
            counts, further["residents"] = draw_residents(rng, likelihood, batch, report, halved[stratum], missed)
        else:
            counts = draw_between(rng, likelihood, batch, stratum, report, missed)
        N = likelihood.caught[stratum] + missed
        if likelihood.slots.has_ghosts:
            real_animals = counts.started.sum((1, 2))
            further["ghosts"] = N - real_animals
            N = real_animals
        expected = expected_present(batch.between_periods(), N, counts.removed)
        population = _population(likelihood, stratum, N, counts.present, counts.started.sum(-1), expected) | further
        if likelihood.data.roster.scans:
            arrivals = draw_season(rng, likelihood, batch, stratum, report, counts).arrivals
            population |= _whole_population(rng, batch, arrivals, population)
        return population

    return _tallied(likelihood, (draw(*pair) for pair in enumerate(reports)))


def _tallied(likelihood: PlannedLikelihood, strata: Iterable[Population]) -> Population:
    totals = sum_by_group(likelihood, strata)
    return {
        name: array if name == "expected_given_N" else likelihood.data.roster.tally(array)
        for name, array in totals.items()
    }


def draw_prior_population(likelihood: PlannedLikelihood, values: Array, rng: np.random.Generator) -> Population:
    """Draw N from its prior, and then the population, for each row of `values`. The captures play no part."""

    def draw(stratum: int, report: Report) -> Population:
        batch = Batch.of_draws(values, likelihood.dimensions, likelihood.slots, stratum)
        N = np.full(len(batch), likelihood.released[stratum])
        if stratum < likelihood.wild:
            N = draw_N(rng, likelihood.prior, batch.prior_numbers)
        never_sought = report._replace(missed_in_period=np.zeros_like(report.missed_in_period))
        chains = between_chains(batch, never_sought)
        histories = likelihood.histories[stratum].between
        counts = draw_chain(rng, *chains, histories, np.zeros(len(histories.weight)), N, batch)
        expected = expected_present(batch.between_periods(), N)
        return _population(likelihood, stratum, N, counts.present, counts.started.sum(-1), expected)

    return _tallied(likelihood, (draw(*pair) for pair in enumerate(likelihood.reports(values))))


def expected_strata(likelihood: PlannedLikelihood, values: Array, N: Array) -> Iterable[Population]:
    """The paper's expected counts of each stratum, for each row of `values` and of N, (rows, strata)."""
    for stratum, (batch, present, started) in enumerate(expected_classes(likelihood, values, N)):
        population = _population(likelihood, stratum, N[:, stratum], present, started.sum(-1), present)
        if has_transients(likelihood.slots):
            population["residents"] = expected_residents(batch, population["abundance"], population["recruits"])
        if likelihood.data.roster.scans:
            arrivals = np.zeros((len(batch), batch.slots.sizes.periods, batch.slots.sizes.occasions))
            for t, K in enumerate(likelihood.data.occasions):
                arrivals[:, t, :K] = population["abundance"][:, t, None] * batch.period(t).entry
            population |= _whole_population(None, batch, arrivals, population)
        yield population
