"""The fast path: histories as products of pieces that they share.

Given its age at first capture, a history is a first capture, its gaps and a tail. Its probability is a *term*: the
sum over that age of a *product* of pieces. Without ages there is one product, so each piece is a term of its own,
weighted by how often it occurs, and the cost does not depend on the number of animals.
"""

import math

from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.bundle import numbers, part
from msmp_bayes.likelihood.kernel.chain import HIT, fill
from msmp_bayes.likelihood.kernel.compiling import compiled
from msmp_bayes.likelihood.kernel.gaps import GAP_ROW, gap_reverse, gap_values
from msmp_bayes.likelihood.kernel.scale import TINY
from msmp_bayes.likelihood.kernel.walk import D_HEAD, D_TAIL, TAIL, Problem

# The parts of a plan of pieces. A FACTOR is a position among the pieces: the chain's K × A × G first captures,
# then as many tails, then the gaps.
GAPS, WEIGHT, PRODUCT_START, FACTOR_START, FACTOR = range(5)


@compiled
def _sum_terms(plan: Array, problem: Problem, pieces: Array, d_pieces: Array, before: Array) -> float:
    """Return the sum of weight × log(term) and add the derivatives. `before` holds running products."""
    weight, factor, values, seeds = numbers(plan, WEIGHT), part(plan, FACTOR), problem.values, problem.seeds
    product_start, factor_start = part(plan, PRODUCT_START), part(plan, FACTOR_START)
    total = 0.0
    for j in range(len(weight)):
        value, offset = 0.0, factor_start[product_start[j]]
        for p in range(product_start[j], product_start[j + 1]):
            product = 1.0
            for i in range(factor_start[p], factor_start[p + 1]):
                before[i - offset] = product
                product *= pieces[factor[i]]
            value += product
        if not problem.reverse:
            values[j] = value
            continue
        if len(seeds):
            d_value = seeds[j]
        elif value > TINY:
            total += weight[j] * math.log(value)
            d_value = weight[j] / value
        else:
            return -math.inf
        for p in range(product_start[j], product_start[j + 1]):
            after = d_value
            for i in range(factor_start[p + 1] - 1, factor_start[p] - 1, -1):
                d_pieces[factor[i]] += after * before[i - offset]
                after *= pieces[factor[i]]
    return total


@compiled
def join_pieces(problem: Problem, plan: Array, tables: Array, tape: Array, work: Array) -> float:
    """Return the sum of weight × log P(history) and add the derivatives; -inf if a history is too unlikely."""
    head, naive, d_naive = problem.head, problem.naive, problem.d_naive
    K, A, G = len(problem.chain.entry), head.shape[1], head.shape[2]
    cells, gaps = K * A * G, part(plan, GAPS)
    pieces, d_pieces, before = work[0], work[1], work[2]
    fill(d_pieces[: 2 * cells + len(part(gaps, GAP_ROW))], 0.0)
    for k in range(K):
        for a in range(min(k + 1, A)):
            for g in range(G):
                i = (k * A + a) * G + g
                pieces[i] = head[k, a, g] * naive[HIT, k, a, g]
                pieces[cells + i] = tables[TAIL, k, a, g]
    gap_values(problem.chain, gaps, tape, pieces[2 * cells :])
    total = _sum_terms(plan, problem, pieces, d_pieces, before)
    if not problem.reverse:
        return total
    gap_reverse(problem.chain, gaps, tape, d_pieces[2 * cells :], problem.d)
    for k in range(K):
        for a in range(min(k + 1, A)):
            for g in range(G):
                i = (k * A + a) * G + g
                tables[D_HEAD, k, a, g] += d_pieces[i] * naive[HIT, k, a, g]
                d_naive[HIT, k, a, g] += d_pieces[i] * head[k, a, g]
                tables[D_TAIL, k, a, g] += d_pieces[cells + i]
    return total
