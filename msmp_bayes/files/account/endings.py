"""Values that may mean a death or a removal, in a column that was not read as fates."""

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.faults import Refusal, Remedy
from msmp_bayes.files.account.account import Account, as_covariate, varies_within
from msmp_bayes.files.account.fates import hints_at_death
from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.cells.values import MISSING, YES, tally
from msmp_bayes.files.context import Context
from msmp_bayes.files.flags import naming
from msmp_bayes.findings.reading import Risk

IF_LOST = "If those animals died or were removed at that capture"
IF_FOUND_DEAD = "If they were found dead between the surveys"
_MOST_FATES, _FEW_FATES = 12, 3  # distinct values of a column
_UNLIKELY, _DOUBTFUL = 0.002, 0.25  # probabilities that a value would end every history by accident
_FEWEST_APART = 2  # occasions
_RARE, _MANY_ANIMALS = 0.15, 30  # the first is a share of the animals


class Endings:
    """Which captures are the last of their animal. Each capture has an animal and an occasion, counted from 0."""

    def __init__(self, animal: Array, occasion: Array) -> None:
        self._animal, self._occasion = animal, occasion
        self._last_occasion = np.zeros(animal.max() + 1, occasion.dtype)
        np.maximum.at(self._last_occasion, animal, occasion)
        self._is_last = occasion == self._last_occasion[animal]

    def are_final(self, column: Column) -> Array:
        """Which values occur only at last captures."""
        is_followed = np.bincount(column.codes[~self._is_last], minlength=len(column.levels)) > 0
        return ~is_followed & ~column.levels.isin(MISSING)

    def varies(self, column: Column) -> bool:
        """Whether any animal has several values. If none has, the column describes the animals."""
        return varies_within(column, self._animal)

    def lie_apart(self, is_chosen: Array, fewest_occasions: int) -> bool:
        """Whether these rows are last captures that mostly have small occasions to themselves, as recoveries do."""
        rows = np.bincount(self._occasion)
        chosen_rows = np.bincount(self._occasion[is_chosen], minlength=len(rows))
        is_own = (chosen_rows == rows) & (rows > 0)
        if (
            is_own.sum() < fewest_occasions
            or is_own.sum() == np.count_nonzero(rows)
            or not self._is_last[is_chosen].all()
        ):
            return False
        are_small = np.median(rows[is_own]) < np.median(rows[~is_own & (rows > 0)])
        return bool(are_small and 2 * rows[is_own].sum() >= is_chosen.sum())

    def unlikely_and_doubtful(self, column: Column, is_state: bool) -> tuple[Array, Array]:
        """Return the final values that chance can hardly explain, and those that it may explain."""
        size = len(column.levels)
        occasion = self._occasion
        is_final = self.are_final(column) if 1 < size <= _MOST_FATES else np.zeros(size, bool)
        if not is_final.any():
            return is_final, is_final
        share_last = np.bincount(occasion, self._is_last) / np.maximum(np.bincount(occasion), 1)
        log_shares = np.log(share_last[occasion[self._is_last]])
        probability = np.exp(np.bincount(column.codes[self._is_last], log_shares, size))
        is_plain = self._look_like_fates(column, probability, is_state) & (size <= _FEW_FATES)
        return is_final & (probability < _UNLIKELY), is_final & is_plain

    def _look_like_fates(self, column: Column, probability: Array, is_state: bool) -> Array:
        size = len(column.levels)
        occasion = self._occasion
        animals = len(self._last_occasion)
        rows = np.bincount(column.codes, minlength=size)
        # Where every capture of an occasion is a last one, chance says nothing. A loss there still matters, unless it
        # is the final occasion, or the column only describes the surveys. Among few animals it is often an accident.
        is_early = np.bincount(column.codes, occasion < occasion.max(), size) > 0
        could_matter = (probability < 1) | (is_early & (animals >= _MANY_ANIMALS and varies_within(column, occasion)))
        if is_state:
            is_common = (rows >= _FEW_FATES) | (animals >= _MANY_ANIMALS)
            return is_common & (could_matter if size == 2 else probability < _DOUBTFUL)
        if self.varies(column):
            return could_matter & ~self._marks_recaptures(column, rows)
        return (size == 2) & np.where(rows <= _RARE * animals, could_matter, probability < _DOUBTFUL)

    def _marks_recaptures(self, column: Column, rows: Array) -> Array:
        """In a sparse study, every recapture is a last capture."""
        is_again = np.bincount(self._animal)[self._animal] > 1
        recaptures = len(self._animal) - len(np.unique(self._animal))
        return (rows == recaptures) & (np.bincount(column.codes, is_again, len(rows)) == rows)


def doubt_endings(name: str, column: Column, final: Array, is_sure: bool, *answers: Remedy, context: Context) -> None:
    """Stop if these values are more than an accident, and otherwise warn."""
    problem = f"{name}: {column.name} has a value that always ends a history: {tally(column, final)}."
    if is_sure:
        raise Refusal(problem, *answers)
    context.warn_of(Risk.FINAL_VALUE, f"{problem} That may be an accident.", *answers)


def _answers(column: Column, values: Array, has_times: bool) -> list[Remedy]:
    texts = column.levels[values].tolist()
    lost = Remedy(IF_LOST, {**naming(lost=column.handle), "lost_values": texts})
    found_dead = Remedy(IF_FOUND_DEAD, {**naming(dead=column.handle), "dead": texts}, is_guess=True)
    released = as_covariate(column, "If they were released alive")
    if not has_times:
        return [lost, released]
    return [found_dead, lost, released] if "found" in " ".join(texts).lower() else [lost, found_dead, released]


def refuse_words_of_death(table: Table, column: Column, endings: Endings | None, context: Context) -> None:
    """A table with a row for each animal has no `endings`. Elsewhere, an animal that is caught again did not die."""
    if "lost" in context.columns or context.lost_values:
        return
    suspects = hints_at_death(column)
    if endings and suspects.any() and endings.varies(column):
        suspects = suspects & endings.are_final(column)
    if suspects.any():
        problem = f"{table.name}: {column.name} may tell of deaths or removals: {tally(column, suspects)}."
        raise Refusal(problem, *_answers(column, suspects, has_times=endings is not None))


def doubt_final_values(table: Table, column: Column, endings: Endings, context: Context) -> None:
    unlikely, doubtful = endings.unlikely_and_doubtful(column, is_state=False)
    if len(column.levels) <= _FEW_FATES and endings.varies(column):
        for value in np.flatnonzero(endings.are_final(column)):
            unlikely[value] |= endings.lie_apart(column.codes == value, _FEW_FATES)
    if (final := unlikely | doubtful).any():
        answers = _answers(column, final, has_times=True)
        doubt_endings(table.name, column, final, bool(unlikely.any()), *answers, context=context)


def refuse_losses_between_surveys(account: Account, endings: Endings, context: Context) -> None:
    """Animals that were found dead are no captures, and their dates are no surveys."""
    column = account.roles["lost"]
    is_lost = column.by_row(column.levels.str.lower().isin(YES))
    if "lost" in context.columns or context.lost_values or not endings.lie_apart(is_lost, _FEWEST_APART):
        return
    header = column.handle
    raise Refusal(
        f"{account.table.name}: most of the rows in which {header} tells of a death are on occasions with no other "
        "capture, which would count as surveys.",
        Remedy(IF_FOUND_DEAD, naming(dead=header)),
        Remedy(IF_LOST, naming(lost=header)),
    )


def doubt_final_states(table: Table, column: Column, endings: Endings, context: Context) -> None:
    unlikely, doubtful = endings.unlikely_and_doubtful(column, is_state=True)
    if (final := unlikely | doubtful).any():
        losses = {**naming(lost=column.handle, state=column.handle), "lost_values": column.levels[final].tolist()}
        states = {"states": [text for text in column.levels if text not in MISSING]}
        answers = Remedy(IF_LOST, losses), Remedy("If it is a state", states)
        doubt_endings(table.name, column, final, bool(unlikely.any()), *answers, context=context)
