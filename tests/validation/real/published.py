"""The red knots and the released frogs beside published figures: python -m tests.validation.real.published"""

import warnings

import numpy as np
import pandas as pd

import msmp_bayes as mb
from tests.shared import shared
from tests.validation.targets import require

DAYS, PUBLISHED_KNOTS = 7, 17_247
PERIODS_OF = {2018: [1], 2019: [2], 2020: [3, 4, 5], 2021: [6, 7]}


def knots():
    folder = shared("data/stopover")
    return mb.read_captures(
        folder / "red_knots.csv", occasions="one", scans=folder / "red_knot_scans.csv", occasion_days=DAYS
    )


def as_published(data):
    """Constant retention; arrival and capture by week, with the first two and the last two weeks sharing capture."""
    return mb.stopover_model(data, arrival="~ occasion", capture="~ C(minimum(maximum(k, 2), 12))")


def frogs():
    folder = shared("data/released_frogs")
    tables = {"surveys": folder / "70556_survey.csv", "releases": folder / "70556_translocation.csv"}
    return mb.read_captures(folder / "70556_capture.csv", **tables)


def beside_mrmr(fit):
    """The share of each release alive, averaged over a year's periods."""
    theirs, shares = (
        pd.read_csv(shared("data/released_frogs") / "70556_survival_cohort.csv"),
        mb.survivors(fit)["share"],
    )
    years = theirs["release_date"].str[:4].astype(int) + theirs["years_since_introduction"]
    ours = [shares[release].reindex(PERIODS_OF[year]).mean() for release, year in zip(theirs["release_date"], years)]
    return theirs[["release_date", "median_survival"]].assign(year=years, ours=ours)


def main():
    warnings.simplefilter("ignore", mb.DataWarning)
    data, quietly = knots(), {"random_seed": 1, "progressbar": False}
    fits = {
        "as published": mb.sample(as_published(data), **quietly),
        "msmp fit": mb.sample(mb.stopover_model(data), **quietly),
        "msmp analyse": mb.analyse(data, **quietly),
    }
    met = {}
    for name, fit in fits.items():
        seen = DAYS * mb.presence(fit)["present"].sum("occasion").mean().item()
        marked, whole = (mb.abundance(fit, quantity=own).iloc[-1:] for own in ("abundance", "population"))
        table = pd.concat([marked, whole, mb.stopover_duration(fit)])[["estimate", "lower", "upper"]]
        print(f"{name}: R-hat {fit.attrs['max_rhat']:.3f}, {fit.attrs['divergences']} divergences")
        print(table.set_axis(["flagged", "population", "stay"]).round(1), f"\nstay of the birds seen: {seen:.1f}\n")
        met[f"knots, {name}: the interval holds the published total"] = (
            whole["lower"].item() <= PUBLISHED_KNOTS <= whole["upper"].item()
        )
    data = frogs()
    known = data.freq @ data.roster.known_alive
    for name, fit in {
        "msmp fit": mb.sample(mb.stopover_model(data), **quietly),
        "msmp analyse": mb.analyse(data, **quietly),
    }.items():
        print(f"{name}: R-hat {fit.attrs['max_rhat']:.3f}", beside_mrmr(fit).round(2), sep="\n")
        alive = "living" if "living" in fit.posterior else "abundance"  # an animal that skips a period is not present
        present, surplus = (
            np.array(mb.abundance(fit, quantity=own)["estimate"][:-1]) - known for own in ("abundance", alive)
        )
        print("less those known to be alive, present:", present, "and alive:", surplus)
        shares = beside_mrmr(fit)
        met[f"frogs, {name}: within 0.1 of mrmr"] = (shares["ours"] - shares["median_survival"]).abs().max() <= 0.1
        met[f"frogs, {name}: no estimate of the living is below those known to be alive"] = surplus.min() >= 0
    require(met)


if __name__ == "__main__":
    main()
