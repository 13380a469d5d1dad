"""Find the animal and the occasion that a model's fixed values rule out."""

from collections.abc import Mapping

import numpy as np

from msmp_bayes.data.arrays import Array, first_true
from msmp_bayes.errors import InputError
from msmp_bayes.likelihood.chains import grow_older, period_chains, study_chains
from msmp_bayes.likelihood.kernel.chain import MISS, Chain
from msmp_bayes.likelihood.likelihood import Study


def _first_impossible_step(chain: Chain, codes: Array, lost: Array) -> Array:
    """For each history, the first step at which no hidden path is left, or -1."""
    entry, start, move, (stay, leave, hit, miss) = (array[0] > 0 for array in chain)
    K, A, G = stay.shape
    last = np.where(lost, K - 1 - (codes[:, ::-1] > 0).argmax(1), K)
    waiting, gone, pool = np.ones(len(codes), bool), np.zeros(len(codes), bool), np.zeros((len(codes), A, G), bool)
    step = np.full(len(codes), -1)
    for k, code in enumerate(codes.T):
        pool[:, 0] |= waiting[:, None] & entry[k] & start
        pool &= np.where((code == 0)[:, None, None], miss[k], hit[k] & (code[:, None, None] == np.arange(1, G + 1)))
        waiting &= (code == 0) & entry[k + 1 :].any()
        gone &= code == 0
        step[(step < 0) & (k <= last) & ~(waiting | gone | pool.any((1, 2)))] = k
        gone |= (pool & leave[k]).any((1, 2))
        pool = grow_older((pool & stay[k]) @ move)
    return step


def check_possible(study: Study, values: Array) -> None:
    """Refuse data with likelihood zero at `values`, in which only fixed cells are exactly 0 or 1."""
    if study.value_and_grad(values)[0] > -np.inf:
        return
    arrays = study.layout.split(values[None])
    for group in range(len(study.data._members)):
        _check_group(study, arrays, group)
    raise InputError("The fixed values leave no animal uncaught, but N must be above the number caught. Change either.")


def _check_group(study: Study, arrays: Mapping[str, Array], group: int) -> None:
    data, design = study.data, study.data.design
    rows = data._members[group]
    seen = data._seen[rows]
    between = study_chains(arrays, design, group)
    for t, columns in enumerate(design._columns):
        codes = data.histories[rows, columns]
        lost = data.lost[rows] & seen[:, t] & ~seen[:, t + 1 :].any(1)
        chain = period_chains(arrays, design, data._sampled, group, t)
        step = _first_impossible_step(chain, np.vstack([codes, 0 * codes[0]]), np.append(lost, False))
        between.rate[:, MISS, t] = step[-1] < 0
        for i in first_true(seen[:, t] & (step[:-1] >= 0)):
            code = codes[i, step[i]]
            event = f"was caught in state {design.states[code - 1]}" if code else "was not caught"
            raise InputError(
                f"{data._name(rows[i])} {event} at {design._name_column(columns.start + step[i])}, which the fixed "
                "values or the maximum age make impossible. Check arrival, retention, initial_state, transition and "
                "capture there, or correct the history."
            )
    step = _first_impossible_step(between, seen.astype(int), data.lost[rows])
    for i in first_true(step >= 0):
        columns = design._columns[step[i]]
        column = columns.start + int((data.histories[rows[i], columns] > 0).argmax())
        event = f"was caught at {design._name_column(column)}"
        raise InputError(
            f"{data._name(rows[i])} {event if seen[i, step[i]] else f'was not caught in period {design.periods[step[i]]}'}, "
            "which the fixed values or the maximum age make impossible. Check recruitment, survival and capture, "
            "or correct the history."
        )
