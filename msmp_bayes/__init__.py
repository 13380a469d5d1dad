"""Bayesian abundance from capture-recapture data, with the multi-state multi-period stopover model."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Names are imported on first use, so that reading data does not wait for PyMC.
_HOMES = {
    "errors": ["InputError", "DataWarning", "FitWarning"],
    "data.captures": ["Captures"],
    "data.design": ["Design"],
    "data.reading": ["read_captures"],
    "data.writing": ["write_captures"],
    "likelihood.parameters": ["Parameters"],
    "likelihood.likelihood": ["Likelihood"],
    "likelihood.priors": ["NegativeBinomial", "DiscreteUniform", "Poisson", "Reciprocal"],
    "likelihood.simulate": ["simulate", "Simulation"],
    "model.choices": ["Formula", "LogisticCurve"],
    "model.distribution": ["Stopover"],
    "model.factories": [
        "stopover_model",
        "closed",
        "cjs",
        "arnason_schwarz",
        "jolly_seber",
        "single_period_stopover",
        "closed_robust_design",
        "open_robust_design",
    ],
    "inference.sampling": ["sample"],
    "inference.posterior": ["add_abundance"],
    "inference.record": ["captures_of"],
    "inference.mle": ["fit_mle", "bootstrap"],
    "inference.search": ["step_up", "ModelSearch"],
    "inference.studies": ["simulation_study", "SimulationStudy"],
    "inference.examples": ["example_study", "example_fit", "example_files"],
    "results.saving": ["save", "load"],
    "results.tables": ["abundance", "estimates"],
    "results.details": ["details", "presence"],
    "results.predictions": ["predict"],
    "results.checks": ["posterior_checks", "prior_checks", "Checks"],
    "results.comparison": ["add_log_likelihood", "compare"],
    "results.identifiability": ["identifiability"],
    "results.sensitivity": ["sensitivity"],
    "results.calibration": ["calibrate", "Calibration"],
    "results.plots": ["plot_abundance", "plot_present", "plot_histories"],
    "results.parameter_plots": ["plot_parameter"],
    "results.report": ["write_report"],
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
__all__ = list(_HOME_OF)

if TYPE_CHECKING:
    from msmp_bayes.data.captures import Captures
    from msmp_bayes.data.design import Design
    from msmp_bayes.data.reading import read_captures
    from msmp_bayes.data.writing import write_captures
    from msmp_bayes.errors import DataWarning, FitWarning, InputError
    from msmp_bayes.inference.examples import example_files, example_fit, example_study
    from msmp_bayes.inference.mle import bootstrap, fit_mle
    from msmp_bayes.inference.posterior import add_abundance
    from msmp_bayes.inference.record import captures_of
    from msmp_bayes.inference.sampling import sample
    from msmp_bayes.inference.search import ModelSearch, step_up
    from msmp_bayes.inference.studies import SimulationStudy, simulation_study
    from msmp_bayes.likelihood.likelihood import Likelihood
    from msmp_bayes.likelihood.parameters import Parameters
    from msmp_bayes.likelihood.priors import DiscreteUniform, NegativeBinomial, Poisson, Reciprocal
    from msmp_bayes.likelihood.simulate import Simulation, simulate
    from msmp_bayes.model.choices import Formula, LogisticCurve
    from msmp_bayes.model.distribution import Stopover
    from msmp_bayes.model.factories import (
        arnason_schwarz,
        cjs,
        closed,
        closed_robust_design,
        jolly_seber,
        open_robust_design,
        single_period_stopover,
        stopover_model,
    )
    from msmp_bayes.results.calibration import Calibration, calibrate
    from msmp_bayes.results.checks import Checks, posterior_checks, prior_checks
    from msmp_bayes.results.comparison import add_log_likelihood, compare
    from msmp_bayes.results.details import details, presence
    from msmp_bayes.results.identifiability import identifiability
    from msmp_bayes.results.parameter_plots import plot_parameter
    from msmp_bayes.results.plots import plot_abundance, plot_histories, plot_present
    from msmp_bayes.results.predictions import predict
    from msmp_bayes.results.report import write_report
    from msmp_bayes.results.saving import load, save
    from msmp_bayes.results.sensitivity import sensitivity
    from msmp_bayes.results.tables import abundance, estimates
else:

    def __getattr__(name: str) -> Any:
        if name not in _HOME_OF:
            raise AttributeError(f"module 'msmp_bayes' has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(f"msmp_bayes.{_HOME_OF[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
