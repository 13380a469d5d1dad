"""A model in words."""

from typing import TypedDict

import numpy as np
import pandas as pd

from msmp_bayes.errors import counted, listing
from msmp_bayes.markup import in_notebook, paragraphs, table_html
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.linking.predictors import Predictor
from msmp_bayes.model.stating.ages import ALL_ARE_BORN_HERE, counts_from_entry
from msmp_bayes.model.stating.choices import Prior
from msmp_bayes.model.stating.random_terms import Effect
from msmp_bayes.model.stating.specification import Specification
from msmp_bayes.model.stating.stated_priors import StatedPrior, is_unnamed_distribution


class FormulaRow(TypedDict):
    """One formula, or one fixed parameter, in plain values."""

    parameter: str
    formula: str
    link: str
    coefficients: int
    prior: str
    own_prior: bool
    notes: list[str]


def describe_prior(predictor: Predictor) -> str:
    """Describe the prior of its coefficients. Those of the user's own that cover only a part are in the notes."""
    for users_prior in predictor.own_priors:
        if users_prior.role == "coef":
            return _in_words(users_prior.prior)
    if not len(predictor.default_places):
        return "see the note"
    centre, first, later = predictor.default
    if any(users_prior.role == "typical" for users_prior in predictor.own_priors):
        return f"Normal(sd {later:.2g} for each term but the intercept)"
    return f"Normal(mean {np.mean(centre):.2g}, sd {first:.3g}; sd {later:.2g} for each further term)"


def _in_words(prior: Prior) -> str:
    if isinstance(prior, StatedPrior):
        return str(prior)
    if callable(prior):
        return f"from the function {getattr(prior, '__name__', type(prior).__name__)}"
    if not is_unnamed_distribution(prior):
        return f"the variable {prior.name}" if prior.name else "an expression of other variables"
    from pymc.printing import str_for_dist  # workers that only maximise never import PyMC

    return str(str_for_dist(prior))


def _notes_on_priors(predictor: Predictor) -> list[str]:
    notes = []
    for users_prior in predictor.own_priors:
        if users_prior.role == "chosen":
            columns = [predictor.columns[place] for place in users_prior.places]
            notes.append(f"the prior of {listing(columns)} is {_in_words(users_prior.prior)}")
        elif users_prior.role == "typical":
            subject = "the probability" if predictor.formula == "~ 1" else "the typical probability"
            notes.append(f"the prior of {subject} is {_in_words(users_prior.prior)}")
    return notes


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
            if priors:
                notes += _notes_on_priors(predictor)
            notes += [_effect_note(effect, specification, priors) for effect in predictor.effects]
            rows.append(
                FormulaRow(
                    parameter=predictor.name,
                    formula=predictor.formula,
                    link=predictor.link,
                    coefficients=predictor.size,
                    prior=describe_prior(predictor) if predictor.size and priors else "",
                    own_prior=bool(predictor.own_priors),
                    notes=notes,
                )
            )
        if not part.predictors and part.notes and name not in specification.taken_for_granted:
            fixed, *notes = part.notes
            rows.append(
                FormulaRow(
                    parameter=public, formula=fixed, link="", coefficients=0, prior="", own_prior=False, notes=notes
                )
            )
    return rows


def _effect_note(effect: Effect, specification: Specification, with_prior: bool) -> str:
    note = f"{effect.term} adds {counted(len(effect.levels), 'normal effect')} and their sd"
    if len(effect.levels) == 1:
        note = f"{effect.term} adds a normal effect and its sd"
    if not effect.levels:
        note = f"{effect.term} adds a normal effect, integrated at {specification.points} points, and its sd"
    prior = specification.priors.sd if effect.sd_prior is None else f"the prior {_in_words(effect.sd_prior)}"
    return f"{note}, with {prior}" if with_prior else note


def formula_table(records: list[FormulaRow]) -> pd.DataFrame:
    table = pd.DataFrame(records, columns=["parameter", "formula", "link", "coefficients", "prior"])
    return (
        table.rename(columns={"prior": "prior on the link scale"})
        if table["prior"].any()
        else table.drop(columns="prior")
    )


def formula_notes(records: list[FormulaRow]) -> list[str]:
    return [f"{record['parameter']}: {note}" for record in records for note in record["notes"]]


def _formulas_html(records: list[FormulaRow]) -> str:
    table = f'<div class="words">{table_html(formula_table(records), index=False)}</div>' if records else ""
    return table + paragraphs(formula_notes(records), "note")


def _surroundings(blueprint: Blueprint) -> tuple[str, list[str]]:
    """What stands above the table of formulas, and below it."""
    data = blueprint.data
    lines = [f"N{f' of each {listing(data.grouped_by)}' if data.groups else ''}: {blueprint.likelihood.prior}"]
    if data.strata.releases:
        lines.append("That N is of the wild animals. The translocated ones are known, and are added to it.")
    if blueprint.specification.has_classes:
        lines.append(f"capture: {blueprint.likelihood.dimensions.mixtures} mixture classes, which are permanent")
    if any(counts_from_entry(choice, data) for choice in blueprint.specification.choices.values()):
        lines.append(f"true_age assumes that {ALL_ARE_BORN_HERE}.")
    lines += [f"{name} is per {unit}" for name, unit in zip(("survival", "retention"), data.design.time_units) if unit]
    title = f"{blueprint.variant.title} of {repr(data).removeprefix('<Captures: ').removesuffix('>')}"
    return title, [*lines, f"{counted(blueprint.size, 'coefficient')} in all"]


def describe(blueprint: Blueprint, priors: bool = True) -> str:
    (title, lines) = _surroundings(blueprint)
    records = formula_rows(blueprint, priors)
    rows = [list(formula_table(records)), *formula_table(records).astype(str).to_numpy().tolist()]
    widths = [max(map(len, column)) for column in zip(*rows)]
    table = ["  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip() for row in rows]
    return "\n".join([title, "", *table, "", *formula_notes(records), *lines])


def describe_html(blueprint: Blueprint) -> str:
    title, lines = _surroundings(blueprint)
    return in_notebook(paragraphs([title]), _formulas_html(formula_rows(blueprint)), paragraphs(lines))
