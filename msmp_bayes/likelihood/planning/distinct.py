"""The distinct histories of each stratum, over the periods and within each."""

from typing import NamedTuple

import numpy as np

from msmp_bayes.data.arrays import Array, distinct_rows, starts
from msmp_bayes.data.captures import Captures
from msmp_bayes.data.endings import NO_TAIL, Beginnings, Endings, and_one_missed
from msmp_bayes.likelihood.kernel.between import SEEN


class Histories(NamedTuple):
    """The distinct histories of one chain."""

    codes: Array  # (histories, K)
    beginnings: Beginnings
    endings: Endings
    weight: Array
    of_row: Array  # the history of each of the rows from which they were made, or -1 for a row without a capture

    def chosen(self, which: Array) -> tuple[Array, Endings]:
        """The codes and endings of some, where -1 is the history without a capture."""
        codes, endings = and_one_missed(self.codes, self.endings)
        return codes[which], endings.take(which)


class StratumHistories(NamedTuple):
    """The animals of one stratum, or the condition on which their histories are taken."""

    stratum: int
    is_subtracted: bool  # from the log-likelihood, as a condition is
    between: Histories
    within: list[Histories]  # for each version v of each period t, at v T + t
    code_start: Array  # where each of those starts among the codes of `between`; empty if the levels are separate


def distinct_histories(codes: Array, endings: Endings, freq: Array, beginnings: Beginnings | None = None) -> Histories:
    """Without `beginnings`, each begins at its first capture."""
    seen = codes.any(1)
    codes = codes[seen]
    endings = endings.take(seen)
    of_row = np.full(len(seen), -1, np.int32)
    ends = [*endings, *(beginnings.take(seen) if beginnings else ())]
    first, of_row[seen] = distinct_rows(codes, *ends) if len(codes) > 1 else (np.arange(len(codes)), 0)
    weight = np.bincount(of_row[seen], freq[seen], len(first)).astype(float)
    order = np.argsort(weight, kind="stable")  # the kernel takes one logarithm for a run of equal weights
    of_row[seen] = np.argsort(order)[of_row[seen]]
    kept = first[order]
    begun = beginnings.take(seen).take(kept) if beginnings else Beginnings.at_first_capture(codes[kept])
    return Histories(codes[kept], begun, endings.take(kept), weight[order], of_row)


def stratum_histories(
    data: Captures, stratum: int, versions: int, coupled: bool, condition: str, has_N: bool
) -> StratumHistories:
    """A condition keeps only each animal's first period: its whole "history", or just the "period"."""
    rows = data.strata.members[stratum]
    return histories_of_rows(data, rows, data.freq[rows], stratum, versions, coupled, condition, has_N)


def histories_of_rows(
    data: Captures, rows: Array, freq: Array, stratum: int, versions: int, coupled: bool, condition: str, has_N: bool
) -> StratumHistories:
    """The same for any rows with any positive frequencies, as if they had the parameters of this stratum."""
    roster = data.roster
    T = len(data.periods)
    seen = roster.seen[rows]
    endings = roster.endings.take(rows)
    first = seen.argmax(1)
    if condition:
        seen = np.arange(T) == first[:, None]
    within = []
    for version, t in np.ndindex(versions, T):
        chosen = seen[:, t] & (condition != "period") & (versions == 1 or (first < t) == version)
        columns = data.design.grid.columns[t]
        codes = np.minimum(data.histories[rows, columns], len(data.states) + 1) * chosen[:, None]
        within.append(distinct_histories(codes, endings.within(columns, codes), freq))
    if not (coupled or condition):
        codes = seen * np.uint8(SEEN)
        code_start = np.empty(0, np.uint32)
    else:
        code_start = SEEN + T + starts([len(histories.weight) for histories in within])
        if condition == "period":
            codes = seen * (SEEN + np.arange(T))
        else:
            numbered = [
                np.where(of_period.of_row < 0, 0, of_period.of_row + start)
                for of_period, start in zip(within, code_start)
            ]
            codes = np.reshape(numbered, (versions, T, -1)).sum(0).T
    endings = Endings.at_last_capture(seen, NO_TAIL) if condition else roster.period_endings.take(rows)
    has_beginnings = has_N and roster.known is not None  # without N, each starts afresh at its first capture
    between = distinct_histories(codes, endings, freq, roster.beginnings.take(rows) if has_beginnings else None)
    return StratumHistories(stratum, bool(condition), between, within, code_start)
