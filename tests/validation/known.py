"""`analyse` with births, deaths and reports, on simulated studies: python -m tests.validation.known --help

The simulator follows each animal, and shares no code with the likelihood.
"""

import argparse
import warnings
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import msmp_bayes as mb
from msmp_bayes.analysis.short_run import short_analysis
from msmp_bayes.inference.executors import Runner
from msmp_bayes.results.mean_parameters import MeanParameters
from msmp_bayes.results.survival import survival_figures
from tests.validation.targets import require


@dataclass(frozen=True)
class Site:
    founders: int = 250
    recruits: int = 60  # in each later period
    periods: int = 8
    occasions: int = 1
    capture: float = 0.5
    animal_sd: float = 0.0  # of how easy each is to see, on the logit of capture and of any known birth
    survival: float = 0.8
    young_survival: float | None = None
    immigrants: float = 0.0  # the share of recruits that arrives grown, and whose birth is never known
    dispersal: float = 0.0
    recovery: float = 0.0
    reporting: float = 0.0  # in any period, before or after any capture
    birth_known: float = 0.0  # of the median animal, unless it is caught in that period: then the odds are ten times


def drawn_site(name, rng):
    site = Site(survival=rng.uniform(0.7, 0.88), capture=rng.uniform(0.4, 0.65), founders=int(rng.integers(150, 350)))
    if name == "deaths and dispersal":
        dispersal, recovery = rng.uniform(0.05, 0.2), rng.uniform(0.2, 0.5)
        return replace(site, occasions=3, capture=site.capture / 1.5, periods=7, dispersal=dispersal, recovery=recovery)
    if name == "reports from elsewhere":
        return replace(site, dispersal=rng.uniform(0.05, 0.15), recovery=0.15, reporting=rng.uniform(0.15, 0.35))
    site = replace(site, periods=10, animal_sd=0.8, birth_known=rng.uniform(0.1, 0.3), recovery=0.15)
    if name == "births of those easy to see":
        return site
    return replace(site, young_survival=site.survival - 0.25, immigrants=0.3 * (name == AGAINST_THE_ASSUMPTION))


AGAINST_THE_ASSUMPTION = "true age, but three recruits in ten arrive grown"
SITES = ("deaths and dispersal", "reports from elsewhere", "births of those easy to see", "true age")


def simulate(site, rng):
    """The captures, the table of what is known, and the animals at the site in each period."""
    histories, known, present = {}, [], np.zeros(site.periods)
    entries = [0] * site.founders + [t for t in range(1, site.periods) for _ in range(rng.poisson(site.recruits))]
    for tag, entry in ((f"A{i}", entry) for i, entry in enumerate(entries)):
        ease, history, news = rng.normal(0, site.animal_sd), np.zeros((site.periods, site.occasions), int), []
        is_newborn, is_here = rng.random() < (1 - site.immigrants if entry else site.recruits / site.founders), True
        for t in range(entry, site.periods):
            present[t] += is_here
            history[t] = is_here & (rng.random(site.occasions) < expit(logit(site.capture) + ease))
            if t == entry and is_newborn and site.birth_known:
                odds = logit(site.birth_known) + ease + np.log(10) * history[t].any()
                if rng.random() < expit(odds):
                    news.append((t, "born"))
            if rng.random() < site.reporting:
                news.append((t, "alive"))
            is_young = t == entry and is_newborn and site.young_survival
            if rng.random() > (site.young_survival if is_young else site.survival):
                if t < site.periods - 1 and rng.random() < site.recovery:
                    news.append((t, "dead"))
                break
            is_here &= rng.random() > site.dispersal
        if history.any():
            histories[tag] = "".join(map(str, history.ravel()))
            known += [(tag, t + 1, status) for t, status in news]
    table = pd.DataFrame({"tag": histories.keys(), "ch": histories.values()})
    return table, pd.DataFrame(known, columns=["tag", "period", "status"]), present


def score(draws, truth):
    """`draws` is (draws, figures)."""
    lower, estimate, upper = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
    return {"coverage": np.mean((lower <= truth) & (truth <= upper)), "bias": np.sum(estimate) / np.sum(truth) - 1}


def study(name, rng):
    site = drawn_site(name, rng)
    table, known, present = simulate(site, rng)
    with warnings.catch_warnings(action="ignore"):
        data = mb.read_captures(table, occasions=[site.occasions] * site.periods, known=known)
    by_age = {"survival": "~ I(true_age < 1)"} if site.young_survival else {}
    fit = short_analysis(data, rng, **by_age)
    posterior = mb.add_parameters(fit, "survival")["posterior"].to_dataset()
    draws = posterior.isel(chain=0)
    found = {"abundance": score(draws["abundance"].values, present)}
    if not site.young_survival:
        (reported,) = (figure for figure in survival_figures(fit, MeanParameters(fit)) if figure.finding.is_true)
        return found | {"true survival": score(reported.draws, site.survival)}
    survival = draws["survival"].isel(from_period=slice(1, None)).mean("from_period")
    young, grown = survival.transpose(..., "draw").values
    return found | {"true survival": score(grown, site.survival), "of the young": score(young, site.young_survival)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--each", type=int, default=50, help="studies of each kind")
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--workers", type=int)
    arguments, names = parser.parse_args(), (*SITES, AGAINST_THE_ASSUMPTION)
    tasks = {(i, k): partial(study, name) for i in range(arguments.each) for k, name in enumerate(names)}
    with Runner(arguments.workers, None, "known", arguments.seed, True) as runner:
        results, failures = runner.run(tasks, "Studies")
    table = pd.DataFrame(
        {"site": names[k], "quantity": name} | own for (_, k), found in results.items() for name, own in found.items()
    )
    print(table.groupby(["site", "quantity"]).agg(["mean", "sem"]).round(3).to_string())
    met, table = (
        {"no study fails": not failures},
        table[table["site"].isin(SITES) & (table["quantity"] != "of the young")],
    )
    print(overall := table.drop(columns="site").groupby("quantity").mean().round(3), failures)
    for name, coverage in overall["coverage"].items():
        met[f"{name}: coverage of 90 to 99%"] = 0.9 <= coverage <= 0.99
    for (site, name), bias in table.groupby(["site", "quantity"])["bias"].mean().items():
        met[f"{site}, {name}: bias within 4%"] = abs(bias) <= 0.04
    require(met)


if __name__ == "__main__":
    from tests.validation import known  # workers must be able to import the tasks

    known.main()
