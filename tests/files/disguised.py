"""Simulated tables with one further column, under a header and with values that mean nothing.

For fresh seeds: python -m tests.files.disguised FIRST_SEED STUDIES
"""

import string
import sys
import warnings
from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

import msmp_bayes as mb
from tests.validation.targets import require

RIGHT, ASKED, REFUSED, MISREAD = "right", "asked", "refused", "misread"


class Case(NamedTuple):
    table: pd.DataFrame
    named: str  # what a question must name
    counts: tuple  # the true animals, captures, losses and released animals
    options: dict = {}  # noqa: RUF012


def word(rng):
    return "".join(rng.choice(list("qzxjvwk"), rng.integers(3, 8)))


def two_values(rng):
    return [("0", "1"), ("1", "0"), ("1", "2"), ("", word(rng)), (word(rng) + "a", word(rng) + "e")][rng.integers(5)]


def study(rng, deaths=0.0):
    """A row for each capture, of at least 30 animals. With `deaths`, one at least is before the last occasion."""
    occasions, capture, survival = rng.integers(4, 13), rng.uniform(0.15, 0.6), rng.uniform(0.7, 1)
    rows, wanted, animal = [], rng.integers(30, 200), 0
    while animal < wanted or (deaths and not any(died and k < occasions - 1 for _, k, died in rows)):
        before = len(rows)
        for k in range(rng.integers(occasions) * (rng.random() < 0.5), occasions):
            died = False
            if rng.random() < capture:
                rows.append((f"T{animal:03}", k, died := rng.random() < deaths))
            if died or rng.random() > survival:
                break
        animal += len(rows) > before
    table = pd.DataFrame(rows, columns=["tag", "occasion", "died"]).sort_values("occasion", kind="stable")
    return table.assign(date=[f"{2020 + k // 4}-05-{10 + 3 * (k % 4)}" for k in table["occasion"]])


def counts_of(rows, released=0):
    return rows["tag"].nunique() + released, len(rows), int(rows["died"].sum()), released


def absences(rng):
    rows, header, (no, yes) = study(rng), word(rng), two_values(rng)
    grid = pd.MultiIndex.from_product([rows["tag"].unique(), sorted(rows["date"].unique())], names=["tag", "date"])
    values = np.where(grid.isin(list(zip(rows["tag"], rows["date"]))), yes, no)
    return Case(grid.to_frame(index=False).assign(**{header: values}), header, counts_of(rows))


def deaths(rng):
    rows, header, (alive, dead) = study(rng, rng.uniform(0.03, 0.15)), word(rng), two_values(rng)
    return Case(rows[["tag", "date"]].assign(**{header: np.where(rows["died"], dead, alive)}), header, counts_of(rows))


def code_of_removal(rng):
    rows, code = study(rng, rng.uniform(0.05, 0.15)), str(rng.choice(list("2379RX")))
    cells = rows.assign(cell=np.where(rows["died"], code, "1")).pivot(index="tag", columns="date", values="cell")
    return Case(cells.fillna("0").reset_index(), f"'{code}'", counts_of(rows))


def placeholder(rng):
    rows, tag = study(rng), [word(rng), word(rng).upper()[0], "T999"][rng.integers(3)]
    extra = pd.DataFrame({"tag": tag, "date": rng.choice(rows["date"], max(len(rows) // rng.integers(3, 8), 15))})
    return Case(pd.concat([rows[["tag", "date"]], extra]), f"'{tag}'", counts_of(rows))


def species(rng):
    """Only the form of the values can show this, so they have that of Latin names or of codes."""
    rows, header = study(rng), word(rng)
    latin = [f"{word(rng).title()}us {word(rng)}a" for _ in range(3)]
    names = latin if rng.random() < 0.5 else ["".join(rng.choice(list(string.ascii_uppercase), 4)) for _ in range(3)]
    values = np.array(names)[pd.factorize(rows["tag"])[0] % 3]
    return Case(rows[["tag", "date"]].assign(**{header: values}), header, counts_of(rows[values == names[0]]))


def odd_releases(rng):
    rows, header, size = study(rng), word(rng), 12
    columns = [rng.integers(2, 50, size), np.resize(two_values(rng), size), ["2019-01-15"] * size]
    releases = pd.DataFrame(
        {"tag": [f"R{i}" for i in range(size)], "date": "2020-03-01", header: columns[rng.integers(3)]}
    )
    return Case(rows[["tag", "date"]], header, (), {"releases": releases})


def harmless(rng):
    rows, header = study(rng), word(rng)
    animal, survey, share = pd.factorize(rows["tag"])[0], pd.factorize(rows["date"])[0], rng.uniform(0.05, 0.5)
    size, pair, words = len(rows), np.array(two_values(rng)), np.array([word(rng) for _ in range(5)])
    kinds = [
        pair[(rng.random(size) < share).astype(int)][animal],  # as sex
        words[rng.integers(5, size=size)][animal],
        rng.normal(30, 5, size).round(1)[animal],
        pair[(rng.random(size) < share).astype(int)][survey],  # as rain
        rng.integers(5, 25, size)[survey],
        pair[(rng.random(size) < share).astype(int)],  # as an injury
        words[rng.integers(5, size=size)],  # as the observer
        rng.normal(30, 5, size).round(1),
        pair[rows["tag"].duplicated().to_numpy(int)],  # new, or a recapture
    ]
    return Case(rows[["tag", "date"]].assign(**{header: kinds[rng.integers(len(kinds))]}), header, counts_of(rows))


HARMFUL = (absences, deaths, code_of_removal, placeholder, species, odd_releases)


def outcome(make, seed):
    case = make(np.random.default_rng(seed))
    try:
        with warnings.catch_warnings(action="ignore"):
            data = mb.read_captures(case.table, **case.options)
    except mb.InputError as error:
        return REFUSED if case.named in str(error) or make is harmless else MISREAD
    if any(case.named in warning for warning in data.warnings):
        return ASKED
    return RIGHT if (data.animals, data.captures, data.lost.sum(), 0) == case.counts else MISREAD


def main(first, studies):
    seeds = range(int(first), int(first) + int(studies))
    found = {make.__name__: Counter(outcome(make, seed) for seed in seeds) for make in (*HARMFUL, harmless)}
    print(pd.DataFrame(found).T.fillna(0).astype(int).to_string())
    met = {f"{name}: none is misread": not own[MISREAD] for name, own in found.items()}
    require(met | {"harmless: at most 1% are refused": found["harmless"][REFUSED] <= 0.01 * len(seeds)})


if __name__ == "__main__":
    main(*sys.argv[1:])
