"""The classical tests of the Cormack-Jolly-Seber model, for transience and trap dependence. They need no fit."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from msmp_bayes.checks.misfits.independence import DECIMALS, Independence, independence
from msmp_bayes.checks.misfits.outcome import LEVEL
from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures, check_captures
from msmp_bayes.fit.record import captures_of


class _Step(NamedTuple):
    """What each row of one group's histories did before, at and after one period or occasion."""

    freq: Array
    marked: Array  # caught before this step
    caught: Array  # at this step
    lost: Array  # not released after its last capture
    wait: Array  # the steps from this one to its next capture; 0 for never
    steps_left: int

    def waits(self, chosen: Array) -> Array:
        """How many of the chosen animals were next caught after 1, 2, ... steps."""
        return np.bincount(self.wait[chosen], self.freq[chosen], self.steps_left + 1)[1:]


def _whether_seen_again(step: _Step) -> Array:
    """3.SR: old and new animals released at this step, by whether they were caught again."""
    again = step.wait > 0
    released = step.freq * (step.caught & (again | ~step.lost))
    return np.array([[released[age & fate].sum() for fate in (again, ~again)] for age in (step.marked, ~step.marked)])


def _when_seen_again(step: _Step) -> Array:
    """3.Sm: those of them that were caught again, by when."""
    return np.array([step.waits(step.caught & age) for age in (step.marked, ~step.marked)])


def _waits_of_missed_and_caught(step: _Step) -> Array:
    return np.array([step.waits(step.marked & ~step.caught), step.waits(step.caught)])


def _whether_seen_next(step: _Step) -> Array:
    """2.CT: animals known to be alive that were missed and caught at this step, by whether the next step has them."""
    waits = _waits_of_missed_and_caught(step)
    return np.column_stack([waits[:, 0], waits[:, 1:].sum(1)])


def _when_seen_later(step: _Step) -> Array:
    """2.CL: those of them that the next step does not have, by when they were caught."""
    return _waits_of_missed_and_caught(step)[:, 1:]


class _Test(NamedTuple):
    """In the sentences, {step} is "period" or "occasion"."""

    title: str
    table: Callable[[_Step], Array]
    least_steps: int
    passed: str
    failed: str  # with a sign: if it is not clear
    positive: str = ""
    negative: str = ""


_TESTS = {
    "3.SR": _Test(
        title="Transience",
        table=_whether_seen_again,
        least_steps=3,
        passed="There is no sign that new animals are caught again more or less often than those marked before.",
        failed="New animals and those marked before differ in how often they are caught again, but not always one way.",
        positive="New animals are caught again less often than those marked before, as when some are transients.",
        negative="New animals are caught again more often than those marked before, as when survival falls with age.",
    ),
    "3.Sm": _Test(
        title="Time to recapture of new and old animals",
        table=_when_seen_again,
        least_steps=4,
        passed="There is no sign that new animals and those marked before differ in how soon they are caught again.",
        failed="New animals and those marked before differ in how soon they are caught again.",
    ),
    "2.CT": _Test(
        title="Trap dependence",
        table=_whether_seen_next,
        least_steps=4,
        passed="There is no sign that being caught in one {step} changes capture probability in the next.",
        failed="Being caught in one {step} changes capture probability in the next, but not always one way.",
        positive="Animals caught in one {step} are less likely than others to be caught in the next, as when they "
        "are trap-shy or come in alternate {step}s.",
        negative="Animals caught in one {step} are more likely than others to be caught in the next, as when they "
        "are trap-happy, differ in capture probability, or stay away for several {step}s.",
    ),
    "2.CL": _Test(
        title="Lasting trap dependence",
        table=_when_seen_later,
        least_steps=5,
        passed="There is no sign that being caught has an effect that lasts beyond the next {step}.",
        failed="Animals caught and missed in one {step} still differ in when they are caught beyond the next {step}.",
    ),
}


def _steps(caught: Array, freq: Array, lost: Array) -> Iterator[_Step]:
    """All but the first and the last. A step without captures, surveyed or not, is left out."""
    caught = caught[:, caught.any(0)]
    for step in range(1, caught.shape[1] - 1):
        later = caught[:, step + 1 :]
        wait = (later.argmax(1) + 1) * later.any(1)
        yield _Step(freq, caught[:, :step].any(1), caught[:, step], lost, wait, later.shape[1])


def _caught(data: Captures) -> Array:
    """(rows, steps)"""
    return data.roster.seen if len(data.periods) > 1 else data.histories > 0


def _comparable_rows(data: Captures) -> list[Array]:
    """The rows of each group, divided further if its animals were not all sought on the same occasions."""
    group, unsought = data.strata.group_of, data.roster.unsought
    if unsought is not None:
        group = np.unique(np.column_stack([group, unsought]), axis=0, return_inverse=True)[1].ravel()
    return [np.flatnonzero(group == label) for label in np.unique(group)]


def components(data: Captures) -> dict[str, list[Independence]]:
    """For each test, the result of every table that can be tested, by group and then by step."""
    caught = _caught(data)
    by_test: dict[str, list[Independence]] = {name: [] for name in _TESTS}
    for rows in _comparable_rows(data):
        for step in _steps(caught[rows], data.freq[rows], data.lost[rows]):
            for name, test in _TESTS.items():
                if (result := independence(test.table(step))).df:
                    by_test[name].append(result)
    return by_test


class _Row(NamedTuple):
    title: str
    statistic: float
    df: int
    p_value: float
    signed: float = np.nan
    signed_p_value: float = np.nan
    sentence: str = ""


def _summed(title: str, parts: list[Independence]) -> _Row:
    statistic = float(sum(part.statistic for part in parts))
    df = sum(part.df for part in parts)
    return _Row(title, statistic, df, float(stats.chi2.sf(statistic, df)) if df else np.nan)


def _result(test: _Test, parts: list[Independence], steps: int) -> _Row:
    row = _summed(test.title, parts)
    if steps < test.least_steps:
        return row._replace(sentence=f"This test needs captures in at least {test.least_steps} {{step}}s.")
    if not parts:
        return row._replace(sentence="Too few animals were caught again for this test.")
    if test.positive:
        signed = round(sum(part.signed for part in parts) / len(parts) ** 0.5, DECIMALS)
        row = row._replace(signed=signed, signed_p_value=float(2 * stats.norm.sf(abs(signed))))
    if row.signed_p_value < LEVEL:
        return row._replace(sentence=test.positive if row.signed > 0 else test.negative)
    return row._replace(sentence=test.failed if row.p_value < LEVEL else test.passed)


def _total(parts: list[Independence]) -> _Row:
    row = _summed("All four tests", parts)
    if not parts:
        return row._replace(sentence="These data are too few for any of the tests.")
    verdict = "reject" if row.p_value < LEVEL else "do not reject"
    return row._replace(
        sentence=f"Together the tests {verdict} a model in which all marked animals of a group have the same rates "
        f"in each {{step}}. The statistic is {row.statistic / row.df:.1f} times its degrees of freedom (c-hat)."
    )


def contingency_tests(data: Captures | xr.DataTree) -> pd.DataFrame:
    """Test for transience and trap dependence: 3.SR, 3.Sm, 2.CT and 2.CL, as in U-CARE, and their total.

    They test the Cormack-Jolly-Seber model with survival and capture free at every step, and not the model of a fit.
    The steps are the periods, or with one period its occasions. States are pooled. Groups are tested apart, and summed.

    Parameters
    ----------
    data : Captures or DataTree
        Of a fit, only the captures are used.

    Returns
    -------
    DataFrame
        For "3.SR", "3.Sm", "2.CT", "2.CL" and "total": a `title`, the chi-square `statistic`, its `df` and `p_value`,
        and a plain `sentence`. A test that the data cannot give has 0 `df` and no `p_value`. `signed` is a standard
        normal statistic, with a two-sided `signed_p_value`: in 3.SR it is positive for transience, and in 2.CT negative
        for trap-happiness.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> data = mb.Captures.from_histories(["111", "110", "011", "010"], [1, 1, 1], freq=[30, 10, 20, 40])
    >>> mb.contingency_tests(data).loc["3.SR", ["statistic", "df", "signed"]].astype(float).round(2).tolist()
    [16.67, 1.0, 4.08]
    """
    data = captures_of(data) if isinstance(data, xr.DataTree) else check_captures(data)
    by_test = components(data)
    steps = int(_caught(data).any(0).sum())
    rows = [_result(test, by_test[name], steps) for name, test in _TESTS.items()]
    rows.append(_total([part for parts in by_test.values() for part in parts]))
    step = "period" if len(data.periods) > 1 else "occasion"
    rows = [row._replace(sentence=row.sentence.format(step=step)) for row in rows]
    return pd.DataFrame(rows, pd.Index([*_TESTS, "total"], name="test"))
