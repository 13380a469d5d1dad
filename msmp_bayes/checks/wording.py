"""The sentences of a report that state the answer, the trend and the doubts."""

import numpy as np
import pandas as pd
import xarray as xr

from msmp_bayes.data.captures import Captures
from msmp_bayes.errors import counted, listing
from msmp_bayes.fit.record import captures_of, statement_of
from msmp_bayes.fit.view import results_of
from msmp_bayes.inference.doubts import missed_period_hint
from msmp_bayes.likelihood.priors import NO_N
from msmp_bayes.results.tables import abundance, deciding_figures
from msmp_bayes.results.timeline import name_period, period_names
from msmp_bayes.results.trend import Trend

LARGE_SHIFT, LARGE_SHIFT_OF_ANALYSE = 0.3, 0.5  # posterior standard deviations
SMALL_MISFIT, LARGE_MISFIT = 0.05, 0.15
CONFOUNDED = "The data cannot separate some of the model's parameters."
MEANING_OF_MISFIT = (
    "The size of a misfit is the share of what was counted that would have to move to match the model, beyond what "
    "chance gives. For catchability it is the share of the variation among animals that the model does not explain."
)
_TRENDS_OF = {
    "abundance": "abundance",
    "population": "the whole population",
    "wild": "the wild-born",
    "living": "the animals alive",
    "local": "the animals alive and not dispersed",
}
_ALMOST_NEVER = 0.01  # draws are too few to tell smaller probabilities apart


def level_of(fit: xr.DataTree) -> str:
    return f"{100 * fit.attrs.get('ci_prob', 0.95):g}%"


def who(fit: xr.DataTree) -> str:
    """Those that abundance counts."""
    return "Marked animals" if "population" in results_of(fit) else "Animals"


def _estimate(row: pd.Series, level: str, noun: str = "animals") -> str:
    interval = (
        "no interval" if pd.isna(row["lower"]) else f"{level} interval {row['lower']:,.0f} to {row['upper']:,.0f}"
    )
    return f"{row['estimate']:,.0f} {noun} ({interval})"


def answer(fit: xr.DataTree, table: pd.DataFrame | None) -> str:
    if table is None:
        return f"Abundance is {NO_N}."
    level, total, noun = level_of(fit), table.iloc[-1], who(fit).lower()
    last = (period_names(captures_of(fit).design) or table.index[:-1])[-1]
    caught = f", of which {total['caught']:,.10g} were caught."
    if "ghosts" in results_of(fit):
        caught = f". They left {total['caught']:,.10g} histories, some of which are ghosts of missed matches."
    text = f"An estimated {_estimate(total, level, noun)} used the site during the study{caught}"
    return text + f" In the last period, {last}, it held {_estimate(table.iloc[-2], level, noun)}." * (len(table) > 2)


def whole_population(fit: xr.DataTree) -> list[str]:
    if "population" not in results_of(fit):
        return []
    total = abundance(fit, quantity="population").iloc[-1]
    return [f"The whole population that passed through, marked or not, was {_estimate(total, level_of(fit))}."]


def wild_born(fit: xr.DataTree) -> list[str]:
    if "wild" not in results_of(fit):
        return []
    data, wild = captures_of(fit), abundance(fit, quantity="wild").iloc[-1]
    released = f"{data.strata.released.sum():,.10g}"
    if not data.strata.wild:
        return [f"These are the {released} that were released. No other animal was caught, so none is counted."]
    return [f"The total has {released} that were released, and {_estimate(wild, level_of(fit), 'wild-born')}."]


def _as_change(factor: float, digits: int) -> str:
    """1.05 is +5%."""
    return f"{factor - 1:+z,.{digits}%}"


def as_chance(probability: float) -> str:
    if probability < _ALMOST_NEVER:
        return f"under {_ALMOST_NEVER:.0%}"
    return f"over {1 - _ALMOST_NEVER:.0%}" if probability > 1 - _ALMOST_NEVER else f"{probability:.0%}"


def trend(fit: xr.DataTree, found: Trend) -> str:
    """If the series turns, its recent trend comes first."""
    design, subject = captures_of(fit).design, _TRENDS_OF[found.quantity]
    if found.quantity == "abundance" and "living" in results_of(fit):
        subject = "the animals attending"
    span = f"{name_period(design, found.start)} to {name_period(design, found.end).removeprefix('period ')}"
    if not found.recent or not found.recent.start_range:
        return " ".join(
            [f"From {span}, the trend of {subject} is {_size(fit, found)}. {_decline(fit, found)}", *found.caveats]
        )
    recent, (earliest, latest) = found.recent, found.recent.start_range
    when = f"The turn may lie anywhere from period {earliest} to {latest}, which the interval allows for. " * (
        earliest != latest
    )
    text = (
        f"Since about {name_period(design, recent.start)}, the trend of {subject} is {_size(fit, recent)}. "
        f"{_decline(fit, recent)} {when}One line does not describe the whole series: from {span}, it would give "
        f"{_size(fit, found)}."
    )
    return " ".join([text, *found.caveats])


def _size(fit: xr.DataTree, found: Trend) -> str:
    estimate, lower, upper = (_as_change(found.table.loc["growth", name], 1) for name in ("estimate", "lower", "upper"))
    in_all = _as_change(found.table.loc["change", "estimate"], 0)
    return f"{estimate} per {found.unit} ({level_of(fit)} interval {lower} to {upper}), or {in_all} in all"


def _decline(fit: xr.DataTree, found: Trend) -> str:
    share = as_chance(found.table.loc["growth", "probability_of_decline"])
    if "posterior" not in fit.children:
        return f"It declines in {share} of the bootstrap samples."
    return f"The probability of decline is {share}."


def confounded(table: pd.DataFrame, data: Captures) -> list[str]:
    """From the table of `identifiability`, like the next two."""
    names = table.index[table["confounded"]]
    text = f"The data cannot separate {listing(names, 12)}. The priors choose among their values."
    return [text + missed_period_hint(data)] if len(names) else []


def confounded_plainly(table: pd.DataFrame, data: Captures) -> str:
    """The same without the names of parameters, but with any numbers of animals that it leaves open."""
    names = set(table.index[table["confounded"]])
    periods = [period for period in data.periods if f"abundance[{period}]" in names]
    left_open = ["the total"] * ("N" in names) + [f"abundance in period {listing(periods)}"] * bool(periods)
    effect = f" The priors therefore help to decide {' and '.join(left_open)}." if left_open else ""
    return CONFOUNDED + effect + missed_period_hint(data)


def still_prior(table: pd.DataFrame) -> list[str]:
    names = table.index[table["still_prior"]]
    return (
        [f"The data say almost nothing about {listing(names)}: the posterior is still the prior."] if len(names) else []
    )


def large_shifts(table: pd.DataFrame, fit: xr.DataTree) -> pd.Series:
    """From the table of `sensitivity`, like the next two.

    By design, the priors of the flexible model hold back what the data hardly show, and the scenarios of `analyse` say
    what that costs. So there it takes a larger shift, under a power of those priors, to be news.
    """
    shifts, is_of_N = table["shift"].abs(), table.index.get_level_values("prior").str.startswith("N ~")
    of_powers = LARGE_SHIFT_OF_ANALYSE if statement_of(fit).get("factory") == "flexible" else LARGE_SHIFT
    return shifts[shifts > np.where(is_of_N, LARGE_SHIFT, of_powers)]


def dependence(table: pd.DataFrame, fit: xr.DataTree) -> list[str]:
    shifts = large_shifts(table, fit)
    if shifts.empty:
        return []
    prior, period = shifts.idxmax()
    what = "N" if period == "total" else f"abundance in period {period}"
    return [f"The priors matter: under “{prior}”, {what} moves by {shifts.max():.1f} standard deviations."]


def priors_untried(table: pd.DataFrame) -> list[str]:
    unknown = table.index[table["shift"].isna()].unique("prior")
    text = f"The posterior under {listing(unknown)} is too different to tell from this fit. Fit it too."
    return [text] if len(unknown) else []


def is_small(check: pd.Series) -> bool:
    """Of a row of `Checks.table`, like the next two."""
    return bool(check["misfit"] < SMALL_MISFIT)


def what_was_seen(check: pd.Series) -> str:
    """For a place where it has been said already that there is a misfit."""
    return str(check["finding"]).removeprefix("The data do not look like what the model would produce. ")


def size_of_misfit(check: pd.Series) -> str:
    return "small" if is_small(check) else "moderate" if check["misfit"] < LARGE_MISFIT else "large"


def convergence(fit: xr.DataTree) -> str:
    facts = fit.attrs
    if facts["method"] == "mle":
        return (
            f"The log-likelihood is {facts['log_likelihood']:,.3f} with {facts['parameters']} parameters, "
            f"so AIC is {facts['aic']:,.2f}."
        )
    if "max_rhat" not in facts:
        return "This posterior did not come from mb.sample, so its convergence has not been checked. Use az.diagnose."
    tail = f" ({facts['min_ess_tail']:,.0f} in the tails)" if "min_ess_tail" in facts else ""
    of_all = (
        f"R-hat was at most {facts['max_rhat']:.3f} and the bulk effective sample size at least "
        f"{facts['min_ess_bulk']:,.0f}{tail}, with {counted(facts['divergences'], 'divergence')}."
    )
    return f"{of_reported} Over every coefficient, {of_all}" if (of_reported := monte_carlo(fit)) else of_all


def monte_carlo(fit: xr.DataTree) -> str:
    """Empty, unless the fit is from `analyse` and its counts could be judged."""
    table = deciding_figures(fit)
    if table is None:
        return ""
    error = (table["error"] / table["sd"]).max()
    return (
        f"For the counts, any trend and any added terms, the Monte Carlo error was at most {error:.2f} sd, "
        f"with R-hat at most {table['rhat'].max():.3f} and {table['ess'].min():,.0f} effective draws or more."
    )
