"""Releases and removals, as they act on a chain.

A released animal enters both chains at a known step. On a day of removal the chance of being `taken` stands in for that
of capture, and the data have each animal that is hit as lost.
"""

from typing import NamedTuple, cast

import numpy as np

from msmp_bayes.compiling.decorators import compiled, inlined
from msmp_bayes.compiling.packing import bundle_reader, row_reader
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.chain import HIT, MISS
from msmp_bayes.likelihood.kernel.inputs import ChainInputs, cell_of, read_placement, row_of, start_of
from msmp_bayes.likelihood.kernel.rates import either, either_reverse
from msmp_bayes.likelihood.kernel.scale import one, zero

TAKEN = row_of("taken")


class Entry(NamedTuple):
    """Where the animals of a released stratum enter."""

    period: int
    occasion: int
    sought_from: int  # the first occasion on which they can be caught
    state: int  # counted from 1, or 0 if it is not known


class EventsPlan(NamedTuple):
    entries: Array  # an `Entry` for each released stratum
    recruiting: Array  # (T,) whether wild animals can join in the period
    removal_days: Array  # (T, K)


read_events_plan = bundle_reader(EventsPlan)
_read_entry = row_reader(Entry)
_FIELDS = len(Entry._fields)
_NEVER, _ANY_AGE = cast(int, np.int64(-1)), np.int64(0)  # not literals, which would have types of their own


@inlined
def is_released(inputs: ChainInputs, stratum: int) -> bool:
    return stratum >= inputs.sizes.wild


@inlined
def entry_of(inputs: ChainInputs, stratum: int) -> Entry:
    """A wild stratum has its entry in no period."""
    if not is_released(inputs, stratum):
        return Entry(_NEVER, _NEVER, _NEVER, _NEVER)
    return _read_entry(read_events_plan(inputs.events).entries[_FIELDS * (stratum - inputs.sizes.wild) :])


@compiled
def certain(logs: bool, which: int, shares: Array) -> None:
    """Give the whole share to one cell."""
    for i in range(len(shares)):
        shares[i] = one(logs) if i == which else zero(logs)


@inlined
def has_events(inputs: ChainInputs, stratum: int) -> bool:
    return is_released(inputs, stratum) or read_placement(inputs.placements[TAKEN]).present != 0


@compiled
def event_hits(logs: bool, K: int, inputs: ChainInputs, stratum: int, t: int, experience: int, rate: Array) -> None:
    """Replace the rates HIT and MISS before a release, and on each day of removal."""
    (_, _, A, G) = rate.shape
    taken = read_placement(inputs.placements[TAKEN])
    entry = entry_of(inputs, stratum)
    start = start_of(taken, stratum, t) + experience * taken.by_experience
    removal_days = read_events_plan(inputs.events).removal_days[t * inputs.sizes.occasions :]
    for k in range(K):
        too_early = t == entry.period and k < entry.sought_from
        if too_early or removal_days[k]:
            for a in range(min(k + 1, A)):
                for g in range(G):
                    hit = 0.0 if too_early else inputs.values[cell_of(taken, start, k, _ANY_AGE, g)]
                    rate[HIT, k, a, g], rate[MISS, k, a, g] = either(logs, hit)


@compiled
def event_hits_reverse(
    logs: bool, K: int, inputs: ChainInputs, stratum: int, t: int, experience: int, d_rate: Array, gradient: Array
) -> None:
    """`d_rate` is left with the derivatives by the rates that were replaced, which are zero."""
    (_, _, A, G) = d_rate.shape
    taken = read_placement(inputs.placements[TAKEN])
    entry = entry_of(inputs, stratum)
    start = start_of(taken, stratum, t) + experience * taken.by_experience
    removal_days = read_events_plan(inputs.events).removal_days[t * inputs.sizes.occasions :]
    for k in range(K):
        too_early = t == entry.period and k < entry.sought_from
        if too_early or removal_days[k]:
            for a in range(min(k + 1, A)):
                for g in range(G):
                    if not too_early:
                        at = cell_of(taken, start, k, _ANY_AGE, g)
                        gradient[at] += either_reverse(logs, d_rate[HIT, k, a, g], d_rate[MISS, k, a, g])
                    d_rate[HIT, k, a, g] = d_rate[MISS, k, a, g] = zero(logs)
