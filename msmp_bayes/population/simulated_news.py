"""What comes to be known of simulated animals beside their captures."""

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.known import NO_NEWS, Known
from msmp_bayes.likelihood.batch import Batch
from msmp_bayes.likelihood.kernel.chain import LEAVE
from msmp_bayes.likelihood.kernel.news import BIRTH_KNOWN, BIRTH_SEEN, EARLY_REPORT, FOUND, REPORT


def simulate_news(
    rng: np.random.Generator, batch: Batch, member: Array, histories: Array, classes: Array, lost: Array
) -> Known:
    """Of animals that were caught, given their `Lives`. `member` says which of the batch each follows."""
    chances = batch.news()
    leaving = batch.between_periods().rate[:, LEAVE]
    periods = np.arange(classes.shape[1])
    animals = np.arange(len(member))
    is_alive = classes > 0
    seen = np.stack([histories[:, columns].any(1) for columns in batch.dimensions.design.grid.columns], 1)
    entry = is_alive.argmax(1)
    first_caught = seen.argmax(1)
    last_alive = (is_alive * periods).max(1)
    ages = np.clip(periods - entry[:, None], 0, chances.shape[3] - 1)
    cells = member[:, None], periods, ages, np.maximum(classes - 1, 0)

    def happens(chance: Array) -> Array:
        """(animals, T)."""
        return is_alive & (rng.random(is_alive.shape) < chance[cells])

    birth_known, birth_seen = (happens(chances[:, which])[animals, entry] for which in (BIRTH_KNOWN, BIRTH_SEEN))
    is_born = np.where(first_caught == entry, birth_seen, birth_known)
    early = happens(chances[:, EARLY_REPORT]) & (periods < first_caught[:, None])
    late = happens(chances[:, REPORT]) & (periods > first_caught[:, None])
    is_found = happens(chances[:, FOUND] / np.where(leaving > 0, leaving, 1))[animals, last_alive] & ~lost
    return Known(
        earliest=np.select([is_born, early.any(1)], [entry, early.argmax(1)], NO_NEWS),
        age=np.where(is_born, 0.0, np.nan),
        latest=np.select([is_found, late.any(1)], [last_alive, (late * periods).max(1)], NO_NEWS),
        dead=is_found,
        reports_continue=batch.dimensions.reports_continue,
    )
