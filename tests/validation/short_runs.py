"""The main run of `analyse` alone, as one short chain. Its alternatives and checks change no estimate."""

import warnings

from msmp_bayes.analysis.allowances import analysed_blueprint, analysed_choices, question_of
from msmp_bayes.analysis.main_run import Asked, MainRun
from msmp_bayes.analysis.workers import Workers
from msmp_bayes.inference.bayes.searching import modes_of_coefficients


def short_analysis(data, rng, draws=300, without=(), **formulas):
    question = question_of(data, without, **formulas)
    blueprint = analysed_blueprint(question, analysed_choices(question))
    with Workers(1, 1, False) as workers, warnings.catch_warnings(action="ignore"):
        return MainRun(blueprint, modes_of_coefficients(blueprint, 0, rng), Asked(draws, 1, 0.8), workers, rng).finish()
