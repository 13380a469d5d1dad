"""Find the animal and the occasion that a model's fixed values rule out."""

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures
from msmp_bayes.data.endings import NO_TAIL, Endings, and_one_missed
from msmp_bayes.errors import InputError
from msmp_bayes.likelihood.batch import Batch, grow_older
from msmp_bayes.likelihood.kernel.chain import MISS, Chain
from msmp_bayes.likelihood.planned import PlannedLikelihood

_IMPOSSIBLE = "which the fixed values or the maximum age make impossible"


def _first_impossible_step(chains: list[Chain], table: Array, codes: Array, endings: Endings) -> Array:
    """For each history, the first step at which no hidden state is left possible in any mix of these chains, or -1."""
    entry, start, move, (stay, leave, hit, miss) = (np.any(np.concatenate(arrays) > 0, 0) for arrays in zip(*chains))
    K, A, G = stay.shape
    last = np.where(endings.tail == NO_TAIL, endings.step, K)
    waiting = np.ones(len(codes), bool)
    gone = np.zeros(len(codes), bool)
    pool = np.zeros((len(codes), A, G), bool)
    step = np.full(len(codes), -1)
    for k, code in enumerate(codes.T):
        pool[:, 0] |= waiting[:, None] & entry[k] & start[min(k, len(start) - 1)]
        pool &= np.where((code == 0)[:, None, None], miss[k], hit[k] & (table.T[code, None] > 0))
        waiting &= (code == 0) & entry[k + 1 :].any()
        gone &= k > endings.step
        step[(step < 0) & (k <= last) & ~(waiting | gone | pool.any((1, 2)))] = k
        gone |= (pool & leave[k]).any((1, 2))
        pool = grow_older((pool & stay[k]) @ move[min(k, len(move) - 1)])
    return step


def check_possible(likelihood: PlannedLikelihood, values: Array) -> None:
    """Refuse data with likelihood zero at `values`, in which only fixed cells are exactly 0 or 1."""
    if likelihood.value_and_grad(values)[0] > -np.inf:
        return
    for stratum, rows in enumerate(likelihood.data.strata.members):
        batch = Batch.of_draws(values[None], likelihood.dimensions, likelihood.slots, stratum)
        _check_stratum(likelihood.data, batch, rows)
    raise InputError(
        "The fixed values make these data impossible, though no single capture is to blame. If they leave no animal "
        "uncaught, N cannot be above the number caught. Each known birth, death or report needs a probability above "
        "zero too."
    )


def _check_stratum(data: Captures, batch: Batch, rows: Array) -> None:
    """Check each period, then the chain over them, in which every animal has a code of its own for each period."""
    seen = data.roster.seen[rows]
    between = batch.between_periods()
    W = batch.slots.kinds
    codes = 1 + np.arange(seen.size).reshape(-1, len(rows)).T
    table = np.zeros((batch.slots.classes, 1 + seen.size))
    for t in range(len(data.periods)):
        table[:W, codes[:, t]], can_be_missed = _check_period(data, batch, rows, t)
        between.rate[:, MISS, t, :, :W] = can_be_missed
    endings = data.roster.endings.take(rows).over(data.occasions)
    steps = _first_impossible_step([between], table, seen * codes, endings)
    is_impossible = steps >= 0
    if is_impossible.any():
        i = int(is_impossible.argmax())
        t = steps[i]
        grid = data.design.grid
        event = f"was not caught in period {data.design.periods[t]}"
        if seen[i, t]:
            occasion = int((data.histories[rows[i], grid.columns[t]] > 0).argmax())
            event = f"was caught at {grid.name_column(grid.columns[t].start + occasion)}"
        raise InputError(
            f"{data.roster.name(rows[i])} {event}, {_IMPOSSIBLE}. "
            "Check what leads from one period to the next, or correct the history."
        )


def _check_period(data: Captures, batch: Batch, rows: Array, t: int) -> tuple[Array, Array]:
    """Return which kinds of animal can have each history in period t, (kinds, rows), and which can be missed."""
    seen = data.roster.seen[rows]
    grid = data.design.grid
    codes = np.minimum(data.histories[rows, grid.columns[t]], len(data.states) + 1)
    endings = data.roster.endings.take(rows).within(grid.columns[t], codes)
    codes, endings = and_one_missed(codes, endings)
    steps = np.empty((batch.slots.kinds, len(codes)), int)
    for kind in range(batch.slots.kinds):
        chains = [batch.period(t, kind, e) for e in range(batch.dimensions.experience)]
        for chain in chains:
            chain.move[:, :, ~batch.dimensions.design.exists[t]] = 0  # nothing leads on from a state that is not there
        steps[kind] = _first_impossible_step(chains, batch.codes(t)[0], codes, endings)
    is_impossible = seen[:, t] & (steps[:, :-1] >= 0).all(0)
    if is_impossible.any():
        i = int(is_impossible.argmax())
        k = steps[:, i].max()
        event = f"was caught in state {(*data.states, 'unknown')[codes[i, k] - 1]}" if codes[i, k] else "was not caught"
        raise InputError(
            f"{data.roster.name(rows[i])} {event} at {grid.name_column(grid.columns[t].start + k)}, {_IMPOSSIBLE}. "
            "Check arrival, retention, initial_state, transition and capture there, or correct the history."
        )
    return steps[:, :-1] < 0, steps[:, -1] < 0
