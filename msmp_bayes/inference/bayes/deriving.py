"""From draws of a model's free variables to its counts and parameters."""

import numpy as np

from msmp_bayes.likelihood.priors import has_variables
from msmp_bayes.model.views.draws import N_PRIOR, Draws
from msmp_bayes.model.views.labels import Quantity, Results, label_results
from msmp_bayes.model.views.model_view import ModelView
from msmp_bayes.population.counts import draw_population


def derive(view: ModelView, draws: Draws, rng: np.random.Generator) -> Results:
    likelihood, batches = view.likelihood, []
    for rows in likelihood.batches(np.arange(draws.count)):
        values = view.values(draws.take(rows))
        found = label_results(likelihood.data, view.parameters, values, draw_population(likelihood, values, rng))
        if has_variables(likelihood.prior):
            found.quantities[N_PRIOR] = Quantity(("N_prior_number",), values[:, likelihood.slots.slices["N"]])
        batches.append(found.quantities)
    quantities = {
        name: Quantity(dims, np.concatenate([batch[name].array for batch in batches]))
        for name, (dims, _) in found.quantities.items()
    }
    return Results(quantities, found.coords)
