"""Doubts about the result of a reading, whatever its layout: every animal always caught, or none caught twice."""

import re

import numpy as np

from msmp_bayes.data.captures import Captures, has_recaptures
from msmp_bayes.data.faults import Refusal, Remedy
from msmp_bayes.data.limits import check_limit
from msmp_bayes.errors import InputError, counted, listing
from msmp_bayes.files.account.guesses import other_tags
from msmp_bayes.files.cells.table import Table
from msmp_bayes.files.context import TIMES, Context, Doubt

_ENOUGH_ANIMALS = 20  # for a study without a recapture to be no accident
_FEWEST_ANIMALS, _ENOUGH_RECAPTURES = 5, 15  # likewise, for a study in which no animal was ever missed
_NEARLY_ALL = 0.95
_ABSENT = r"abs(?:ent)?|ns|no|unseen|missed|not[ _-]?(?:seen|caught|captured|found|detected)"
_MOST_OFFERS = 3


def is_plausible(data: Captures) -> bool:
    """Whether a guess at the layout has given something like a capture-recapture study."""
    return (has_recaptures(data) or data.animals < _FEWEST_ANIMALS) and not _are_always_caught(data)


def _are_always_caught(data: Captures) -> bool:
    """With several states, one may be a code for not seen, beside which there may still be a few zeros."""
    design = data.design
    surveys = np.count_nonzero(design.sampled.any(2))
    if data.animals < _FEWEST_ANIMALS or data.animals * (surveys - 1) < _ENOUGH_RECAPTURES:
        return False
    least_share = _NEARLY_ALL if len(data.states) > 1 else 1
    return bool(np.count_nonzero(data.histories) >= least_share * len(data.histories) * surveys)


def _refuse_words_of_absence(data: Captures, context: Context) -> None:
    states = [str(state) for state in data.states]
    words = [state for state in states if re.fullmatch(_ABSENT, state.lower())]
    if words and len(states) > len(words) and context.states is None:
        raise Refusal(
            f"{listing(map(repr, words))} would be read as a state, and so as a capture.",
            Remedy("If it means not caught", {"not_seen": words}),
            Remedy("If it is a state", {"states": states}),
        )


def doubt_outcome(data: Captures, rows_of_captures: Table | None, context: Context) -> None:
    """Stop at a result that a misread file gives far more often than a real study."""
    _refuse_words_of_absence(data, context)
    if _are_always_caught(data):
        context.doubt(Doubt.ALWAYS_CAUGHT, _refusal_of_full_histories(data), "If animals were hardly ever missed")
    if _lack_recaptures(data, context):
        problem = (
            f"None of the {counted(data.animals, 'animal')} was caught twice, so nothing shows how many were missed."
        )
        remedies = []
        if rows_of_captures:
            times = [column for role in TIMES if (column := rows_of_captures.find(role, context))]
            remedies = other_tags(rows_of_captures, times)
            problem += " The column that was read as tags may only number the rows."
        context.doubt(Doubt.NO_RECAPTURES, Refusal(problem, *remedies), "If there really was no recapture")


def _refusal_of_full_histories(data: Captures) -> Refusal:
    captures = np.bincount(data.histories.ravel(), minlength=len(data.states) + 1)[1 : len(data.states) + 1]
    commonest = [str(data.states[g]) for g in np.argsort(-captures, kind="stable")[:_MOST_OFFERS]]
    return Refusal(
        f"Each of the {counted(data.animals, 'animal')} would be caught on all or nearly all occasions. "
        "A code that was read as a state may mean not caught.",
        *(Remedy(f"If {code} means not caught", {"not_seen": [code]}, is_guess=True) for code in commonest),
    )


def _lack_recaptures(data: Captures, context: Context) -> bool:
    """Removals, releases and recoveries need no recapture, and a small selection may well have none."""
    has_other_information = data.lost.mean() > 0.5 or data.roster.known is not None or data.roster.releases is not None
    if has_other_information or context.select:
        return False
    return data.animals >= _ENOUGH_ANIMALS and not has_recaptures(data)


def refuse_what_no_model_takes(data: Captures, context: Context) -> None:
    """Refuse a single occasion, too many groups, and animals of one group that were sought on different occasions."""
    if sum(data.occasions) == 1:
        raise InputError(
            "All the captures are from one occasion, so no animal can be recaptured and nothing shows how many were "
            "missed. At least two occasions are needed. Check that the column of dates or occasions is the right one."
        )
    if context.group_by is not None:
        if not set(context.group_by) <= set(data.roster.covariates):
            return  # the reader refuses that after its warnings, which may explain it
        data = data.group_by(*context.group_by)
    check_limit("groups", len(data.groups), "Each has its own N. Group by fewer classes.")
    try:
        _ = data.strata.sampled
    except InputError as error:
        code = "." if "." in context.codes else "NA"
        raise Refusal(str(error), Remedy(f"If {code} means not caught", {"not_seen": [code]}, is_guess=True)) from None
