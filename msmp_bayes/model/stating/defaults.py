"""What a model is given where its user says nothing. A fit records what it was given, and never asks here again."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from msmp_bayes.likelihood.declarations import DECLARATIONS, SHARE, Spread
from msmp_bayes.model.stating.sd_prior import SdPrior


class CurvePriors(NamedTuple):
    """The default priors of a logistic curve over K occasions."""

    rising_midpoint: Spread  # all three as shares of K, the sds of the mean K
    falling_midpoint: Spread
    least_midpoint_sds: tuple[float, float]  # of the first term and of each later one, in occasions
    rising_intercept: Spread
    falling_intercept: Spread
    rise: float  # the slope's centre is this over K,
    steepest: float  # or at most this
    log_slope_sds: tuple[float, float]


class DefaultPriors(NamedTuple):
    """The priors of all coefficients that have none of the user's own."""

    parameters: Mapping[str, Spread]
    shares: Spread  # of rows that have no reference cell
    curves: CurvePriors
    median_sd: float  # the sd of a random term is log-normal, with this median
    sd_of_log_sd: float
    exponential_sd: bool = False  # or else exponential, with that median

    @property
    def sd(self) -> SdPrior:
        return SdPrior(self.median_sd, 1.0 if self.exponential_sd else self.sd_of_log_sd, self.exponential_sd)


class Defaults(NamedTuple):
    formulas: Mapping[str, str]
    curves: Collection[str]  # the parameters that follow a curve unless they are given a formula
    curve_formula: str
    most_states_with_free_moves: int
    moves_among_many_states: str
    mixtures: int  # if a formula asks for any
    formula_with_mixtures: str  # for the parameters that have that axis
    priors: DefaultPriors
    quadrature_points: int = 21  # for (1 | animal)


DEFAULTS = Defaults(
    formulas={name: declared.formula for name, declared in DECLARATIONS.items()},
    curves={name for name, declared in DECLARATIONS.items() if declared.curve_by_default},
    curve_formula="~ 0 + period",
    most_states_with_free_moves=4,
    moves_among_many_states="~ 0 + state",
    mixtures=2,
    formula_with_mixtures="~ mixture",
    priors=DefaultPriors(
        parameters={name: declared.prior for name, declared in DECLARATIONS.items()},
        shares=SHARE,
        curves=CurvePriors(
            rising_midpoint=Spread(1 / 3, 1 / 2, 1 / 4),
            falling_midpoint=Spread(2 / 3, 1 / 2, 1 / 4),
            least_midpoint_sds=(3.0, 1.0),
            rising_intercept=Spread(-2.0, 3.0, 2.0),
            falling_intercept=Spread(3.0, 3.0, 2.0),
            rise=6.0,
            # Slopes above 4 all look alike in whole occasions, and make walls at which the sampler diverges.
            steepest=1.0,
            log_slope_sds=(0.7, 0.5),
        ),
        median_sd=0.5,
        sd_of_log_sd=0.8,
    ),
)
