"""The fast path: histories as products of pieces that they share.

Given its age at first capture, a history is a first capture, its gaps and a tail. Its probability is a *term*: the
sum over that age of a *product* of pieces. Without ages there is one product, so each piece is a term of its own,
weighted by how often it occurs, and the cost does not depend on the number of animals.
"""

import math

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.bundle import numbers, part
from msmp_bayes.likelihood.kernel.chain import HIT, fill
from msmp_bayes.likelihood.kernel.compiling import compiled, inlined, specialised
from msmp_bayes.likelihood.kernel.gaps import GAP_ROW, gap_reverse, gap_values
from msmp_bayes.likelihood.kernel.scale import TINY
from msmp_bayes.likelihood.kernel.walk import D_HEAD, D_TAIL, TAIL, Problem

# The parts of a plan of pieces. A FACTOR is a position among the pieces: the chain's K × A × G first captures,
# then as many tails, then the gaps. If PRODUCT_START is empty, each factor is a term.
GAPS, WEIGHT, PRODUCT_START, FACTOR_START, FACTOR = np.arange(5)


@compiled
def _sum_logs(weight: Array, terms: Array) -> float:
    """Return Σ weight × log(term), and replace each term by the derivative. Equal weights in a row share a logarithm."""
    total, product = 0.0, 1.0
    for j in range(len(weight)):
        if not terms[j] > TINY:
            return -math.inf
        product *= terms[j]
        terms[j] = weight[j] / terms[j]
        if product < 1e-30 or j + 1 == len(weight) or weight[j + 1] != weight[j]:
            total, product = total + weight[j] * math.log(product), 1.0
    return total


@compiled
def _terms(plan: Array, pieces: Array, products: Array, terms: Array) -> None:
    product_start, factor_start, factor = part(plan, PRODUCT_START), part(plan, FACTOR_START), part(plan, FACTOR)
    if len(product_start) == 0:
        for j in range(len(factor)):
            terms[j] = pieces[factor[j]]
    for j in range(len(product_start) - 1):
        term = 0.0
        for p in range(product_start[j], product_start[j + 1]):
            product = 1.0
            for i in range(factor_start[p], factor_start[p + 1]):
                products[i] = product
                product *= pieces[factor[i]]
            term += product
        terms[j] = term


@compiled
def _terms_reverse(plan: Array, pieces: Array, products: Array, d_terms: Array, d_pieces: Array) -> None:
    """`products` has, for each factor, the product of those before it."""
    product_start, factor_start, factor = part(plan, PRODUCT_START), part(plan, FACTOR_START), part(plan, FACTOR)
    if len(product_start) == 0:
        for j in range(len(factor)):
            d_pieces[factor[j]] = d_terms[j]
    for j in range(len(product_start) - 1):
        for p in range(product_start[j], product_start[j + 1]):
            after, i = d_terms[j], np.uint64(factor_start[p + 1])
            while i > factor_start[p]:
                i -= np.uint64(1)
                d_pieces[factor[i]] += after * products[i]
                after *= pieces[factor[i]]


@specialised
def _ends(logs: bool, A: int, G: int, K: int, head: Array, naive: Array, tail: Array, pieces: Array) -> None:
    """The first captures and the tails."""
    for k in range(K):
        for a in range(min(k + 1, A)):
            for g in range(G):
                pieces[np.uint64((k * A + a) * G + g)] = head[k, a, g] * naive[HIT, k, a, g]
                pieces[np.uint64(((K + k) * A + a) * G + g)] = tail[k, a, g]


@specialised
def _ends_reverse(
    logs: bool, A: int, G: int, K: int, head: Array, naive: Array, d_pieces: Array, d_naive: Array, tables: Array
) -> None:
    for k in range(K):
        for a in range(min(k + 1, A)):
            for g in range(G):
                d_first = d_pieces[np.uint64((k * A + a) * G + g)]
                d_naive[HIT, k, a, g] += d_first * head[k, a, g]
                tables[D_HEAD, k, a, g] = d_first * naive[HIT, k, a, g]
                tables[D_TAIL, k, a, g] = d_pieces[np.uint64(((K + k) * A + a) * G + g)]


@inlined
def join_pieces(logs: bool, problem: Problem, plan: Array, tables: Array, tape: Array, work: Array) -> float:
    """Return the sum of weight × log P(history) and add the derivatives; -inf if a history is too unlikely."""
    chain, head, naive, gaps, total = problem.chain, problem.head, problem.naive, part(plan, GAPS), 0.0
    K, A, G = len(chain.entry), head.shape[1], head.shape[2]
    pieces, d_pieces, products, terms, ends = work[0], work[1], work[2], work[3], 2 * K * A * G
    _ends(logs, A, G, K, head, naive, tables[TAIL], pieces)
    gap_values(logs, A, G, chain, gaps, tape, pieces[ends:])
    _terms(plan, pieces, products, terms if problem.reverse else problem.values)
    if problem.reverse:
        if len(problem.seeds) == 0:
            total = _sum_logs(numbers(plan, WEIGHT), terms)
        fill(d_pieces[: ends + len(part(gaps, GAP_ROW))], 0.0)
        _terms_reverse(plan, pieces, products, problem.seeds if len(problem.seeds) else terms, d_pieces)
        gap_reverse(logs, A, G, chain, gaps, tape, d_pieces[ends:], problem.d)
        _ends_reverse(logs, A, G, K, head, naive, d_pieces, problem.d_naive, tables)
    return total
