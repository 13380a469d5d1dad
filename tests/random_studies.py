"""Random studies for property tests. Each is a function of one seed."""

import numpy as np
import pandas as pd
from hypothesis import strategies as st

import msmp_bayes as mb

seeds = st.integers(0, 2**32 - 1)


def random_design(rng, most_periods=4, most_occasions=4, most_states=3, plain=False):
    T, G = rng.integers(1, most_periods + 1), int(rng.integers(1, most_states + 1))
    occasions = rng.integers(1, most_occasions + 1, T).tolist()
    if plain:
        return mb.Design(occasions, states=G)
    extras = {}
    if rng.random() < 0.5:
        cells = [(t + 1, k + 1, g + 1) for t in range(T) for k in range(occasions[t]) for g in range(G)]
        kept = [cell for cell in cells if cell == (1, 1, 1) or rng.random() < 0.8]
        extras["surveys"] = pd.DataFrame(kept, columns=["period", "occasion", "state"])
    if G > 1 and rng.random() < 0.4:
        extras["exists"] = {G: [t + 1 for t in range(T) if rng.random() < 0.5]}
    if rng.random() < 0.4:
        extras["period_intervals"] = rng.uniform(0.3, 2.5, T - 1)
        extras["occasion_intervals"] = rng.uniform(0.3, 2.5, sum(occasions) - T)
    return mb.Design(occasions, states=G, **extras)


def random_arrays(rng, design, groups=None):
    """Each axis is at random of full length or of length 1."""
    T, K, G = len(design.occasions), max(design.occasions), len(design.states)

    def some(*lengths):
        front = () if groups is None or rng.random() < 0.5 else (groups,)
        return (*front, *(n if n and rng.random() < 0.7 else 1 for n in lengths))

    def ages(most):
        return int(rng.integers(1, most + 2)) if rng.random() < 0.6 else 1

    def shares(shape, mask=1):
        array = rng.uniform(0.1, 1, shape) * mask
        return array / array.sum(-1, keepdims=True)

    return {
        "recruitment": shares((*some(), T)),
        "survival": rng.uniform(0.3, 0.95, some(T - 1, ages(T))),
        "arrival": shares((*some(), T, K), np.arange(K) < np.array(design.occasions)[:, None]),
        "retention": rng.uniform(0.3, 0.95, some(T, K - 1, ages(K), G)),
        "initial_state": shares((*some(T), G)),
        "transition": shares((*some(T), G, G)),
        "capture": rng.uniform(0.2, 0.8, some(T, K, ages(K), G)),
    }


def random_study(seed, plain=False):
    """Return parameter arrays, simulated data and the true N."""
    rng = np.random.default_rng(seed)
    design = random_design(rng, plain=plain)
    grouped = not plain and rng.random() < 0.3
    arrays = random_arrays(rng, design, 2 if grouped else None)
    loss = 0.15 if not plain and rng.random() < 0.4 else 0.0
    size = 30
    while True:
        try:
            data = mb.simulate(
                mb.Parameters(**arrays), design, {"a": size, "b": size} if grouped else size, loss=loss, random_seed=rng
            ).data
            if len(data.groups) == 2 * grouped:
                return arrays, data, [size + 0.5, size + 3] if grouped else size + 0.5
        except mb.InputError as error:
            assert "was caught" in str(error)
        size *= 2


def paper_parameters():
    return mb.example_study("paper").parameters


def small_data(seed=0, N=150):
    return mb.simulate(
        paper_parameters(), mb.Design([5, 5, 5], states=["A", "B"], periods=[2020, 2021, 2022]), N, random_seed=seed
    ).data


def differences(function, point, step=1e-6):
    """The gradient by central differences."""
    point = np.asarray(point, float)
    shifts = step * np.eye(point.size).reshape(point.size, *point.shape)
    return np.reshape(
        [(function(point + shift) - function(point - shift)) / (2 * step) for shift in shifts], point.shape
    )
