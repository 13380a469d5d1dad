"""N and abundance for draws from the priors."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from msmp_bayes.fit.record import in_reading_order
from msmp_bayes.likelihood.priors import Released
from msmp_bayes.model.graph.inspecting import check_free_variables
from msmp_bayes.model.graph.submodels import Submodel
from msmp_bayes.model.views.draws import Draws
from msmp_bayes.model.views.labels import label_results
from msmp_bayes.population.counts import draw_prior_population


def with_prior_counts(idata: xr.DataTree, submodels: Sequence[Submodel], rng: np.random.Generator) -> xr.DataTree:
    """Return a copy whose group `prior` begins with the counts. Among several submodels, they take its prefix."""
    prior = idata["prior"].to_dataset()
    counts = {}
    for model, view in submodels:
        likelihood = view.likelihood
        if isinstance(likelihood.prior, Released):
            continue
        check_free_variables(model, prior)
        free = Draws.of(prior, [variable.name for variable in model.free_RVs])
        values = view.values(free)
        parts = [draw_prior_population(likelihood, rows, rng) for rows in likelihood.batches(values)]
        population = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        quantities, coords = label_results(likelihood.data, {}, values, population)
        in_model = model.name_for if len(submodels) > 1 else str
        for name, (dims, array) in quantities.items():
            by_chain = array.reshape(prior.sizes["chain"], prior.sizes["draw"], *array.shape[1:])
            labels = {in_model(dim): coords[dim] for dim in dims}
            counts[in_model(name)] = xr.DataArray(by_chain, labels, ("chain", "draw", *labels))
    result = idata.copy()
    result["prior"] = in_reading_order(
        prior.assign({name: draws for name, draws in counts.items() if name not in prior})
    )
    return result
