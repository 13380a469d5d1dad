"""The log-likelihood of all the data and its gradient: the paper's N! / ((N - n)! Π n_j!) × L0^(N - n) × Π L_j^n_j.

The two levels meet in L0(t), the chance of being missed throughout period t. With one kind of attending animal,
log L_j separates into a between-period term and one term for each period in which the animal was seen. With several
the levels are *coupled*: the probability of each within-period history, for each kind, enters the chain over the
periods as a code. Either way the pass goes: each period, the chain over the periods and back, each period back.
"""

import math

import numpy as np

from msmp_bayes.compiling.bundle import part
from msmp_bayes.compiling.decorators import allocating, compiled, inlined
from msmp_bayes.compiling.entry import EntryPoint
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.between import N_PRIOR, SEEN
from msmp_bayes.likelihood.kernel.chain import fill
from msmp_bayes.likelihood.kernel.copies import copy_within
from msmp_bayes.likelihood.kernel.fast.homes import log_term_by_home
from msmp_bayes.likelihood.kernel.fast.within_lanes import log_term_in_lanes
from msmp_bayes.likelihood.kernel.ghosts import ghosts_pass
from msmp_bayes.likelihood.kernel.inputs import chain_inputs, read_placement, sizes_of
from msmp_bayes.likelihood.kernel.plans import (
    PLAN_MARK,
    ReportPlan,
    read_most,
    read_plan,
    read_report_plan,
    read_stratum_plan,
)
from msmp_bayes.likelihood.kernel.room import Room, Term, carve, size_shared
from msmp_bayes.likelihood.kernel.scale import LOGS, PLAIN, log_of
from msmp_bayes.likelihood.kernel.scans import scans_log_sum
from msmp_bayes.likelihood.kernel.within import log_term

_FORWARD, _REVERSE = np.False_, np.True_


@allocating
def _log_likelihood(values: Array, whole_plan: Array, outputs: Array) -> bool:
    """Write the gradient, the value and, if `outputs` is longer than those, each stratum's report.

    Values outside [0, 1], and data that they make impossible, give -inf and no gradient.
    """
    plan = read_plan(whole_plan)
    sizes = sizes_of(plan.inputs)
    n = sizes.values
    if not (len(values) == n and (len(outputs) == n + 1 or len(outputs) == n + 1 + plan.report_size)):
        return False
    gradient = outputs[:n]
    reports = outputs[n + 1 :]
    fill(reports, math.nan)
    block = np.empty(size_shared(sizes, read_most(plan.most)))
    total = -math.inf
    if _are_probabilities(values, plan.inputs):
        if not plan.in_logs:
            total = _on_one_scale(PLAIN, values, whole_plan, block, gradient, reports)
        if not total > -math.inf:
            total = _on_one_scale(LOGS, values, whole_plan, block, gradient, reports)
        total += scans_log_sum(values, plan.scans, gradient)
    if not total > -math.inf:
        total = -math.inf
        fill(gradient, 0.0)
    outputs[n] = total
    return True


@compiled
def _are_probabilities(values: Array, inputs_plan: Array) -> bool:
    """All the values before those of the prior on N must be."""
    valid = True
    for i in range(read_placement(chain_inputs(values, inputs_plan).placements[N_PRIOR]).start):
        valid &= (values[i] >= 0) & (values[i] <= 1)
    return valid


@compiled
def _on_one_scale(logs: bool, values: Array, whole_plan: Array, block: Array, gradient: Array, reports: Array) -> float:
    """Return the terms that are added less those that are subtracted, or -inf if this scale cannot hold it."""
    plan = read_plan(whole_plan)
    sizes = sizes_of(plan.inputs)
    room = carve(block, sizes, read_most(plan.most))
    states, one_age = copy_within(logs, sizes)
    fill(gradient, 0.0)
    if plan.subtracted:
        fill(room.d_subtracted, 0.0)
    total = plan.constant
    for s in range(plan.added + plan.subtracted):
        is_subtracted = s >= plan.added
        d_values = room.d_subtracted if is_subtracted else gradient
        term = Term(values, plan.inputs, plan.most, part(plan.strata, s), plan.prior, block, d_values)
        stratum = read_stratum_plan(term.stratum)
        if sizes.has_ghosts:
            ghosts_pass(term, _FORWARD)
        if stratum.in_lanes and not logs:
            of_term = log_term_in_lanes(states, one_age, term)
        elif stratum.by_home and not logs:
            of_term = log_term_by_home(states, one_age, term)
        else:
            of_term = log_term(logs, states, one_age, term)
        if not of_term > -math.inf:
            return -math.inf
        total += -of_term if is_subtracted else of_term
        if len(reports):
            _write_report(logs, read_report_plan(stratum.report), room, reports)
        if sizes.has_ghosts:
            ghosts_pass(term, _REVERSE)
    if plan.subtracted:
        for i in range(len(gradient)):
            gradient[i] -= room.d_subtracted[i]
    return total


@inlined
def _write_report(logs: bool, at: ReportPlan, room: Room, reports: Array) -> None:
    """Only coupled levels have room for the probabilities of their histories and codes."""
    outcomes = room.outcomes
    reports[at.missed], reports[at.caught], reports[at.mean_missed] = room.never_caught
    for i, missed in enumerate(outcomes.missed.flat):
        reports[at.missed_in_period + i] = log_of(logs, missed)
    for i, expected in enumerate(room.ghosts.expected.flat):
        reports[at.ghosts + i] = math.log(expected)
    for j in range(at.codes - at.histories):
        reports[at.histories + j] = log_of(logs, room.histories[j])
    _, _, W = outcomes.missed.shape
    codes = (at.end - at.codes) // W
    for w in range(W):
        for i in range(codes):
            reports[at.codes + w * codes + i] = log_of(logs, outcomes.codes[w, SEEN + i])


log_likelihood = EntryPoint(_log_likelihood, "the likelihood", mark=PLAN_MARK)
