"""Write a simulated study in layouts that are not ours. Shares no code with the package."""

import numpy as np


def simulate(rng):
    """Histories of up to 150 animals on 4 to 9 occasions, in 1 to 3 states."""
    animals, occasions, states = rng.integers(40, 150), rng.integers(4, 10), rng.choice([1, 1, 2, 3])
    caught = rng.random((animals, occasions)) < rng.uniform(0.25, 0.55)
    return (caught * rng.integers(1, states + 1, caught.shape))[caught.any(1)]


def extra_columns(rng, histories, kind):
    n = len(histories)
    return {
        "captures": [(histories > 0).sum(1)],
        "mass": [rng.normal(30, 4, n).round(1)],
        "length": [rng.integers(40, 90, n)],
        "age": [rng.integers(1, 9, n)],
        "coordinates": list(rng.integers(10, 20, (2, n)) * 30),
        "degrees": [rng.normal(-3, 0.1, n).round(4), rng.normal(55, 0.1, n).round(4)],
        "tags": [rng.permutation(n) + rng.choice([1, 101, 1001])],
        "sex": [rng.choice(["F", "M"], n)],
        "date": [[f"2020-05-{day}" for day in rng.integers(13, 29, n)]],
    }[kind]


EXTRAS = ["captures", "mass", "length", "age", "coordinates", "degrees", "tags", "sex", "date"]


def header_of(rng, width):
    """None, or names that say nothing of the columns."""
    prefix, first = [(None, 1), (None, 1), ("", 1), ("", 0), ("V", 1), ("X", 1)][rng.integers(6)]
    return [] if prefix is None else [[f"{prefix}{i + first}" for i in range(width)]]


def joined(histories):
    return [["".join(map(str, row))] for row in histories]


def matrix_with_extras(rng, histories):
    extra = np.array(extra_columns(rng, histories, rng.choice(EXTRAS)), str).T
    rows = np.hstack([histories.astype(str), extra][:: rng.choice([1, -1])]).tolist()
    return header_of(rng, len(rows[0])) + rows


def histories_with_extras(rng, histories):
    extra = np.array(extra_columns(rng, histories, rng.choice(EXTRAS)), str).T
    return np.hstack([joined(histories), extra]).tolist()


def summed(rng, histories):
    """A row for each distinct history, with its count in each of one to three groups."""
    distinct, row = np.unique(histories, axis=0, return_inverse=True)
    counts = np.zeros((len(distinct), rng.integers(1, 4)), int)
    np.add.at(counts, (row, rng.integers(counts.shape[1], size=len(row))), 1)
    if rng.random() < 0.3:
        return np.hstack([joined(distinct), counts.astype(str)]).tolist()
    rows = np.hstack([distinct, counts]).tolist()
    return header_of(rng, len(rows[0])) + rows


def summed_under_another_name(rng, histories):
    distinct, counts = np.unique(histories, axis=0, return_counts=True)
    name = rng.choice(["animals", "nb", "total", "effectif"])
    return [["ch", name], *([*history, count] for history, count in zip(joined(distinct), counts))]


def captures_named_like_a_count(rng, histories):
    header = [*(f"occ{k}" for k in range(histories.shape[1])), rng.choice(["n", "count", "number"])]
    return [header, *np.column_stack([histories, (histories > 0).sum(1)]).tolist()]


def numbered_header(rng, histories):
    """A header that starts again from 0 is left out: 0 1 2 0 is a likely history, and gets only a warning."""
    width, first = histories.shape[1], rng.integers(2)
    header = (np.arange(width) % rng.choice([width, 4, 3, 2][: 2 + 2 * first]) + first).tolist()
    header[0] = rng.choice([str(first)] * 4 + ["n/a", "1e0"])
    return [header, *histories.tolist()]


def with_totals(rng, histories):
    return header_of(rng, histories.shape[1]) + histories.tolist() + [(histories > 0).sum(0).tolist()]


def transposed(rng, histories):
    if rng.random() < 0.5:
        return header_of(rng, len(histories)) + histories.T.tolist()
    header = [rng.choice(["occasion", "visit"]), *(f"T{i:03}" for i in range(len(histories)))]
    return [header, *([k + 1, *row] for k, row in enumerate(histories.T))]


def captures_without_a_header(rng, histories):
    kind, first = rng.integers(5), rng.choice([1, 101, 1001])
    return [
        [
            [first + i, k + 1],
            [f"A{i}", f"2020-05-{k + 13}"],
            [first + i, f"{k + 13}.05.2020", histories[i, k]],
            [1, first + i, k + 1, *rng.integers(10, 20, 2) * 30],
            ["wood", first + i, k + 1, f"A{rng.integers(1, 9)}"],
        ][kind]
        for i, k in np.argwhere(histories)
    ]


WRITERS = [
    matrix_with_extras,
    histories_with_extras,
    summed,
    summed_under_another_name,
    captures_named_like_a_count,
    numbered_header,
    with_totals,
    transposed,
    captures_without_a_header,
]
