"""A model in words."""

from typing import Any

import numpy as np
import pandas as pd

from msmp_bayes.errors import counted, listing
from msmp_bayes.likelihood.priors import is_symbolic
from msmp_bayes.markup import in_notebook, paragraphs, table_html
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
                    "own_prior": predictor.prior is not None,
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


def _table(records: list[dict[str, Any]]) -> pd.DataFrame:
    table = pd.DataFrame(records, columns=["parameter", "formula", "link", "coefficients", "prior"])
    return (
        table.rename(columns={"prior": "prior on the link scale"})
        if table["prior"].any()
        else table.drop(columns="prior")
    )


def _notes(records: list[dict[str, Any]]) -> list[str]:
    return [f"{record['parameter']}: {note}" for record in records for note in record["notes"]]


def formulas_html(records: list[dict[str, Any]]) -> str:
    table = f'<div class="words">{table_html(_table(records), index=False)}</div>' if records else ""
    return table + paragraphs(_notes(records), "note")


def _surroundings(blueprint: Blueprint) -> tuple[str, list[str]]:
    """What stands above the table of formulas, and below it."""
    data = blueprint.data
    lines = [f"N{f' of each {listing(data.grouped_by)}' if data.groups else ''}: {blueprint.likelihood.prior}"]
    if blueprint.likelihood.dimensions.mixtures > 1:
        lines.append(f"capture: {blueprint.likelihood.dimensions.mixtures} hidden classes, which last for life")
    lines += [f"{name} is per {unit}" for name, unit in zip(("survival", "retention"), data.design.time_units) if unit]
    title = f"{blueprint.variant.title} of {repr(data).removeprefix('<Captures: ').removesuffix('>')}"
    return title, [*lines, f"{counted(blueprint.size, 'coefficient')} in all"]


def describe(blueprint: Blueprint, priors: bool = True) -> str:
    (title, lines), records = _surroundings(blueprint), specification(blueprint, priors)
    rows = [list(_table(records)), *_table(records).astype(str).to_numpy().tolist()]
    widths = [max(map(len, column)) for column in zip(*rows)]
    table = ["  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip() for row in rows]
    return "\n".join([title, "", *table, "", *_notes(records), *lines])


def describe_html(blueprint: Blueprint) -> str:
    title, lines = _surroundings(blueprint)
    return in_notebook(paragraphs([title]), formulas_html(specification(blueprint)), paragraphs(lines))
