"""A model in words."""

from typing import Any

import numpy as np

from msmp_bayes.errors import counted, listing
from msmp_bayes.likelihood.priors import is_symbolic
from msmp_bayes.model.blueprint import Blueprint
from msmp_bayes.model.effects import LOG_SPREAD, MEDIAN_SD
from msmp_bayes.model.predictors import Predictor


def describe_prior(predictor: Predictor) -> str:
    if predictor.prior is None:
        centre, first, later = predictor.spread
        return f"Normal(mean {np.mean(centre):.2g}, sd {first:.3g}; sd {later:.2g} for each further term)"
    if is_symbolic(predictor.prior):
        from pymc.printing import str_for_dist  # workers that only maximise never import PyMC

        return str(str_for_dist(predictor.prior))
    return f"from the function {getattr(predictor.prior, '__name__', type(predictor.prior).__name__)}"


def specification(blueprint: Blueprint, priors: bool = True) -> list[dict[str, Any]]:
    """One record for each formula or fixed parameter, in plain values."""
    records = []
    for own, part in blueprint.parts.items():
        name = blueprint.variant.public(own)
        for predictor in part.predictors:
            notes = list(part.notes)
            if predictor.left_out and blueprint.choices.get(name) is not None:
                notes.append(
                    f"no coefficient for {listing(predictor.left_out, 3)}, which cannot occur or repeat others"
                )
            for effect in predictor.effects:
                prior = f", with a log-normal prior (median {MEDIAN_SD}, sd of the log {LOG_SPREAD})" * priors
                notes.append(f"{effect.term} adds {counted(len(effect.levels), 'normal effect')} and their sd{prior}")
            records.append(
                {
                    "parameter": predictor.name,
                    "formula": predictor.formula,
                    "link": predictor.link,
                    "coefficients": predictor.size,
                    "prior": describe_prior(predictor) if predictor.size and priors else "",
                    "notes": notes,
                }
            )
        if not part.predictors and part.notes and own not in blueprint.hidden:
            records.append(
                {
                    "parameter": name,
                    "formula": part.notes[0],
                    "link": "",
                    "coefficients": 0,
                    "prior": "",
                    "notes": part.notes[1:],
                }
            )
    return records


def describe(blueprint: Blueprint, priors: bool = True) -> str:
    data, records = blueprint.data, specification(blueprint, priors)
    keys = ["parameter", "formula", "link", "coefficients", "prior"]
    rows = [
        [*keys[:-1], "prior on the link scale" * priors],
        *([str(record[key]) for key in keys] for record in records),
    ]
    widths = [max(map(len, column)) for column in zip(*rows)]
    lines = [f"{blueprint.variant.title} of {repr(data).removeprefix('<Captures: ').removesuffix('>')}", ""]
    lines += ["  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip() for row in rows]
    lines += ["", f"N{f' of each {listing(data.grouped_by)}' if data.groups else ''}: {blueprint.study.prior}"]
    if blueprint.study.frame.mixtures > 1:
        lines.append(f"capture: {blueprint.study.frame.mixtures} hidden classes, which last for life")
    lines += [f"{record['parameter']}: {note}" for record in records for note in record["notes"]]
    lines += [f"{name} is per {unit}" for name, unit in zip(("survival", "retention"), data.design.time_units) if unit]
    return "\n".join([*lines, f"{counted(blueprint.size, 'coefficient')} in all"])
