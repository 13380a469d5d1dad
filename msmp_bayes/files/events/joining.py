"""Releases and removals, written into the histories and the design."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array, starts
from msmp_bayes.data.captures import Captures, assemble, with_scans
from msmp_bayes.data.design import Design
from msmp_bayes.data.faults import Origin
from msmp_bayes.data.grid import RELEASE_DAY, REMOVAL_DAY
from msmp_bayes.data.releases import UNKNOWN_STATE, WILD, Release, Releases
from msmp_bayes.errors import InputError, counted, listing
from msmp_bayes.files.cells.covariate_values import covariate
from msmp_bayes.files.context import Context
from msmp_bayes.files.events.timeline import JUST_AFTER, Moment, Place, Timeline, with_days_of
from msmp_bayes.files.events.transfers import Transfers
from msmp_bayes.findings.reading import Risk

_SEVERAL = 8  # animals, so many that a survey would hardly catch them all


class _Animals(NamedTuple):
    """The rows of the captures, then one for each animal that is only in the tables. The arrays are written to."""

    ids: Array
    codes: Array
    freq: Array
    lost: Array
    covariates: dict[str, Array]


def with_transfers(
    data: Captures, releases: Transfers | None, removals: Transfers | None, context: Context
) -> Captures:
    roster = data.roster
    if roster.known is not None:
        raise InputError("With releases or removals, give the deaths in a table (--known), and not in the histories.")
    if roster.unsought is not None:
        raise InputError("Histories with dots for only some animals cannot have releases or removals. Use 0 for them.")
    releases = _within_study(releases, data, context) if releases else None
    removals = _removals_that_matter(removals, releases, data, context) if removals else None
    tables = [transfers for transfers in (releases, removals) if transfers]
    if not tables:
        return data
    animals = _all_animals(data, tables, context)
    empty = {
        RELEASE_DAY: _release_days(releases, animals, data.design, context) if releases else set(),
        REMOVAL_DAY: _without_captures(removals, animals, data.design) if removals else set(),
    }
    moments = {RELEASE_DAY: releases.moments if releases else [], REMOVAL_DAY: removals.moments if removals else []}
    timeline = with_days_of(moments, empty, data.design)
    _tell_of_new_days(timeline.design, data.design, context)
    codes = np.zeros((len(animals.ids), sum(timeline.design.occasions)), np.int16)
    codes[:, timeline.old_columns] = animals.codes
    animals = animals._replace(codes=codes)
    if removals:
        _remove(removals, animals, timeline, context)
    known = _released(releases, removals, animals, timeline, context) if releases else None

    lines = roster.origin.lines if roster.origin.lines is not None else np.arange(1, len(data.freq) + 1)
    origin = Origin(roster.origin.source, np.pad(lines, (0, len(animals.ids) - len(lines))))
    joined = assemble(design=timeline.design, name=origin, releases=known, **animals._asdict())
    scans = roster.scans and replace(roster.scans, column=timeline.old_columns[roster.scans.column])
    return replace(with_scans(joined, scans), warnings=data.warnings)


def _set_aside(transfers: Transfers, rows: Array, when: str, context: Context) -> Transfers | None:
    if rows.any():
        context.warnings.append(
            f"{transfers.table.name}: set aside {counted(int(rows.sum()), 'animal')} {transfers.deed} {when}, which "
            f"changes no estimate (the first is in row {transfers.table.lines[rows.argmax()]})."
        )
    return None if rows.all() else transfers.take(~rows)


def _within_study(releases: Transfers, data: Captures, context: Context) -> Transfers | None:
    late = releases.at(Place.AFTER_STUDY)
    was_caught = releases.rows_in(data.ids) >= 0
    releases.refuse(late & was_caught, "was caught before that. Correct the tag or the date.")
    if not was_caught.any() and not late.all():
        context.warn_of(
            Risk.RELEASES_UNMATCHED, f"No animal of {releases.table.name} was ever caught. Check that the tags match."
        )
    return _set_aside(releases, late, "after the last survey", context)


def _removals_that_matter(
    removals: Transfers, releases: Transfers | None, data: Captures, context: Context
) -> Transfers | None:
    """Those between the first survey and the last, and any of a released animal before the last."""
    removals = replace(removals, moments=_ends_of_periods(removals, data))
    first_period = int(data.design.sampled.any((1, 2)).argmax())
    early = np.array([moment.t < first_period or _is_before_period(moment) for moment in removals.moments])
    removals.refuse(early & (removals.rows_in(data.ids) >= 0), "was caught after that. Correct the tag or the date.")
    if releases:
        early &= ~np.isin(removals.tags, releases.tags)
    outside = early | removals.at(Place.AFTER_STUDY)
    inside = _set_aside(removals, outside, "before the first survey or after the last", context)
    return inside and _set_aside(inside, _were_lost_before(inside, data), "after a loss on capture", context)


def _were_lost_before(removals: Transfers, data: Captures) -> Array:
    """Such as a carcass that was taken away later."""
    rows = removals.rows_in(data.ids)
    columns = _old_columns(removals, data.design)
    ends = starts(data.occasions)[[moment.t + 1 for moment in removals.moments]]
    until = np.where(removals.at(Place.AFTER_PERIOD), ends, columns)
    is_caught_later = ((data.histories[rows] > 0) & (np.arange(sum(data.occasions)) >= until[:, None])).any(1)
    return (rows >= 0) & data.lost[rows] & ~is_caught_later


def _is_before_period(moment: Moment) -> bool:
    return moment.place is Place.BEFORE_OCCASION and moment.k == 0


def _ends_of_periods(removals: Transfers, data: Captures) -> list[Moment]:
    """A removal with only a period was at each animal's last capture in it, if all have one, and else just after it."""
    moments = list(removals.moments)
    columns = data.design.grid.columns
    rows = removals.rows_in(data.ids)
    for moment in {candidate for candidate in moments if _is_before_period(candidate) and candidate.date is None}:
        removed_then = [i for i, other in enumerate(removals.moments) if other == moment]
        caught = (data.histories[rows[removed_then], columns[moment.t]] > 0) & (rows[removed_then, None] >= 0)
        for i, occasions in zip(removed_then, caught):
            if caught.any(1).all():
                moments[i] = moment._replace(place=Place.ON_OCCASION, k=int(np.flatnonzero(occasions)[-1]))
            else:
                place = Place.AFTER_PERIOD if moment.t + 1 < len(data.periods) else Place.AFTER_STUDY
                moments[i] = Moment(place, moment.t, 0, f"after {data.periods[moment.t]}", JUST_AFTER)
    return moments


def _all_animals(data: Captures, tables: list[Transfers], context: Context) -> _Animals:
    ids = pd.unique(np.concatenate([np.asarray(data.ids), *(transfers.tags for transfers in tables)]))
    new = len(ids) - len(data.freq)
    covariates = {name: np.append(values, np.full(new, np.nan)) for name, values in data.roster.covariates.items()}
    codes = np.pad(data.histories.astype(np.int16), ((0, new), (0, 0)))
    animals = _Animals(ids, codes, np.append(data.freq, np.ones(new)), np.pad(data.lost, (0, new)), covariates)
    for transfers in tables:
        transfers.refuse(animals.freq[transfers.rows_in(animals.ids)] != 1, "its history stands for several animals.")
        _take_covariates(transfers, animals, context)
    return animals


def _take_covariates(transfers: Transfers, animals: _Animals, context: Context) -> None:
    """A column that the captures have too, such as sex, describes the animals that were never caught as well."""
    rows = transfers.rows_in(animals.ids)
    for name, values in animals.covariates.items():
        column = transfers.table.named(name)
        if column is None:
            continue
        in_table = covariate(transfers.table, column, context)
        known = pd.notna(values[rows])
        differs = known & pd.notna(in_table) & (values[rows].astype(object) != in_table)
        transfers.refuse(differs, f"its {name} differs from that in the captures. Correct one.")
        animals.covariates[name] = values = values.astype(np.result_type(values, in_table))
        values[rows[~known]] = in_table[~known]


def _old_columns(transfers: Transfers, design: Design) -> Array:
    return np.array([starts(design.occasions)[max(moment.t, 0)] + moment.k for moment in transfers.moments])


def _without_captures(transfers: Transfers, animals: _Animals, design: Design) -> set[int]:
    """The occasions on which these fall and nothing was caught, unless the user says that they were sampled."""
    grid, surveys = design.grid, design.surveys
    is_whole_period = np.array(
        [moment.date is None and design.occasions[moment.t] == 1 for moment in transfers.moments]
    )
    on_it = transfers.at(Place.ON_OCCASION) | (transfers.at(Place.BEFORE_OCCASION) & is_whole_period)
    empty = ~animals.codes.any(0)
    if surveys is not None and "sampled" in surveys:
        empty &= ~design.sampled.any(2)[grid.held]
    return {column for column in _old_columns(transfers, design)[on_it].tolist() if empty[column]}


def _release_days(releases: Transfers, animals: _Animals, design: Design, context: Context) -> set[int]:
    """A capture on the occasion of the animal's own release is the record of that release."""
    on_it = releases.at(Place.ON_OCCASION)
    cells = releases.rows_in(animals.ids)[on_it], _old_columns(releases, design)[on_it]
    if records := int(np.count_nonzero(animals.codes[cells])):
        context.warnings.append(
            f"{counted(records, 'capture')} on the occasion of the animal's release now count as that release."
        )
        animals.codes[cells] = 0
    days = _without_captures(releases, animals, design)
    if days:
        context.notes.append(
            f"Nothing was caught at {listing(map(design.grid.name_column, sorted(days)), 3)}, when animals were "
            "released, so nobody is taken to have searched. If they did, give the surveys table a column sampled."
        )
    return days


def _tell_of_new_days(design: Design, old: Design, context: Context) -> None:
    if added := [label for label in design.periods if str(label) not in map(str, old.periods)]:
        context.notes.append(f"A day of release or removal between periods is a period of its own: {listing(added)}.")
    if more := sum(design.occasions) - sum(old.occasions) - len(added):
        context.notes.append(f"Days of removal within a period add {counted(more, 'occasion')} to it.")


def _remove(removals: Transfers, animals: _Animals, timeline: Timeline, context: Context) -> None:
    """Each is caught when it is removed, and lost."""
    design = timeline.design
    rows = removals.rows_in(animals.ids)
    columns = np.array([timeline.column_of[moment] for moment in removals.moments])
    caught = animals.codes[rows] > 0
    steps = np.arange(animals.codes.shape[1])
    removals.refuse((caught & (steps > columns[:, None])).any(1), "was caught after that. Correct the tag or the date.")
    unrecorded = animals.codes[rows, columns] == 0
    states = removals.states if len(design.states) > 1 else np.ones(len(rows), int)
    removals.refuse(unrecorded & (states == UNKNOWN_STATE), "not from which state. Give the table a column state.")
    grid = design.grid
    on_survey = ~grid.removal_days[grid.held][columns]
    sampled = design.sampled[grid.held][columns, states - 1]
    removals.refuse(unrecorded & on_survey & ~sampled, "from a state that was not sampled on that survey. Correct one.")
    if added := int((unrecorded & on_survey).sum()):
        context.warnings.append(
            f"{removals.table.name}: {counted(added, 'animal')} removed during a survey had no capture then, which "
            "has been added."
        )
    animals.codes[rows[unrecorded], columns[unrecorded]] = states[unrecorded]
    animals.lost[rows] = True


def _released(
    releases: Transfers, removals: Transfers | None, animals: _Animals, timeline: Timeline, context: Context
) -> Releases:
    design = timeline.design
    grid = timeline.design.grid
    rows = releases.rows_in(animals.ids)
    of_row = []
    for moment, state in zip(releases.moments, releases.states.tolist()):
        label = moment.label if state == UNKNOWN_STATE else f"{moment.label}, {design.states[state - 1]}"
        of_row.append(Release(label, timeline.column_of[moment], moment.place is not Place.BEFORE_OCCASION, state))
    sought_from = np.array([release.column + release.after_survey for release in of_row])
    too_early = ((animals.codes[rows] > 0) & (np.arange(animals.codes.shape[1]) < sought_from[:, None])).any(1)
    deeds = "caught or removed" if removals and np.isin(releases.tags[too_early], removals.tags).any() else "caught"
    releases.refuse(too_early, f"was {deeds} before that. Correct the tag or the date.")
    is_absent = [
        release.state and not design.exists[grid.cell_of(release.column)[0], release.state - 1] for release in of_row
    ]
    releases.refuse(np.array(is_absent, bool), "its state did not exist then. Correct it.")
    for release in (release for release in set(of_row) if not release.after_survey):
        members = rows[[other == release for other in of_row]]
        if len(members) >= _SEVERAL and animals.codes[members, release.column].all():
            context.warn_of(
                Risk.RELEASE_AS_CAPTURE,
                f"Every animal released in {release.label} was caught at the next survey. If those are records of the "
                "release itself, give the table that occasion or date too.",
            )
    events = sorted(set(of_row), key=lambda release: (release.column, release.after_survey, release.label))
    release_of = np.full(len(animals.ids), WILD)
    release_of[rows] = [events.index(release) for release in of_row]
    return Releases(tuple(events), release_of)
