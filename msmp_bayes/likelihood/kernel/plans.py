"""The plan of a whole likelihood. The plans within it are described beside the functions that read them."""

from typing import NamedTuple

from msmp_bayes.compiling.packing import bundle_reader, row_reader
from msmp_bayes.data.arrays import Array

PLAN_MARK = int.from_bytes(b"like")  # by which the kernel knows a plan for its own


class Plan(NamedTuple):
    inputs: Array  # an `InputsPlan`
    most: Array  # a `Most`
    prior: int  # on N: one of the constants of `missed`
    constant: float  # -Σ log n_j!, and the like
    in_logs: bool  # whether to begin with logarithms, and not try plain probabilities
    report_size: int  # of all the reports together
    added: int  # how many terms of the log-likelihood: as a rule, one for each stratum
    subtracted: int  # as a rule, the condition of each wild stratum in a model without N, and else none
    strata: Array  # a `StratumPlan` for each term, with those that are added first
    scans: Array  # a `ScansPlan`


class Most(NamedTuple):
    """The most that any one chain has, for which there must be room."""

    tape_rows: int
    pieces: int  # or factors
    between_codes: int
    between_histories: int
    lane_rows: int  # like the first two, among the strata that have their kinds in lanes
    lane_pieces: int


class StratumPlan(NamedTuple):
    """The animals that share their parameters, or the condition on which their histories are taken."""

    stratum: int
    animals: float  # the paper's n
    released: float  # how many, caught or not; 0 for a stratum of wild animals
    report: Array  # a `ReportPlan`
    between: Array  # a `HistoriesPlan`
    patterns: Array  # a `PatternPlan` of the same histories, or empty
    abreast: Array  # an `AbreastPlan` of them, or empty
    singles: Array  # with ghosts, a `SinglesPlan`
    within: Array  # a `HistoriesPlan` for each version v of each period t, at v T + t
    in_lanes: bool  # whether, on plain probabilities, its kinds go through the periods together
    by_home: bool  # whether they then share all but their heads instead
    code_start: Array  # where the histories of each start among the codes of `between`; empty unless coupled


class ReportPlan(NamedTuple):
    """Where each part of a stratum's `Report` starts among the reports, and where the last ends."""

    missed: int
    caught: int
    mean_missed: int
    missed_in_period: int
    ghosts: int
    histories: int
    codes: int
    end: int


read_plan = bundle_reader(Plan)
read_stratum_plan = bundle_reader(StratumPlan)
read_most = row_reader(Most)
read_report_plan = row_reader(ReportPlan)
