"""The chance of being present in each period and on each occasion, and the mean of N, compiled with their reverse.

They are the heads of the likelihood's own chains, so every extension holds. A *pass* follows one stratum. If its
animals are `sought`, the heads count those not caught before. If not, none is ever caught, and they count all.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from msmp_bayes.compiling.bundle import count_numbers
from msmp_bayes.compiling.decorators import allocating, compiled
from msmp_bayes.compiling.entry import EntryPoint
from msmp_bayes.compiling.packing import Floats, Matrix, bundle_reader
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.between import N_PRIOR
from msmp_bayes.likelihood.kernel.between_chain import ClassShares, between_chain, between_chain_reverse
from msmp_bayes.likelihood.kernel.chain import MISS, Chain, fill, head_reverse, head_table
from msmp_bayes.likelihood.kernel.inputs import ChainInputs, Sizes, chain_inputs, read_placement
from msmp_bayes.likelihood.kernel.missed import UNIFORM, missed_factor
from msmp_bayes.likelihood.kernel.period_chain import Attender, period_chain, period_chain_reverse
from msmp_bayes.likelihood.kernel.scale import PLAIN

PRESENCE_MARK = int.from_bytes(b"pres")
_NUDGE = 1e-5  # of the central differences of the mean of N, as a share of each argument
_ALMOST = 1e-12  # keeps L0 from 0 and 1
_whole = cast("Callable[[int], int]", np.int64)  # Numba would compile a callee again for any other type of integer
_NAIVE = _whole(0)
_ONE = _whole(1)


class PresencePlan(NamedTuple):
    """Each pass writes the mean of N, then T chances of attending, then T × K chances of being there."""

    outputs: Floats  # as many zeros as all the passes write
    inputs: Array  # an `InputsPlan`
    prior: int
    stratum: Array  # (passes,), like the next two
    sought: Array
    caught: Floats  # the stratum's n, or 0 if the pass is not to give N
    entry: Matrix  # (passes, T): unless all are zero, these animals enter in place of the recruits


_read_plan = bundle_reader(PresencePlan)
OUTPUTS = PresencePlan._fields.index("outputs")


class Level(NamedTuple):
    chain: Chain
    head: Array
    missed: float


@allocating
def _zero_chain(K: int, steps: int, A: int, G: int) -> Chain:
    return Chain(np.zeros(K), np.zeros((steps, G)), np.zeros((steps, G, G)), np.zeros((4, K, A, G)))


@allocating
def _zero_shares(sizes: Sizes) -> ClassShares:
    return ClassShares(np.zeros(sizes.mixtures), np.zeros(sizes.homes), np.zeros((sizes.homes, sizes.homes)))


@compiled
def _total(array: Array) -> float:
    total = 0.0
    for number in array.flat:
        total += number
    return total


@allocating
def _period(inputs: ChainInputs, who: Attender, sought: bool) -> Level:
    K = _whole(inputs.occasions[who.t])
    G = inputs.sizes.states
    A = min(inputs.sizes.ages, K)
    chain = _zero_chain(K, _ONE, A, G)
    head = np.zeros((K, A, G))
    period_chain(PLAIN, inputs, who, chain)
    if not sought:
        fill(chain.rate[MISS], 1.0)
    return Level(chain, head, head_table(PLAIN, A, G, chain, head)[0])


@allocating
def _forward(inputs: ChainInputs, plan: PresencePlan, i: int) -> tuple[Level, Array, Array]:
    """The level over the periods, attends[t, kind], and there[t, kind, k] given that it attends."""
    sizes = inputs.sizes
    stratum = _whole(plan.stratum[i])
    T, W, A, C = sizes.periods, sizes.kinds, sizes.between_ages, sizes.classes
    missed = np.zeros((T, W))
    attends = np.zeros((T, W))
    there = np.zeros((T, W, sizes.occasions))
    for t in range(T):
        for w in range(W):
            period = _period(inputs, Attender(stratum, t, w, _NAIVE), plan.sought[i] != 0)
            missed[t, w] = period.missed
            for k in range(len(period.head)):
                there[t, w, k] = _total(period.head[k])
    chain = _zero_chain(T, T, A, C)
    head = np.zeros((T, A, C))
    between_chain(PLAIN, inputs, stratum, missed, _zero_shares(sizes), chain)
    if _total(plan.entry[i]):
        for t in range(T):
            chain.entry[t] = plan.entry[i, t]
    never, _ = head_table(PLAIN, A, C, chain, head)
    for t, a, w in np.ndindex(T, A, W):
        attends[t, w] += head[t, a, w]
    return Level(chain, head, min(max(never, _ALMOST), 1 - _ALMOST)), attends, there


@compiled
def _mean_N(prior: int, n: float, never: float, first: float, second: float) -> float:
    """Given L0 and the two numbers of the prior."""
    _, log_slope, _, _ = missed_factor(prior, first, second, n, math.log(never), math.log1p(-never))
    return n + never * math.exp(log_slope)


@compiled
def _place_of_prior(inputs: ChainInputs, stratum: int) -> int:
    numbers = read_placement(inputs.placements[N_PRIOR])
    return numbers.start + stratum * numbers.by_group


@allocating
def _presence(values: Array, whole_plan: Array, outputs: Array) -> bool:
    plan = _read_plan(whole_plan)
    inputs = chain_inputs(values, plan.inputs)
    T, K, W = inputs.sizes.periods, inputs.sizes.occasions, inputs.sizes.kinds
    if len(values) != inputs.sizes.values or len(outputs) != len(plan.outputs):
        return False
    fill(outputs, 0.0)
    for i in range(len(plan.stratum)):
        of_stratum = outputs[i * (1 + T + T * K) :]
        at = _place_of_prior(inputs, _whole(plan.stratum[i]))
        level, attends, there = _forward(inputs, plan, i)
        if plan.caught[i]:
            of_stratum[0] = _mean_N(plan.prior, plan.caught[i], level.missed, values[at], values[at + 1])
        for t, w in np.ndindex(T, W):
            of_stratum[1 + t] += attends[t, w]
            for k in range(K):
                of_stratum[1 + T + t * K + k] += attends[t, w] * there[t, w, k]
    return True


@compiled
def _mean_N_reverse(prior: int, n: float, never: float, numbers: Array, d_N: float, d_numbers: Array) -> float:
    """Add the derivatives by the prior's numbers, and return that by L0. Differences serve every prior alike."""
    first = numbers[0]
    second = numbers[1]
    up = 1 + _NUDGE
    down = 1 - _NUDGE
    if prior != UNIFORM and first:
        rise = _mean_N(prior, n, never, up * first, second) - _mean_N(prior, n, never, down * first, second)
        d_numbers[0] += d_N * rise / (2 * _NUDGE * first)
    if prior != UNIFORM and second:
        rise = _mean_N(prior, n, never, first, up * second) - _mean_N(prior, n, never, first, down * second)
        d_numbers[1] += d_N * rise / (2 * _NUDGE * second)
    step = _NUDGE * min(never, 1 - never)
    rise = _mean_N(prior, n, never + step, first, second) - _mean_N(prior, n, never - step, first, second)
    return d_N * rise / (2 * step)


@allocating
def _pass_reverse(inputs: ChainInputs, plan: PresencePlan, i: int, d_own: Array, gradient: Array) -> None:
    sizes = inputs.sizes
    stratum = _whole(plan.stratum[i])
    sought = plan.sought[i] != 0
    T, K, W, A, C = sizes.periods, sizes.occasions, sizes.kinds, sizes.between_ages, sizes.classes
    (level, attends, there) = _forward(inputs, plan, i)
    at = _place_of_prior(inputs, stratum)
    d_never = 0.0
    if plan.caught[i]:
        d_never = _mean_N_reverse(plan.prior, plan.caught[i], level.missed, inputs.values[at:], d_own[0], gradient[at:])

    d_chain = _zero_chain(T, T, A, C)
    d_head = np.zeros((T, A, C))
    d_missed = np.zeros((T, W))
    for t, a, w in np.ndindex(T, A, W):
        d_head[t, a, w] = d_own[1 + t]
        for k in range(K):
            d_head[t, a, w] += d_own[1 + T + t * K + k] * there[t, w, k]
    head_reverse(PLAIN, A, C, level.chain, level.head, d_head, d_never, 0.0, d_chain)
    if _total(plan.entry[i]):
        fill(d_chain.entry, 0.0)
    between_chain_reverse(PLAIN, inputs, stratum, _zero_shares(sizes), _zero_shares(sizes), d_chain, d_missed, gradient)

    for t, w in np.ndindex(T, W):
        who = Attender(stratum, t, w, _NAIVE)
        period = _period(inputs, who, sought)
        occasions, ages, G = period.head.shape
        d_period = _zero_chain(occasions, _ONE, ages, G)
        d_there = np.zeros(period.head.shape)
        for k in range(occasions):
            fill(d_there[k], d_own[1 + T + t * K + k] * attends[t, w])
        head_reverse(PLAIN, ages, G, period.chain, period.head, d_there, d_missed[t, w], 0.0, d_period)
        if not sought:
            fill(d_period.rate[MISS], 0.0)
        period_chain_reverse(PLAIN, inputs, who, d_period, gradient)


@allocating
def _presence_reverse(given: Array, whole_plan: Array, gradient: Array) -> bool:
    """`given` has the values, the outputs, and the derivatives by those."""
    plan = _read_plan(whole_plan)
    n = len(gradient)
    n_outputs = count_numbers(whole_plan, OUTPUTS)
    inputs = chain_inputs(given[:n], plan.inputs)
    if n != inputs.sizes.values or len(given) != n + 2 * n_outputs:
        return False
    fill(gradient, 0.0)
    for i in range(len(plan.stratum)):
        _pass_reverse(inputs, plan, i, given[n + n_outputs + i * (n_outputs // len(plan.stratum)) :], gradient)
    return True


presence = EntryPoint(_presence, "expected abundance", mark=PRESENCE_MARK)
presence_reverse = EntryPoint(_presence_reverse, "the gradient of expected abundance", mark=PRESENCE_MARK)
