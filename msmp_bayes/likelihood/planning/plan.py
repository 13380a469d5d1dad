"""Work out once, from the data, exactly what the kernel has to compute."""

from collections.abc import Collection, Sequence

import numpy as np
from scipy.special import gammaln

from msmp_bayes.compiling.bundle import pack
from msmp_bayes.compiling.packing import packed
from msmp_bayes.data.arrays import Array, distinct_rows, starts
from msmp_bayes.data.captures import Captures
from msmp_bayes.data.limits import check_limit
from msmp_bayes.likelihood.kernel.between import SEEN
from msmp_bayes.likelihood.kernel.histories import HistoriesPlan
from msmp_bayes.likelihood.kernel.inputs import Sizes
from msmp_bayes.likelihood.kernel.missed import CONDITIONAL, RELEASED
from msmp_bayes.likelihood.kernel.plans import PLAN_MARK, Most, Plan, ReportPlan, StratumPlan
from msmp_bayes.likelihood.planning.distinct import Histories, StratumHistories
from msmp_bayes.likelihood.planning.pieces import NOTHING, Pieces
from msmp_bayes.likelihood.planning.scans import log_binomial_coefficients, plan_scans
from msmp_bayes.likelihood.planning.short_cuts import SHORT_CUTS, Ways, choose_ways, room_for
from msmp_bayes.likelihood.planning.singles import with_singles_apart
from msmp_bayes.likelihood.planning.stepwise import plan_stepwise
from msmp_bayes.likelihood.slots import Slots

_NO_HISTORIES = packed(HistoriesPlan(histories=0, stepwise=NOTHING, pieces=NOTHING))


def _plan_histories(histories: Histories, pieces: Pieces | None, classes_of: Sizes | None = None) -> Array:
    if not len(histories.weight):
        return _NO_HISTORIES
    stepwise = plan_stepwise(histories, classes_of)
    piece_plan = pieces.plan if pieces else NOTHING
    return packed(HistoriesPlan(histories=len(histories.weight), stepwise=stepwise, pieces=piece_plan))


def plan_reports(strata: Sequence[StratumHistories], slots: Slots) -> list[ReportPlan]:
    """One after another. Only a stratum whose levels are coupled reports its histories and codes."""
    plans, start = [], 0
    for histories in strata:
        coupled = len(histories.code_start) > 0
        lengths = {
            "missed": 1,
            "caught": 1,
            "mean_missed": 1,
            "missed_in_period": len(histories.within) * slots.kinds,
            "ghosts": slots.has_ghosts * slots.sizes.periods * slots.sizes.occasions * slots.sizes.states,
            "histories": len(histories.between.weight) if coupled else 0,
            "codes": slots.kinds * (histories.code_start[-1] - SEEN) if coupled else 0,
        }
        edges = start + starts(list(lengths.values()))
        plans.append(ReportPlan(**dict(zip([*lengths, "end"], edges.tolist()))))
        start = plans[-1].end
    return plans


def _plan_stratum(
    whole: StratumHistories,
    own: StratumHistories,
    singles: Array,
    ways: Ways,
    report: ReportPlan,
    released: Array,
    slots: Slots,
) -> Array:
    """`own` is the `whole` stratum, with no weight on any `singles`."""
    plan = StratumPlan(
        stratum=own.stratum,
        animals=whole.between.weight.sum(),
        released=released[own.stratum],
        report=np.array(report),
        between=_plan_histories(own.between, ways.between, slots.sizes),
        patterns=ways.patterns.plan if ways.patterns else NOTHING,
        abreast=ways.abreast,
        singles=singles,
        within=pack(list(map(_plan_histories, own.within, ways.within))),
        in_lanes=ways.in_lanes,
        by_home=ways.by_home,
        code_start=own.code_start,
    )
    return packed(plan)


def _most(strata: Sequence[StratumHistories], ways: Sequence[Ways]) -> Most:
    in_lanes = [way for way in ways if way.in_lanes]
    tape_rows, pieces = room_for(pieces for way in ways for pieces in [way.between, way.patterns, *way.within])
    lane_rows, lane_pieces = room_for(pieces for way in in_lanes for pieces in way.within)
    return Most(
        tape_rows=tape_rows,
        pieces=pieces,
        between_codes=max(
            int(histories.code_start[-1]) if len(histories.code_start) else SEEN + 1 for histories in strata
        ),
        between_histories=max(len(histories.between.weight) for histories in strata),
        lane_rows=lane_rows,
        lane_pieces=lane_pieces,
    )


def _log_constant(data: Captures, prior: int) -> float:
    """-Σ log n_j!, with the scans' binomial coefficients. A conditional likelihood has no factorials of animals."""
    roster, strata = data.roster, data.strata
    if prior in (CONDITIONAL, RELEASED):  # so take out the N! / M! of each release
        released = strata.released[strata.wild :]
        caught = strata.caught[strata.wild :]
        of_animals = np.sum(gammaln(released - caught + 1) - gammaln(released + 1))
    else:
        last, tail = roster.period_endings
        _, history_of_row = distinct_rows(data.histories, *roster.beginnings, last + 1, tail, strata.stratum_of)
        of_animals = -gammaln(np.bincount(history_of_row, roster.caught) + 1).sum()
    return of_animals + log_binomial_coefficients(roster.scans)


def plan_likelihood(
    data: Captures,
    slots: Slots,
    strata: Sequence[StratumHistories],
    reports: Sequence[ReportPlan],
    prior: int,
    short_cuts: Collection[str] = SHORT_CUTS,
    logs: bool = False,
) -> Array:
    """The kernel's plan. To hold each way against the others, tests choose the `short_cuts` and force `logs`."""
    sizes = slots.sizes
    cells = sizes.periods * sizes.occasions * sizes.ages * sizes.states * sizes.kinds * sizes.experience
    check_limit("cells of parameters", cells, "Use fewer age classes.")
    apart = [with_singles_apart(histories, sizes) if slots.has_ghosts else (histories, NOTHING) for histories in strata]
    others, singles = zip(*apart)
    ways = [choose_ways(histories, slots, short_cuts) for histories in others]
    released = data.strata.released
    plan = Plan(
        inputs=slots.inputs_plan,
        most=np.array(_most(strata, ways)),
        prior=prior,
        constant=_log_constant(data, prior),
        in_logs=logs,
        report_size=reports[-1].end,
        added=sum(not histories.is_subtracted for histories in strata),
        subtracted=sum(histories.is_subtracted for histories in strata),
        strata=pack(
            [_plan_stratum(*of_stratum, released, slots) for of_stratum in zip(strata, others, singles, ways, reports)]
        ),
        scans=plan_scans(data, slots),
    )
    return packed(plan, PLAN_MARK)
