"""How the priors that a user gives in a `Formula` take the place of a predictor's default ones.

Each is the prior of some linear functions of the coefficients: the coefficients of chosen terms, or the mean of the
linear predictor over its cells. Given those, the other coefficients keep their default prior.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.errors import InputError, listing
from msmp_bayes.model.linking.predictors import OwnPrior, Predictor
from msmp_bayes.model.linking.prior_tables import Link, PriorTable
from msmp_bayes.model.stating.choices import Formula, Prior
from msmp_bayes.model.stating.random_terms import Effect
from msmp_bayes.model.stating.stated_priors import StatedPrior
from msmp_bayes.model.stating.updating import has_term


def with_own_priors(predictor: Predictor, formula: Formula, mean_row: Array) -> Predictor:
    """Apply a formula's priors. `mean_row` is the mean of each column over the cells that inform it."""
    own_priors = []
    if formula.prior is not None and (predictor.size or formula.prior_for):
        own_priors.append(_of_coefficients(predictor, formula.prior, formula.prior_for))
    if formula.typical is not None:
        own_priors.append(_of_typical_value(predictor, formula.typical, mean_row, own_priors))
    if own_priors:
        predictor = _conditioned(predictor, own_priors)
    if formula.sd_prior is not None:
        predictor = replace(predictor, effects=_with_sd_priors(predictor, formula))
    return predictor


def refusal_of_probability(predictor: Predictor) -> InputError:
    """Return the error for a prior between 0 and 1 on a logit."""
    return InputError(
        f"The prior of {predictor.name} lies between 0 and 1, as that of a probability does. But it is a prior for the "
        f"coefficients on the logit scale, where it would keep {predictor.name} between 0.5 and 0.73. Give it for the "
        f"probability itself, as in {predictor.name}=pm.Beta.dist(8, 2), or beside other terms as `typical=`."
    )


def _of_coefficients(predictor: Predictor, prior: Prior, terms: list[str] | None) -> OwnPrior:
    is_chosen = np.ones(predictor.size, bool) if terms is None else predictor.columns_of(terms)
    places = np.flatnonzero(is_chosen)
    labels = [predictor.columns[place] for place in places]
    if not labels:
        raise InputError(f"The prior of {predictor.name} is for {listing(terms or [])}, which has no coefficient.")
    if isinstance(prior, StatedPrior):
        _check_length(prior, labels, f"The prior of {predictor.name}")
        if "logit" in predictor.link and prior.lies_within(0, 1):
            raise refusal_of_probability(predictor)
    rows = np.eye(predictor.size)[places]
    tables = _tables(prior, len(places), "identity")
    return OwnPrior("coef" if is_chosen.all() else "chosen", prior, places, rows, tables)


def _of_typical_value(predictor: Predictor, prior: Prior, mean_row: Array, earlier: list[OwnPrior]) -> OwnPrior:
    name = predictor.name
    if predictor.link != "logit":
        raise InputError(
            f"{name} is not one probability, so one distribution cannot stand for it. Give a prior for its "
            "coefficients with Formula(prior=...), or for shares a variable of their shape, such as a Dirichlet."
        )
    taken = [place for user_prior in earlier for place in user_prior.places]
    free = [place for place in np.flatnonzero(mean_row) if place not in taken]
    if not free:
        raise InputError(f"No coefficient of {name} is left to set its typical value. Leave out one of its priors.")
    if isinstance(prior, StatedPrior):
        _check_length(prior, ["the typical value"], f"The prior of {name}")
        if not prior.lies_within(0, 1):
            raise InputError(
                f"{name} is a probability, but {prior} reaches outside 0 to 1. For a prior on the logit scale, give "
                f"{name}=mb.Formula(prior=...)."
            )
    return OwnPrior("typical", prior, np.array(free[:1]), mean_row[None], _tables(prior, 1, "logit"))


def _check_length(prior: StatedPrior, labels: list[str], subject: str) -> None:
    if prior.length not in (1, len(labels)):
        raise InputError(f"{subject} must be a scalar, or have one value for each of: {listing(labels, 30)}.")


def _tables(prior: Prior, count: int, link: Link) -> tuple[PriorTable, ...]:
    """Return one for each element. A normal prior needs none, and a coded one has none."""
    if not isinstance(prior, StatedPrior) or prior.family == "Normal":
        return ()
    tables = tuple(PriorTable(distribution, link) for distribution in prior.distributions(prior.length))
    return tables * (count // len(tables))


def _conditioned(predictor: Predictor, own_priors: list[OwnPrior]) -> Predictor:
    """Give each function of the coefficients its own element of z, and the rest their conditional default prior."""
    rows = np.vstack([user_prior.rows for user_prior in own_priors])
    places = np.concatenate([user_prior.places for user_prior in own_priors])
    others = np.setdiff1d(np.arange(predictor.size), places)
    means, spreads = np.hstack([user_prior.means_and_spreads(predictor.centre) for user_prior in own_priors])

    covariance = predictor.basis @ predictor.basis.T
    slopes = np.linalg.solve(rows @ covariance @ rows.T, rows @ covariance).T if len(others) else np.linalg.inv(rows)
    remaining = covariance - slopes @ rows @ covariance
    root = np.linalg.cholesky(remaining[np.ix_(others, others)])

    basis = np.empty(covariance.shape)
    basis[:, places] = slopes * spreads
    basis[:, others] = np.linalg.solve(root, remaining[others]).T
    centre = predictor.centre + slopes @ (means - rows @ predictor.centre)
    return replace(predictor, centre=centre, basis=basis, own_priors=tuple(own_priors))


def _with_sd_priors(predictor: Predictor, formula: Formula) -> tuple[Effect, ...]:
    prior, terms = formula.sd_prior, formula.prior_for
    chosen = [effect for effect in predictor.effects if terms is None or has_term(terms, effect.term)]
    if not chosen:
        raise InputError(f"{predictor.name} is given sd_prior, but no random term such as (1 | period) to go with it.")
    tables: dict[Effect, PriorTable] = {}
    if isinstance(prior, StatedPrior):
        subject = f"The sd_prior of {predictor.name}"
        _check_length(prior, [effect.term for effect in chosen], subject)
        if not prior.lies_within(0, np.inf):
            raise InputError(f"{subject} is {prior}, but an sd cannot be below zero. Try pm.HalfNormal.dist(0.5).")
        tables = dict(zip(chosen, _tables(prior, len(chosen), "log")))
    return tuple(
        replace(effect, sd_prior=prior, sd_table=tables.get(effect)) if effect in chosen else effect
        for effect in predictor.effects
    )
