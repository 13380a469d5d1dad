"""With empty caches, one process compiles the kernel while this one compiles all else that a fit will need."""

import numpy as np

from msmp_bayes.compiling.callbacks import compile_callbacks
from msmp_bayes.data.captures import Captures
from msmp_bayes.likelihood.kernel.whole import log_likelihood


def compile_everything() -> None:
    log_likelihood.load_beside(_compile_the_rest)


def _compile_the_rest() -> None:
    """Some functions are compiled by their first call, so a tiny model calls them."""
    # These are slow to import, and the kernel should not wait for that.
    from msmp_bayes.inference.bayes.coordinates.blocks import Blocks
    from msmp_bayes.inference.bayes.coordinates.density import whitened_density
    from msmp_bayes.likelihood.batch import Batch
    from msmp_bayes.likelihood.kernel.chain import Chain
    from msmp_bayes.likelihood.kernel.missed import uniform_quantiles
    from msmp_bayes.model.linking.blueprint import Blueprint
    from msmp_bayes.model.linking.link_step import link, link_reverse
    from msmp_bayes.model.linking.log_posterior import log_posterior
    from msmp_bayes.model.stating.specification import specify
    from msmp_bayes.population.chains import as_logs, draw_chain
    from msmp_bayes.population.lives import simulate_caught

    for entry in (link, link_reverse, log_posterior, whitened_density, uniform_quantiles):
        entry.machine_code()
        entry.compile_call()
    compile_callbacks()
    blueprint, rng = Blueprint(specify(Captures.from_histories(["11", "10"], [2]), {})), np.random.default_rng(0)
    likelihood, values = blueprint.likelihood, blueprint.values(np.zeros(blueprint.size))[None]
    Blocks(blueprint).at(np.empty(0))
    simulate_caught(rng, likelihood, values)
    batch, histories = (
        Batch.of_draws(values, likelihood.dimensions, likelihood.slots, 0),
        likelihood.histories[0].within[0],
    )
    chain = Chain(*map(as_logs, batch.period(0)))
    draw_chain(rng, chain, chain, as_logs(batch.codes(0)), histories, histories.weight, np.zeros(1))
