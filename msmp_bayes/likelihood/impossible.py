"""Find the animal and the occasion that a model's fixed values rule out."""

import numpy as np

from msmp_bayes.data.arrays import Array, first_true
from msmp_bayes.data.captures import roster_of, strata_of
from msmp_bayes.data.design import grid_of
from msmp_bayes.errors import InputError
from msmp_bayes.likelihood.batch import Batch, grow_older
from msmp_bayes.likelihood.kernel.chain import MISS, Chain
from msmp_bayes.likelihood.planned import PlannedLikelihood


def _first_impossible_step(chains: list[Chain], table: Array, codes: Array, lost: Array) -> Array:
    """For each history, the first step at which no hidden path is left in any mix of these chains, or -1."""
    entry, start, move, (stay, leave, hit, miss) = (np.any(np.concatenate(arrays) > 0, 0) for arrays in zip(*chains))
    K, A, G = stay.shape
    last = np.where(lost, K - 1 - (codes[:, ::-1] > 0).argmax(1), K)
    waiting, gone, pool = np.ones(len(codes), bool), np.zeros(len(codes), bool), np.zeros((len(codes), A, G), bool)
    step = np.full(len(codes), -1)
    for k, code in enumerate(codes.T):
        pool[:, 0] |= waiting[:, None] & entry[k] & start[min(k, len(start) - 1)]
        pool &= np.where((code == 0)[:, None, None], miss[k], hit[k] & (table.T[code, None] > 0))
        waiting &= (code == 0) & entry[k + 1 :].any()
        gone &= code == 0
        step[(step < 0) & (k <= last) & ~(waiting | gone | pool.any((1, 2)))] = k
        gone |= (pool & leave[k]).any((1, 2))
        pool = grow_older((pool & stay[k]) @ move[min(k, len(move) - 1)])
    return step


def check_possible(likelihood: PlannedLikelihood, values: Array) -> None:
    """Refuse data with likelihood zero at `values`, in which only fixed cells are exactly 0 or 1."""
    if likelihood.value_and_grad(values)[0] > -np.inf:
        return
    for group in range(len(likelihood.caught)):
        _check_group(
            likelihood,
            Batch.of_draws(values[None], likelihood.dimensions, likelihood.layout, group),
            strata_of(likelihood.data).members[group],
        )
    raise InputError(
        "The fixed values make these data impossible, though no single capture is to blame. If they leave no animal "
        "uncaught, N cannot be above the number caught."
    )


def _check_group(likelihood: PlannedLikelihood, batch: Batch, rows: Array) -> None:
    data, design, layout = likelihood.data, likelihood.data.design, likelihood.layout
    seen, between, advice = (
        roster_of(data).seen[rows],
        batch.between_periods(),
        "which the fixed values or the maximum age make impossible",
    )
    table = np.zeros((layout.classes, 1 + seen.size))
    for t, columns in enumerate(grid_of(design).columns):
        codes = np.minimum(data.histories[rows, columns], len(data.states) + 1)
        lost = data.lost[rows] & seen[:, t] & ~seen[:, t + 1 :].any(1)
        steps = np.array(
            [
                _first_impossible_step(
                    chains, batch.codes(t)[0], np.vstack([codes, 0 * codes[0]]), np.append(lost, False)
                )
                for chains in (
                    [batch.period(t, kind, e) for e in range(likelihood.dimensions.experience)]
                    for kind in range(layout.kinds)
                )
            ]
        )
        between.rate[:, MISS, t, :, : layout.kinds] = steps[:, -1] < 0
        table[: layout.kinds, 1 + t * len(rows) : 1 + (t + 1) * len(rows)] = steps[:, :-1] < 0
        for i in first_true(seen[:, t] & (steps[:, :-1] >= 0).all(0)):
            step = steps[:, i].max()
            event = (
                f"was caught in state {(*data.states, 'unknown')[codes[i, step] - 1]}"
                if codes[i, step]
                else "was not caught"
            )
            raise InputError(
                f"{roster_of(data).name(rows[i])} {event} at {grid_of(design).name_column(columns.start + step)}, {advice}. Check arrival, "
                "retention, initial_state, transition and capture there, or correct the history."
            )
    step = _first_impossible_step(
        [between], table, seen * (1 + np.arange(seen.size).reshape(-1, len(rows)).T), data.lost[rows]
    )
    for i in first_true(step >= 0):
        columns, event = grid_of(design).columns[step[i]], f"was not caught in period {design.periods[step[i]]}"
        if seen[i, step[i]]:
            event = f"was caught at {grid_of(design).name_column(columns.start + int((data.histories[rows[i], columns] > 0).argmax()))}"
        raise InputError(
            f"{roster_of(data).name(rows[i])} {event}, {advice}. Check what leads from one period to the next, or correct the history."
        )
