"""The step-up search among models, by AIC."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Literal, TypedDict

import numpy as np
import pandas as pd

from msmp_bayes.arguments import Seed, check_counts
from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures
from msmp_bayes.errors import FitWarning, InputError, listing, warn
from msmp_bayes.fit.statistics import ESTIMATE, SD
from msmp_bayes.fit.stored_choices import choice_to_plain
from msmp_bayes.inference.checkpoints import Key
from msmp_bayes.inference.executors import Runner, Task, failure_problems, fingerprint
from msmp_bayes.inference.mle.maximising import converged_maximum, for_maximising
from msmp_bayes.inference.mle.uncertainty import estimate, interval
from msmp_bayes.inference.pools import Workers
from msmp_bayes.markup import in_notebook, paragraphs, table_html
from msmp_bayes.model.flexible.blueprints import respecified
from msmp_bayes.model.flexible.departures import TAKING_TERMS
from msmp_bayes.model.flexible.question import only_added_terms
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.linking.lost_terms import warn_of_lost_terms
from msmp_bayes.model.stating.choices import Choice, as_choice, choice_in_words
from msmp_bayes.model.stating.specification import Specification, grouped_for, specify
from msmp_bayes.model.stating.variants import FLEXIBLE

if TYPE_CHECKING:
    import pymc as pm


@dataclass(frozen=True, eq=False)
class ModelSearch:
    """What `step_up` returns.

    Attributes
    ----------
    path : DataFrame
        The model that was taken at each step.
    models : DataFrame
        Every model that was tried, best first, with its weight, or the reason why it failed.
    abundance : DataFrame
        Expected abundance and N averaged over those models. `sd` includes their disagreement. Empty without an N.
    best : pm.Model
        The last model on the path, for `fit_mle`, `bootstrap` or `sample`.
    """

    path: pd.DataFrame
    models: pd.DataFrame
    abundance: pd.DataFrame
    best: pm.Model

    def _repr_html_(self) -> str:
        averaged = paragraphs(["Abundance, averaged over all the models that were tried:"]) + table_html(
            self.abundance, 1
        )
        return in_notebook(table_html(self.path, 2), averaged * (not self.abundance.empty))


class _Candidate(TypedDict):
    parameters: int
    log_likelihood: float
    aic: float
    aicc: float
    confounded: bool
    counts: list[list[float]]  # the estimates of each abundance and of N, then their standard errors


def _fit_candidate(blueprint: Blueprint, restarts: int, rng: np.random.Generator) -> _Candidate:
    maximum = converged_maximum(blueprint, rng, restarts)
    estimated = estimate(maximum, 0.95)
    counts = [
        estimated.quantities[name].array[[ESTIMATE, SD]] for name in ("abundance", "N") if name in estimated.quantities
    ]
    return _Candidate(
        parameters=maximum.parameters,
        log_likelihood=maximum.log_likelihood,
        aic=maximum.aic,
        aicc=maximum.aicc,
        confounded=bool(estimated.confounded),
        counts=np.column_stack([np.empty((2, 0)), *counts]).tolist(),
    )


def step_up(
    model: pm.Model,
    candidates: Mapping[str, Sequence[Choice]],
    *,
    criterion: Literal["aic", "aicc"] = "aic",
    restarts: int = 10,
    random_seed: Seed = None,
    executor: Workers = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progressbar: bool = True,
) -> ModelSearch:
    """Search for a model by maximum likelihood, from simple to complex, as in section 4 of the paper.

    The search starts with each parameter's first candidate. At each step it tries every model that moves one
    parameter to a later candidate, and takes the best, until none improves the criterion.

    Parameters
    ----------
    model : pm.Model
        Gives the data, and the parameters that are not searched.
    candidates : mapping
        For each parameter to search, what the factory takes for it, from simplest to most complex.
    criterion : {"aic", "aicc"}
    restarts : int
        As in `fit_mle`.
    random_seed, executor, checkpoint, progressbar
        As in `bootstrap`.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> model = mb.stopover_model(mb.example_study().data)
    >>> candidates = {"capture": ["~ 1", "~ state"]}
    >>> search = mb.step_up(model, candidates, restarts=0, random_seed=1, executor=0, progressbar=False)
    >>> search.path["capture"].tolist()
    ['~ 1', '~ state']
    """
    from msmp_bayes.model.graph.building import build_model  # workers that only maximise never import PyMC
    from msmp_bayes.model.graph.inspecting import blueprint_of

    blueprint = blueprint_of(model)
    base = blueprint.specification
    check_counts(0, restarts=restarts)
    if criterion not in ("aic", "aicc"):
        raise InputError(f"criterion must be 'aic' or 'aicc': got {criterion!r}.")
    is_flexible = base.variant.name == FLEXIBLE.name
    known = TAKING_TERMS if is_flexible else base.arguments
    for name, options in candidates.items():
        if name not in known or isinstance(options, str) or not len(options):
            raise InputError(
                f"candidates needs a list of formulas for any of {listing(known, 30)}: got {name!r}: {options!r}."
            )
    # Likelihoods are comparable only if the animals form the same groups in all of them.
    written = [(name, only_added_terms(as_choice(option))) for name in candidates for option in candidates[name]]
    data = grouped_for(base.data, written)

    def chosen_at(key: Key) -> dict[str, Choice]:
        return {name: options[i] for (name, options), i in zip(candidates.items(), key)}

    def choices(key: Key) -> dict[str, Choice]:
        return dict(base.arguments) | chosen_at(key)

    def specified(key: Key) -> Specification:
        if is_flexible:
            return respecified(replace(base, data=data), chosen_at(key))
        return specify(data, choices(key), base.N, base.variant)

    def tasks(keys: list[Key]) -> dict[Key, Task[_Candidate]]:
        blueprints = {key: for_maximising(specified(key)) for key in keys}
        if base.variant.released and any(
            candidate_blueprint.likelihood.prior != base.N for candidate_blueprint in blueprints.values()
        ):
            raise InputError(
                "With and without uncertain states, this model conditions on different things. Search among one kind."
            )
        return {key: partial(_fit_candidate, blueprint, restarts) for key, blueprint in blueprints.items()}

    def steps_from(key: Key) -> list[Key]:
        return [
            (*key[:j], i, *key[j + 1 :])
            for j, options in enumerate(candidates.values())
            for i in range(key[j] + 1, len(options))
        ]

    path: list[Key] = [(0,) * len(candidates)]
    first = tasks([path[0], *steps_from(path[0])])  # a mistyped formula is an error now, not a failed fit later
    job = fingerprint("search", blueprint, choice_to_plain(candidates), restarts)
    with Runner(executor, checkpoint, job, random_seed, progressbar) as runner:
        fits, failures = runner.run(first, "Step 1")
        if path[0] not in fits:
            raise InputError(f"The simplest model could not be fitted: {failures[path[0]]}")
        while (
            best := min(
                [path[-1], *(key for key in steps_from(path[-1]) if key in fits)], key=lambda key: fits[key][criterion]
            )
        ) != path[-1]:
            path.append(best)
            new, failed = runner.run(tasks(steps_from(best)), f"Step {len(path)}")
            fits = fits | new
            failures = failures | failed
    for problem in failure_problems(failures.values(), len(fits) + len(failures)):
        warn(problem.text(), FitWarning)

    keys = [*fits, *failures]
    rows = [
        {name: choice_in_words(choices(key)[name]) for name in candidates}
        | dict(fits.get(key, {}))
        | {"failure": failures.get(key, "")}
        for key in keys
    ]
    table = pd.DataFrame(rows).drop(columns="counts")
    table["delta"] = table[criterion] - table[criterion].min()
    table["weight"] = np.exp(-table["delta"] / 2) / np.exp(-table["delta"] / 2).sum()
    chosen = Blueprint(specified(path[-1]))
    warn_of_lost_terms(chosen, choices(path[-1]))
    return ModelSearch(
        path=table.iloc[[keys.index(key) for key in path]]
        .drop(columns="failure")
        .reset_index(drop=True)
        .rename_axis("step"),
        models=table.sort_values("delta", kind="stable").reset_index(drop=True),
        abundance=_averaged(
            data, np.array([fit["counts"] for fit in fits.values()]), table["weight"].to_numpy()[: len(fits)]
        ),
        best=build_model(chosen),
    )


def _averaged(data: Captures, counts: Array, weights: Array) -> pd.DataFrame:
    """Burnham and Anderson's unconditional variance, over the models with at least a thousandth of the weight."""
    if not counts.size:
        return pd.DataFrame(columns=["caught", "estimate", "sd", "lower", "upper"])
    kept = weights >= min(1e-3, weights.max())
    weights = weights[kept] / weights[kept].sum()
    (estimates, sds) = counts[kept].transpose(1, 0, 2)
    mean = weights @ estimates
    sd = np.sqrt(weights @ (sds**2 + (estimates - mean) ** 2))
    lower, upper = interval("N", mean, sd, np.append(np.zeros(len(data.periods)), data.freq.sum()), 0.95)
    table = {
        "caught": np.append(data.caught_per_period, data.animals),
        "estimate": mean,
        "sd": sd,
        "lower": lower,
        "upper": upper,
    }
    return pd.DataFrame(table, pd.Index([*data.periods, "total"], name="period"))
