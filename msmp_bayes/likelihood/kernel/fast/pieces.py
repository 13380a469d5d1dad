"""The fast way: histories as products of pieces that they share. It needs plain probabilities and certain states.

Given its age at first capture, a history is a first capture, its gaps and a tail. Its probability is a *term*: the
sum over that age of a *product* of pieces. Without ages there is one product, so the pieces are only *counted*:
each is a term of its own, weighted by how often it occurs. The cost then has a ceiling, however many the animals.
"""

import math
from typing import NamedTuple

import numpy as np

from msmp_bayes.compiling.decorators import compiled, inlined, vectorised
from msmp_bayes.compiling.packing import Floats, bundle_reader
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.chain import HIT, STAY, Chain, fill
from msmp_bayes.likelihood.kernel.fast.gaps import gap_reverse, gap_values, read_gap_plan
from msmp_bayes.likelihood.kernel.fast.stays import ageless_rates, ageless_reverse, stay_reverse, stay_values
from msmp_bayes.likelihood.kernel.scale import TINY
from msmp_bayes.likelihood.kernel.tables import Scratch, Tables

# The pieces lie in one vector. Each sort starts at this multiple of the chain's K × A × G cells. Any stays
# follow the gaps.
FIRST_CAPTURES, TAILS, GAPS = np.arange(3)


class Tally(NamedTuple):
    """How often the logarithm of each of some entries of a vector occurs in the log-likelihood."""

    weight: Floats
    place: Array


class PiecePlan(NamedTuple):
    """If the pieces are counted there are no products."""

    pieces: int  # how many
    gaps: Array  # a `GapPlan`
    stays: Array  # a `StayPlan`, or empty if retention is part of the gaps
    terms: Array  # a `Tally` of the terms; if counted, of the pieces
    product_start: Array  # (terms + 1,)
    factor_start: Array  # (products + 1,)
    factors: Array  # positions among the pieces


read_tally = bundle_reader(Tally)
read_piece_plan = bundle_reader(PiecePlan)


@compiled
def _sum_logs(tally: Array, values: Array, d_values: Array) -> float:
    """Return Σ weight × log(values[place]), and add the derivatives. Equal weights in a row share a logarithm."""
    weight, place = read_tally(tally)
    total, product, shared = 0.0, 1.0, 0.0
    for j in range(len(weight)):
        value = values[place[j]]
        if weight[j] != shared or not product * value > TINY:
            if not value > TINY:
                return -math.inf
            total = total + shared * math.log(product)
            product = 1.0
            shared = weight[j]
        product *= value
        d_values[place[j]] += shared / value
    return total + shared * math.log(product)


@inlined
def _terms(plan: PiecePlan, pieces: Array, products: Array, terms: Array) -> None:
    """Fill terms[j] = L_j = Σ over the age at first capture of Π pieces."""
    product_start, factor_start, factors = plan.product_start, plan.factor_start, plan.factors
    for j in range(len(product_start) - 1):
        term = 0.0
        for p in range(product_start[j], product_start[j + 1]):
            product = 1.0
            for i in range(factor_start[p], factor_start[p + 1]):
                products[i] = product
                product *= pieces[factors[i]]
            term += product
        terms[j] = term


@inlined
def _terms_reverse(plan: PiecePlan, pieces: Array, products: Array, d_terms: Array, d_pieces: Array) -> None:
    product_start, factor_start, factors = plan.product_start, plan.factor_start, plan.factors
    for j in range(len(product_start) - 1):
        for p in range(product_start[j], product_start[j + 1]):
            after = d_terms[j]
            i = np.uint64(factor_start[p + 1])
            while i > factor_start[p]:
                i -= np.uint64(1)
                d_pieces[factors[i]] += after * products[i]
                after *= pieces[factors[i]]


@vectorised
def _ends(A: int, G: int, K: int, head: Array, hit: Array, tail: Array, pieces: Array) -> None:
    """Fill in the first captures, head × hit, and the tails."""
    for k in range(K):
        for a in range(min(k + 1, A)):
            for g in range(G):
                pieces[np.uint64(((FIRST_CAPTURES * K + k) * A + a) * G + g)] = head[k, a, g] * hit[k, a, g]
                pieces[np.uint64(((TAILS * K + k) * A + a) * G + g)] = tail[k, a, g]


@vectorised
def _ends_reverse(
    A: int,
    G: int,
    K: int,
    head: Array,
    hit: Array,
    d_pieces: Array,
    d_head: Array,
    d_hit: Array,
    d_tail: Array,
) -> None:
    """This sets `d_head` and `d_tail`, so they need no clearing."""
    for k in range(K):
        for a in range(min(k + 1, A)):
            for g in range(G):
                d_first = d_pieces[np.uint64(((FIRST_CAPTURES * K + k) * A + a) * G + g)]
                d_hit[k, a, g] += d_first * head[k, a, g]
                d_head[k, a, g] = d_first * hit[k, a, g]
                d_tail[k, a, g] = d_pieces[np.uint64(((TAILS * K + k) * A + a) * G + g)]


@inlined
def _gap_chain(plan: PiecePlan, chain: Chain, ageless: Array) -> Chain:
    """The chain from which the gaps are made, or its derivatives."""
    return Chain(chain.entry, chain.start, chain.move, ageless if len(plan.stays) else chain.rate)


@compiled
def piece_terms(tables: Tables, piece_plan: Array, scratch: Scratch, terms: Array) -> None:
    """Compute the pieces and, unless they are counted, fill terms[j] = L_j."""
    (chain, naive, head, tail, _) = tables
    plan = read_piece_plan(piece_plan)
    pieces = scratch.pieces
    K = len(chain.entry)
    (_, A, G) = head.shape
    gap_chain = _gap_chain(plan, chain, scratch.ageless)
    (_, _, gap_ages, _) = gap_chain.rate.shape
    gaps = pieces[GAPS * K * A * G :]
    _ends(A, G, K, head, naive[HIT], tail, pieces)
    if len(plan.stays):
        ageless_rates(K, chain.rate, scratch.ageless)
        stay_values(plan.stays, chain.rate[STAY], gaps[len(read_gap_plan(plan.gaps).gap_row) :])
    gap_values(gap_ages, G, gap_chain, plan.gaps, scratch.tape, gaps)
    _terms(plan, pieces, scratch.products, terms)


@inlined
def clear_pieces(piece_plan: Array, scratch: Scratch) -> None:
    """Clear the derivatives of the pieces, for a reverse."""
    plan = read_piece_plan(piece_plan)
    fill(scratch.d_pieces[: plan.pieces], 0.0)
    if len(plan.stays):
        fill(scratch.d_ageless, 0.0)


@compiled
def piece_terms_reverse(tables: Tables, d: Tables, piece_plan: Array, scratch: Scratch, d_terms: Array) -> None:
    (chain, naive, head, _, _), (d_chain, d_naive, d_head, d_tail, _) = tables, d
    K = len(chain.entry)
    (_, A, G) = head.shape
    plan = read_piece_plan(piece_plan)
    gap_chain = _gap_chain(plan, chain, scratch.ageless)
    d_gap_chain = _gap_chain(plan, d_chain, scratch.d_ageless)
    (_, _, gap_ages, _), pieces, d_pieces = gap_chain.rate.shape, scratch.pieces, scratch.d_pieces
    first_gap = GAPS * K * A * G
    _terms_reverse(plan, pieces, scratch.products, d_terms, d_pieces)
    d_gaps = d_pieces[first_gap:]
    gap_reverse(gap_ages, G, gap_chain, plan.gaps, scratch.tape, scratch.d_tape, scratch.spare, d_gaps, d_gap_chain)
    if len(plan.stays):
        first_stay = first_gap + len(read_gap_plan(plan.gaps).gap_row)
        stay_reverse(plan.stays, chain.rate[STAY], pieces[first_stay:], d_pieces[first_stay:], d_chain.rate[STAY])
        ageless_reverse(K, scratch.d_ageless, d_chain.rate)
    _ends_reverse(A, G, K, head, naive[HIT], d_pieces, d_head, d_naive[HIT], d_tail)


@inlined
def pieces_log_sum(tables: Tables, d: Tables, piece_plan: Array, scratch: Scratch) -> float:
    """Return Σ n_j log L_j and add its derivatives to `d`. It is -inf if a history is too unlikely."""
    plan = read_piece_plan(piece_plan)
    terms = scratch.terms
    d_terms = scratch.d_terms
    piece_terms(tables, piece_plan, scratch, terms)
    clear_pieces(piece_plan, scratch)
    if len(plan.product_start):
        fill(d_terms[: len(plan.product_start) - 1], 0.0)
        total = _sum_logs(plan.terms, terms, d_terms)
    else:
        total = _sum_logs(plan.terms, scratch.pieces, scratch.d_pieces)
    piece_terms_reverse(tables, d, piece_plan, scratch, d_terms)
    return total
