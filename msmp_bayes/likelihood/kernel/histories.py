"""The probabilities of the distinct histories of one chain: from pieces where there is a plan of them, else stepwise.

Each function needs the chain, its head and its codes, and fills the tail itself. Those that take `d` set `d.head`,
which the caller carries on with `head_reverse`, and add to the other derivatives.
"""

from typing import NamedTuple

from msmp_bayes.compiling.decorators import compiled
from msmp_bayes.compiling.packing import bundle_reader
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.chain import fill, tail_reverse, tail_table
from msmp_bayes.likelihood.kernel.fast.pieces import clear_pieces, piece_terms, piece_terms_reverse, pieces_log_sum
from msmp_bayes.likelihood.kernel.scale import zero
from msmp_bayes.likelihood.kernel.stepwise import stepwise_log_sum, stepwise_probabilities, stepwise_reverse
from msmp_bayes.likelihood.kernel.tables import Scratch, Tables


class HistoriesPlan(NamedTuple):
    histories: int
    stepwise: Array  # a `StepwisePlan`
    pieces: Array  # a `PiecePlan`, or empty where pieces cannot be used or would not pay


read_histories_plan = bundle_reader(HistoriesPlan)


@compiled
def history_probabilities(logs: bool, tables: Tables, plan: Array, scratch: Scratch, probabilities: Array) -> None:
    """Fill probabilities[j] = L_j."""
    (histories, stepwise, pieces) = read_histories_plan(plan)
    (_, A, G) = tables.head.shape
    if histories == 0:
        return
    tail_table(logs, A, G, tables.chain, tables.tail, scratch.onward)
    if len(pieces) and not logs:
        piece_terms(tables, pieces, scratch, probabilities)
    else:
        stepwise_probabilities(logs, tables, stepwise, scratch.reach, probabilities)


@compiled
def history_probabilities_reverse(
    logs: bool, tables: Tables, d: Tables, plan: Array, scratch: Scratch, d_probabilities: Array
) -> None:
    """Other chains have used `scratch` since the forward pass, so this repeats that."""
    (histories, stepwise, pieces) = read_histories_plan(plan)
    (_, A, G) = tables.head.shape
    if histories == 0:
        fill(d.head, zero(logs))
        return
    tail_table(logs, A, G, tables.chain, tables.tail, scratch.onward)
    if len(pieces) and not logs:
        piece_terms(tables, pieces, scratch, scratch.terms)
        clear_pieces(pieces, scratch)
        piece_terms_reverse(tables, d, pieces, scratch, d_probabilities)
    else:
        fill(d.head, zero(logs))
        fill(d.tail, zero(logs))
        stepwise_reverse(logs, tables, d, stepwise, scratch.reach, scratch.d_reach, d_probabilities)
    tail_reverse(logs, A, G, tables.chain, tables.tail, scratch.onward, d.tail, d.chain)


@compiled
def sum_log_histories(
    logs: bool, tables: Tables, d: Tables, plan: Array, scratch: Scratch, probabilities: Array
) -> float:
    """Return Σ n_j log L_j, and put its derivatives in `d`. It is -inf if a history is too unlikely for this scale.

    `probabilities` receives each L_j. It must be empty if the plan has pieces, and may always be.
    """
    (histories, stepwise, pieces) = read_histories_plan(plan)
    (_, A, G) = tables.head.shape
    if histories == 0:
        fill(d.head, zero(logs))
        return 0.0
    tail_table(logs, A, G, tables.chain, tables.tail, scratch.onward)
    if len(pieces) and not logs:
        total = pieces_log_sum(tables, d, pieces, scratch)
    else:
        fill(d.head, zero(logs))
        fill(d.tail, zero(logs))
        total = stepwise_log_sum(logs, tables, d, stepwise, scratch.reach, scratch.d_reach, probabilities)
    tail_reverse(logs, A, G, tables.chain, tables.tail, scratch.onward, d.tail, d.chain)
    return total
