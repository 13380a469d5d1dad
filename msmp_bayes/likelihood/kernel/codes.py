"""What is written down of a caught animal's state. The paper takes that to be the true state.

Code 0 is 'not caught', and has no probability here. Code 1 + i is the recorded state i, and the last 'not recorded'.
"""

from msmp_bayes.compiling.decorators import compiled
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.inputs import ChainInputs, read_placement, row_of, start_of
from msmp_bayes.likelihood.kernel.rates import either, either_reverse, shares, shares_reverse
from msmp_bayes.likelihood.kernel.scale import one, plus_times, times, zero

UNRECORDED = row_of("unrecorded")
RECORDING = row_of("recording")


@compiled
def code_table(logs: bool, inputs: ChainInputs, stratum: int, t: int, written: Array, table: Array) -> None:
    """Fill table[g, code] = P(code | caught in state g in period t).

    On the way, fill written[g, i] = P(recorded as state i | caught in state g, and a state is recorded).
    """
    values, (G, R) = inputs.values, written.shape
    recording = read_placement(inputs.placements[RECORDING])
    unrecorded = read_placement(inputs.placements[UNRECORDED])
    for g in range(G):
        if recording.present:
            at = start_of(recording, stratum, t) + g * recording.by_state
            shares(logs, values, at, recording.by_to, inputs.recordable[t], written[g])
        else:
            for i in range(R):
                written[g, i] = one(logs) if i == g else zero(logs)
        at = start_of(unrecorded, stratum, t) + g * unrecorded.by_state
        table[g, 1 + R], recorded = either(logs, values[at] if unrecorded.present else 0.0)
        for i in range(R):
            table[g, 1 + i] = times(logs, recorded, written[g, i])


@compiled
def code_table_reverse(
    logs: bool, inputs: ChainInputs, stratum: int, t: int, written: Array, d_table: Array, gradient: Array
) -> None:
    """This overwrites `d_table`."""
    values, (G, R) = inputs.values, written.shape
    recording = read_placement(inputs.placements[RECORDING])
    unrecorded = read_placement(inputs.placements[UNRECORDED])
    for g in range(G):
        d_written = d_table[g, 1 : 1 + R]
        if unrecorded.present:
            at = start_of(unrecorded, stratum, t) + g * unrecorded.by_state
            _, recorded = either(logs, values[at])
            d_recorded = zero(logs)
            for i in range(R):
                d_recorded = plus_times(logs, d_recorded, d_table[g, 1 + i], written[g, i])
                d_written[i] = times(logs, d_table[g, 1 + i], recorded)
            gradient[at] += either_reverse(logs, d_table[g, 1 + R], d_recorded)
        if recording.present:
            at = start_of(recording, stratum, t) + g * recording.by_state
            shares_reverse(logs, values, at, recording.by_to, inputs.recordable[t], d_written, gradient)
