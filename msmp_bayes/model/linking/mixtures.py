"""Hidden classes have no names of their own. They are numbered from the most catchable down."""

from functools import cache

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.model.linking.blueprint import Blueprint


def _renumbering(blueprint: Blueprint, order: tuple[int, ...]) -> Array | None:
    """The matrix that renumbers the classes in z. None if fixed values, priors or formulas tell them apart."""
    whole = np.eye(blueprint.size)
    for name, part in blueprint.parts.items():
        if DECLARATIONS[name].axes[1] != "mixture" or part.base.shape[1] == 1:
            continue
        if len(part.predictors) != 1 or not np.array_equal(part.base, part.base[:, order]):
            return None
        predictor = part.predictors[0]
        cell = np.append(part.logits.cell, part.shares.cell)
        sources = np.full(part.base.shape, -1)
        sources.flat[cell] = np.append(part.logits.source, part.shares.source)
        moved = sources[:, order].flat[cell]
        matrix = predictor.matrix @ predictor.basis
        if part.name == "class_weights":  # only differences within a row count
            rows = matrix.reshape(len(matrix) // len(order), len(order), -1)
            matrix = (rows - rows.mean(1, keepdims=True)).reshape(matrix.shape)
        block = np.linalg.lstsq(matrix, matrix[moved])[0]
        offset = np.broadcast_to(predictor.offset, len(moved))
        same = [
            (offset, offset[moved]),
            (matrix @ block, matrix[moved]),
            (block @ block.T, np.eye(len(block))),
            *((effect.matrix, effect.matrix[moved]) for effect in predictor.effects),
        ]
        if predictor.own_priors or not all(np.allclose(*pair) for pair in same):
            return None
        whole[blueprint.predictors[predictor], blueprint.predictors[predictor]] = block
    return whole


def in_order(blueprint: Blueprint, z: Array) -> Array:
    """Each row of z with its classes in order. That changes neither the likelihood nor the prior."""
    if not blueprint.specification.has_classes:
        return z
    renumbering = cache(lambda order: _renumbering(blueprint, order))
    ordered = z.copy()
    for row in ordered:
        capture = blueprint.likelihood.slots.split(blueprint.values(row))["capture"] * blueprint.parts["capture"].shown
        matrix = renumbering(tuple(np.argsort(-capture.sum((0, *range(2, capture.ndim))), kind="stable").tolist()))
        row[:] = row if matrix is None else matrix @ row
    return ordered


def starting_point(blueprint: Blueprint) -> Array:
    """The centre of the priors, but with the classes apart: where they are alike, no slope leads away."""
    z = np.zeros(blueprint.size)
    part = blueprint.parts["capture"]
    if blueprint.specification.has_classes and part.predictors:
        predictor = part.predictors[0]
        mixture = np.unravel_index(part.logits.cell, part.base.shape)[1]
        z[blueprint.predictors[predictor]] = np.linalg.lstsq(
            predictor.matrix @ predictor.basis, mixture.mean() - mixture
        )[0]
    return z
