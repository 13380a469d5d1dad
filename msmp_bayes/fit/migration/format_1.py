"""A fit of format 1 holds a factory's arguments as they were given. These are the defaults that filled in the rest.

Nothing here may change, or call code that can: it is part of what those files mean. All of it is plain JSON values.
"""

from typing import TypedDict


class Statement(TypedDict):
    """As much of it as is read here."""

    factory: str
    shapes: dict[str, list[int]]
    choices: dict[str, object]


_PROBABILITY, _SHARE = [0.0, 1.5, 1.0], [0.0, 1.25, 1.0]
_MOVES = "~ 0 + state:to"
_MOST_STATES_WITH_FREE_MOVES = 4
_FORMULAS_AND_PRIORS = {
    "recruitment": ("~ period", _SHARE),
    "survival": ("~ 1", _PROBABILITY),
    "arrival": ("~ period:occasion", _SHARE),
    "retention": ("~ 1", _PROBABILITY),
    "initial_state": ("~ state", _SHARE),
    "transition": (_MOVES, _PROBABILITY),
    "capture": ("~ 1", _PROBABILITY),
    "emigration": ("~ 1", _PROBABILITY),
    "stay_away": ("~ 1", _PROBABILITY),
    "fidelity": (_MOVES, _PROBABILITY),
    "class_weights": ("~ 1", _SHARE),
    "unrecorded": ("~ 1", _PROBABILITY),
    "recording": (_MOVES, [-2.5, 1.0, 0.7]),
}
_CURVE_PRIORS = {
    "rising_midpoint": [1 / 3, 1 / 2, 1 / 4],
    "falling_midpoint": [2 / 3, 1 / 2, 1 / 4],
    "least_midpoint_sds": [3.0, 1.0],
    "rising_intercept": [-2.0, 3.0, 2.0],
    "falling_intercept": [3.0, 3.0, 2.0],
    "rise": 6.0,
    "steepest": 1.0,
    "log_slope_sds": [0.7, 0.5],
}
_RENAMED = {"fidelity": "transition", "transition": "moves within a period"}
_VARIANTS = {  # the title, the periods, whether closed, whether conditional on first capture, and the other names
    "stopover": ("Stopover model", "", False, False, {}),
    "closed": ("Closed-population model", "one", True, False, {}),
    "cjs": ("Cormack-Jolly-Seber model", "each", False, True, {}),
    "arnason_schwarz": ("Arnason-Schwarz model", "each", False, True, _RENAMED),
    "jolly_seber": ("Jolly-Seber model", "each", False, False, _RENAMED),
    "single_period_stopover": ("Single-period stopover model", "one", False, False, {}),
    "closed_robust_design": ("Closed robust design", "", True, False, {}),
    "open_robust_design": ("Open robust design", "", False, True, {}),
}


def stated_in_full(statement: Statement, occasions: int, states: int) -> dict[str, object]:
    """Return what format 2 adds to a factory's statement. `occasions` is the number in the longest period."""
    name = statement["factory"]
    shapes = statement["shapes"]
    title, periods, closed, released, renamed = _VARIANTS[name]
    declared = {public: internal for internal, public in renamed.items()}
    stated = {declared.get(public, public): choice for public, choice in statement["choices"].items()}
    _, mixtures, experience, *_ = shapes["capture"]

    granted: dict[str, object] = {}
    if closed:
        granted |= {"arrival": [1.0] + [0.0] * (occasions - 1), "retention": 1}
    if released:
        granted["recruitment"] = 1
    if released and periods and {"unrecorded", "recording"}.isdisjoint(shapes):
        granted["initial_state"] = 1
    choices = {
        parameter: _written_out(parameter, (stated | granted).get(parameter), states, mixtures)
        for parameter in _FORMULAS_AND_PRIORS
        if parameter in shapes
    }
    variant = {"name": name, "title": title, "periods": periods, "closed": closed, "released": released}
    priors = {parameter: _FORMULAS_AND_PRIORS[parameter][1] for parameter in choices}
    return {
        "variant": variant | {"renamed": renamed},
        "choices": choices,
        "taken_for_granted": sorted(granted),
        "mixtures": mixtures,
        "experience": experience,
        "priors": {
            "parameters": priors,
            "shares": _SHARE,
            "curves": _CURVE_PRIORS,
            "median_sd": 0.5,
            "sd_of_log_sd": 0.8,
        },
    }


def _written_out(parameter: str, choice: object, states: int, mixtures: int) -> object:
    """Return the choice with the default formula wherever it has none."""
    default = _FORMULAS_AND_PRIORS[parameter][0]
    if default == _MOVES and states > _MOST_STATES_WITH_FREE_MOVES:
        default = "~ 0 + state"
    if parameter in ("capture", "class_weights") and mixtures > 1:
        default = "~ mixture"
    match choice:
        case None if parameter == "arrival":
            return _curve({})
        case {"curve": dict(pieces)}:
            return _curve(pieces)
        case {"formula": dict(fields)}:
            return {"formula": fields | {"formula": fields["formula"] or default}}
        case str():
            return {"formula": {"formula": choice, "fixed": None}}
    return {"formula": {"formula": default, "fixed": choice}}


def _curve(pieces: dict[str, object]) -> object:
    location = "midpoint" if pieces.get("intercept") is None else "intercept"
    written: dict[str, object] = {}
    for name in (location, "slope"):
        match piece := pieces.get(name):
            case None:
                written[name] = "~ 0 + period"
            case {"formula": dict(fields)}:
                written[name] = {"formula": fields | {"formula": fields["formula"] or "~ 0 + period"}}
            case _:
                written[name] = piece
    return {"curve": written}
