"""The main run of `analyse` alone, as one short chain. Its alternatives and checks change no estimate."""

import warnings
from collections.abc import Collection

import numpy as np
import xarray as xr

from msmp_bayes.analysis.running.main_run import Asked, start_main_run
from msmp_bayes.data.captures import Captures
from msmp_bayes.inference.bayes.convergence import precision_table
from msmp_bayes.inference.bayes.deriving import as_fit
from msmp_bayes.inference.bayes.driver import Judged
from msmp_bayes.inference.bayes.searching import modes_of_coefficients
from msmp_bayes.inference.bayes.workers import Workers
from msmp_bayes.model.flexible.blueprints import flexible_blueprint
from msmp_bayes.model.flexible.departures import TAKING_TERMS
from msmp_bayes.model.flexible.question import as_additions, question_of
from msmp_bayes.model.flexible.terms import flexible_choices
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.stating.choices import Choice
from msmp_bayes.model.views.model_view import FormulaView

_TARGET_ACCEPT = 0.8


def model_of_analysis(
    data: Captures, without: Collection[str] = (), marks: str = "tags", **formulas: Choice
) -> Blueprint:
    """Return the flexible model of these data, or refuse them if it would be past a limit."""
    question = question_of(data, as_additions(formulas, TAKING_TERMS), without, marks)
    return flexible_blueprint(question, flexible_choices(question))


def short_analysis(
    data: Captures,
    rng: np.random.Generator,
    draws: int = 300,
    without: Collection[str] = (),
    marks: str = "tags",
    **formulas: Choice,
) -> xr.DataTree:
    view = FormulaView(model_of_analysis(data, without, marks, **formulas))
    with Workers(1, 1, False) as workers, warnings.catch_warnings(action="ignore"):
        modes = modes_of_coefficients(view.blueprint(), 0, rng)
        run, _ = start_main_run(view, modes, Asked(draws, 1, _TARGET_ACCEPT), workers, rng)
        return run.finish(lambda draws: Judged(as_fit(draws, view), precision_table({}))).fit
