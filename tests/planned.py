"""The kernel's own view of a likelihood."""

from msmp_bayes.likelihood.dimensions import Dimensions, standard_arrays
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.likelihood.priors import as_prior


def planned(data, N, parameters, **options):
    """The planned likelihood, and its vector of values at these parameters."""
    arrays = standard_arrays(parameters, Dimensions.of(data))[0]
    shapes = {name: array.shape for name, array in arrays.items()}
    likelihood = PlannedLikelihood(data, as_prior(N), shapes, **options)
    return likelihood, likelihood.values_of(arrays)
