"""Capture histories together with the design of the surveys that produced them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from msmp_bayes.data.arrays import Array, frozen
from msmp_bayes.data.design import Design, Existence, as_occasions, period_times
from msmp_bayes.data.faults import Origin
from msmp_bayes.data.histories import encode_matrix, encode_symbols, split_strings
from msmp_bayes.data.known import Known
from msmp_bayes.data.labels import Label, position
from msmp_bayes.data.limits import check_limit, memory_for
from msmp_bayes.data.overview import overview_html
from msmp_bayes.data.redesign import design_during, pooled_design, regrouped_design
from msmp_bayes.data.releases import UNKNOWN_STATE, WILD, Releases
from msmp_bayes.data.roster import Roster
from msmp_bayes.data.rows import (
    absorb_dots,
    as_covariate,
    as_freq,
    as_lost,
    check_sampled,
    check_width,
    per_row,
    rows_with_animals,
    unknown_state_warnings,
)
from msmp_bayes.data.scans import Scans
from msmp_bayes.data.strata import Strata
from msmp_bayes.errors import DataWarning, InputError, counted, listing, warn
from msmp_bayes.findings.reading import ReadingRisk
from msmp_bayes.markup import in_notebook


@dataclass(frozen=True, eq=False, repr=False)
class Captures:
    """Validated, immutable capture histories. Make them with `read_captures` or `Captures.from_histories`.

    Attributes
    ----------
    histories : array of int, (rows, occasions in all)
        0, or the position in `states`, counted from 1, of the state in which the animal was caught.
        255 is a capture whose state was not recorded. Only a released animal can have no capture.
    freq : array of float, (rows,)
        How many animals each row stands for.
    lost : array of bool, (rows,)
        Whether they were not released after their last capture.
    ids : array of str or None
        The tag of each row.
    design : Design
    grouped_by : tuple of str
        The covariates that divide the animals into groups, each with its own N.
    layout : str
        The layout of the file, if there was one.
    notes, warnings : tuple of str
        How the file was understood, and what was merged, set aside or assumed.
    """

    histories: Array
    freq: Array
    lost: Array
    ids: Array | None
    design: Design
    grouped_by: tuple[str, ...]
    layout: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _origin: Origin
    _individual: tuple[str, ...]  # numeric covariates that a model uses. Each distinct set of values is a stratum
    _covariates: dict[str, Array]
    _unsought: Array | None  # (rows, occasions): dots, where they do not fill the column
    _releases: Releases | None = None
    _scans: Scans | None = None
    _account: tuple[tuple[str, str, str], ...] = ()  # each column's table, header and meaning. Fits do not keep it
    _known: Known | None = None
    risks: tuple[ReadingRisk, ...] = ()  # those of the warnings that can bias the estimates

    @classmethod
    def from_histories(
        cls,
        histories: Iterable[str] | Iterable[Sequence[int]] | Array | pd.DataFrame,
        occasions: Sequence[int] | Design | None = None,
        *,
        states: int | Sequence[Label] | None = None,
        freq: ArrayLike | None = None,
        unknown: int | str | None = None,
        periods: Sequence[Label] | None = None,
        exists: Existence | None = None,
        ids: Sequence[str] | None = None,
        lost: ArrayLike | None = None,
        covariates: pd.DataFrame | Mapping[str, ArrayLike] | None = None,
    ) -> Self:
        """Make captures from strings or a matrix of integers.

        Parameters
        ----------
        histories : sequence of str, or matrix of int
            One row per animal and one cell per occasion: 0, or the state in which it was caught. In a string,
            a dot is an occasion without a survey.
        occasions : sequence of int, or Design
            The number of occasions in each period. Give a `Design` for surveys, covariates or intervals.
        states : int or sequence of labels, optional
            By default, the codes that occur.
        unknown : str or int, optional
            The code of a capture whose state was not recorded. By default `?`, and `U` beside two or more other states.
        freq : sequence of float, optional
            The number of animals with each history. A negative number means lost on the last capture.
        periods, exists : optional
            As in `Design`.
        ids : sequence of str, optional
            Tags, used in messages and results.
        lost : sequence of bool, optional
            True for an animal that was not released after its last capture.
        covariates : DataFrame or mapping, optional
            One value per row, such as sex.

        Examples
        --------
        >>> Captures.from_histories(["0120010000", "0000002010"], occasions=[5, 5], states=2)
        <Captures: 2 animals, 5 captures, 2 periods, 10 occasions, 2 states>
        """
        if isinstance(histories, str):
            raise InputError(f"histories must be a list of histories, such as [{histories[:20]!r}].")
        rows = histories if isinstance(histories, np.ndarray | pd.DataFrame) else list(histories)
        if not len(rows):
            raise InputError("There are no histories.")
        if occasions is None:
            raise InputError("Give `occasions`, the number of occasions in each period, such as [5, 5, 5].")
        if isinstance(occasions, Design):
            if not (states is None and periods is None and exists is None):
                raise InputError("With a Design, states, periods and exists belong in the Design.")
            states = occasions.states

        name = Origin("history")
        if not isinstance(rows, pd.DataFrame) and all(isinstance(row, str) for row in rows):
            codes, labels = encode_symbols(
                *split_strings([str(row) for row in rows], name.fault), states, name, unknown
            )
        else:
            codes, labels = encode_matrix(rows, states, name, unknown)
        if not isinstance(occasions, Design):
            occasions = Design(as_occasions(occasions), states=labels, periods=periods, exists=exists)
        data = assemble(codes, occasions, name, freq=freq, lost=lost, ids=ids, covariates=covariates)
        for note in data.warnings:
            warn(note, DataWarning)
        return cls(**{field: getattr(data, field) for field in cls.__dataclass_fields__})

    def __repr__(self) -> str:
        groups = f", {counted(len(self.groups), 'group')}" if self.grouped_by else ""
        design = repr(self.design).removeprefix("<Design: ").removesuffix(">")
        return f"<Captures: {counted(self.animals, 'animal')}, {counted(self.captures, 'capture')}, {design}{groups}>"

    def _repr_html_(self) -> str:
        return in_notebook(overview_html(self))

    @property
    def occasions(self) -> tuple[int, ...]:
        """The number of occasions in each period."""
        return self.design.occasions

    @property
    def periods(self) -> tuple[Label, ...]:
        """The labels of the periods."""
        return self.design.periods

    @property
    def states(self) -> tuple[Label, ...]:
        """The labels of the states."""
        return self.design.states

    @property
    def animals(self) -> float:
        """The number of different animals caught."""
        return self.roster.tally(self.roster.caught.sum()).item()

    @cached_property
    def captures(self) -> float:
        """The number of captures in all."""
        return self.roster.tally(np.count_nonzero(self.histories, axis=1) @ self.freq).item()

    @property
    def caught_per_period(self) -> Array:
        """The number of different animals caught in each period."""
        return self.roster.tally(self.freq @ self.roster.seen)

    @property
    def covariates(self) -> pd.DataFrame:
        """A copy of the animals' covariates, one row per history."""
        return pd.DataFrame(self._covariates, index=pd.RangeIndex(len(self.freq)), copy=True)

    @property
    def groups(self) -> tuple[Label, ...]:
        """The labels of the groups; empty if the animals are not grouped."""
        return self.strata.groups

    def group_by(self, *covariates: str) -> Self:
        """Return the same data with one group, and so one N, for each value of these covariates.

        With no covariate the animals are pooled.

        Examples
        --------
        >>> data = Captures.from_histories(["101", "011"], [3], covariates={"sex": ["M", "F"]})
        >>> data.group_by("sex").groups
        ('F', 'M')
        """
        for name in covariates:
            if name not in self._covariates:
                known = f"They have {listing(self._covariates)}." if self._covariates else "They have none."
                raise InputError(f"The animals have no covariate {name!r}. {known}")
            _refuse_missing_values(self, name, self._covariates[name])
        return replace(self, grouped_by=tuple(dict.fromkeys(covariates)))

    def select_periods(self, *periods: Label) -> Self:
        """Return the data of some consecutive periods, without the animals that were not caught in them.

        Animals released in them stay. Those released earlier count as wild from then on.

        Examples
        --------
        >>> Captures.from_histories(["1011", "1100"], [2, 2], periods=[2020, 2021]).select_periods(2021).animals
        1
        """
        kept = [position(self.periods, period, "period") for period in periods]
        if not kept or kept != list(range(kept[0], kept[-1] + 1)):
            raise InputError(f"Choose periods that follow one another, from {listing(self.periods, 20)}.")
        first = kept[0]
        last = kept[-1]
        columns_of = self.design.grid.columns
        columns = slice(columns_of[first].start, columns_of[last].stop)
        seen = self.roster.seen[:, kept].any(1)
        if not seen.any():
            raise InputError(f"No animal was caught in period {listing(periods)}.")
        releases = self._releases.during(columns) if self._releases else None
        known = None
        if self._known and last > first:
            known = self._known.during(first, last + 1, period_times(self.design))
        part = replace(
            self,
            histories=self.histories[:, columns],
            lost=self.lost & ~self.roster.seen[:, last + 1 :].any(1),
            design=design_during(self.design, first, last + 1),
            _unsought=None if self._unsought is None else self._unsought[:, columns],
            _releases=releases,
            _scans=self._scans.during(columns) if self._scans else None,
            _known=known,
        )
        return with_freq(part, self.freq * (seen | (part.roster.release_of != WILD)))

    def pool_states(self) -> Self:
        """Return the same data with the states ignored. An occasion counts as sampled if any state was.

        Examples
        --------
        >>> Captures.from_histories(["A0B"], [3]).pool_states().histories
        array([[1, 0, 1]], dtype=uint8)
        """
        releases = self._releases and replace(
            self._releases, events=tuple(event._replace(state=UNKNOWN_STATE) for event in self._releases.events)
        )
        histories = frozen(self.histories > 0, np.uint8)
        return replace(self, histories=histories, design=pooled_design(self.design), _releases=releases)

    @cached_property
    def roster(self) -> Roster:
        return Roster(
            self.histories,
            self.freq,
            self.lost,
            self.ids,
            self.design,
            self._origin,
            self._covariates,
            self._unsought,
            self._releases,
            self._scans,
            self._known,
        )

    @cached_property
    def strata(self) -> Strata:
        return Strata(self.roster, self.grouped_by, self._individual)


def _refuse_missing_values(data: Captures, name: str, values: Array) -> None:
    """A word among numbers would make each number a class of its own, so numbers need other advice than text."""
    is_missing = pd.isna(values)
    if is_missing.any():
        row = int(is_missing.argmax())
        problem = f"{data.roster.name(row)} has no {name}, which is missing for {data.freq @ is_missing:,.10g} in all."
        if values.dtype == object or is_missing.all():
            raise InputError(f"{problem} Fill it in, with a value such as 'unknown' if need be.")
        mean = np.average(values[~is_missing], weights=data.freq[~is_missing])
        raise InputError(
            f"{problem} Give each of them a number, such as the mean of {mean:.4g}, which weakens the effect. "
            "Or use a column of a few classes instead, such as low, high and unknown."
        )


def has_recaptures(data: Captures) -> bool:
    """Any capture of a released animal is one."""
    roster = data.roster
    return data.captures > data.animals or bool(roster.caught[roster.release_of != WILD].any())


def with_freq[C: Captures](data: C, freq: Array) -> C:
    """The same rows with other frequencies, less those that become empty."""
    roster = data.roster
    keep = freq > 0
    covariates = {name: frozen(values[keep]) for name, values in roster.covariates.items()}
    return replace(
        data,
        histories=frozen(data.histories[keep]),
        freq=frozen(freq[keep], float),
        lost=frozen(data.lost[keep]),
        ids=None if data.ids is None else frozen(data.ids[keep]),
        _unsought=None if roster.unsought is None else frozen(roster.unsought[keep]),
        _origin=roster.origin.take(keep),
        _covariates=covariates,
        _releases=roster.releases and roster.releases.take(keep),
        _known=roster.known and roster.known.take(keep),
    )


def with_scans(data: Captures, scans: Scans | None) -> Captures:
    if scans is not None and data.roster.releases is not None:
        raise InputError(
            "Scans and releases cannot be used together: a release adds marked animals without any unmarked ones, so "
            "the marked share no longer says how many arrived. Leave one of the tables out."
        )
    return replace(data, _scans=scans)


def check_takes_news(data: Captures) -> None:
    if len(data.periods) == 1:
        raise InputError(
            "Births, deaths and reports bear on what happens from one period to the next, but these data have one "
            "period. To make each occasion a period, give occasions='each' (--occasions each)."
        )
    if data.roster.releases is not None:
        raise InputError(
            "Releases cannot be used together with births, deaths or reports. Leave one of them out, or for survival "
            "alone enter each release as a capture."
        )


def with_known(data: Captures, known: Known) -> Captures:
    check_takes_news(data)
    return replace(data, _known=known)


def with_covariate(data: Captures, name: str, values: Array) -> Captures:
    return replace(data, _covariates={**data.roster.covariates, name: frozen(values)})


def with_individual(data: Captures, covariates: Sequence[str]) -> Captures:
    """The same data with a stratum for each distinct set of values of these numeric covariates."""
    data.group_by(*covariates)  # they need a value for every animal too
    return replace(data, _individual=tuple(dict.fromkeys(covariates)))


def regrouped(data: Captures, occasions: Sequence[int]) -> Captures:
    """The same occasions as one period, or as one period each."""
    if tuple(occasions) == data.occasions:
        return data
    if data.roster.known is not None:
        raise InputError("A model of one period cannot use births, deaths or reports. Read the data without them.")
    return replace(data, design=regrouped_design(data.design, occasions))


def assemble(
    codes: Array,
    design: Design,
    name: Origin,
    *,
    freq: ArrayLike | None = None,
    lost: ArrayLike | None = None,
    ids: ArrayLike | None = None,
    covariates: pd.DataFrame | Mapping[str, ArrayLike] | None = None,
    releases: Releases | None = None,
    known: Known | None = None,
) -> Captures:
    """Check coded histories against their design. `name` says where a row came from."""
    rows, width = codes.shape
    check_width(width, design, name)
    freq = as_freq(freq, rows, name)
    lost = as_lost(lost, rows, name) | (freq < 0)
    check_limit("animals", np.abs(freq).sum())
    ids = None if ids is None else per_row(ids, rows, "ids", str)
    columns = {} if covariates is None else {str(k): as_covariate(v, rows, k) for k, v in covariates.items()}

    keep, warnings = rows_with_animals(codes, freq, False if releases is None else releases.of_row != WILD, name)
    check_sampled(codes, keep, design, name)
    warnings += unknown_state_warnings(codes, keep, name)
    codes = codes if keep.all() else codes[keep]
    design, unsought = absorb_dots(codes, design)
    with memory_for(rows, width):
        histories = np.maximum(codes, 0, out=np.empty(codes.shape, np.uint8), casting="unsafe")  # with no copy between
    histories.flags.writeable = False
    data = Captures(
        histories=histories,
        freq=frozen(np.abs(freq[keep])),
        lost=frozen(lost[keep]),
        ids=None if ids is None else frozen(ids[keep]),
        design=design,
        grouped_by=(),
        layout="",
        _individual=(),
        notes=(),
        warnings=tuple(warnings),
        _origin=name.take(keep),
        _covariates={key: frozen(values[keep]) for key, values in columns.items()},
        _unsought=unsought,
        _releases=releases and releases.take(keep),
    )
    return data if known is None else with_known(data, known.take(keep))


def check_captures(data: object) -> Captures:
    if not isinstance(data, Captures):
        raise InputError(
            f"Expected Captures, but got {type(data).__name__}. Use mb.read_captures or mb.Captures.from_histories."
        )
    return data
