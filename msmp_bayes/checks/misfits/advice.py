"""What to try when a check is flagged."""

import os
import shlex
import subprocess
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.likelihood.planning.singles import obstacle_in_data
from msmp_bayes.model.stating.rechecks import MISIDENTIFICATION
from msmp_bayes.model.stating.specification import formula_variables, tells_of_dispersal
from msmp_bayes.model.stating.updating import sum_of, terms_of
from msmp_bayes.model.views.model_view import ModelView

FOR_PRIORS = "Widen or move the priors, or free the formulas."


class _Advice(NamedTuple):
    cause: str
    cures: tuple[str, ...]  # names in `_TERMS` or `_FORMULA_CURES`, or the words themselves
    flexible_has_it: bool = True


class _FormulaCure(NamedTuple):
    words: str
    parameter: str
    variables: set[str]  # a formula that uses them all has the cure already


_TERMS = {
    "animal": "`(1 | animal)` in capture",
    "mixture": "`mixture` in capture",
    "classes": "`mixture` in capture, in place of each animal's own effect",
    "emigration": "`emigration`",
    "stay_away": "`stay_away` if temporary emigration is Markovian",
    "transients": "`transients`",
    "dispersal": "`dispersal`",
    "misidentification": "`misidentification` if the marks are natural (unmatched captures make abundance too high)",
    "transient_arrivals": "`transient_arrivals`",
}
_WITH_EMIGRATION = "`emigration` with `stay_away` if temporary emigration is Markovian"
_FORMULA_CURES = {
    "pulses": _FormulaCure("`(1 | period:occasion)` in arrival", "arrival", {"period", "occasion"}),
    "nights": _FormulaCure("`(1 | period:occasion)` in capture", "capture", {"period", "occasion"}),
    "recruits by period": _FormulaCure("`period` in recruitment", "recruitment", {"period"}),
    "capture by period": _FormulaCure("`period` in capture", "capture", {"period"}),
    "stays": _FormulaCure("retention by `age` in a stopover model", "retention", {"age"}),
    "response": _FormulaCure("`caught_in_period` in capture", "capture", {"caught_in_period"}),
    "free moves": _FormulaCure("`state:to` in transition", "transition", {"state", "to"}),
    "moves by period": _FormulaCure("`period` in transition", "transition", {"period"}),
    "capture by state": _FormulaCure("`state` in capture", "capture", {"state"}),
    "share by occasion": _FormulaCure("`(1 | occasion)` in marked_share", "marked_share", {"occasion"}),
}
_ADVICE = {
    "occasions": _Advice("Arrival may come in pulses, or capture may vary among occasions", ("pulses", "nights")),
    "new_animals": _Advice(
        "Recruitment or capture may vary more among periods than the model allows",
        ("recruits by period", "capture by period"),
    ),
    "times_caught": _Advice(
        "Some animals may be transients, or be easier to catch than others, which makes abundance too low",
        ("animal", "transients", "transient_arrivals", "mixture", "classes", "misidentification"),
    ),
    "catchability": _Advice(
        "Individual heterogeneity in capture makes abundance too low",
        ("animal", "mixture", "classes", "a covariate of the animals in capture", "stay_away"),
    ),
    "occasion_gaps": _Advice(
        "Animals may come and go in ways that the model lacks, or respond to capture",
        ("stays", "transient_arrivals", "animal", "response"),
    ),
    "period_gaps": _Advice(
        "There may be temporary emigration, or individual heterogeneity in capture",
        ("emigration", "stay_away", "animal"),
    ),
    "moves": _Advice(
        "Transitions may depend on more than the model allows",
        ("free moves", "moves by period", "capture by state"),
        flexible_has_it=False,
    ),
    "scans": _Advice(
        "Marked animals may keep together, or a flock may have been counted twice, so the interval of the population "
        "is too narrow",
        ("one row for each flock", "share by occasion"),
        flexible_has_it=False,
    ),
    "known_by_period": _Advice(
        "The probability of a known birth, a dead recovery or a live resighting may have changed over the years",
        ("`time` or `period` in the formula of that probability",),
        flexible_has_it=False,
    ),
    "known_by_lag": _Advice(
        "A carcass may have been entered as a capture too, animals may live on elsewhere, or the young may die, or be "
        "found, more often than the rest",
        ("dispersal", "an age in survival or recovery"),
        flexible_has_it=False,
    ),
    "m_array": _Advice(
        "Survival or capture may vary with time or age, or there may be transients or temporary emigration",
        ("transients", "emigration"),
    ),
}


def _terms_to_offer(model: ModelView) -> dict[str, str]:
    """Those that the model lacks, and that its design could show."""
    T, K, _ = model.likelihood.data.design.grid.shape
    specification = model.specification()
    closed = specification is not None and specification.variant.closed
    # The two ways to let animals differ exclude each other.
    all_alike = model.likelihood.dimensions.mixtures == 1
    can_show = {
        "animal": all_alike,
        "mixture": all_alike,
        "classes": specification is not None
        and specification.integrates_animals
        and not specification.variant.hard_class,
        "emigration": T > 2 and K > 1,
        "stay_away": T > 3 and K > 1,
        "transients": T > 2,
        "misidentification": model.likelihood.has_N and not obstacle_in_data(model.likelihood.data),
        "dispersal": tells_of_dispersal(model.likelihood.data),
        "transient_arrivals": K > 2 and not closed,
    }
    words = _TERMS if "emigration" in model.parameters else _TERMS | {"stay_away": _WITH_EMIGRATION}
    return {term: words[term] for term, shown in can_show.items() if shown and term not in model.parameters}


def _formulas_to_offer(model: ModelView) -> dict[str, str]:
    """Those that the model lacks. A model written by hand has what its parameters vary along."""
    specification = model.specification()
    likelihood = model.likelihood
    offered = {}
    for name, (words, parameter, variables) in _FORMULA_CURES.items():
        if specification is None:
            lengths = zip(DECLARATIONS[parameter].axes, likelihood.slots.shapes.get(parameter, ()))
            used = {"caught_in_period" if axis == "experience" else axis for axis, length in lengths if length > 1}
        else:
            internal_name = specification.variant.internal(parameter)
            used = set(formula_variables(internal_name, specification.choices.get(internal_name)))
        if not variables <= used | ({"period"} if len(likelihood.data.periods) == 1 else set()):
            offered[name] = words
    return offered


def advice_for(check: str, model: ModelView) -> str:
    advice = _ADVICE[check]
    specification = model.specification()
    offered = _terms_to_offer(model) | _formulas_to_offer(model)
    cures = [offered.get(cure, cure) for cure in advice.cures if cure in offered or cure not in _TERMS | _FORMULA_CURES]
    text = f"{advice.cause}: try {', or '.join(cures)}." if cures else f"{advice.cause}."
    is_flexible = specification is not None and specification.variant.name == "flexible"
    if advice.flexible_has_it and not is_flexible:
        text += " The model of `analyse` allows for the usual causes."
    return text


def covariates_to_keep(model: ModelView) -> dict[str, str | float]:
    """How `analyse` asks what this model did: its terms that use a column or the state, and its misidentification."""
    specification = model.specification()
    data = model.likelihood.data
    formulas = dict[str, str | float]()
    columns = {*data.roster.covariates, *data.design.grid.covariates}
    for public, choice in specification.arguments.items() if specification else ():
        name = specification.variant.internal(public) if specification else public
        if name not in DECLARATIONS or DECLARATIONS[name].required_by == "mixtures":
            continue
        if name == MISIDENTIFICATION and isinstance(choice, str | float):
            formulas[name] = choice
            continue
        asked = columns if DECLARATIONS[name].is_share else {*columns, "state"}
        used = {term: set(formula_variables(name, term)) for term in terms_of(choice) if not term.startswith("-")}
        if terms := [
            term
            for term, variables_of_term in used.items()
            if variables_of_term & asked and "mixture" not in variables_of_term
        ]:
            formulas[name] = sum_of(*terms)
    return formulas


def formula_flags(formulas: Mapping[str, str | float]) -> list[str]:
    return [word for name, formula in formulas.items() for word in (f"--{name.replace('_', '-')}", str(formula))]


def shell_line(words: Sequence[str]) -> str:
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
