"""What every chain is made from: the values of the parameters, where each lies among them, and the survey design."""

from typing import NamedTuple

import numpy as np

from msmp_bayes.compiling.decorators import inlined
from msmp_bayes.compiling.memory import shaped
from msmp_bayes.compiling.packing import Floats, bundle_reader, row_reader
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.declarations import DECLARATIONS

ROWS = (*DECLARATIONS, "N")  # of the table of placements. "N" is the two numbers of the prior on N


def row_of(name: str) -> np.int64:
    """A parameter's row in the table of placements."""
    return np.int64(ROWS.index(name))


class Placement(NamedTuple):
    """Where a parameter lies among the values. Its stride is 0 along an axis on which it is the same throughout."""

    present: int = 0  # whether the model has it at all
    start: int = 0
    oldest: int = 0  # its last age class
    by_group: int = 0  # the axis "group" has an entry for each stratum
    by_mixture: int = 0
    by_experience: int = 0
    by_period: int = 0
    by_occasion: int = 0
    by_age: int = 0
    by_state: int = 0
    by_to: int = 0


class Sizes(NamedTuple):
    values: int
    strata: int
    wild: int  # the strata before this one are of animals that were not released
    periods: int  # T
    intervals: int  # T - 1, or T if deaths are reported after the last period
    occasions: int  # K, of the longest period
    states: int  # G
    recorded: int  # the states that can be written down
    ages: int  # A within a period
    between_ages: int  # A between periods
    capture_ages: int  # those of the A within a period that capture tells apart
    retention_states: int  # G if retention depends on the state, else 1
    mixtures: int
    homes: int  # G with fidelity, else 1
    kinds: int  # W = mixtures × homes, of attending animal
    local: int  # W, or 2 W if animals can skip a period
    classes: int  # C: those, and W more if animals can disperse
    has_news: int
    has_ghosts: int
    experience: int  # the levels of it on which capture depends
    versions: int  # V = 2 if capture depends on having been caught in an earlier period, else 1


class InputsPlan(NamedTuple):
    """`ChainInputs` without the values."""

    sizes: Array
    placements: Array
    occasions: Array
    sampled: Array
    exists: Array
    recordable: Array
    all_allowed: Array
    occasion_intervals: Floats
    period_intervals: Floats
    events: Array


class ChainInputs(NamedTuple):
    values: Array
    sizes: Sizes
    placements: Array  # a `Placement` for each of ROWS
    occasions: Array  # (T,) K(t)
    sampled: Array  # (strata or 1, T, K, G)
    exists: Array  # (T, G)
    recordable: Array  # (T, recorded states)
    all_allowed: Array  # ones, for shares that the design does not restrict
    occasion_intervals: Array  # (T, K) from each occasion to the next; the last is 1
    period_intervals: Array  # (T,) from each period to the next
    events: Array  # an `EventsPlan`, of releases and removals


read_placement = row_reader(Placement)
read_sizes = row_reader(Sizes)
read_inputs_plan = bundle_reader(InputsPlan)
_PLACEMENTS = (len(ROWS), len(Placement._fields))


@inlined
def sizes_of(inputs_plan: Array) -> Sizes:
    return read_sizes(read_inputs_plan(inputs_plan).sizes)


@inlined
def chain_inputs(values: Array, inputs_plan: Array) -> ChainInputs:
    return sized_inputs(values, inputs_plan, sizes_of(inputs_plan))


@inlined
def sized_inputs(values: Array, inputs_plan: Array, sizes: Sizes) -> ChainInputs:
    """`sizes` must equal the plan's own. Some of them may be constants, which the compiler then knows."""
    plan = read_inputs_plan(inputs_plan)
    T, K, G = sizes.periods, sizes.occasions, sizes.states
    return ChainInputs(
        values=shaped(values, values.shape),
        sizes=sizes,
        placements=shaped(plan.placements, _PLACEMENTS),
        occasions=plan.occasions,
        sampled=shaped(plan.sampled, (len(plan.sampled) // (T * K * G), T, K, G)),
        exists=shaped(plan.exists, (T, G)),
        recordable=shaped(plan.recordable, (T, sizes.recorded)),
        all_allowed=plan.all_allowed,
        occasion_intervals=shaped(plan.occasion_intervals, (T, K)),
        period_intervals=plan.period_intervals,
        events=plan.events,
    )


@inlined
def start_of(parameter: Placement, stratum: int, t: int) -> int:
    """Where a parameter's cells for one stratum in period t start among the values."""
    return parameter.start + stratum * parameter.by_group + t * parameter.by_period


@inlined
def cell_of(parameter: Placement, start: int, k: int, a: int, g: int) -> np.uint64:
    """From that start, the cell for occasion k, age a and state g. An unsigned index is not tested for its sign."""
    age = min(a, parameter.oldest)
    return np.uint64(start + k * parameter.by_occasion + age * parameter.by_age + g * parameter.by_state)
