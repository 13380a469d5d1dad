"""The chain over the occasions of one period: the paper's π(t, 1), Γ(t, k) and P(t, k, x), from the parameters.

The survey design acts here: unsampled cells cannot be hit, states that do not exist get no share, and retention is
raised to the length of its interval. Each reverse adds to `gradient`, which is laid out like the values.
"""

from typing import NamedTuple

from msmp_bayes.compiling.decorators import compiled, inlined, vectorised
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.chain import HIT, MISS, Chain
from msmp_bayes.likelihood.kernel.events import (
    certain,
    entry_of,
    event_hits,
    event_hits_reverse,
    has_events,
    is_released,
)
from msmp_bayes.likelihood.kernel.inputs import ChainInputs, Placement, cell_of, read_placement, row_of, start_of
from msmp_bayes.likelihood.kernel.rates import either, either_reverse, shares, shares_reverse
from msmp_bayes.likelihood.kernel.scale import held, plus_times, times
from msmp_bayes.likelihood.kernel.staying import Staying, staying_rates, staying_rates_reverse

ARRIVAL = row_of("arrival")
INITIAL_STATE = row_of("initial_state")
FIDELITY = row_of("fidelity")
TRANSITION = row_of("transition")
RETENTION = row_of("retention")
CAPTURE = row_of("capture")
TRANSIENT_ARRIVALS = row_of("transient_arrivals")
MISIDENTIFICATION = row_of("misidentification")


class Attender(NamedTuple):
    """Whose chain it is: an animal of this stratum that attends period t."""

    stratum: int
    t: int
    kind: int  # of mixture kind // homes; with fidelity it starts in state kind % homes
    experience: int


@inlined
def period_chain(logs: bool, inputs: ChainInputs, who: Attender, chain: Chain) -> None:
    """Fill the chain. Ages above the occasion are left as they are, as are the moves of a period of one occasion."""
    common_part(logs, inputs, who, chain)
    kind_part(logs, inputs, who, chain)


@inlined
def period_chain_reverse(logs: bool, inputs: ChainInputs, who: Attender, d: Chain, gradient: Array) -> None:
    common_part_reverse(logs, inputs, who, d, gradient)
    kind_part_reverse(logs, inputs, who, d, gradient)


@compiled
def common_part(logs: bool, inputs: ChainInputs, who: Attender, chain: Chain) -> None:
    """Fill what is the same for every kind: entry[k] = β(t, k), the moves, and the rates STAY and LEAVE."""
    (_, _, A, G) = chain.rate.shape
    K = len(chain.entry)
    arrival = read_placement(inputs.placements[ARRIVAL])
    at = start_of(arrival, who.stratum, who.t)
    release = entry_of(inputs, who.stratum)
    if who.t == release.period:
        certain(logs, release.occasion, chain.entry)
    else:
        shares(logs, inputs.values, at, arrival.by_occasion, inputs.all_allowed, chain.entry)
    if K > 1:
        _moves(logs, inputs, who, chain.move[0])
    staying_rates(logs, A, G, K, _retention(inputs, who), chain.rate)


@compiled
def common_part_reverse(logs: bool, inputs: ChainInputs, who: Attender, d: Chain, gradient: Array) -> None:
    (_, _, A, G) = d.rate.shape
    K = len(d.entry)
    arrival = read_placement(inputs.placements[ARRIVAL])
    at = start_of(arrival, who.stratum, who.t)
    if who.t != entry_of(inputs, who.stratum).period:
        shares_reverse(logs, inputs.values, at, arrival.by_occasion, inputs.all_allowed, d.entry, gradient)
    if K > 1:
        _moves_reverse(logs, inputs, who, d.move[0], gradient)
    staying_rates_reverse(logs, A, G, K, _retention(inputs, who), d.rate, gradient)


@compiled
def kind_part(logs: bool, inputs: ChainInputs, who: Attender, chain: Chain) -> None:
    """Fill what depends on the kind: the start, and the rates HIT and MISS."""
    _, _, A, G = chain.rate.shape
    starting_states(logs, inputs, who, chain.start[0])
    capture_rates(logs, A, G, len(chain.entry), inputs, who, chain.rate)
    if inputs.sizes.has_ghosts:
        _matching(logs, len(chain.entry), inputs, who, chain.rate)
    if has_events(inputs, who.stratum):
        event_hits(logs, len(chain.entry), inputs, who.stratum, who.t, _experience(inputs, who), chain.rate)


@compiled
def kind_part_reverse(logs: bool, inputs: ChainInputs, who: Attender, d: Chain, gradient: Array) -> None:
    _, _, A, G = d.rate.shape
    starting_states_reverse(logs, inputs, who, d.start[0], gradient)
    if has_events(inputs, who.stratum):
        event_hits_reverse(logs, len(d.entry), inputs, who.stratum, who.t, _experience(inputs, who), d.rate, gradient)
    if inputs.sizes.has_ghosts:
        _matching_reverse(logs, len(d.entry), inputs, who, d.rate, gradient)
    capture_rates_reverse(logs, A, G, len(d.entry), inputs, who, d.rate, gradient)


@inlined
def starting_states(logs: bool, inputs: ChainInputs, who: Attender, start: Array) -> None:
    """Fill start[g] = α_g(t). With fidelity the animal's kind says where it starts."""
    release = entry_of(inputs, who.stratum)
    if read_placement(inputs.placements[FIDELITY]).present:
        certain(logs, who.kind % inputs.sizes.homes, start)
    elif who.t == release.period and release.state:
        certain(logs, release.state - 1, start)
    else:
        initial = read_placement(inputs.placements[INITIAL_STATE])
        at = start_of(initial, who.stratum, who.t)
        shares(logs, inputs.values, at, initial.by_state, inputs.exists[who.t], start)


@inlined
def starting_states_reverse(logs: bool, inputs: ChainInputs, who: Attender, d_start: Array, gradient: Array) -> None:
    release = entry_of(inputs, who.stratum)
    if not (read_placement(inputs.placements[FIDELITY]).present or (who.t == release.period and release.state > 0)):
        initial = read_placement(inputs.placements[INITIAL_STATE])
        at = start_of(initial, who.stratum, who.t)
        shares_reverse(logs, inputs.values, at, initial.by_state, inputs.exists[who.t], d_start, gradient)


@inlined
def _moves(logs: bool, inputs: ChainInputs, who: Attender, move: Array) -> None:
    """Fill move[g, h] = ψ_gh(t)."""
    transition = read_placement(inputs.placements[TRANSITION])
    for g in range(len(move)):
        at = start_of(transition, who.stratum, who.t) + g * transition.by_state
        shares(logs, inputs.values, at, transition.by_to, inputs.exists[who.t], move[g])


@inlined
def _moves_reverse(logs: bool, inputs: ChainInputs, who: Attender, d_move: Array, gradient: Array) -> None:
    transition = read_placement(inputs.placements[TRANSITION])
    for g in range(len(d_move)):
        at = start_of(transition, who.stratum, who.t) + g * transition.by_state
        shares_reverse(logs, inputs.values, at, transition.by_to, inputs.exists[who.t], d_move[g], gradient)


@inlined
def _experience(inputs: ChainInputs, who: Attender) -> int:
    """A released animal has been handled and marked, so it counts as caught in an earlier period."""
    was_handled = inputs.sizes.versions > 1 and is_released(inputs, who.stratum)
    return who.experience + (was_handled and who.experience == 0)


@inlined
def _capture_start(capture: Placement, inputs: ChainInputs, who: Attender) -> int:
    within_period = (
        who.kind // inputs.sizes.homes * capture.by_mixture + _experience(inputs, who) * capture.by_experience
    )
    return start_of(capture, who.stratum, who.t) + within_period


@vectorised
def capture_rates(logs: bool, A: int, G: int, K: int, inputs: ChainInputs, who: Attender, rate: Array) -> None:
    """Fill rate[HIT, k, a, g] = p_ga(t, k) and its complement MISS."""
    values = inputs.values
    capture = read_placement(inputs.placements[CAPTURE])
    start = _capture_start(capture, inputs, who)
    sampled = inputs.sampled[min(who.stratum, len(inputs.sampled) - 1), who.t]
    for k in range(K):
        for a in range(min(k + 1, A)):
            for g in range(G):
                hit = values[cell_of(capture, start, k, a, g)] * sampled[k, g]
                rate[HIT, k, a, g], rate[MISS, k, a, g] = either(logs, hit)


@vectorised
def capture_rates_reverse(
    logs: bool, A: int, G: int, K: int, inputs: ChainInputs, who: Attender, d_rate: Array, gradient: Array
) -> None:
    capture = read_placement(inputs.placements[CAPTURE])
    start = _capture_start(capture, inputs, who)
    sampled = inputs.sampled[min(who.stratum, len(inputs.sampled) - 1), who.t]
    for k in range(K):
        for a in range(min(k + 1, A)):
            for g in range(G):
                if sampled[k, g]:
                    at = cell_of(capture, start, k, a, g)
                    gradient[at] += either_reverse(logs, d_rate[HIT, k, a, g], d_rate[MISS, k, a, g])


@compiled
def _matching(logs: bool, K: int, inputs: ChainInputs, who: Attender, rate: Array) -> None:
    """In the animal's own history, a capture that is not matched is a miss."""
    (_, _, A, G) = rate.shape
    unmatched = read_placement(inputs.placements[MISIDENTIFICATION])
    start = start_of(unmatched, who.stratum, who.t)
    for k in range(K):
        for a in range(min(k + 1, A)):
            for g in range(G):
                ghost, matched = either(logs, inputs.values[cell_of(unmatched, start, k, a, g)])
                rate[MISS, k, a, g] = plus_times(logs, rate[MISS, k, a, g], rate[HIT, k, a, g], ghost)
                rate[HIT, k, a, g] = times(logs, rate[HIT, k, a, g], matched)


@compiled
def _matching_reverse(logs: bool, K: int, inputs: ChainInputs, who: Attender, d_rate: Array, gradient: Array) -> None:
    """`d_rate` is left with the derivatives by the rates of all captures."""
    (_, _, A, G) = d_rate.shape
    unmatched = read_placement(inputs.placements[MISIDENTIFICATION])
    capture = read_placement(inputs.placements[CAPTURE])
    start = start_of(unmatched, who.stratum, who.t)
    of_capture = _capture_start(capture, inputs, who)
    sampled = inputs.sampled[min(who.stratum, len(inputs.sampled) - 1), who.t]
    for k in range(K):
        for a in range(min(k + 1, A)):
            for g in range(G):
                at = cell_of(unmatched, start, k, a, g)
                d_hit = d_rate[HIT, k, a, g]
                d_miss = d_rate[MISS, k, a, g]
                hit = held(logs, inputs.values[cell_of(capture, of_capture, k, a, g)] * sampled[k, g])
                gradient[at] += either_reverse(logs, times(logs, d_miss, hit), times(logs, d_hit, hit))
                ghost, matched = either(logs, inputs.values[at])
                d_rate[HIT, k, a, g] = plus_times(logs, times(logs, d_hit, matched), d_miss, ghost)


@inlined
def _retention(inputs: ChainInputs, who: Attender) -> Staying:
    cells = read_placement(inputs.placements[RETENTION])
    share = read_placement(inputs.placements[TRANSIENT_ARRIVALS])
    return Staying(
        values=inputs.values,
        cells=cells,
        start=start_of(cells, who.stratum, who.t),
        by_step=cells.by_occasion,
        states=inputs.sizes.states,
        intervals=inputs.occasion_intervals[who.t],
        has_transients=share.present > 0,
        share_start=start_of(share, who.stratum, who.t),
        share_by_step=share.by_occasion,
    )
