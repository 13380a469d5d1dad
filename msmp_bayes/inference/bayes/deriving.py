"""From draws of a model's free variables to its counts and parameters."""

import numpy as np
import xarray as xr

from msmp_bayes.data.arrays import Array
from msmp_bayes.fit.record import in_reading_order, record_model
from msmp_bayes.likelihood.priors import has_variables
from msmp_bayes.model.views.draws import N_PRIOR, Draws
from msmp_bayes.model.views.labels import Quantity, Results, joined, label_coefficients, label_results
from msmp_bayes.model.views.model_view import ModelView
from msmp_bayes.model.views.prior_variables import draws_of_pieces
from msmp_bayes.population.counts import draw_population


def derive(view: ModelView, draws: Draws, rng: np.random.Generator) -> Results:
    """Return the counts, and the parameters that a posterior keeps."""
    likelihood, batches = view.likelihood, []
    kept = {name: parameter for name, parameter in view.parameters.items() if not view.is_on_request(name)}
    for rows in likelihood.batches(np.arange(draws.count)):
        values = view.values(draws.take(rows))
        labelled = label_results(likelihood.data, kept, values, draw_population(likelihood, values, rng))
        if has_variables(likelihood.prior):
            labelled.quantities[N_PRIOR] = Quantity(("N_prior_number",), values[:, likelihood.slots.slices["N"]])
        batches.append(labelled.quantities)
    quantities = {
        name: Quantity(dims, np.concatenate([batch[name].array for batch in batches]))
        for name, (dims, _) in labelled.quantities.items()
    }
    return Results(quantities, labelled.coords)


def posterior_at(view: ModelView, z: Array, rng: np.random.Generator) -> xr.Dataset:
    """Return all the variables of a fit, for one chain with these draws of z."""
    blueprint = view.blueprint()
    blocks = blueprint.coefficients(z)
    for name, block in blocks.items():
        if name.endswith("_effect"):  # they are most of a fit, and seven digits of each halve its size on disk
            block.values[:] = block.values.astype(np.float32)
    draws = Draws({name: block.values for name, block in blocks.items()}, len(z))
    quantities, coords = joined(derive(view, draws, rng), label_coefficients(blocks))
    for piece, values in draws_of_pieces(blueprint, z):
        quantities[piece.name] = Quantity((piece.dim,) if piece.labels else (), values)
        coords[piece.dim] = list(piece.labels)
    posterior = xr.Dataset(
        {name: (("chain", "draw", *dims), array[None]) for name, (dims, array) in quantities.items()}
    )
    return posterior.assign_coords({dim: labels for dim, labels in coords.items() if dim in posterior.dims})


def as_fit(draws: xr.DataTree, view: ModelView) -> xr.DataTree:
    """Return a fit of these draws, whose posterior has its counts already."""
    fit = draws.copy()
    fit["posterior"] = in_reading_order(fit["posterior"].to_dataset())
    record_model(fit, view)
    fit.attrs["method"] = "bayes"
    return fit
