"""The departures that a user may rule out, and the parameters that take terms. Nothing slow is imported here."""

from collections.abc import Iterable

from msmp_bayes.errors import InputError, listing
from msmp_bayes.likelihood.declarations import WITH_FORMULAS

TAKING_TERMS = tuple(name for name in WITH_FORMULAS if name != "class_weights")  # the parameters that a user may add to
DEPARTURES = {  # each completes "We assumed that ..."
    "response": "there is no behavioural response to capture",
    "heterogeneity": "there is no individual heterogeneity in capture",
    "skipping": "there is no temporary emigration",
    "transients": "there are no transients",
    "turnover": "no animal arrives or leaves within a period",
    "fidelity": "an animal's state does not depend on its state in the period before",
    "effort": "the recorded effort has no effect on capture",
    "dispersal": "there is no permanent emigration",
}
MARKS = ("tags", "natural")
PARAMETERS_OF = {  # those that go with a departure
    "skipping": ("emigration", "stay_away"),
    "transients": ("transients", "transient_arrivals"),
    "turnover": ("transient_arrivals", "arrival", "retention"),
    "fidelity": ("fidelity",),
    "dispersal": ("dispersal",),
}


def ruled_out(without: str | Iterable[str] | None) -> tuple[str, ...]:
    """The user's names, checked and in the order of `DEPARTURES`."""
    names = [without] if isinstance(without, str) else [] if without is None else without
    names = list(names) if isinstance(names, Iterable) else [names]
    for name in names:
        if not isinstance(name, str) or name not in DEPARTURES:
            raise InputError(f"`without` (--without) takes any of {listing(DEPARTURES)}: got {name!r}.")
    return tuple(name for name in DEPARTURES if name in names)
