"""The variables that carry a factory's priors, as its PyMC model names them. Nothing here needs PyMC.

Usually these are each formula's `_coef`, `_sd` and `_effect`. If a prior of the user's own covers only some of a
formula's coefficients or sds, they come in pieces, and the whole follows from those.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import stats

from msmp_bayes.data.arrays import Array
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.linking.predictors import Predictor
from msmp_bayes.model.linking.prior_tables import PriorTable
from msmp_bayes.model.stating.choices import is_coded


class Piece(NamedTuple):
    """One variable of the model. A scalar has no `dim` and no `labels`."""

    name: str
    dim: str
    labels: list[str]
    places: Array  # among the predictor's coefficients, or among its random terms


def coefficient_pieces(predictor: Predictor) -> list[Piece]:
    """Return a piece for each prior of the user's own, and then one for any coefficients that those leave."""
    name, pieces = predictor.name, []

    def piece(suffix: str, dim: str, places: Array) -> Piece:
        return Piece(f"{name}_{suffix}", f"{name}_{dim}", [predictor.columns[place] for place in places], places)

    if predictor.is_normal:
        return [piece("coef", "term", np.arange(predictor.size))] if predictor.size else []
    for user_prior in predictor.own_priors:
        if user_prior.role == "typical":
            pieces.append(Piece(name if predictor.is_one_probability else f"{name}_typical", "", [], user_prior.places))
        else:
            pieces.append(
                piece(user_prior.role, "term" if user_prior.role == "coef" else "chosen_term", user_prior.places)
            )
    if len(predictor.default_places):
        pieces.append(piece("rest", "rest_term", predictor.default_places))
    return pieces


def sd_pieces(predictor: Predictor) -> list[Piece]:
    """Return one piece for all the sds, or one for those with the user's prior and one for the rest."""
    name = predictor.name
    terms = np.array([effect.term for effect in predictor.effects])
    is_chosen = np.array([effect.sd_prior is not None for effect in predictor.effects], bool)
    if not len(terms):
        return []
    if is_chosen.all() or not is_chosen.any():
        return [Piece(f"{name}_sd", f"{name}_random_term", terms.tolist(), np.arange(len(terms)))]
    return [
        Piece(f"{name}_sd_{word}", f"{name}_{word}_random_term", terms[among].tolist(), np.flatnonzero(among))
        for word, among in (("chosen", is_chosen), ("rest", ~is_chosen))
    ]


def free_variable_names(blueprint: Blueprint) -> list[str]:
    """Return those of a model whose priors are all stated."""
    names = []
    for predictor in blueprint.predictors:
        names += [piece.name for piece in (*coefficient_pieces(predictor), *sd_pieces(predictor))]
        if any(effect.levels for effect in predictor.effects):
            names.append(f"{predictor.name}_effect")
    return names


def draws_of_pieces(blueprint: Blueprint, z: Array) -> list[tuple[Piece, Array]]:
    """Return the draws of each piece that is not a whole `_coef` or `_sd`, for (draws, elements) of z."""
    pieces = []
    whole = blueprint.coefficients(z)
    for predictor, at in blueprint.predictors.items():
        own_priors = dict(enumerate(predictor.own_priors))
        for i, piece in enumerate(coefficient_pieces(predictor)):
            elements = z[:, at][:, piece.places]
            if i not in own_priors:
                pieces.append((piece, elements))
            elif own_priors[i].role == "typical":
                pieces.append((piece, own_priors[i].tables[0].quantity(elements[:, 0])))
            else:
                pieces.append((piece, whole[predictor.coef_name].values[:, piece.places]))
        pieces += [(piece, whole[f"{predictor.name}_sd"].values[:, piece.places]) for piece in sd_pieces(predictor)]
    return [(piece, draws) for piece, draws in pieces if piece.name not in whole]


def stated_log_priors(blueprint: Blueprint, z: Array) -> dict[str, Array]:
    """Return the log density at each draw of each piece whose prior is not coded.

    A normal or a default prior is taken on the scale of z, and any other on its own scale.
    """
    log_priors = {}
    for predictor, at in blueprint.predictors.items():
        if not any(is_coded(user_prior.prior) for user_prior in predictor.own_priors):
            for piece in coefficient_pieces(predictor):
                log_priors[piece.name] = _log_density(z, at.start + piece.places, blueprint.tables)
        for piece in sd_pieces(predictor):
            effects = [predictor.effects[place] for place in piece.places]
            if not is_coded(effects[0].sd_prior):
                elements = np.array([blueprint.terms[effect].start for effect in effects])
                log_priors[piece.name] = _log_density(z, elements, blueprint.tables)
    return log_priors


def _log_density(z: Array, elements: Array, tables: Mapping[int, PriorTable]) -> Array:
    total = np.zeros(len(z))
    for element in elements.tolist():
        if table := tables.get(element):
            total += table.distribution.logpdf(table.quantity(z[:, element]))
        else:
            total += stats.norm.logpdf(z[:, element])
    return total
