"""Coupled histories over the periods, when an animal is of one kind for life. It needs plain probabilities.

A history's *pattern* says in which periods the animal was caught, and how it ends. Given the kind w, what
happened within those periods is independent of the chain over them:

    L_j = Σ_w P(w, and the pattern of j) Π_t L_j(t | w).

So that chain runs once for each distinct pattern and kind, as a history whose every capture is in state w.
"""

import math
from typing import NamedTuple

from msmp_bayes.compiling.decorators import compiled, disjoint
from msmp_bayes.compiling.memory import shaped
from msmp_bayes.compiling.packing import Floats, bundle_reader
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.chain import fill, tail_reverse, tail_table
from msmp_bayes.likelihood.kernel.fast.pieces import clear_pieces, piece_terms, piece_terms_reverse
from msmp_bayes.likelihood.kernel.scale import PLAIN, TINY
from msmp_bayes.likelihood.kernel.tables import Scratch, Tables


class PatternPlan(NamedTuple):
    patterns: int
    kinds: int
    pieces: Array  # a `PiecePlan` with a term for each pattern and kind
    weight: Floats  # (histories,) the paper's n_j
    pattern: Array  # (histories,)
    code_start: Array  # (histories + 1,)
    codes: Array  # of the periods with a capture, for one history after another


read_pattern_plan = bundle_reader(PatternPlan)


@disjoint
def _probability(by_kind: Array, table: Array, codes: Array, before: Array) -> float:
    """L_j, given by_kind[w] = P(w, and its pattern). before[w, i] is left with the product before its code i."""
    total = 0.0
    for w in range(len(by_kind)):
        product = by_kind[w]
        for i in range(len(codes)):
            before[w, i] = product
            product *= table[w, codes[i]]
        total += product
    return total


@disjoint
def _probability_reverse(
    table: Array, codes: Array, before: Array, d_total: float, d_by_kind: Array, d_table: Array
) -> None:
    for w in range(len(d_by_kind)):
        after = d_total
        for i in range(len(codes) - 1, -1, -1):
            d_table[w, codes[i]] += after * before[w, i]
            after *= table[w, codes[i]]
        d_by_kind[w] += after


@compiled
def patterns_log_sum(tables: Tables, d: Tables, pattern_plan: Array, scratch: Scratch, probabilities: Array) -> float:
    """As `sum_log_histories`."""
    plan = read_pattern_plan(pattern_plan)
    (T, A, C) = tables.head.shape
    total = 0.0
    shape = (plan.patterns, plan.kinds)
    before = shaped(scratch.reach, (plan.kinds, T))
    patterns = shaped(scratch.terms, shape)
    d_patterns = shaped(scratch.d_terms, shape)
    tail_table(PLAIN, A, C, tables.chain, tables.tail, scratch.onward)
    piece_terms(tables, plan.pieces, scratch, scratch.terms)
    fill(d_patterns, 0.0)
    for j in range(len(plan.weight)):
        pattern = plan.pattern[j]
        codes = plan.codes[plan.code_start[j] : plan.code_start[j + 1]]
        probability = probabilities[j] = _probability(patterns[pattern], tables.codes, codes, before)
        if not probability > TINY:
            return -math.inf
        total += plan.weight[j] * math.log(probability)
        _probability_reverse(tables.codes, codes, before, plan.weight[j] / probability, d_patterns[pattern], d.codes)
    clear_pieces(plan.pieces, scratch)
    piece_terms_reverse(tables, d, plan.pieces, scratch, scratch.d_terms)
    tail_reverse(PLAIN, A, C, tables.chain, tables.tail, scratch.onward, d.tail, d.chain)
    return total
