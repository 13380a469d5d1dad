"""More of what ecologists report: the season in detail, and each animal's whereabouts."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from msmp_bayes.arguments import Seed
from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures
from msmp_bayes.data.labels import position
from msmp_bayes.data.limits import check_limit
from msmp_bayes.errors import InputError
from msmp_bayes.fit.view import FitView, need_posterior
from msmp_bayes.population.seasons import Season, draw_seasons
from msmp_bayes.population.smoothing import whereabouts


def _coords(view: FitView) -> dict[str, object]:
    design = view.likelihood.dimensions.design
    coords: dict[str, object] = {
        "period": list(design.periods),
        "occasion": np.arange(1, max(design.occasions) + 1),
        "state": list(design.states),
    }
    return coords | ({} if design.grid.dates is None else {"date": (("period", "occasion"), design.grid.dates)})


def _ratio(above: Array, below: Array) -> Array:
    return above / np.where(below > 0, below, np.nan)


def details(
    fit: xr.DataTree, *, group: int | str | None = None, draws: int = 400, random_seed: Seed = None
) -> xr.Dataset:
    """Draw what happened within each period, given the data. `estimates` and ArviZ summarise the result.

    Parameters
    ----------
    fit : DataTree
    group : label, optional
        One group. By default, all the animals.
    draws : int
        About how many of the posterior's draws to use.
    random_seed : int or Generator, optional

    Returns
    -------
    Dataset
        By period and occasion: `present`, `present_in_state`, `arrivals` and `departures` (there for the last time,
        and not lost on capture). By period: `abundance`, `growth` (its ratio to the one before), `stopover_duration`
        (the mean number of occasions present) and `chance_caught` (at least once, for an animal that uses the site).
        A model without N has only the last two, as expectations for a new animal.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> mb.details(mb.example_fit(), draws=20)["present_in_state"].dims
    ('chain', 'draw', 'period', 'occasion', 'state')
    """
    need_posterior(fit, "details")
    view = FitView(fit, draws)
    rng = np.random.default_rng(random_seed)
    data, likelihood = view.data, view.likelihood.in_coupled_form
    check_limit(
        "cells of parameters",
        view.size * math.prod(likelihood.dimensions.design.grid.shape),
        "Use fewer draws.",
    )
    strata = data.strata.of_group(group)
    parts = []
    for values in view.batches(likelihood):
        parts.append(
            list(map(sum, zip(*(of_stratum for _, of_stratum in draw_seasons(likelihood, values, rng, strata)))))
        )
    season = Season(*map(np.concatenate, zip(*parts)))
    present = season.present.sum(3)
    abundance = season.arrivals.sum(2)
    held = np.where(data.design.grid.held, 1, np.nan)
    arrays = {
        "stopover_duration": _ratio(present.sum(2), abundance * data.design.sampled.any((1, 2))),
        "chance_caught": _ratio(season.catchable, abundance),
    }
    if view.has_N:
        stayers = np.pad((present - season.arrivals)[..., 1:], ((0, 0), (0, 0), (0, 1)))
        arrays |= {
            "abundance": data.roster.tally(abundance),
            "growth": _ratio(abundance, np.pad(abundance[:, :-1], ((0, 0), (1, 0)))),
            "present": present * held,
            "present_in_state": season.present * held[..., None],
            "arrivals": season.arrivals * held,
            "departures": (present - stayers - season.removed) * held,
        }
    dims = ("period", "occasion", "state")
    counts = xr.Dataset({name: view.labelled(array, *dims[: array.ndim - 1]) for name, array in arrays.items()})
    return counts.assign_coords(_coords(view))


def animal_labels(data: Captures) -> Array:
    """The tag of each history, or else its row in the file."""
    lines = data.roster.origin.lines
    return data.ids if data.ids is not None else np.arange(1, len(data.freq) + 1) if lines is None else lines


def presence(fit: xr.DataTree, animals: Sequence[int | str] | None = None, *, draws: int = 100) -> xr.Dataset:
    """Return the probability that each caught animal was present, and in which state, given all the data.

    Parameters
    ----------
    fit : DataTree
    animals : sequence, optional
        Their tags; in data without tags, their rows. By default, all.
    draws : int
        About how many of the posterior's draws to average over.

    Returns
    -------
    Dataset
        By `animal` and `period`: `alive` and `attended`. By occasion too: `present` and `present_in_state`.
        In a model without N, all are NaN before the period of the animal's release or first capture.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> mb.presence(mb.example_fit(), draws=4)["present"].dims
    ('animal', 'period', 'occasion')
    """
    view = FitView(fit, draws)
    data = view.data
    likelihood = view.likelihood.in_coupled_form
    labels = animal_labels(view.data)
    if isinstance(animals, str | int) or (animals is not None and not len(animals)):
        raise InputError(f"animals must be a list, such as [{labels[0].item()!r}].")
    rows = (
        np.arange(len(labels))
        if animals is None
        else np.array([position(labels.tolist(), tag, "animal") for tag in animals])
    )
    shape = (len(rows), *likelihood.dimensions.design.grid.shape)
    check_limit("cells of parameters", math.prod(shape), "Choose some of the animals.")
    totals = alive, attended, present = np.zeros(shape[:2]), np.zeros(shape[:2]), np.zeros(shape)
    for values in view.values():
        reports = likelihood.reports(values[None])
        for group in np.unique(data.strata.stratum_of[rows]):
            is_in_group = data.strata.stratum_of[rows] == group
            of_group = whereabouts(
                likelihood,
                values,
                reports[group],
                group,
                np.searchsorted(data.strata.members[group], rows[is_in_group]),
            )
            for total, part in zip(totals, of_group):
                total[is_in_group] += part / view.size
    present[:, ~data.design.grid.held] = np.nan
    for total in totals if not view.has_N else ():
        total[np.arange(len(data.periods)) < data.roster.first_period[rows, None]] = np.nan
    arrays = {"alive": alive, "attended": attended, "present": present.sum(3), "present_in_state": present}
    dims = ("animal", "period", "occasion", "state")
    variables = {name: (dims[: array.ndim], np.minimum(array, 1)) for name, array in arrays.items()}
    return xr.Dataset(variables, _coords(view) | {"animal": labels[rows]})
