"""What a fit remembers of its data and its model."""

import json

import xarray as xr

from msmp_bayes.likelihood.likelihood import Study
from msmp_bayes.model.blueprint import Blueprint
from msmp_bayes.model.describe import describe, specification


def record_study(fit: xr.DataTree, study: Study, blueprint: Blueprint | None) -> None:
    data = study.data
    fit["constant_data"] = xr.Dataset(
        {"caught": ("period", data.caught_per_period), "animals": data.animals}, coords={"period": list(data.periods)}
    )
    fit.attrs["model"] = describe(blueprint) if blueprint else "A model written by hand around the stopover likelihood"
    fit.attrs["specification"] = json.dumps(specification(blueprint) if blueprint else [])
