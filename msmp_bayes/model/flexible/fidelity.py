"""Whether animals keep to a state from one period to the next: a cheap test, made before the model pays for it."""

import numpy as np

from msmp_bayes.data.captures import Captures

_CLEAR = 2.5  # standard errors, which chance passes in about one study in eighty


def shows_fidelity(data: Captures) -> bool:
    """Count the animals whose first state in a period is that of the last period in which they were caught.

    Without fidelity, the states of those that return in one period could be dealt out among them at random. The count
    is held against its mean and variance under that shuffling, summed over the periods.
    """
    states = np.arange(1, len(data.states) + 1)
    animals = np.arange(len(data.freq))
    before = np.zeros(len(animals), int)
    excess = 0.0
    variance = 0.0
    for columns in data.design.grid.columns:
        codes = data.histories[:, columns]
        now = codes[animals, (codes > 0).argmax(1)]
        table = ((before[:, None] == states).T * data.freq) @ (now[:, None] == states)
        if (returned := table.sum()) > 1:
            earlier = table.sum(1) / returned
            later = table.sum(0) / returned
            by_chance = earlier @ later
            excess += np.trace(table) - returned * by_chance
            variance += returned**2 / (returned - 1) * (by_chance + by_chance**2 - earlier * later @ (earlier + later))
        before = np.where(now > 0, now, before)
    return bool(variance > np.finfo(np.float32).eps and abs(excess) > _CLEAR * np.sqrt(variance))
