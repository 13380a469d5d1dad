"""The log-likelihood of all the data and its gradient: the paper's N! / ((N - n)! Π n_j!) × L0^(N - n) × Π L_j^n_j.

The two levels meet in L0(t), the chance of being missed throughout period t. With one kind of attending animal,
log L_j separates into a between-period term and one term for each period in which the animal was seen. With several
the levels are *coupled*: the probability of each within-period history, for each kind, enters the chain over the
periods as a code. Either way the pass goes: each period, the chain over the periods and back, each period back.
"""

import math
from typing import NamedTuple

import numpy as np

from msmp_bayes.compiling.bundle import part
from msmp_bayes.compiling.decorators import allocating, compiled, inlined
from msmp_bayes.compiling.entry import EntryPoint
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.between import N_PRIOR, SEEN, NeverCaught, between_periods
from msmp_bayes.likelihood.kernel.chain import fill
from msmp_bayes.likelihood.kernel.fast.abreast import carve_abreast
from msmp_bayes.likelihood.kernel.fast.lane_room import carve_lanes
from msmp_bayes.likelihood.kernel.fast.within_lanes import periods_in_lanes, periods_in_lanes_reverse
from msmp_bayes.likelihood.kernel.ghosts import expected_ghosts, expected_ghosts_reverse
from msmp_bayes.likelihood.kernel.inputs import Sizes, chain_inputs, read_inputs_plan, read_placement, read_sizes
from msmp_bayes.likelihood.kernel.plans import (
    PLAN_MARK,
    Most,
    ReportPlan,
    read_most,
    read_plan,
    read_report_plan,
    read_stratum_plan,
)
from msmp_bayes.likelihood.kernel.room import Outcomes, carve
from msmp_bayes.likelihood.kernel.scale import LOGS, PLAIN, log_of
from msmp_bayes.likelihood.kernel.scans import scans_log_sum
from msmp_bayes.likelihood.kernel.within import histories_in_periods, missed_in_periods, periods_reverse


class Blocks(NamedTuple):
    """The memory of one evaluation."""

    room: Array  # for `carve`
    lanes: Array  # for `carve_lanes`
    abreast: Array  # for `carve_abreast`


@allocating
def _log_likelihood(values: Array, whole_plan: Array, outputs: Array) -> bool:
    """Write the gradient, the value and, if `outputs` is longer than those, each stratum's report.

    Values outside [0, 1], and data that they make impossible, give -inf and no gradient.
    """
    plan = read_plan(whole_plan)
    sizes = read_sizes(read_inputs_plan(plan.inputs).sizes)
    n = sizes.values
    if not (len(values) == n and (len(outputs) == n + 1 or len(outputs) == n + 1 + plan.report_size)):
        return False
    gradient, value, reports = outputs[:n], outputs[n : n + 1], outputs[n + 1 :]
    fill(reports, math.nan)
    room, lanes, abreast = _block_sizes(sizes, read_most(plan.most), value)
    blocks = Blocks(np.empty(room), np.empty(lanes), np.empty(abreast))  # apart, since a large one is slow to get
    total = -math.inf
    if _are_probabilities(values, plan.inputs):
        if not plan.in_logs:
            total = _on_one_scale(PLAIN, values, whole_plan, blocks, gradient, reports)
        if not total > -math.inf:
            total = _on_one_scale(LOGS, values, whole_plan, blocks, gradient, reports)
        total += scans_log_sum(values, plan.scans, gradient)
    if not total > -math.inf:
        total = -math.inf
        fill(gradient, 0.0)
    outputs[n] = total
    return True


@compiled
def _block_sizes(sizes: Sizes, most: Most, counter: Array) -> tuple[np.int64, np.int64, np.int64]:
    """Each is carved from `counter`, a block of one number, which then says how many are needed."""
    carve(counter, sizes, most)
    room, lanes, abreast = np.int64(counter[0]), np.int64(0), np.int64(0)
    if most.in_lanes:
        carve_lanes(counter, sizes, most)
        lanes = np.int64(counter[0])
    if most.abreast:
        carve_abreast(counter, sizes.periods, sizes.between_ages, sizes.classes)
        abreast = np.int64(counter[0])
    return room, lanes, abreast


@compiled
def _are_probabilities(values: Array, inputs_plan: Array) -> bool:
    """All the values before those of the prior on N must be."""
    valid = True
    for i in range(read_placement(chain_inputs(values, inputs_plan).placements[N_PRIOR]).start):
        valid &= (values[i] >= 0) & (values[i] <= 1)
    return valid


@compiled
def _on_one_scale(
    logs: bool, values: Array, whole_plan: Array, blocks: Blocks, gradient: Array, reports: Array
) -> float:
    """Return the terms that are added less those that are subtracted, or -inf if this scale cannot hold it."""
    plan = read_plan(whole_plan)
    most = read_most(plan.most)
    inputs, total = chain_inputs(values, plan.inputs), plan.constant
    room = carve(blocks.room, inputs.sizes, most)
    within, between, outcomes, d_outcomes, histories, d_subtracted, ghosts, d_ghosts = room
    fill(gradient, 0.0)
    fill(d_subtracted, 0.0)
    for s in range(plan.added + plan.subtracted):
        stratum, is_subtracted = read_stratum_plan(part(plan.strata, s)), s >= plan.added
        report, d_values = read_report_plan(stratum.report), d_subtracted if is_subtracted else gradient
        probabilities = histories[: report.codes - report.histories]
        in_lanes = stratum.in_lanes and not logs
        if inputs.sizes.has_ghosts:
            expected_ghosts(inputs, stratum.stratum, within, between, ghosts)
        if in_lanes:
            periods_in_lanes(inputs, stratum, most, blocks.lanes, outcomes)
        else:
            missed_in_periods(logs, inputs, stratum.stratum, within.level, outcomes)
            if len(stratum.code_start):
                histories_in_periods(logs, inputs, stratum, within, outcomes.codes)
        own, never_caught = between_periods(
            logs, inputs, stratum, plan.prior, room, blocks.abreast, probabilities, d_values
        )
        if not own > -math.inf:
            return -math.inf
        if in_lanes:
            periods_in_lanes_reverse(inputs, stratum, most, blocks.lanes, d_outcomes, d_values)
        else:
            own += periods_reverse(logs, inputs, stratum, within, d_outcomes, d_values)
        if not own > -math.inf:
            return -math.inf
        total += -own if is_subtracted else own
        if len(reports):
            _write_report(logs, report, never_caught, outcomes, ghosts.expected, probabilities, reports)
        if inputs.sizes.has_ghosts:
            expected_ghosts_reverse(inputs, stratum.stratum, within, between, ghosts, d_ghosts, d_values)
    for i in range(len(gradient)):
        gradient[i] -= d_subtracted[i]
    return total


@inlined
def _write_report(
    logs: bool,
    at: ReportPlan,
    never_caught: NeverCaught,
    outcomes: Outcomes,
    ghosts: Array,
    probabilities: Array,
    reports: Array,
) -> None:
    """Only coupled levels have room for the probabilities of their histories and codes."""
    reports[at.missed], reports[at.caught] = never_caught.log_missed, never_caught.log_caught
    reports[at.mean_missed] = never_caught.mean_missed
    for i, missed in enumerate(outcomes.missed.flat):
        reports[at.missed_in_period + i] = log_of(logs, missed)
    for i, expected in enumerate(ghosts.flat):
        reports[at.ghosts + i] = math.log(expected)
    for j in range(len(probabilities)):
        reports[at.histories + j] = log_of(logs, probabilities[j])
    _, _, W = outcomes.missed.shape
    codes = (at.end - at.codes) // W
    for w in range(W):
        for i in range(codes):
            reports[at.codes + w * codes + i] = log_of(logs, outcomes.codes[w, SEEN + i])


log_likelihood = EntryPoint(_log_likelihood, "the likelihood", mark=PLAN_MARK)
