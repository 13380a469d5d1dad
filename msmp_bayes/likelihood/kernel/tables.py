"""What the probability of a history is computed from, at either level."""

from typing import NamedTuple

from msmp_bayes.compiling.decorators import inlined
from msmp_bayes.data.arrays import Array
from msmp_bayes.data.endings import NO_TAIL
from msmp_bayes.likelihood.kernel.chain import Chain
from msmp_bayes.likelihood.kernel.scale import one, plus


class Tables(NamedTuple):
    """All that the histories of one chain share. Their derivatives, always named `d`, are `Tables` too.

    What was recorded at a capture is a *code*. Within a period codes give unknown and mistaken states. Between
    periods the code is the whole history within the period, and the state a class.
    """

    chain: Chain
    naive: Array  # (4, K, A, G) the rates up to and at the first capture; without a response to it, the chain's own
    head: Array  # (K, A, G) from `head_table`, with the naive rates. With `news`, a table for each head in turn
    tail: Array  # (K, A, G) from `tail_table`, or likewise
    codes: Array  # (G, codes) P(code | caught in state g)


@inlined
def tail_of(logs: bool, tail: int, tails: Array, row: int, a: int, g: int) -> float:
    """P(this tail | present at the ending with age a in state g). `row` is that of the ending in `Tables.tail`."""
    return one(logs) if tail == NO_TAIL else tails[row, a, g]


@inlined
def tail_of_reverse(logs: bool, tail: int, d_tails: Array, row: int, a: int, g: int, d_value: float) -> None:
    if tail != NO_TAIL:
        d_tails[row, a, g] = plus(logs, d_tails[row, a, g], d_value)


class Scratch(NamedTuple):
    """What a forward function leaves for its reverse, and room for the derivatives on the way."""

    onward: Array  # (K, A, G) from `tail_table`
    reach: Array  # (K, A, G) from `reach_table`
    d_reach: Array
    # The rest is for the short cuts.
    ageless: Array  # (4, K, 1, G) from `ageless_rates`
    d_ageless: Array
    tape: Array  # (rows, G) from `gap_values`
    d_tape: Array
    spare: Array  # (G + 1, G) for `gap_reverse`
    pieces: Array
    d_pieces: Array
    products: Array  # for each factor of a product of pieces, the product of those before it
    terms: Array
    d_terms: Array
