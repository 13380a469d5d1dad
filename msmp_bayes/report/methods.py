"""A paragraph of methods that a paper could use."""

import json

import xarray as xr

from msmp_bayes.checks import wording
from msmp_bayes.checks.resting import stated_by_user
from msmp_bayes.data.calendar import calendar_of
from msmp_bayes.errors import counted
from msmp_bayes.fit.record import statement_of
from msmp_bayes.fit.view import FitView
from msmp_bayes.model.linking.variables import BEHAVIOUR
from msmp_bayes.model.stating.ages import ALL_ARE_BORN_HERE, counts_from_entry
from msmp_bayes.model.stating.animals import HARD
from msmp_bayes.model.stating.rechecks import recheck_of
from msmp_bayes.model.stating.specification import formula_variables
from msmp_bayes.model.views.describe import FormulaRow
from msmp_bayes.report.counts import reported_trends
from msmp_bayes.results.assumptions import alternatives_of
from msmp_bayes.results.tables import simple_abundance
from msmp_bayes.results.trend import main_trend

CITATION = (
    "Worthington, H., McCrea, R. S., King, R. and Griffiths, R. A. (2019). Estimating abundance from multiple sampling "
    "capture-recapture data via a multi-state multi-period stopover model. Annals of Applied Statistics 13(4). "
    "arXiv:1810.10292."
)
_EXTENSIONS = {
    "emigration": "animals that skip a period (temporary emigration)",
    "stay_away": "skipping that depends on the period before",
    "fidelity": "fidelity to a state from one period to the next",
    "recovery": "deaths that are reported",
    "dispersal": "animals that leave for good (Burnham 1993)",
    "reporting": "reports of living animals from outside the surveys (Barker 1997), of which the last counts",
    "early_reporting": "animals that are known to have been alive before their first capture",
    "birth_seen": "births that are known",
    HARD: "a class of animals that are hard to catch",
    "transients": "new animals that never come back (transients)",
    "transient_arrivals": "arrivals that stay for one occasion",
}


def prior_on_N(fit: xr.DataTree, view: FitView) -> str:
    prior, arguments = view.likelihood.prior, statement_of(fit)["N"]["arguments"]
    if None in arguments.values():
        return "N depended on variables of the model's own."
    if view.has_prior_on_N:
        return f"The prior on N was {prior}."
    return f"N was {prior}." if view.has_N else "N was not estimated."


def methods(fit: xr.DataTree, view: FitView) -> str:
    data, version = view.data, json.loads(fit.attrs["versions"])["msmp_bayes"]
    sentences = [
        f"We analysed {counted(data.captures, 'capture')} of {counted(data.animals, 'animal')} on "
        f"{counted(sum(data.occasions), 'occasion')} in {counted(len(data.periods), 'period')}, with msmp_bayes "
        f"{version}.",
        *_model(fit, view),
        *([f"From our knowledge of the study, we assumed that {stated}."] if (stated := stated_by_user(fit)) else []),
        *_what_else_was_known(view),
        prior_on_N(fit, view),
        _by_likelihood(fit) if fit.attrs["method"] == "mle" else _by_sampling(fit),
        wording.convergence(fit),
    ]
    if main_trend(fit):
        sentences.append(
            "The trend is the exponential of the least-squares slope of log abundance on time, over the periods with "
            f"a survey, computed for each {'draw' if 'posterior' in fit.children else 'bootstrap sample'}."
        )
        if calendar_of(data.design).has_seasons:
            sentences.append("A seasonal cycle was fitted with the line, if the dates of the surveys could show one.")
    if any(own.recent for own in reported_trends(fit).values()):
        sentences.append(
            "A turn is a change in mean growth that is clearer than the best turn of 96% of steady series. Each draw "
            "has its own turn, by its likelihood, from which the recent trend is taken."
        )
    if alternatives := alternatives_of(fit):
        suppositions = "; that ".join(own.supposition for own in alternatives)
        sentences.append(f"To show what the estimates rest on, shorter runs supposed in turn that {suppositions}.")
    if simple_abundance(fit) is not None:
        sentences.append("For comparison we also fitted the model with constant capture, retention and survival.")
    return " ".join(sentences)


def _model(fit: xr.DataTree, view: FitView) -> list[str]:
    specification, formulas = view.model.specification(), statement_of(fit).get("formulas", [])
    extensions = [words for name, words in _EXTENSIONS.items() if any(_is_free(row, name) for row in formulas)]
    if specification and specification.integrates_animals:
        extensions.append(
            "a normal effect of each animal on the logit of capture, integrated out by quadrature at "
            f"{specification.points} points"
        )
    if _responds(view):
        extensions.append("a response to capture")
    original = "the multi-state multi-period stopover model of Worthington et al. (2019)"
    relation = f"extends {original} with: {'; '.join(extensions)}" if extensions else f"is a case of {original}"
    sentences = [f"The model ({view.model.title}) {relation}."]
    if formulas:
        used = "; ".join(f"{row['parameter'].replace('_', ' ')} {row['formula']}" for row in formulas)
        sentences.append(f"We used {used}.")
    has_random_terms = any(str(dim).endswith("_random_term") for dim in view.results.dims)
    if specification and has_random_terms and "posterior" in fit.children:
        has_own = (
            any(getattr(choice, "sd_prior", None) for choice in specification.choices.values()) or view.model.coded
        )
        unless = "Unless the table of formulas gives another, their" if has_own else "Their"
        sentences.append(f"The effects of each random term were normal. {unless} sd had {specification.priors.sd}.")
    if any("shrunk(" in row["formula"] for row in formulas):
        sentences.append(
            "A shrunk term has one normal effect with such an sd, so it stays near zero unless the data show it."
        )
    return sentences


def _responds(view: FitView) -> bool:
    specification = view.model.specification()
    used = formula_variables("capture", specification.choices["capture"]) if specification else []
    return not BEHAVIOUR.keys().isdisjoint(used)


def _what_else_was_known(view: FitView) -> list[str]:
    roster, sentences = view.data.roster, []
    if roster.releases:
        sentences.append(
            f"The {view.likelihood.released.sum():,.10g} released animals entered for certain at their release, and "
            "were no part of N."
        )
    if view.data.design.grid.removal_days.any():
        sentences.append("Each removal between surveys had its own chance of taking a marked and an unmarked animal.")
    specification = view.model.specification()
    if specification and any(counts_from_entry(own, view.data) for own in specification.choices.values()):
        sentences.append(f"For true ages we assumed that {ALL_ARE_BORN_HERE}.")
    if view.likelihood.slots.has_ghosts:
        sentences.append(
            "A capture could go unmatched, and so start a history that is never seen again (Link et al. 2010). We took "
            "the numbers of such ghosts as Poisson, and left them out of every count."
        )
    if recheck := recheck_of(specification.arguments if specification else {}):
        sentences.append(f"The prior of that chance came from a recheck, in which {recheck} matches were missed.")
    if roster.scans:
        sentences.append(
            f"In {counted(len(roster.scans.column), 'scan')}, the marked animals were binomial among those checked. We "
            "scaled each occasion's marked arrivals up to the whole population by that occasion's marked share."
        )
    return sentences


def _is_free(row: FormulaRow, parameter: str) -> bool:
    return row["parameter"] == parameter and row["coefficients"] > 0


def _by_likelihood(fit: xr.DataTree) -> str:
    source = "the curvature or, for N, the profile of the likelihood"
    if "bootstrap" in fit.children:
        source = f"{fit['bootstrap'].sizes['replicate']:,} bootstrap samples of the animals"
    return f"Estimates are by maximum likelihood, with intervals from {source}."


def _by_sampling(fit: xr.DataTree) -> str:
    sizes, library = fit["posterior"].sizes, "nutpie" if "max_rhat" in fit.attrs else "PyMC"
    version = json.loads(fit.attrs["versions"])[library.lower()]
    text = f"We ran {counted(sizes['chain'], 'chain')} of {counted(sizes['draw'], 'draw')} in {library} {version}"
    text += ", with the No-U-Turn sampler started at the best mode of a search" * ("max_rhat" in fit.attrs)
    return f"{text}, and report posterior medians with 95% equal-tailed intervals."
