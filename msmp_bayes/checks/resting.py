"""What the estimates rest on, in words: the assumptions that no check can be relied on to test."""

import json
import math

import numpy as np
import xarray as xr

from msmp_bayes.fit.record import model_view_of, statement_of
from msmp_bayes.fit.view import results_of
from msmp_bayes.likelihood.declarations import UNMATCHED
from msmp_bayes.model.stating.rechecks import MISIDENTIFICATION
from msmp_bayes.results.assumptions import (
    ASSUMPTIONS,
    CLEAR_SUPPORT,
    OF_MATCHES,
    Alternative,
    alternatives_of,
    rival_explanations,
)
from msmp_bayes.results.heterogeneity import has_strong_heterogeneity, sd_among_animals
from msmp_bayes.results.tables import abundance

_UNTRIED = (
    "Abundance and its interval are conditional on the stated model. The checks can miss a response to capture, or "
    "animals that are hard to catch. Either biases abundance, and analyse says by how much."
)
_ASSUMES_NO_RESPONSE = "The model assumes no response to capture, because it cannot allow for that and missed matches."
_UNCHECKED_MATCHES = (
    "The rate of missed matches was not given. Their ghosts look like animals that pass through, so abundance rests "
    "partly on the prior of that rate, and a recheck of some matches would narrow it."
)
_RESTING = "The estimates rest on assumptions that are hard to test."
_BORNE_OUT = "No alternative that was tried suits the data as well."
_NO_CHANGE = 0.02  # the short runs cannot tell a smaller one from none


def in_words(alternative: Alternative) -> str:
    opening, change = f"If {alternative.supposition}", alternative.change
    if math.isnan(change):
        return f"{opening}, the number is not known: that fit did not converge."
    size = f"there are about {abs(change):.0%} {'more' if change > 0 else 'fewer'}"
    opposed = ", but the data speak against that" * alternative.is_opposed
    return f"{opening}, {'the estimates hardly change' if abs(change) < _NO_CHANGE else size}{opposed}."


def stated_by_user(fit: xr.DataTree) -> str:
    """What `without` ruled out, to complete "We assumed that ...", or nothing."""
    return "; ".join(json.loads(fit.attrs.get("without", "{}")).values())


def what_it_rests_on(fit: xr.DataTree) -> list[str]:
    """The alternative that matters most, of those that the data leave open if there are any; and any that failed."""
    alternatives, sentences = alternatives_of(fit), [_UNCHECKED_MATCHES] * _guesses_at_missed_matches(fit)
    if "ghosts" in results_of(fit) and "response" not in json.loads(fit.attrs.get("without", "{}")):
        sentences.append(_ASSUMES_NO_RESPONSE)
    if ASSUMPTIONS not in fit.children:
        sentences.append(_UNTRIED)
    if known := [own for own in alternatives if math.isfinite(own.change) and not _is_preferred(fit, own)]:
        most = max(known, key=lambda own: (not own.is_opposed, abs(own.change)))
        sentences += [_BORNE_OUT if most.is_opposed else _RESTING, in_words(most)]
    sentences += [in_words(own) for own in alternatives if math.isnan(own.change)]
    if stated := stated_by_user(fit):
        sentences.append(f"You stated that {stated}.")
    return sentences


def _guesses_at_missed_matches(fit: xr.DataTree) -> bool:
    """Whether their rate is estimated under the default prior."""
    if "ghosts" not in results_of(fit):
        return False
    statement, specification = statement_of(fit), model_view_of(fit).specification()
    rows = [row for row in statement.get("formulas", []) if row["parameter"] == MISIDENTIFICATION]
    is_free = any(row["coefficients"] and not row["own_prior"] for row in rows)
    return is_free and specification is not None and specification.priors.parameters[MISIDENTIFICATION] == UNMATCHED


def preferred_alternatives(fit: xr.DataTree) -> list[str]:
    """Those that would change the answer and suit the data better; or as well, if they only fix the missed matches."""
    alternatives = alternatives_of(fit)
    better = [own for own in alternatives if _is_preferred(fit, own)]
    as_well = [own for own in alternatives if own.name in OF_MATCHES and not own.is_opposed and _differs(fit, own)]
    return [
        *(f"{in_words(own)} That suits the data better than the model of the estimates does." for own in better),
        *(f"{in_words(own)} The data alone cannot rule that out." for own in as_well[:1] if not better),
    ]


def confounding_in_words(fit: xr.DataTree) -> str:
    """Give abundance under temporary emigration and under a response, if the data cannot separate them."""
    rivals = rival_explanations(fit)
    if not rivals:
        return ""
    emigration_only, response_only = map(_latest_abundance, rivals)
    return (
        "These data cannot separate temporary emigration from a behavioural response to capture. Abundance in the last "
        f"period is {emigration_only} with emigration alone, and {response_only} with a response alone."
    )


def _latest_abundance(alternative: Alternative) -> str:
    if math.isnan(alternative.change):
        return "not known (that fit did not converge)"
    return "{estimate:,.0f} ({lower:,.0f} to {upper:,.0f})".format(**alternative.table.iloc[-1])


def confounding_matters(fit: xr.DataTree) -> bool:
    """Whether one of those two explanations puts abundance outside the fit's own interval."""
    return any(_differs(fit, rival) for rival in rival_explanations(fit))


def unbounded_by_heterogeneity(fit: xr.DataTree) -> list[str]:
    """Say that abundance has no trustworthy upper limit, if the fit has found that capture varies strongly."""
    results = results_of(fit)
    if "posterior" not in fit.children or "N" not in results or not has_strong_heterogeneity(results):
        return []
    lower, middle, upper = np.quantile(sd_among_animals(results), [0.025, 0.5, 0.975])
    return [
        f"Capture probability varies strongly among the animals: its sd on the logit scale is {middle:.1f} "
        f"({lower:.1f} to {upper:.1f}). Many more may be almost never caught, so abundance has no trustworthy upper "
        "limit."
    ]


def _is_preferred(fit: xr.DataTree, alternative: Alternative) -> bool:
    return alternative.support > CLEAR_SUPPORT and _differs(fit, alternative)


def _differs(fit: xr.DataTree, alternative: Alternative) -> bool:
    """Whether in some period its estimate lies outside the fit's own interval."""
    own, other = abundance(fit).iloc[:-1], alternative.table["estimate"]
    return bool(((other < own["lower"]) | (other > own["upper"])).any())
