"""How numbers and parameters are written in a sentence."""

from collections.abc import Container, Sequence

from msmp_bayes.findings.records import Estimate

_ALMOST_NEVER = 0.01  # the draws are too few to tell smaller probabilities apart
_NEAR_AN_END = 0.05  # a probability this near to 0 or 1 needs a third decimal
_NARROW = 0.02  # and so does one whose interval is narrower than this

_PARAMETERS = {
    "recruitment": "entry probability",
    "arrival": "arrival probability",
    "retention": "retention probability",
    "initial_state": "initial state probability",
    "transition": "transition probability",
    "capture": "capture probability",
    "capture_by_state": "capture probability",
    "emigration": "temporary emigration",
    "stay_away": "temporary emigration after an absence",
    "fidelity": "transition probability between periods",
    "class_weights": "share in each mixture class",
    "hard_to_catch": "share in the hard-to-catch class",
    "unrecorded": "probability of an unrecorded state",
    "recording": "probability of recording each state",
    "transients": "share of transients among recruits",
    "transient_arrivals": "share of arrivals that stay one occasion",
    "taken": "removal probability",
    "recovery": "dead recovery probability",
    "dispersal": "permanent emigration",
    "reporting": "live resighting probability",
    "early_reporting": "resighting probability before first capture",
    "birth_known": "probability that a birth is known",
    "birth_seen": "probability that a birth is seen",
    "misidentification": "misidentification probability",
}


def parameter_in_words(name: str, in_model: Container[object]) -> str:
    """Return the field's words for a variable. What survival means depends on the other parameters of the model."""
    if name not in ("survival", "survival_by_state"):
        return _PARAMETERS.get(name, name.replace("_", " "))
    words = "true survival" if "dispersal" in in_model else "apparent survival"
    return f"{words} of residents" if "transients" in in_model else words


def capitalised(text: str) -> str:
    """Raise the first letter only, since the rest may hold a user's label."""
    return text[:1].upper() + text[1:]


def joined(items: Sequence[str], conjunction: str = "and") -> str:
    """Return "a, b and c"."""
    if len(items) == 1:
        return items[0]
    return f"{', '.join(items[:-1])} {conjunction} {items[-1]}"


def interval(value: Estimate, form: str, name: str = "") -> str:
    """Return "(121 to 171)", or with a name "(95% credible interval 121 to 171)"."""
    if value.lower is None or value.upper is None:
        return "(no interval)"
    limits = f"{value.lower:{form}} to {value.upper:{form}}"
    return f"({name} {limits})" if name else f"({limits})"


def number(value: Estimate, form: str, interval_name: str = "") -> str:
    """Return the estimate and its interval. An interval with no width at this precision is left out."""
    if value.lower is not None and f"{value.lower:{form}}" == f"{value.upper:{form}}":
        return f"{value.estimate:{form}}"
    return f"{value.estimate:{form}} {interval(value, form, interval_name)}"


def count(value: Estimate) -> str:
    return number(value, ",.0f")


def probability(value: Estimate, interval_name: str = "") -> str:
    is_near_an_end = not _NEAR_AN_END < value.estimate < 1 - _NEAR_AN_END
    is_narrow = value.lower is not None and value.upper is not None and 0 < value.upper - value.lower < _NARROW
    return number(value, ".3f" if is_near_an_end or is_narrow else ".2f", interval_name)


def share_of_draws(share: float) -> str:
    """Return a probability that was counted among draws, such as "0.96" or "over 0.99"."""
    if share < _ALMOST_NEVER:
        return f"under {_ALMOST_NEVER}"
    if share > 1 - _ALMOST_NEVER:
        return f"over {1 - _ALMOST_NEVER}"
    return f"{share:.2f}"


def as_change(factor: Estimate) -> Estimate:
    """Turn a factor such as 1.05 into a change such as 0.05."""
    if factor.lower is None or factor.upper is None:
        return Estimate(factor.estimate - 1)
    return Estimate(factor.estimate - 1, factor.lower - 1, factor.upper - 1)


def higher_or_lower(change: float) -> str:
    """Return "15% higher" for 0.15."""
    return f"{abs(change):.0%} {'higher' if change > 0 else 'lower'}"
