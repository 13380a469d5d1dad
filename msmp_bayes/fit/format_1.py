"""Fits of format 1 hold a factory's arguments as they were given. These are the defaults that filled in the rest.

Nothing here may change: it is part of what those files mean.
"""

from msmp_bayes.data.captures import Captures
from msmp_bayes.fit.statement import Statement, state_in_full, stated_arguments, stated_prior
from msmp_bayes.likelihood.declarations import Spread
from msmp_bayes.model.stating.defaults import CurvePriors, DefaultPriors, Defaults
from msmp_bayes.model.stating.specification import specify
from msmp_bayes.model.stating.variants import VARIANTS

_PROBABILITY, _SHARE = Spread(0.0, 1.5, 1.0), Spread(0.0, 1.25, 1.0)
_MOVES = "~ 0 + state:to"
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
    "recording": (_MOVES, Spread(-2.5, 1.0, 0.7)),
}
_DEFAULTS = Defaults(
    formulas={name: formula for name, (formula, _) in _FORMULAS_AND_PRIORS.items()},
    curves={"arrival"},
    curve_formula="~ 0 + period",
    most_states_with_free_moves=4,
    moves_among_many_states="~ 0 + state",
    mixtures=2,
    formula_with_mixtures="~ mixture",
    priors=DefaultPriors(
        parameters={name: prior for name, (_, prior) in _FORMULAS_AND_PRIORS.items()},
        shares=_SHARE,
        curves=CurvePriors(
            rising_midpoint=Spread(1 / 3, 1 / 2, 1 / 4),
            falling_midpoint=Spread(2 / 3, 1 / 2, 1 / 4),
            least_midpoint_sds=(3.0, 1.0),
            rising_intercept=Spread(-2.0, 3.0, 2.0),
            falling_intercept=Spread(3.0, 3.0, 2.0),
            rise=6.0,
            steepest=1.0,
            log_slope_sds=(0.7, 0.5),
        ),
        median_sd=0.5,
        sd_of_log_sd=0.8,
    ),
)


def completed(statement: Statement, data: Captures) -> Statement:
    """A statement of format 1, with what format 2 adds to it."""
    if "factory" not in statement:
        return statement
    variant = VARIANTS[statement["factory"]]
    specification = specify(data, stated_arguments(statement), stated_prior(statement, data), variant, _DEFAULTS)
    return statement | {"in_full": state_in_full(specification)}
