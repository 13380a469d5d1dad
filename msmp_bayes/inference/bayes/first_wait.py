"""With empty caches, this process compiles what its own model needs, while another compiles what all fits need."""

from functools import cache

import numpy as np

from msmp_bayes.compiling.beside import compile_beside
from msmp_bayes.compiling.callbacks import compile_callbacks
from msmp_bayes.data.captures import Captures
from msmp_bayes.likelihood.kernel.between import compile_usual_copies


@cache  # one such process is enough
def start_compiling_beside() -> None:
    """Start the other process, unless the caches show that it has run before. This does not wait for it."""
    from msmp_bayes.inference.bayes.coordinates.density import whitened_density

    if whitened_density.awaits_compiling():
        compile_beside(_compile_for_all_fits)


def _compile_for_all_fits() -> None:
    """Some functions are compiled by their first call, so a tiny model calls them."""
    compile_usual_copies()

    # These are slow to import, and the kernel should not wait for that.
    from msmp_bayes.inference.bayes.coordinates.blocks import Blocks
    from msmp_bayes.inference.bayes.coordinates.density import whitened_density
    from msmp_bayes.likelihood.batch import Batch
    from msmp_bayes.likelihood.kernel.chain import Chain
    from msmp_bayes.likelihood.kernel.missed import uniform_quantiles
    from msmp_bayes.likelihood.planned import PlannedLikelihood
    from msmp_bayes.model.linking.blueprint import Blueprint
    from msmp_bayes.model.stating.specification import specify
    from msmp_bayes.population.chains import as_logs, draw_chain
    from msmp_bayes.population.lives import simulate_caught

    blueprint = Blueprint(specify(Captures.from_histories(["11", "10"], [2]), {}))
    rng = np.random.default_rng(0)
    likelihood = blueprint.likelihood
    values = blueprint.values(np.zeros(blueprint.size))[None]
    Blocks(blueprint).at(np.empty(0))
    simulate_caught(rng, likelihood, values)
    batch = Batch.of_draws(values, likelihood.dimensions, likelihood.slots, 0)
    histories = likelihood.histories[0].within[0]
    chain = Chain(*map(as_logs, batch.period(0)))
    draw_chain(rng, chain, chain, as_logs(batch.codes(0)), histories, histories.weight, np.zeros(1))

    for entry in (uniform_quantiles, whitened_density):
        entry.machine_code()
        entry.compile_call()
    compile_callbacks()

    # The search for modes of most studies goes far enough out to need the pass on logarithms.
    PlannedLikelihood(likelihood.data, likelihood.prior, likelihood.slots.shapes, logs=True).value_and_grad(values[0])
