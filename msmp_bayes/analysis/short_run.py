"""The main run of `analyse` alone, as one short chain. Its alternatives and checks change no estimate."""

import warnings
from collections.abc import Collection

import numpy as np
import xarray as xr

from msmp_bayes.analysis.modelling.allowances import analysed_blueprint, analysed_choices, question_of
from msmp_bayes.analysis.running.main_run import Asked, MainRun
from msmp_bayes.analysis.running.workers import Workers
from msmp_bayes.data.captures import Captures
from msmp_bayes.inference.bayes.searching import modes_of_coefficients
from msmp_bayes.model.stating.choices import Choice

_TARGET_ACCEPT = 0.8


def short_analysis(
    data: Captures,
    rng: np.random.Generator,
    draws: int = 300,
    without: Collection[str] = (),
    marks: str = "tags",
    **formulas: Choice,
) -> xr.DataTree:
    question = question_of(data, without, marks, **formulas)
    blueprint = analysed_blueprint(question, analysed_choices(question))
    with Workers(1, 1, False) as workers, warnings.catch_warnings(action="ignore"):
        modes = modes_of_coefficients(blueprint, 0, rng)
        return MainRun(blueprint, modes, Asked(draws, 1, _TARGET_ACCEPT), workers, rng).finish()
