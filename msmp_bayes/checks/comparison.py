"""Comparing models by leaving out one animal at a time."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from msmp_bayes.checks.prior_density import log_prior
from msmp_bayes.errors import InputError
from msmp_bayes.fit.record import OTHER_LOG_LIKELIHOOD, captures_of, statement_of
from msmp_bayes.fit.view import FitView, need_posterior
from msmp_bayes.likelihood.by_animal import animal_log_likelihoods, informative_animals

if TYPE_CHECKING:
    import pymc as pm

_MOST_CELLS = 250_000_000


def check_size(draws: int, cells: int) -> None:
    """Refuse an array with so many cells for each draw that it would fill the memory."""
    if draws * cells > _MOST_CELLS:
        raise InputError(
            f"{draws:,} draws of {cells:,} numbers would take over 2 GB. Thin the fit first, as in "
            "fit.isel(draw=slice(None, None, 10)), or compare models by AIC."
        )


def add_log_likelihood(fit: xr.DataTree, model: pm.Model | None = None) -> xr.DataTree:
    """Return a copy of a fit with each animal's log-likelihood, given that it was caught, for `az.loo`.

    In a model without N it is given the animal's first capture, and for a released animal its release. An animal
    whose history is then certain, such as one first caught on the last occasion, is left out. Scans play no part.

    Any other observed variable of the model has its own log-likelihood beside `captures`.

    The copy also has `log_prior`, for `az.psense_summary`, if the priors are plain numbers or `model` is given.
    It has one variable for each top-level prior, and none for the levels of random terms.

    Examples
    --------
    >>> import arviz as az, msmp_bayes as mb
    >>> fit = mb.add_log_likelihood(mb.example_fit())
    >>> print(az.loo(fit).n_data_points == mb.captures_of(fit).animals)
    True
    """
    need_posterior(fit, "The log-likelihood of each animal")
    view = FitView(fit)
    animals = len(view.data.roster.animal_rows)
    check_size(view.size, animals)
    array = np.empty((view.size, animals))
    done = 0
    for values in view.batches(view.likelihood.in_coupled_form):
        array[done : done + len(values)] = animal_log_likelihoods(view.likelihood, values)
        done += len(values)
    informative = informative_animals(array)
    if len(informative) < animals:
        array = array[:, informative]

    fit = fit.copy()
    others = fit[OTHER_LOG_LIKELIHOOD].to_dataset().data_vars if OTHER_LOG_LIKELIHOOD in fit.children else {}
    fit["log_likelihood"] = xr.Dataset({"captures": view.labelled(array, "animal", animal=informative), **others})
    if densities := log_prior(view, model):
        fit["log_prior"] = xr.Dataset({name: view.labelled(density) for name, density in densities.items()})
    return fit


def _of_all_observations(fit: xr.DataTree) -> xr.DataTree:
    """Return a tree for `az.loo` with one log-likelihood: that of each animal, and then of any other observations."""
    pointwise = add_log_likelihood(fit)["log_likelihood"].to_dataset()
    columns, labels = [], []
    for name in sorted(map(str, pointwise.data_vars)):
        draws = pointwise[name].transpose("chain", "draw", ...).to_numpy()
        columns.append(draws.reshape(*draws.shape[:2], -1))
        numbers = pointwise["animal"].to_numpy() if name == "captures" else range(columns[-1].shape[-1])
        labels += [f"{name} {number}" for number in numbers]
    joined = columns[0] if len(columns) == 1 else np.concatenate(columns, axis=-1)
    every = xr.DataArray(joined, {"observation": labels}, ("chain", "draw", "observation"))
    return xr.DataTree.from_dict(
        {"posterior": fit["posterior"].to_dataset(), "log_likelihood": xr.Dataset({"all": every})}
    )


def _other_data(fit: xr.DataTree) -> dict[str, list[float]]:
    names = fit[OTHER_LOG_LIKELIHOOD].data_vars if OTHER_LOG_LIKELIHOOD in fit.children else ()
    return {str(name): fit["observed_data"][str(name)].to_numpy().ravel().tolist() for name in names}


def _condition(fit: xr.DataTree) -> str:
    condition = statement_of(fit)["N"]["arguments"].get("condition")
    if not condition:
        return "being caught at all"
    return f"each animal's first {'capture' if condition == 'history' else 'period'} of {len(captures_of(fit).periods)}"


def compare(fits: Mapping[str, xr.DataTree]) -> pd.DataFrame:
    """Rank fits by how well they predict the history of an animal that was left out. Returns `az.compare`'s table.

    Each value of any other observed variable, such as a count, is left out in turn too. Fits of different data, or
    under different conditions, are refused.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> plain = mb.sample(mb.stopover_model(mb.example_study().data), random_seed=1, progressbar=False)
    >>> mb.compare({"by pond": mb.example_fit(), "constant": plain}).index[0]
    'by pond'
    """
    import arviz as az

    if not isinstance(fits, Mapping) or len(fits) < 2:
        raise InputError("compare needs two or more fits by name, as in {'constant': fit, 'by year': other}.")
    for fit in fits.values():
        need_posterior(fit, "Comparison by LOO")
    (first, reference), *others = fits.items()
    for name, fit in others:
        reference_data = captures_of(reference)
        other = captures_of(fit)
        if not all(
            np.array_equal(getattr(reference_data, part), getattr(other, part))
            for part in ("histories", "freq", "lost")
        ):
            raise InputError(
                f"{first} and {name} were fitted to different data, so they cannot be compared: "
                f"{reference_data} and {other}. They need the same histories in the same order, with the same states."
            )
        if not np.array_equal(reference_data.roster.release_of, other.roster.release_of):
            raise InputError(
                f"{first} and {name} differ in which animals were translocated, so they cannot be compared."
            )
        if reference_data.roster.news != other.roster.news:
            raise InputError(
                f"{first} and {name} differ in their births, deaths or reports, so they cannot be compared."
            )
        if _other_data(fit) != _other_data(reference):
            raise InputError(
                f"{first} and {name} differ in their other observed variables, so they cannot be compared."
            )
        if _condition(fit) != _condition(reference):
            raise InputError(
                f"{first} conditions on {_condition(reference)} and {name} on {_condition(fit)}, "
                "so they cannot be compared."
            )
    # Always afresh: a group that came from elsewhere may hold the whole study as one observation.
    scores = {name: az.loo(_of_all_observations(fit), pointwise=True) for name, fit in fits.items()}
    for name, score in scores.items():
        if not np.array_equal(score.elpd_i["observation"], scores[first].elpd_i["observation"]):
            raise InputError(
                f"The fixed values of {first} or {name} make some histories certain that the other leaves open, so "
                "they cannot be compared. Fix the same values in both."
            )
    return az.compare(scores)
