"""The sentences of a report that state the answer, the doubts and the methods."""

import json

import pandas as pd
import xarray as xr

from msmp_bayes.data.captures import Captures
from msmp_bayes.errors import counted, listing
from msmp_bayes.fit.record import statement_of
from msmp_bayes.inference.doubts import missed_period_hint
from msmp_bayes.likelihood.priors import NO_N

CITATION = (
    "Worthington, H., McCrea, R. S., King, R. and Griffiths, R. A. (2019). Estimating abundance from multiple sampling "
    "capture-recapture data via a multi-state multi-period stopover model. Annals of Applied Statistics 13(4). "
    "arXiv:1810.10292."
)
LARGE_SHIFT = 0.3  # posterior standard deviations


def _estimate(row: pd.Series, level: str) -> str:
    interval = (
        "no interval" if pd.isna(row["lower"]) else f"{level} interval {row['lower']:,.0f} to {row['upper']:,.0f}"
    )
    return f"{row['estimate']:,.0f} animals ({interval})"


def answer(fit: xr.DataTree, table: pd.DataFrame | None) -> str:
    if table is None:
        return f"Abundance is {NO_N}."
    level, total = f"{100 * fit.attrs.get('ci_prob', 0.95):g}%", table.iloc[-1]
    text = (
        f"An estimated {_estimate(total, level)} used the site during the study, of which {total['caught']:,.10g} "
        "were caught."
    )
    return text + f" In the last period, {table.index[-2]}, it held {_estimate(table.iloc[-2], level)}." * (
        len(table) > 2
    )


def confounded(table: pd.DataFrame, data: Captures) -> list[str]:
    """From the table of `identifiability`, like the next."""
    names = table.index[table["confounded"]]
    text = f"The data cannot separate {listing(names, 12)}. The priors choose among their values."
    return [text + missed_period_hint(data)] if len(names) else []


def still_prior(table: pd.DataFrame) -> list[str]:
    names = table.index[table["still_prior"]]
    return (
        [f"The data say almost nothing about {listing(names)}: the posterior is still the prior."] if len(names) else []
    )


def dependence(table: pd.DataFrame) -> list[str]:
    """From the table of `sensitivity`."""
    texts, shifts = [], table["shift"].abs()
    if shifts.max() > LARGE_SHIFT:
        prior, period = shifts.idxmax()
        what = "N" if period == "total" else f"abundance in period {period}"
        texts.append(f"The priors matter: under “{prior}”, {what} moves by {shifts.max():.1f} standard deviations.")
    unknown = table.index[shifts.isna()].unique("prior")
    return texts + [
        f"The posterior under {listing(unknown)} is too different to tell from this fit. Fit it too."
    ] * len(unknown[:1])


def convergence(fit: xr.DataTree) -> str:
    facts = fit.attrs
    if facts["method"] == "mle":
        return (
            f"The log-likelihood is {facts['log_likelihood']:,.3f} with {facts['parameters']} parameters, "
            f"so AIC is {facts['aic']:,.2f}."
        )
    if "max_rhat" not in facts:
        return "This posterior did not come from mb.sample, so its convergence has not been checked. Use az.diagnose."
    return (
        f"R-hat was at most {facts['max_rhat']:.3f} and the bulk effective sample size at least "
        f"{facts['min_ess_bulk']:,.0f}, with {counted(facts['divergences'], 'divergence')}."
    )


def methods(fit: xr.DataTree, data: Captures, title: str, prior: str) -> str:
    versions, formulas = json.loads(fit.attrs["versions"]), statement_of(fit).get("formulas", [])
    text = (
        f"We analysed {counted(data.captures, 'capture')} of {counted(data.animals, 'animal')} on "
        f"{counted(sum(data.occasions), 'occasion')} in {counted(len(data.periods), 'period')}, with msmp_bayes "
        f"{versions['msmp_bayes']}. The model ({title}) is a case of the multi-state multi-period stopover model of "
        "Worthington et al. (2019). "
    )
    if formulas:
        text += (
            "We used " + "; ".join(f"{row['parameter'].replace('_', ' ')} {row['formula']}" for row in formulas) + ". "
        )
    text += f"{prior} "
    if fit.attrs["method"] == "mle":
        replicates = fit["bootstrap"].sizes["replicate"] if "bootstrap" in fit.children else 0
        source = (
            f"{replicates:,} bootstrap samples of the animals"
            if replicates
            else "the curvature or, for N, the profile of the likelihood"
        )
        return f"{text}Estimates are by maximum likelihood, with intervals from {source}. {convergence(fit)}"
    sizes = fit["posterior"].sizes
    text += f"We ran {counted(sizes['chain'], 'chain')} of {counted(sizes['draw'], 'draw')} in PyMC {versions['pymc']}"
    text += ", with the No-U-Turn sampler started at the best mode of a search" * ("max_rhat" in fit.attrs)
    return f"{text}, and report posterior medians with 95% equal-tailed intervals. {convergence(fit)}"
