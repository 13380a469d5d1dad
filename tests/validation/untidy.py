"""`analyse`, with its verdict, on untidy studies: python -m tests.validation.untidy --help"""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd

import msmp_bayes as mb
from msmp_bayes.analysis.analyse import examined_analysis
from msmp_bayes.checks.verdict import verdict_on
from msmp_bayes.findings import biology
from msmp_bayes.findings.effects import EffectOfFactor
from msmp_bayes.findings.records import Severity
from msmp_bayes.inference.executors import Runner
from msmp_bayes.report.listing import every_finding
from msmp_bayes.results.tables import simple_abundance
from msmp_bayes.results.trend import main_trend
from tests.validation.animals import KINDS, random_site, simulate_study
from tests.validation.targets import require

WITH_AN_ALTERNATIVE = ("wary for life", "keen for life", "hard to catch")
CONFOUNDED = ("skipping and trap-happy", "skipping and trap-shy")  # no data of this size can part the two
TAIL = 0.025
MOST_SCORE = 0.72  # the mean that docs/validation.md gives, and a little for other draws on another processor
MOST_WIDTH = 0.44  # likewise, of the studies with no departure
COLUMNS = ["estimate", "lower", "upper"]


def is_false(finding, site):
    """Whether a finding asserts something that these animals do not do."""
    match finding:
        case biology.MeanOfParameter(parameter=parameter):
            return not {
                "emigration": site.skipping,
                "stay_away": site.staying_away is not None,
                "transients": site.transients,
                "transient_arrivals": site.transient_arrivals,
                "hard_to_catch": site.hard_share or site.animal_sd,
                "fidelity": site.fidelity,
            }[parameter]
        case biology.BehaviouralResponse(odds_ratio=odds_ratio, is_permanent=is_permanent):
            has_its_sign = np.log(odds_ratio.estimate) * (site.response + site.lifelong_response) > 0
            return not has_its_sign or (is_permanent and not site.lifelong_response)
        case biology.CaptureVaries(among=among):
            return not {
                "animals": site.animal_sd or site.hard_share,
                "periods": site.period_sd or site.last_effort,
                "occasions": site.occasion_sd or site.drift or site.last_effort,
            }[among]
        case biology.ArrivalInPulses():
            return not site.pulsed
        case biology.RetentionByStay():
            return not (site.equal_stays or site.transient_arrivals)
        case EffectOfFactor(parameter=parameter, is_clear=True) if "survival" in parameter:
            return not site.survival_gap
        case EffectOfFactor(parameter="capture probability", is_clear=True):
            return not site.state_gap
    return False


def captures_of(site, study):
    surveys = None
    if study.effort is not None:
        period, occasion = np.indices(study.effort.shape).reshape(2, -1) + 1
        surveys = pd.DataFrame({"period": period, "occasion": occasion, "effort": study.effort.ravel()})
    design = mb.Design([site.occasions] * site.periods, states=site.states, surveys=surveys)
    return mb.Captures.from_histories(study.histories, design)


def by_period(table):
    return None if table is None else table[COLUMNS].iloc[:-1].to_dict("list")


def one_study(kind, draws, rng):
    site = random_site(kind, rng)
    study = simulate_study(site, rng)
    data, short = (
        captures_of(site, study),
        {"draws": draws, "chains": 1, "cores": 1, "target_accept": 0.8, "progressbar": False},
    )
    with warnings.catch_warnings(action="ignore"):
        examination = examined_analysis(data, random_seed=rng, **short)
    fit = examination.fit
    examination.problems = [found for found in examination.problems if found.severity is not Severity.NOT_CONVERGED]
    verdict = verdict_on(examination)
    trend = main_trend(fit)
    found = {
        "truth": study.abundance.tolist(),
        "analyse": by_period(mb.abundance(fit)),
        "simple": by_period(simple_abundance(fit)),
        "alternatives": {name: by_period(table) for name, table in mb.assumptions(fit).groupby("assumption")},
        "trend": trend and [trend.start, *trend.table.loc["growth", ["lower", "upper"]]],
        "verdict": verdict[:3],
        "false": [finding.text() for finding in every_finding(examination) if is_false(finding, site)],
    }
    if kind == "plain":
        with warnings.catch_warnings(action="ignore"):
            narrowed = mb.analyse(data, without="response", random_seed=rng, **short)
        found |= {"without": by_period(mb.abundance(narrowed))}
    return found


def coverage(truth, table):
    """An alternative whose fit did not converge holds nothing."""
    return np.mean((np.array(table["lower"]) <= truth) & (truth <= np.array(table["upper"])))


def width(truth, table):
    return np.mean(np.subtract(table["upper"], table["lower"]) / truth)


def interval_score(truth, table):
    """Gneiting and Raftery's, relative to the truth: the width, and 40 times any distance outside the interval."""
    outside = np.maximum(table["lower"] - truth, 0) + np.maximum(truth - table["upper"], 0)
    return width(truth, table) + np.mean(outside / truth) / TAIL


def scores(kind, found):
    """For one data set, over its periods."""
    truth, own, is_fine = np.array(found["truth"]), found["analyse"], found["verdict"][0] == "fine"
    held = [coverage(truth, table) for table in (own, *found["alternatives"].values())]
    row = {
        "coverage": held[0],
        "bias": sum(own["estimate"]) / truth.sum() - 1,
        "width": width(truth, own),
        "score": interval_score(truth, own),
        "fine": is_fine,
        "fine and wrong": is_fine and max(held) < 0.5,
        "false finding": bool(found["false"]),
        "simple": coverage(truth, found["simple"]) if found["simple"] else np.nan,
    }
    if kind in WITH_AN_ALTERNATIVE:
        row["alternative"] = coverage(truth, found["alternatives"][kind])
    if kind in CONFOUNDED:
        row["alternative"] = max(held)
    if found["trend"]:
        start, lower, upper = found["trend"]
        on_line = np.arange(start - 1, len(truth))
        row["trend"] = lower <= np.exp(np.polyfit(on_line, np.log(truth[on_line]), 1)[0]) <= upper
    widths = {"width, without": width(truth, found["without"])} if "without" in found else {}
    return {"kind": kind} | {name: float(score) for name, score in (row | widths).items()}


def targets(studies, failures):
    means, every = studies.groupby("kind", sort=False).mean(), studies.drop(columns="kind").mean()
    met = {"no study fails": not failures}
    for kind, own in means.iterrows():
        if kind in CONFOUNDED:
            met[f"{kind}: the estimates or an alternative hold the truth in 90%"] = own["alternative"] >= 0.9
        elif kind in WITH_AN_ALTERNATIVE and own["coverage"] < 0.88:
            met[f"{kind}: coverage of 75%, and 90% by its alternative"] = (
                own["coverage"] >= 0.75 and own["alternative"] >= 0.9
            )
        else:
            met[f"{kind}: coverage of 88%"] = own["coverage"] >= 0.88
        met[f"{kind}: a false finding in at most 10%"] = own["false finding"] <= 0.1 + 1e-9
    met[f"fine and wrong in at most 5%: {every['fine and wrong']:.1%}"] = every["fine and wrong"] <= 0.05
    if tuple(means.index) == KINDS:
        met[f"a mean interval score of at most {MOST_SCORE}: {every['score']:.3f}"] = every["score"] <= MOST_SCORE
    if "trend" in every:
        met[f"the trend is held in 90%: {every['trend']:.1%}"] = every["trend"] >= 0.9
    if "plain" in means.index:
        plain = means.loc["plain"]
        met[f"plain: fine in 85%: {plain['fine']:.0%}"] = plain["fine"] >= 0.85
        met[f"plain: a width of at most {MOST_WIDTH}: {plain['width']:.3f}"] = plain["width"] <= MOST_WIDTH
        narrowed = plain["width, without"] / plain["width"]
        met[f"plain, without a response: at most 0.7 times as wide: {narrowed:.2f}"] = narrowed <= 0.7
    return met


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--each", type=int, default=30, help="data sets of each kind")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS, metavar="KIND")
    parser.add_argument("--seed", type=int, default=2027)
    parser.add_argument("--draws", type=int, default=250, help="of the one chain of each fit")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--checkpoint", help="keeps finished data sets; a larger --each later adds to them")
    asked = parser.parse_args()
    tasks = {
        (i, KINDS.index(kind)): partial(one_study, kind, asked.draws) for i in range(asked.each) for kind in asked.kinds
    }
    with Runner(asked.workers, asked.checkpoint, f"untidy {asked.draws}", asked.seed, True) as runner:
        results, failures = runner.run(tasks, "Untidy studies")
    studies = pd.DataFrame([scores(KINDS[k], found) for (_, k), found in results.items()])
    by_kind = studies.groupby("kind", sort=False)
    print(by_kind.mean().assign(**{"its se": by_kind["coverage"].sem()}).round(3).to_string())
    print(f"{len(results)} data sets; failures: {failures}")
    require(targets(studies, failures))


if __name__ == "__main__":
    from tests.validation import untidy  # workers must be able to import the tasks

    untidy.main()
