"""A model in words."""

from typing import NotRequired, TypedDict

import numpy as np
import pandas as pd

from msmp_bayes.data.strata import strata_of
from msmp_bayes.errors import counted, listing
from msmp_bayes.likelihood.priors import is_symbolic
from msmp_bayes.markup import in_notebook, paragraphs, table_html
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.linking.predictors import Predictor
from msmp_bayes.model.stating.ages import ALL_ARE_BORN_HERE, counts_from_entry
from msmp_bayes.model.stating.random_terms import Effect
from msmp_bayes.model.stating.specification import Specification


class FormulaRow(TypedDict):
    """One formula, or one fixed parameter, in plain values."""

    parameter: str
    formula: str
    link: str
    coefficients: int
    prior: str
    own_prior: NotRequired[bool]
    notes: list[str]


def describe_prior(predictor: Predictor) -> str:
    if predictor.prior is None:
        centre, first, later = predictor.default
        return f"Normal(mean {np.mean(centre):.2g}, sd {first:.3g}; sd {later:.2g} for each further term)"
    if is_symbolic(predictor.prior):
        from pymc.printing import str_for_dist  # workers that only maximise never import PyMC

        return str(str_for_dist(predictor.prior))
    return f"from the function {getattr(predictor.prior, '__name__', type(predictor.prior).__name__)}"


def formula_rows(blueprint: Blueprint, priors: bool = True) -> list[FormulaRow]:
    rows, specification = [], blueprint.specification
    for name, part in blueprint.parts.items():
        public = blueprint.variant.public(name)
        for predictor in part.predictors:
            notes = list(part.notes)
            if predictor.left_out and specification.arguments.get(public) is not None:
                notes.append(
                    f"no coefficient for {listing(predictor.left_out, 3)}, which cannot occur or repeat others"
                )
            notes += [_effect_note(effect, specification, priors) for effect in predictor.effects]
            rows.append(
                FormulaRow(
                    parameter=predictor.name,
                    formula=predictor.formula,
                    link=predictor.link,
                    coefficients=predictor.size,
                    prior=describe_prior(predictor) if predictor.size and priors else "",
                    own_prior=predictor.prior is not None,
                    notes=notes,
                )
            )
        if not part.predictors and part.notes and name not in specification.taken_for_granted:
            fixed, *notes = part.notes
            rows.append(FormulaRow(parameter=public, formula=fixed, link="", coefficients=0, prior="", notes=notes))
    return rows


def _effect_note(effect: Effect, specification: Specification, with_prior: bool) -> str:
    note = f"{effect.term} adds {counted(len(effect.levels), 'normal effect')} and their sd"
    if len(effect.levels) == 1:
        note = f"{effect.term} adds a normal effect and its sd"
    if not effect.levels:
        note = f"{effect.term} adds a normal effect, integrated at {specification.points} points, and its sd"
    return f"{note}, with {specification.priors.sd}" if with_prior else note


def _table(records: list[FormulaRow]) -> pd.DataFrame:
    table = pd.DataFrame(records, columns=["parameter", "formula", "link", "coefficients", "prior"])
    return (
        table.rename(columns={"prior": "prior on the link scale"})
        if table["prior"].any()
        else table.drop(columns="prior")
    )


def _notes(records: list[FormulaRow]) -> list[str]:
    return [f"{record['parameter']}: {note}" for record in records for note in record["notes"]]


def formulas_html(records: list[FormulaRow]) -> str:
    table = f'<div class="words">{table_html(_table(records), index=False)}</div>' if records else ""
    return table + paragraphs(_notes(records), "note")


def _surroundings(blueprint: Blueprint) -> tuple[str, list[str]]:
    """What stands above the table of formulas, and below it."""
    data = blueprint.data
    lines = [f"N{f' of each {listing(data.grouped_by)}' if data.groups else ''}: {blueprint.likelihood.prior}"]
    if strata_of(data).releases:
        lines.append("That N is of the wild animals. The released ones are known, and are added to it.")
    if blueprint.specification.has_classes:
        lines.append(f"capture: {blueprint.likelihood.dimensions.mixtures} hidden classes, which last for life")
    if any(counts_from_entry(choice, data) for choice in blueprint.specification.choices.values()):
        lines.append(f"true_age assumes that {ALL_ARE_BORN_HERE}.")
    lines += [f"{name} is per {unit}" for name, unit in zip(("survival", "retention"), data.design.time_units) if unit]
    title = f"{blueprint.variant.title} of {repr(data).removeprefix('<Captures: ').removesuffix('>')}"
    return title, [*lines, f"{counted(blueprint.size, 'coefficient')} in all"]


def describe(blueprint: Blueprint, priors: bool = True) -> str:
    (title, lines), records = _surroundings(blueprint), formula_rows(blueprint, priors)
    rows = [list(_table(records)), *_table(records).astype(str).to_numpy().tolist()]
    widths = [max(map(len, column)) for column in zip(*rows)]
    table = ["  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip() for row in rows]
    return "\n".join([title, "", *table, "", *_notes(records), *lines])


def describe_html(blueprint: Blueprint) -> str:
    title, lines = _surroundings(blueprint)
    return in_notebook(paragraphs([title]), formulas_html(formula_rows(blueprint)), paragraphs(lines))
