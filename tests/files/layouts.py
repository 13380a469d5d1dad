"""Write a random study in each layout, saved in the ways that people save files. Shares no code with the package."""

import datetime
from types import SimpleNamespace

import numpy as np
import openpyxl

DATE_STYLES = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y",
    "%d-%b-%y",
    "%B %d, %Y",
    "%Y%m%d",
    "%Y/%m/%d 21:30",
    "serial",
]
LAYOUTS = ["long_dates", "long_numbers", "long_alone", "wide_dates", "wide_numbers", "ch", "inp", "matrices"]


def random_study(rng):
    """Every occasion has a capture and every state occurs, so each layout can tell the whole design."""
    occasions = rng.integers(2, 5, rng.integers(2, 4)).tolist()
    G, n = int(rng.integers(1, 4)), int(rng.integers(4, 25))
    histories = rng.integers(1, G + 1, (n, sum(occasions))) * (rng.random((n, sum(occasions))) < 0.35)
    histories[0], histories[1:4, 0] = 1, np.minimum([1, 2, 3], G)
    histories[~histories.any(1), -1] = 1
    cells = [(2015 + t, k + 1) for t, K in enumerate(occasions) for k in range(K)]
    tags = rng.permutation(["NA", "00417", "900067000114176", "Åsa 7", "1E5", *(f"T{i:02}" for i in range(20))])[
        :n
    ].tolist()
    return SimpleNamespace(
        occasions=occasions,
        states=["1"] if G == 1 else list("ABC"[:G]),
        histories=histories,
        cells=cells,
        dates=[datetime.date(year, 3, 6) + datetime.timedelta(7 * k) for year, k in cells],
        tags=tags,
        mass=(rng.integers(50, 999, n) / 10 + 0.05).round(2).tolist(),
    )


def spell(date, style):
    return str((date - datetime.date(1899, 12, 30)).days) if style == "serial" else date.strftime(style)


def save(rng, path, header, rows):
    """Save a table with random quirks. Floats are the cells that may take a decimal comma."""
    kind = rng.choice([",", ";", "\t", " ", "xlsx"])
    if header and rng.random() < 0.5:
        header = [f" {name.upper()} " if kind != " " else name.title() for name in header]
    table = [header, *rows] if header else list(rows)
    if kind != " " and rng.random() < 0.3:
        table = [["", *row, "", ""] for row in table]
    if rng.random() < 0.3:
        table.insert(int(rng.integers(len(table) + 1)), [] if kind == " " else [""] * len(table[0]))
    if header and rng.random() < 0.3:
        table = [["Simulated survey"], [], *table]
    if kind == "xlsx":
        book = openpyxl.Workbook()
        for row in table:
            book.active.append([None if cell == "" else cell for cell in row])
        book.save(path.with_suffix(".xlsx"))
        return path.with_suffix(".xlsx")

    def text(cell):
        cell = str(cell).replace(".", ",") if isinstance(cell, float) and kind == ";" else str(cell)
        return f'"{cell}"' if kind in cell else cell

    return save_text(rng, path.with_suffix(".csv"), [kind.join(map(text, row)) for row in table])


def save_text(rng, path, lines):
    end = rng.choice(["\n", "\r\n", "\r"])
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
    path.write_bytes((end.join(lines) + end * int(rng.integers(3))).encode(encoding))
    return path


def write(rng, study, layout, folder):
    """Return the source and the options for `read_captures`."""
    style, path = rng.choice(DATE_STYLES), folder / "captures"
    symbols = [[["0", *study.states][code] for code in row] for row in study.histories]
    animals = list(zip(study.tags, study.mass, symbols))
    dates = [spell(date, style) for date in study.dates]
    if layout.startswith("long"):
        when = [list(cell) for cell in study.cells] if layout == "long_numbers" else [[date] for date in dates]
        names = (
            [str(rng.choice(["year", "Primary_Period"])), "occasion"]
            if layout == "long_numbers"
            else [str(rng.choice(["date", "survey_date"]))]
        )
        rows = [
            [tag, *when[k], state, mass] for tag, mass, row in animals for k, state in enumerate(row) if state != "0"
        ]
        source = save(
            rng,
            path,
            [str(rng.choice(["tag", "Animal_ID", "id"])), *names, str(rng.choice(["state", "pond"])), "mass"],
            rows,
        )
        surveys = [[*cell, date] for cell, date in zip(study.cells, dates)]
        return source, {} if layout == "long_alone" else {
            "surveys": save(rng, folder / "surveys", ["period", "occasion", "date"], surveys)
        }
    if layout.startswith("wide"):
        names = dates if layout == "wide_dates" else [f"y{year}_{k}" for year, k in study.cells]
        header = ["tag", "mass", *(name.replace(" ", "_") if layout != "wide_dates" else name for name in names)]
        return save(rng, path, header, [[tag, mass, *row] for tag, mass, row in animals]), {}
    if layout == "ch":
        return save(
            rng, path, ["ch", "freq", "tag", "mass"], [["".join(row), 1, tag, mass] for tag, mass, row in animals]
        ), {"occasions": study.occasions}
    if layout == "inp":
        lines = [
            "/* Simulated; two",
            "lines */",
            *(f"/*{tag}*/{''.join(row)}  1 {mass} ;" for tag, mass, row in animals),
        ]
        gaps = [float(a[0] != b[0]) for a, b in zip(study.cells, study.cells[1:])]
        return save_text(rng, path.with_suffix(".inp"), lines), {"time_intervals": gaps, "inp_covariates": ["mass"]}
    blocks = np.split(study.histories, np.cumsum(study.occasions)[:-1], axis=1)
    return [save(rng, folder / f"year_{2015 + t}", None, block.tolist()) for t, block in enumerate(blocks)], {}
