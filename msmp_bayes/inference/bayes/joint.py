"""The fit of a model with several likelihoods: the whole posterior, and an ordinary fit for each submodel."""

import json
from collections.abc import Sequence

import xarray as xr

from msmp_bayes.findings.records import Finding, texts
from msmp_bayes.fit.record import fits_in, in_reading_order, is_joint, record_submodels
from msmp_bayes.fit.stored_findings import store_warnings
from msmp_bayes.model.graph.factory_variables import made_by_factories
from msmp_bayes.model.graph.submodels import Submodel


def share_of(idata: xr.DataTree, submodel: Submodel) -> xr.DataTree:
    """The draws of the variables that a submodel has, less those that its factory computes from the others."""
    posterior = idata["posterior"].to_dataset()
    model = submodel.model
    names = [name for name in posterior.data_vars if name in model.named_vars]
    computed = made_by_factories(model)
    groups = {"posterior": posterior[[name for name in names if name not in computed]]}
    if "sample_stats" in idata.children:
        groups["sample_stats"] = idata["sample_stats"].to_dataset()
    return xr.DataTree.from_dict(groups)


def joint_fit(idata: xr.DataTree, submodels: Sequence[Submodel], fits: Sequence[xr.DataTree]) -> xr.DataTree:
    """The whole posterior gains what each submodel's fit has derived, under that submodel's prefix."""
    result = idata.copy()
    posterior = idata["posterior"].to_dataset()
    for submodel, fit in zip(submodels, fits):
        model = submodel.model
        of_submodel = fit["posterior"].to_dataset()
        users = set(model.named_vars) - made_by_factories(model) - {variable.name for variable in model.data_vars}
        derived = of_submodel[[name for name in of_submodel.data_vars if not {name, model.name_for(name)} & users]]
        names = {*derived.data_vars, *derived.dims} - {"chain", "draw"}
        posterior = posterior.assign(derived.rename({name: model.name_for(name) for name in names}).data_vars)
    result["posterior"] = in_reading_order(posterior)
    record_submodels(result, {submodel.name: fit for submodel, fit in zip(submodels, fits)})
    result.attrs["method"] = "bayes"
    return result


def store_warnings_of_run(fit: xr.DataTree, shared: Sequence[Finding], of_each: Sequence[Sequence[Finding]]) -> None:
    """Give each submodel's fit its own warnings and those of the sampler. The whole fit says whose each one is."""
    fits = fits_in(fit)
    for subfit, findings in zip(fits.values(), of_each):
        store_warnings(subfit, [*findings, *shared])
    if is_joint(fit):
        named = [f"In {name}: {finding.text()}" for name, findings in zip(fits, of_each) for finding in findings]
        fit.attrs["warnings"] = json.dumps([*named, *texts(shared)])


def hand_down(fit: xr.DataTree) -> xr.DataTree:
    """Give each submodel's fit the record of the run, and return the fit."""
    of_run = {key: value for key, value in fit.attrs.items() if key != "submodels"}
    for subfit in fits_in(fit).values():
        subfit.attrs = of_run | subfit.attrs
    return fit
