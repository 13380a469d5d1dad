"""Tables of abundance."""

import numpy as np
import pandas as pd
import xarray as xr

from msmp_bayes.errors import InputError, listing

QUANTITIES = ("abundance", "recruits", "expected_abundance")


def posterior_of(fit: xr.DataTree) -> xr.Dataset:
    if not isinstance(fit, xr.DataTree) or "posterior" not in fit.children:
        raise InputError(f"Expected the result of mb.sample, but got {type(fit).__name__}.")
    if "abundance" not in fit["posterior"]:
        raise InputError("This posterior has no abundance. After pm.sample, call mb.add_abundance(idata, model).")
    return fit["posterior"].to_dataset()


def check_probability(ci_prob: float) -> None:
    if not 0 < ci_prob < 1:
        raise InputError(f"ci_prob must lie between 0 and 1, such as 0.95: got {ci_prob}.")


def summarise(draws: xr.DataArray, ci_prob: float) -> dict[str, np.ndarray]:
    """The median, sd and equal-tailed interval. Quantiles of counts are counts."""
    array = draws.transpose("chain", "draw", ...).to_numpy()
    array = array.reshape(-1, *array.shape[2:])
    levels = [0.5, (1 - ci_prob) / 2, (1 + ci_prob) / 2]
    estimate, lower, upper = np.quantile(array, levels, axis=0, method="inverted_cdf")
    return {"estimate": estimate, "sd": array.std(0, ddof=1), "lower": lower, "upper": upper}


def abundance(fit: xr.DataTree, *, quantity: str = "abundance", ci_prob: float = 0.95) -> pd.DataFrame:
    """Tabulate the number of animals in each period, with N in a last row `total`.

    Parameters
    ----------
    fit : DataTree
    quantity : {"abundance", "recruits", "expected_abundance"}
        The animals present, those present for the first time, or the paper's N × P(present).
    ci_prob : float
        The probability in the equal-tailed interval.

    Returns
    -------
    DataFrame
        Indexed by `period`, with the columns `caught`, `estimate` (the posterior median), `sd`, `lower` and `upper`.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> data = mb.Captures.from_histories(["110", "011", "111", "101"], [3], freq=[9, 8, 20, 5])
    >>> mb.abundance(mb.sample(mb.stopover_model(data), random_seed=1, progressbar=False))["caught"].to_dict()
    {1: 42, 'total': 42}
    """
    posterior = posterior_of(fit)
    check_probability(ci_prob)
    if quantity not in QUANTITIES:
        raise InputError(f"quantity must be one of {listing(QUANTITIES)}: got {quantity!r}.")
    known = fit["constant_data"]
    by_period, total = summarise(posterior[quantity], ci_prob), summarise(posterior["N"], ci_prob)
    columns = {"caught": np.append(known["caught"], known["animals"])}
    columns |= {name: np.append(by_period[name], total[name]) for name in by_period}
    return pd.DataFrame(columns, index=pd.Index([*posterior["period"].to_numpy().tolist(), "total"], name="period"))
