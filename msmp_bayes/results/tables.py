"""Tables of abundance."""

import numpy as np
import pandas as pd
import xarray as xr

from msmp_bayes.data.design import position
from msmp_bayes.errors import InputError, listing
from msmp_bayes.inference.record import check_fit

QUANTITIES = ("abundance", "recruits", "expected_abundance")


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


def abundance(
    fit: xr.DataTree, *, quantity: str = "abundance", group: int | str | None = None, ci_prob: float = 0.95
) -> pd.DataFrame:
    """Tabulate the number of animals in each period, with N in a last row `total`.

    Parameters
    ----------
    fit : DataTree
    quantity : {"abundance", "recruits", "expected_abundance"}
        The animals present, those present for the first time, or the paper's N × P(present).
    group : label, optional
        One group. By default, all the animals.
    ci_prob : float
        The probability in the equal-tailed interval.

    Returns
    -------
    DataFrame
        Indexed by `period`, with the columns `caught`, `estimate` (the posterior median), `sd`, `lower` and `upper`.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> mb.abundance(mb.example_fit()).index.tolist()
    [2021, 2022, 2023, 2024, 2025, 'total']
    """
    check_probability(ci_prob)
    if quantity not in QUANTITIES:
        raise InputError(f"quantity must be one of {listing(QUANTITIES)}: got {quantity!r}.")
    known, results, prefix = check_fit(fit)["constant_data"].to_dataset(), fit["posterior"].to_dataset(), ""
    if group is not None:
        if "group" not in known.coords:
            raise InputError("This fit has no groups. Make them with data.group_by(...).")
        chosen = {"group": position(known["group"].to_numpy().tolist(), group, "group")}
        known, results, prefix = known.isel(chosen), results.isel(chosen), "group_"
    by_period, total = summarise(results[prefix + quantity], ci_prob), summarise(results[f"{prefix}N"], ci_prob)
    columns = {"caught": np.append(known[f"{prefix}caught"], known[f"{prefix}animals"])}
    columns |= {name: np.append(by_period[name], total[name]) for name in by_period}
    return pd.DataFrame(columns, index=pd.Index([*results["period"].to_numpy().tolist(), "total"], name="period"))
