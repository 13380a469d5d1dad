"""A simulated study in a random layout, with random headers, codes and stray cells. Shares no code with the package.

For fresh seeds: python -m tests.files.untidy FIRST_SEED STUDIES
"""

import csv
import datetime
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import openpyxl
import pandas as pd

import msmp_bayes as mb
from tests.validation.targets import require

RIGHT, REFUSED, MISREAD = "right", "refused", "misread"
FOREIGN_HEADERS = {
    "animal": ["Tier", "individuo", "bague", "Newt", "flag code", "photo match"],
    "date": ["Fangtag", "jour", "when", "día de captura", "sampled on"],
    "period": ["Jahr", "campagne", "primary trip"],
    "occasion": ["Durchgang", "passage", "round"],
    "state": ["Teich", "mare", "where"],
    "ch": ["cap_hist", "historia", "record"],
}
USUAL_HEADERS = {
    "animal": ["tag", "Animal ID", "PIT", "ring", "individual"],
    "date": ["date", "Survey date", "capture_date"],
    "period": ["year", "period", "Session"],
    "occasion": ["occasion", "visit", "Night"],
    "state": ["state", "pond", "Stratum"],
    "ch": ["ch", "history"],
}


class Study(NamedTuple):
    histories: np.ndarray  # animals by occasions, with 0 for not caught
    occasions: list  # in each period
    dates: list
    tags: list


class Sheet(NamedTuple):
    columns: list  # each is a header and its cells
    stated: dict  # the options that say what the columns and codes mean
    needed: dict  # those that even a clean file needs, as the occasions of each period


def pick(rng, items):
    return items[rng.integers(len(items))]


def nonsense(rng):
    return "".join(rng.choice(list("qzxjvwk"), rng.integers(4, 9)))


def simulate(rng):
    """Every occasion has a capture, so that a table of captures shows the whole design."""
    occasions = rng.integers(3, 7, rng.integers(1, 4)).tolist()
    animals, states = rng.integers(25, 140), pick(rng, [1, 1, 2, 3])
    while True:
        caught = rng.random((animals, sum(occasions))) < rng.uniform(0.2, 0.6)
        if caught.any(0).all():
            break
    histories = (caught * rng.integers(1, states + 1, caught.shape))[caught.any(1)]
    first_year, step = rng.integers(1995, 2024), pick(rng, [1, 3, 7, 14])
    dates = [
        datetime.date(first_year + t, 4, 13) + datetime.timedelta(int(step * k))
        for t, count in enumerate(occasions)
        for k in range(count)
    ]
    form = pick(rng, ["T{:03}", "{}", "{:05}", "900067000{:06}", "R-{}"])
    numbers = np.sort(rng.choice(np.arange(1, pick(rng, [len(histories) + 1, 900])), len(histories), replace=False))
    return Study(histories, occasions, dates, [form.format(number) for number in numbers])


def headers_for(rng, roles, is_clean):
    """Untidy headers are usual, foreign or meaningless, and may be the usual one of another role."""
    headers = {}
    for role in roles:
        choices = [pick(rng, USUAL_HEADERS[role])]
        if not is_clean:
            choices += [pick(rng, FOREIGN_HEADERS[role]), nonsense(rng), pick(rng, ["name", "number", "code", "day"])]
        header = pick(rng, choices)
        headers[role] = nonsense(rng) if header in headers.values() else header
    return headers


def state_codes(rng, study, one_character):
    kinds = [["1", "2", "3"], ["A", "B", "C"]]
    if not one_character:
        kinds.append(["north", "east", "west"])
    return pick(rng, kinds)[: study.histories.max()]


def ordinary_columns(rng, animal):
    """Covariates that any field sheet may have. `animal` is the number of each row's animal."""
    size = animal.max() + 1
    columns = [
        ("sex", rng.choice(["F", "M"], size)[animal]),
        ("mass", rng.normal(30, 4, len(animal)).round(1)),
        ("observer", rng.choice(["AB", "JKL", "Mo"], len(animal))),
        ("length mm", rng.integers(40, 90, len(animal))),
        ("notes", rng.choice(["", "", "", "wet", "old scar, left side"], len(animal))),
    ]
    return [column for column in columns if rng.random() < 0.4]


def decoy_columns(rng, animal):
    """Columns whose headers or values suggest a role that they do not have."""
    rows, size = len(animal), animal.max() + 1
    entered = [datetime.date(2025, 1, 13) + datetime.timedelta(int(day)) for day in rng.integers(15, size=rows)]
    columns = [
        (pick(rng, ["id", "row", "No."]), np.arange(1, rows + 1)),
        (pick(rng, ["year born", "cohort"]), rng.integers(1985, 1995, size)[animal]),
        (pick(rng, ["count", "n", "eggs"]), rng.integers(1, 6, size)[animal]),
        (pick(rng, ["entered", "checked on"]), [day.isoformat() for day in entered]),
        (pick(rng, ["adult", "male"]), rng.integers(2, size=size)[animal]),
    ]
    return [column for column in columns if rng.random() < 0.25]


def with_other_columns(rng, columns, animal, is_clean):
    others = ordinary_columns(rng, animal) + ([] if is_clean else decoy_columns(rng, animal))
    is_before = rng.random(len(others)) < 0.3
    before = [column for column, flag in zip(others, is_before) if flag]
    after = [column for column, flag in zip(others, is_before) if not flag]
    return [*before, *columns, *after]


def long_sheet(rng, study, is_clean):
    occasion, animal = np.nonzero(study.histories.T)
    has_dates, has_states = rng.random() < 0.6, study.histories.max() > 1
    roles = ["animal", *(["date"] if has_dates else ["period", "occasion"]), *(["state"] if has_states else [])]
    headers = headers_for(rng, roles, is_clean)
    style = pick(rng, ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y"])
    within_period = np.concatenate([np.arange(1, count + 1) for count in study.occasions])
    years = np.array([date.year for date in study.dates])
    cells = {
        "animal": np.array(study.tags)[animal],
        "date": np.array([date.strftime(style) for date in study.dates])[occasion],
        "period": years[occasion],
        "occasion": within_period[occasion],
        "state": np.array(["", *state_codes(rng, study, False)])[study.histories[animal, occasion]],
    }
    columns = [(headers[role], cells[role]) for role in rng.permutation(roles)]
    if has_dates and rng.random() < 0.3:
        columns.append(("year", cells["period"]))
    return Sheet(with_other_columns(rng, columns, animal, is_clean), {"columns": headers}, {})


def occasion_headers(rng, study, is_clean):
    """Return the headers, and whether they say which occasions form a period."""
    places = [(t, k + 1) for t, count in enumerate(study.occasions) for k in range(count)]
    kinds = [
        ([date.isoformat() for date in study.dates], True),
        ([f"{study.dates[0].year + t}_{k}" for t, k in places], True),
        ([f"occ{i + 1}" for i in range(len(places))], False),
    ]
    if not is_clean:
        kinds += [
            ([f"{date.day}-{date:%b}-{'abc'[t]}" for date, (t, _) in zip(study.dates, places)], False),
            ([f"{'ABC'[t]}{k}" for t, k in places], False),
            ([f"{nonsense(rng)}{letter}" for letter, _ in zip("abcdefghijklmnopqrstuvwxyz", places)], False),
            ([f"{pick(rng, ['pass', 'Pass ', 'visit'])}{i + 1}" for i in range(len(places))], False),
            ([f"trip{len(places) - i}" for i in range(len(places))], False),
            (["first", *(f"day{k}" for _, k in places[1:-1]), "final"], False),
        ]
    return pick(rng, kinds)


def code_for_not_seen(rng, is_clean, one_character):
    if is_clean or rng.random() < 0.4:
        return "0"
    return pick(rng, ["9", "4", "-", ".", "x", "N"] + ([] if one_character else ["", "NA", "absent", "-1"]))


def wide_sheet(rng, study, is_clean):
    names, tell_periods = occasion_headers(rng, study, is_clean)
    not_seen = code_for_not_seen(rng, is_clean, False)
    cells = np.array([not_seen, *state_codes(rng, study, False)])[study.histories]
    headers = headers_for(rng, ["animal"], is_clean)
    columns = [(headers["animal"], study.tags), *zip(names, cells.T)]
    if not is_clean and rng.random() < 0.3:
        columns.append((pick(rng, ["total", "captures", "n caught"]), np.count_nonzero(study.histories, axis=1)))
    stated = {"columns": headers | {"first": names[0], "last": names[-1]}, "occasions": study.occasions}
    if not_seen not in ("0", ""):
        stated["not_seen"] = not_seen
    needed = {} if tell_periods else {"occasions": study.occasions}
    return Sheet(with_other_columns(rng, columns, np.arange(len(cells)), is_clean), stated, needed)


def sheet_of_histories(rng, study, is_clean):
    not_seen = code_for_not_seen(rng, is_clean, True)
    cells = np.array([not_seen, *state_codes(rng, study, True)])[study.histories]
    headers = headers_for(rng, ["animal", "ch"], is_clean)
    columns = [(headers["animal"], study.tags), (headers["ch"], ["".join(row) for row in cells])]
    stated = {"columns": headers} | ({} if not_seen == "0" else {"not_seen": not_seen})
    columns = with_other_columns(rng, columns, np.arange(len(cells)), is_clean)
    return Sheet(columns, stated, {"occasions": study.occasions})


def with_stray_cells(rng, rows):
    """Add a title, notes beside the table, an empty row, and a note below the table at its side."""
    width = len(rows[0])
    if rng.random() < 0.4:
        rows = [[*row, "", ""] for row in rows]
        for row in rng.choice(len(rows), rng.integers(1, 4), replace=False):
            rows[row][-1] = pick(rng, ["check this", "17", "total", "1"])
        if rng.random() < 0.3:
            rows.append([""] * (width + 1) + ["entered twice and compared"])
    if rng.random() < 0.3:
        rows.insert(rng.integers(1, len(rows)), [""] * len(rows[0]))
    if rng.random() < 0.3:
        rows = [["Simulated survey", *[""] * (len(rows[0]) - 1)], [""] * len(rows[0]), *rows]
    return rows


def save(rng, rows, folder):
    if rng.random() < 0.2:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([cell or None for cell in row])
        book.save(folder / "study.xlsx")
        return folder / "study.xlsx"
    with (folder / "study.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter=pick(rng, [",", ",", ";", "\t"])).writerows(rows)
    return folder / "study.csv"


def write(seed, is_clean, folder):
    """Return the study, its file, and its sheet."""
    rng = np.random.default_rng(seed)
    study = simulate(rng)
    sheet = pick(rng, [long_sheet, long_sheet, wide_sheet, wide_sheet, sheet_of_histories])(rng, study, is_clean)
    headers, cells = zip(*sheet.columns)
    rows = [list(headers), *([str(cell) for cell in row] for row in zip(*cells))]
    return study, save(rng, rows if is_clean else with_stray_cells(rng, rows), folder), sheet


def outcome(seed, is_clean, is_stated):
    """A reading is right if it has the study's animals, and its captures on each occasion."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        study, path, sheet = write(seed, is_clean, Path(folder))
        try:
            data = mb.read_captures(path, **(sheet.needed | sheet.stated if is_stated else sheet.needed))
        except mb.InputError:
            return REFUSED
    captures = data.freq @ (data.histories > 0)
    is_right = data.animals == len(study.histories) and np.array_equal(captures, (study.histories > 0).sum(0))
    return RIGHT if is_right and list(data.occasions) == study.occasions else MISREAD


def main(first, studies):
    seeds = range(int(first), int(first) + int(studies))
    ways = {"untidy, roles stated": (False, True), "untidy": (False, False), "clean": (True, False)}
    found = {name: {seed: outcome(seed, *way) for seed in seeds} for name, way in ways.items()}
    counts = {name: Counter(outcomes.values()) for name, outcomes in found.items()}
    print(pd.DataFrame(counts).T.fillna(0).astype(int).to_string())
    allowed = {"untidy, roles stated": {RIGHT}, "untidy": {RIGHT, REFUSED}, "clean": {RIGHT}}
    failed = {name: [seed for seed in seeds if found[name][seed] not in allowed[name]] for name in ways}
    require(
        {
            f"{name}: all are {' or '.join(sorted(allowed[name]))} {failed[name] or ''}": not failed[name]
            for name in ways
        }
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
