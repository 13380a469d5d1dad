"""The fast path: histories as products of pieces that they share.

Given its age at first capture, a history is a first capture, its gaps and a tail. Its probability is a *term*: the
sum over that age of a *product* of pieces. Without ages there is one product, so the pieces are only *counted*:
each is a term of its own, weighted by how often it occurs. The cost then has a ceiling, however many the animals.
"""

import math

import numpy as np

from msmp_bayes.compiling.bundle import numbers, part
from msmp_bayes.compiling.decorators import compiled, inlined, specialised
from msmp_bayes.compiling.memory import shaped
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.chain import HIT, fill
from msmp_bayes.likelihood.kernel.gaps import D_MOVED, GAP_ROW, MOVED, ROW_START, gap_reverse, gap_values
from msmp_bayes.likelihood.kernel.scale import TINY
from msmp_bayes.likelihood.kernel.walk import D_HEAD, D_TAIL, TAIL, Problem

# The parts of a plan of pieces. A FACTOR is a position among the pieces: the chain's K × A × G first captures,
# then as many tails, then the gaps. TERMS, CELLS and HITS are tallies. If PRODUCT_START is empty the pieces are
# counted: TERMS has the first captures and tails, and a gap is one of the CELLS of the moved rows times one of the HITS.
GAPS, TERMS, PRODUCT_START, FACTOR_START, FACTOR, CELLS, HITS = np.arange(7)
WEIGHT, PLACE = np.arange(2)  # the parts of a tally


@compiled
def _sum_logs(tally: Array, values: Array, d_values: Array) -> float:
    """Return Σ weight × log(values[place]), and add the derivatives. Equal weights in a row share a logarithm."""
    weight, place = numbers(tally, WEIGHT), part(tally, PLACE)
    total, product, shared = 0.0, 1.0, 0.0
    for j in range(len(weight)):
        value = values[place[j]]
        if weight[j] != shared or not product * value > TINY:
            if not value > TINY:
                return -math.inf
            total, product, shared = total + shared * math.log(product), 1.0, weight[j]
        product *= value
        d_values[place[j]] += shared / value
    return total + shared * math.log(product)


@compiled
def _terms(plan: Array, pieces: Array, products: Array, terms: Array) -> None:
    product_start, factor_start, factor = part(plan, PRODUCT_START), part(plan, FACTOR_START), part(plan, FACTOR)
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
    pieces, d_pieces, products, terms, d_terms = work[0], work[1], work[2], work[3], work[4]
    cells, moved, n_terms = K * A * G, part(gaps, ROW_START)[-1] * G, len(part(plan, PRODUCT_START)) - 1
    _ends(logs, A, G, K, head, naive, tables[TAIL], pieces)
    gap_values(logs, A, G, chain, gaps, tape, pieces[2 * cells :])
    _terms(plan, pieces, products, terms if problem.reverse else problem.values)
    if not problem.reverse:
        return total
    fill(d_pieces[: 2 * cells + len(part(gaps, GAP_ROW))], 0.0)
    fill(shaped(tape[D_MOVED], (moved,)), 0.0)
    if n_terms < 0:
        total += _sum_logs(part(plan, TERMS), pieces, d_pieces)
        total += _sum_logs(part(plan, CELLS), shaped(tape[MOVED], (moved,)), shaped(tape[D_MOVED], (moved,)))
        total += _sum_logs(part(plan, HITS), shaped(chain.rate[HIT], (cells,)), shaped(problem.d.rate[HIT], (cells,)))
    elif len(problem.seeds) == 0:
        fill(d_terms[:n_terms], 0.0)
        total += _sum_logs(part(plan, TERMS), terms, d_terms)
    _terms_reverse(plan, pieces, products, problem.seeds if len(problem.seeds) else d_terms, d_pieces)
    gap_reverse(logs, A, G, chain, gaps, tape, d_pieces[2 * cells :], problem.d)
    _ends_reverse(logs, A, G, K, head, naive, d_pieces, problem.d_naive, tables)
    return total
