"""How many animals there were: exact draws of N, abundance and recruits, given the data and the parameters."""

from collections.abc import Container, Iterable

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import roster_of, strata_of
from msmp_bayes.likelihood.batch import Batch
from msmp_bayes.likelihood.planned import PlannedLikelihood, Report
from msmp_bayes.likelihood.priors import Released
from msmp_bayes.population.chains import draw_stratum, expected_present
from msmp_bayes.population.expectations import expected_classes
from msmp_bayes.population.residents import draw_transients, has_transients, residents, share_by_period
from msmp_bayes.population.seasons import draw_season
from msmp_bayes.population.unseen import with_unmarked

# Each of COUNTS that the model has: (draws, groups), (draws, groups, T), or for survivors (draws, groups, releases, T).
type Population = dict[str, Array]

TOTAL_OF = {  # for each count by period, that of the whole study
    "abundance": "N",
    "recruits": "N",
    "expected_abundance": "N",
    "living": "N",
    "residents": "N",
    "wild": "wild_N",  # only with releases, like survivors
    "population": "population_N",  # only with scans
}
COUNTS = (*TOTAL_OF, *dict.fromkeys(TOTAL_OF.values()), "survivors")


def total_of(name: str, counts: Container[object]) -> str:
    """Which of these `counts` is the total of one by period. Released animals are no recruits."""
    return "wild_N" if name == "recruits" and "wild_N" in counts else TOTAL_OF[name]


def _population(
    likelihood: PlannedLikelihood, stratum: int, N: Array, present: Array, entered: Array, expected: Array
) -> Population:
    W, is_wild = likelihood.layout.kinds, stratum < likelihood.wild
    counts = {
        "N": N,
        "abundance": present[..., :W].sum(-1),
        "recruits": entered * is_wild,
        "expected_abundance": expected[..., :W].sum(-1),
    }
    if "emigration" in likelihood.layout.shapes:
        counts["living"] = present.sum(-1)
    if releases := roster_of(likelihood.data).releases:
        is_own = np.arange(len(releases.events)) == releases.of_row[strata_of(likelihood.data).first_rows[stratum]]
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
    for row, counts in zip(strata_of(data).first_rows, strata):
        for name, array in counts.items():
            if name not in totals:
                totals[name] = np.zeros((len(array), max(len(data.groups), 1), *array.shape[1:]))
            totals[name][:, strata_of(data).group_of[row]] += array
    return totals


def draw_population(likelihood: PlannedLikelihood, values: Array, rng: np.random.Generator) -> Population:
    """Draw the population once for each row of `values`."""

    def draw(stratum: int, report: Report) -> Population:
        batch = Batch.of_draws(values, likelihood.dimensions, likelihood.layout, stratum)
        N, counts = draw_stratum(rng, likelihood, batch, stratum, report)
        expected = expected_present(batch.between_periods(), N, counts.removed)
        population = _population(likelihood, stratum, N, counts.present, counts.entered, expected)
        if has_transients(likelihood.layout):
            transients = draw_transients(rng, batch, counts) * (stratum < likelihood.wild)
            population["residents"] = residents(batch, population["abundance"], transients)
        if roster_of(likelihood.data).scans:
            arrivals = draw_season(rng, likelihood, batch, stratum, report, counts).arrivals
            population |= _whole_population(rng, batch, arrivals, population)
        return population

    if isinstance(likelihood.prior, Released):
        return {}
    totals = sum_by_group(likelihood, (draw(*pair) for pair in enumerate(likelihood.reports(values))))
    return {
        name: array if name == "expected_abundance" else roster_of(likelihood.data).tally(array)
        for name, array in totals.items()
    }


def expected_strata(likelihood: PlannedLikelihood, values: Array, N: Array) -> Iterable[Population]:
    """The paper's expected counts of each stratum, for each row of `values` and of N, (rows, strata)."""
    for stratum, (batch, present, started) in enumerate(expected_classes(likelihood, values, N)):
        population = _population(likelihood, stratum, N[:, stratum], present, started.sum(-1), present)
        if has_transients(likelihood.layout):
            transients = population["recruits"] * share_by_period(batch, "transients")
            population["residents"] = residents(batch, population["abundance"], transients)
        if roster_of(likelihood.data).scans:
            arrivals = np.zeros((len(batch), batch.layout.sizes.periods, batch.layout.sizes.occasions))
            for t, K in enumerate(likelihood.data.occasions):
                arrivals[:, t, :K] = population["abundance"][:, t, None] * batch.period(t).entry
            population |= _whole_population(None, batch, arrivals, population)
        yield population
