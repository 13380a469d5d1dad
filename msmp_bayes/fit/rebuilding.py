"""The PyMC model of a fit."""

from dataclasses import replace

import pymc as pm
import xarray as xr

from msmp_bayes.errors import InputError, listing
from msmp_bayes.fit.record import model_view_of
from msmp_bayes.likelihood.priors import DEFAULT_PRIOR, Best, Conditional
from msmp_bayes.model.graph.building import build_model
from msmp_bayes.model.linking.blueprint import Blueprint


def model_of(fit: xr.DataTree) -> pm.Model:
    """Make the PyMC model of a fit from a factory or from `analyse`, whether or not the fit was saved.

    Inside `with pm.Model():` it adds itself to that model. A fit by maximum likelihood gives the model with the default
    priors. A fit holds no code, so one is refused if its model had further variables or priors that were not plain
    numbers: keep the script that made that model.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> mb.model_of(mb.example_fit()).free_RVs[-1]
    capture_coef
    """
    view = model_view_of(fit)
    specification = view.specification()
    if specification is not None and "posterior" not in fit.children:
        estimates_N = isinstance(specification.N, Best | Conditional) and not specification.data.strata.individual
        return build_model(Blueprint(replace(specification, N=DEFAULT_PRIOR) if estimates_N else specification))
    if view.is_stated_in_full:
        return build_model(view.blueprint())

    cause = "had variables or data beside those of its factory"
    if specification is None:
        cause = "was written by hand"
    elif view.coded or view.intervened:
        cause = f"set {listing([*view.coded, *view.intervened])} in PyMC code"
    raise InputError(
        f"The model of this fit {cause}. A fit holds no code, so that model cannot be made again from it. Use the "
        "script that made it."
    )
