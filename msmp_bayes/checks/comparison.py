"""Comparing models by leaving out one animal at a time."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from msmp_bayes.checks.prior_density import log_prior
from msmp_bayes.data.arrays import Array
from msmp_bayes.data.roster import roster_of
from msmp_bayes.data.strata import strata_of
from msmp_bayes.errors import InputError
from msmp_bayes.fit.record import captures_of, statement_of
from msmp_bayes.fit.view import FitView, need_posterior
from msmp_bayes.likelihood.planned import PlannedLikelihood

if TYPE_CHECKING:
    import pymc as pm

_MOST_CELLS = 250_000_000
_CERTAIN = 1e-10  # a log-likelihood nearer to 0 than this is that of a history which could not have been otherwise


def _of_rows(likelihood: PlannedLikelihood, values: Array) -> Array:
    """(draws, rows): log P(history | the condition on which the animal is in the data)."""
    members, reports = strata_of(likelihood.data).members, likelihood.reports(values)
    found = np.empty((len(values), len(likelihood.data.freq)))
    for group, rows in enumerate(members):
        terms = range(group, len(reports), len(members))
        found_in = {s: np.column_stack([likelihood.animal_or_ghost(s, reports[s]), reports[s].missed]) for s in terms}
        own, *conditions = (found_in[s][:, likelihood.histories[s].between.of_row] for s in terms)
        if likelihood.released[group]:  # under no condition. The last column is for those never caught
            found[:, rows] = own
        else:
            found[:, rows] = own - (conditions[0] if conditions else reports[group].caught[:, None])
    return found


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

    The copy also has `log_prior`, for `az.psense_summary`, if the priors are the defaults or `model` is given.
    It has one variable for each top-level prior, and none for the levels of random terms. Its coordinate
    `parameters` is the joint density of all but N, levels included.

    Examples
    --------
    >>> import arviz as az, msmp_bayes as mb
    >>> fit = mb.add_log_likelihood(mb.example_fit())
    >>> print(az.loo(fit).n_data_points == mb.captures_of(fit).animals)
    True
    """
    need_posterior(fit, "The log-likelihood of each animal")
    view = FitView(fit)
    if not roster_of(view.data).whole:
        raise InputError("Leaving out one animal at a time needs whole frequencies.")
    rows = roster_of(view.data).animal_rows
    check_size(view.size, len(rows))
    array, done = np.empty((view.size, len(rows))), 0
    for values in view.batches(view.likelihood.in_coupled_form):
        array[done : done + len(values)], done = (
            _of_rows(view.likelihood.in_coupled_form, values)[:, rows],
            done + len(values),
        )
    fit = fit.copy()
    informative = np.flatnonzero(np.maximum(array.max(0), -array.min(0)) > _CERTAIN)  # a constant breaks PSIS
    if len(informative) < len(rows):
        array = array[:, informative]
    fit["log_likelihood"] = xr.Dataset({"captures": view.labelled(array, "animal", animal=informative)})
    if densities := log_prior(view, model):
        # As a coordinate, the joint density is not added to the others by ArviZ.
        joint = {"parameters": view.labelled(view.with_priors(model).joint_log_prior(view.draws))}
        variables = {name: view.labelled(density) for name, density in densities.items()}
        fit["log_prior"] = xr.Dataset(variables, {} if "parameters" in variables else joint)
    return fit


def _condition(fit: xr.DataTree) -> str:
    condition = statement_of(fit)["N"]["arguments"].get("condition")
    if not condition:
        return "being caught at all"
    return f"each animal's first {'capture' if condition == 'history' else 'period'} of {len(captures_of(fit).periods)}"


def compare(fits: Mapping[str, xr.DataTree]) -> pd.DataFrame:
    """Rank fits by how well they predict the history of an animal that was left out. Returns `az.compare`'s table.

    Fits of different histories, or under different conditions, are refused.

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
        one, other = captures_of(reference), captures_of(fit)
        if not all(np.array_equal(getattr(one, part), getattr(other, part)) for part in ("histories", "freq", "lost")):
            raise InputError(
                f"{first} and {name} were fitted to different data, so they cannot be compared: {one} and {other}. "
                "They need the same histories in the same order, with the same states."
            )
        if not np.array_equal(roster_of(one).release_of, roster_of(other).release_of):
            raise InputError(f"{first} and {name} differ in which animals were released, so they cannot be compared.")
        if roster_of(one).news != roster_of(other).news:
            raise InputError(
                f"{first} and {name} differ in their births, deaths or reports, so they cannot be compared."
            )
        if _condition(fit) != _condition(reference):
            raise InputError(
                f"{first} conditions on {_condition(reference)} and {name} on {_condition(fit)}, "
                "so they cannot be compared."
            )
    # Always afresh: a group that came from elsewhere may hold the whole study as one observation.
    scores = {name: az.loo(add_log_likelihood(fit), pointwise=True) for name, fit in fits.items()}
    for name, score in scores.items():
        if not np.array_equal(score.elpd_i["animal"], scores[first].elpd_i["animal"]):
            raise InputError(
                f"The fixed values of {first} or {name} make some histories certain that the other leaves open, so "
                "they cannot be compared. Fix the same values in both."
            )
    return az.compare(scores)
