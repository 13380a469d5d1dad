"""How much the animals of a posterior differ in their probability of capture, and when that leaves N unidentified.

Under strong heterogeneity, distributions that give the same captures can differ widely in how many animals are almost
never caught. The data then bound N from below, but any upper limit comes from the distribution that was assumed.
"""

import numpy as np
import xarray as xr

from msmp_bayes.data.arrays import Array
from msmp_bayes.model.flexible.terms import BY_ANIMAL
from msmp_bayes.model.stating.animals import HARD, HARD_GAP

STRONG_SD = 1.0  # on the logit. The odds of capture then differ fifty-fold within the middle 95% of the animals
_SURE = 0.95


def sd_among_animals(posterior: xr.Dataset) -> Array:
    """Return the draws of the sd among animals of the logit of capture, including any class that is hard to catch."""
    if "capture_sd" not in posterior or BY_ANIMAL not in posterior["capture_random_term"]:
        return np.zeros(1)
    sd = posterior["capture_sd"].sel(capture_random_term=BY_ANIMAL).to_numpy().ravel()
    if HARD not in posterior:
        return sd
    hard_share = posterior[HARD].to_numpy().ravel()
    return np.sqrt((1 - hard_share) * (sd**2 + hard_share * HARD_GAP**2))


def has_strong_heterogeneity(posterior: xr.Dataset) -> bool:
    """Whether that sd is very probably above `STRONG_SD`."""
    return bool(np.mean(sd_among_animals(posterior) > STRONG_SD) >= _SURE)
