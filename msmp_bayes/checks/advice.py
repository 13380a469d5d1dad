"""What to try when a check is flagged."""

from typing import NamedTuple

from msmp_bayes.data.design import grid_of
from msmp_bayes.model.view import ModelView

FOR_PRIORS = "Widen or move the priors, or free the formulas."


class _Advice(NamedTuple):
    cause: str
    cures: tuple[str, ...]  # names in `_TERMS`, or the words themselves
    flexible_has_it: bool = True


_TERMS = {
    "animal": "`(1 | animal)` in capture",
    "mixture": "`mixture` in capture",
    "classes": "`mixture` in capture, in place of each animal's own effect",
    "emigration": "`emigration`",
    "stay_away": "`emigration` with `stay_away` if animals skip several periods running",
    "transients": "`transients`",
    "transient_arrivals": "`transient_arrivals`",
}
_ADVICE = {
    "occasions": _Advice(
        "Arrival may come in pulses, or capture may vary among occasions",
        ("`(1 | period:occasion)` in their formulas",),
    ),
    "new_animals": _Advice(
        "Recruitment or capture may vary more among periods than the model allows", ("`period` in their formulas",)
    ),
    "times_caught": _Advice(
        "Some animals may only pass through, or be easier to catch than others, which makes abundance too low",
        ("animal", "transients", "transient_arrivals", "mixture", "classes"),
    ),
    "catchability": _Advice(
        "Unequal catchability makes abundance too low",
        ("animal", "mixture", "classes", "a covariate in capture", "stay_away"),
    ),
    "occasion_gaps": _Advice(
        "Animals may come and go in ways that the model lacks, or respond to capture",
        ("retention by `age` in a stopover model", "transient_arrivals", "animal", "`caught_in_period` in capture"),
    ),
    "period_gaps": _Advice(
        "Animals may skip periods, or differ in how easily they are caught", ("emigration", "animal")
    ),
    "moves": _Advice(
        "Moves may depend on more than the model allows",
        ("`state:to` in transition", "`state` in capture"),
        flexible_has_it=False,
    ),
    "scans": _Advice(
        "Marked animals may keep together, or a flock may have been counted twice, so the interval of the population "
        "is too narrow",
        ("one row for each flock", "`(1 | occasion)` or a covariate in marked_share"),
        flexible_has_it=False,
    ),
    "m_array": _Advice(
        "Survival or capture may vary with time or age, or animals may pass through or skip periods",
        ("transients", "emigration"),
    ),
}


def _terms_to_offer(model: ModelView) -> set[str]:
    """Those that the model lacks, and that its design could show."""
    T, K, _ = grid_of(model.likelihood.data.design).shape
    specification = model.specification()
    closed = specification is not None and specification.variant.closed
    # The two ways to let animals differ exclude each other.
    all_alike = specification is None or not (specification.integrates_animals or specification.has_classes)
    can_show = {
        "animal": all_alike,
        "mixture": all_alike,
        "classes": specification is not None and specification.integrates_animals,
        "emigration": T > 2 and K > 1,
        "stay_away": T > 3 and K > 1,
        "transients": T > 2,
        "transient_arrivals": K > 2 and not closed,
    }
    return {term for term, shown in can_show.items() if shown and term not in model.parameters}


def advice_for(check: str, model: ModelView) -> str:
    advice, offered, specification = _ADVICE[check], _terms_to_offer(model), model.specification()
    cures = [_TERMS.get(cure, cure) for cure in advice.cures if cure in offered or cure not in _TERMS]
    text = f"{advice.cause}: try {', or '.join(cures)}." if cures else f"{advice.cause}."
    is_flexible = specification is not None and specification.variant.name == "flexible"
    if advice.flexible_has_it and not is_flexible:
        text += " The model of `analyse` allows for the usual causes."
    return text
