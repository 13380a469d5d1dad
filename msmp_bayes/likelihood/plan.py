"""Work out once, from the data, exactly what the kernel has to compute."""

from collections.abc import Sequence

import numpy as np
from scipy.special import gammaln

from msmp_bayes.compiling.bundle import pack
from msmp_bayes.data.arrays import Array, distinct_rows, starts, unroll
from msmp_bayes.data.captures import Captures, strata_of
from msmp_bayes.data.limits import check_limit
from msmp_bayes.likelihood.declarations import states_are_certain
from msmp_bayes.likelihood.distinct import Histories, StratumHistories
from msmp_bayes.likelihood.kernel.between import SEEN
from msmp_bayes.likelihood.kernel.histories import HistoriesPlan
from msmp_bayes.likelihood.kernel.missed import CONDITIONAL, RELEASED
from msmp_bayes.likelihood.kernel.packing import packed
from msmp_bayes.likelihood.kernel.plans import PLAN_MARK, Most, Plan, ReportPlan, StratumPlan
from msmp_bayes.likelihood.kernel.stepwise import StepwisePlan
from msmp_bayes.likelihood.layout import Layout
from msmp_bayes.likelihood.plan_pieces import NOTHING, Pieces, plan_pieces

_FEW = 2  # so few histories share nothing worth planning
_NO_HISTORIES = packed(HistoriesPlan(histories=0, stepwise=NOTHING, pieces=NOTHING))


def plan_stepwise(histories: Histories, lifelong: int = 1) -> Array:
    """Cut each history to the steps from its first capture to its last."""
    caught = histories.codes > 0
    first = caught.argmax(1)
    length = caught.shape[1] - caught[:, ::-1].argmax(1) - first
    history, step = unroll(length)
    codes = histories.codes[history, first[history] + step]
    return packed(
        StepwisePlan(
            weight=histories.weight,
            lost=histories.lost,
            first=first,
            code_start=starts(length),
            codes=codes,
            lifelong=lifelong,
        )
    )


def _plan_histories(histories: Histories, pieces: Pieces | None, lifelong: int = 1) -> Array:
    if not len(histories.weight):
        return _NO_HISTORIES
    stepwise, piece_plan = plan_stepwise(histories, lifelong), pieces.plan if pieces else NOTHING
    return packed(HistoriesPlan(histories=len(histories.weight), stepwise=stepwise, pieces=piece_plan))


def plan_reports(strata: Sequence[StratumHistories], layout: Layout) -> list[ReportPlan]:
    """One after another. Only a stratum whose levels are coupled reports its histories and codes."""
    plans, start = [], 0
    for own in strata:
        coupled = len(own.code_start) > 0
        lengths = {
            "missed": 1,
            "caught": 1,
            "mean_missed": 1,
            "missed_in_period": len(own.within) * layout.kinds,
            "histories": len(own.between.weight) if coupled else 0,
            "codes": layout.kinds * (own.code_start[-1] - SEEN) if coupled else 0,
        }
        edges = start + starts(list(lengths.values()))
        plans.append(ReportPlan(**dict(zip([*lengths, "end"], edges.tolist()))))
        start = plans[-1].end
    return plans


def _pieces_of(own: StratumHistories, layout: Layout, fast: bool) -> tuple[Pieces | None, list[Pieces | None]]:
    """For the chain over the periods, and for those within them. Pieces need each code to be a state."""
    sizes, coupled = layout.sizes, len(own.code_start) > 0

    def pieces(histories: Histories, A: int, G: int, possible: bool) -> Pieces | None:
        return plan_pieces(histories, A, G, coupled) if fast and possible and len(histories.weight) > _FEW else None

    certain = states_are_certain(layout.shapes)
    between = pieces(own.between, sizes.between_ages, sizes.classes, not coupled)
    return between, [pieces(histories, sizes.ages, sizes.states, certain) for histories in own.within]


def _log_constant(data: Captures) -> float:
    """-Σ log n_j!"""
    _, history_of_row = distinct_rows(data.histories, data.lost, strata_of(data).stratum_of)
    return -gammaln(np.bincount(history_of_row, data.freq) + 1).sum()


def plan_likelihood(
    data: Captures,
    layout: Layout,
    strata: Sequence[StratumHistories],
    reports: Sequence[ReportPlan],
    prior: int,
    fast: bool,
    logs: bool,
) -> Array:
    """The kernel's plan. To hold each way against the others, `fast` can forbid pieces and `logs` force logarithms."""
    sizes = layout.sizes
    cells = sizes.periods * sizes.occasions * sizes.ages * sizes.states * sizes.kinds * sizes.experience
    check_limit("cells of parameters", cells, "Use fewer age classes.")
    plans, tape_rows, piece_room, uses_codes = [], 0, 0, False
    for own, report in zip(strata, reports):
        between, within = _pieces_of(own, layout, fast)
        for pieces in filter(None, [between, *within]):
            tape_rows, piece_room = max(tape_rows, pieces.tape_rows), max(piece_room, pieces.size)
        uses_codes |= not all(within)
        stratum = StratumPlan(
            stratum=own.stratum,
            animals=own.between.weight.sum(),
            report=np.array(report),
            between=_plan_histories(own.between, between, layout.kinds if layout.homes == 1 else 1),
            within=pack(list(map(_plan_histories, own.within, within))),
            code_start=own.code_start,
        )
        plans.append(packed(stratum))
    most = Most(
        tape_rows=tape_rows,
        pieces=piece_room,
        between_codes=max(int(own.code_start[-1]) if len(own.code_start) else SEEN + 1 for own in strata),
        between_histories=max(len(own.between.weight) for own in strata),
    )
    plan = Plan(
        inputs=layout.inputs_plan,
        most=np.array(most),
        prior=prior,
        constant=0.0 if prior in (CONDITIONAL, RELEASED) else _log_constant(data),
        in_logs=logs,
        uses_codes=uses_codes,
        report_size=reports[-1].end,
        conditions=sum(own.is_condition for own in strata),
        strata=pack(plans),
    )
    return packed(plan, PLAN_MARK)
