"""All that knows PyMC and PyTensor. Begin with `ops.py`: the Op around the likelihood, with its gradient."""

from msmp_bayes.model.graph.back_ends import register

register()
