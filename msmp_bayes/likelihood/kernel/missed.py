"""The animals that were never caught: the factor S of the likelihood, for a given N or summed over its prior.

With n animals caught and M = N - n missed, S = Σ_N prior(N) · N!/M! · L0^M. Each function takes log L0 and
log(1 - L0) separately, because either can be too small to recover from the other.
"""

import math
from typing import NamedTuple

from msmp_bayes.compiling.decorators import compiled
from msmp_bayes.compiling.entry import EntryPoint
from msmp_bayes.compiling.memory import shaped
from msmp_bayes.compiling.packing import bundle_reader, row_reader
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.scale import log_add

GIVEN, BEST, NEGATIVE_BINOMIAL, POISSON, UNIFORM, RECIPROCAL, CONDITIONAL, RELEASED = range(8)
_SHORT_RANGE = 1000  # summed term by term; a difference of two tails would cancel


@compiled
def _stirling_rest(x: float) -> float:
    y = 1.0 / (x * x)
    return (1 / 12 - y * (1 / 360 - y * (1 / 1260 - y * (1 / 1680 - y / 1188)))) / x


@compiled
def _digamma_rest(x: float) -> float:
    y = 1.0 / (x * x)
    return 0.5 / x + y * (1 / 12 - y * (1 / 120 - y * (1 / 252 - y * (1 / 240 - y / 132))))


@compiled
def log_rising(x: float, n: float) -> float:
    """log Γ(x + n) / Γ(x), accurate also when x is far larger than n."""
    if x < 20:
        return math.lgamma(x + n) - math.lgamma(x)
    return (x - 0.5) * math.log1p(n / x) + n * (math.log(x + n) - 1) + _stirling_rest(x + n) - _stirling_rest(x)


@compiled
def d_log_rising(x: float, n: float) -> float:
    """The derivative of `log_rising` with respect to x."""
    total = 0.0
    while x < 20:
        total += 1 / x - 1 / (x + n)
        x += 1
    return total + math.log1p(n / x) - _digamma_rest(x + n) + _digamma_rest(x)


@compiled
def _log_power(log_x: float, n: float) -> float:
    return 0.0 if n == 0 else n * log_x


@compiled
def _log_tails(n: float, m: float, log_missed: float, log_caught: float) -> tuple[float, float]:
    """log P(M ≤ m) and log P(M > m), for M negative binomial of size n + 1 and success 1 - L0.

    M ≤ m just when n + 1 + m trials give more than n successes. The smaller binomial tail is summed outward from
    its largest term, which takes of the order of √n terms however large m is.
    """
    if m < 0:
        return -math.inf, 0.0
    trials = n + 1 + m
    few = math.log(trials) + log_caught < math.log(n + 1)
    j = n + 1 if few else n
    log_first = log_rising(trials - j + 1, j) - math.lgamma(j + 1) + _log_power(log_caught, j)
    log_first += _log_power(log_missed, trials - j)
    odds = math.exp(log_caught - log_missed if few else log_missed - log_caught)
    term = total = 1.0
    while term > 1e-18 * total and 0 < j < trials:
        term *= odds * ((trials - j) / (j + 1) if few else j / (trials - j + 1))
        total += term
        j += 1 if few else -1
    small = log_first + math.log(total)
    large = math.log1p(-math.exp(small))
    return (small, large) if few else (large, small)


@compiled
def log_range_sum(n: float, low: float, high: float, log_missed: float, log_caught: float) -> float:
    """log Σ (n + M)!/M! · L0^M over M from low to high."""
    low = max(low, 0.0)
    if high < low:
        return -math.inf
    if high - low <= _SHORT_RANGE:
        return _log_short_sum(n, low, high, log_missed)
    below_high, above_high = _log_tails(n, high, log_missed, log_caught)
    below_low, above_low = _log_tails(n, low - 1, log_missed, log_caught)
    whole, cut = (below_high, below_low) if below_high < above_low else (above_low, above_high)
    if whole == -math.inf:
        return -math.inf
    return math.lgamma(n + 1) - (n + 1) * log_caught + whole + math.log1p(-math.exp(cut - whole))


@compiled
def _log_short_sum(n: float, low: float, high: float, log_missed: float) -> float:
    missed = math.exp(log_missed)
    peak = high if missed >= 1 else min(max(n * missed // (1 - missed), low), high)
    total = 1.0
    for step in (1.0, -1.0):
        term, m = 1.0, peak
        while term > 1e-18 * total and low <= m + step <= high:
            term *= missed * (n + m + 1) / (m + 1) if step > 0 else m / (missed * (n + m))
            total += term
            m += step
    return log_rising(peak + 1, n) + _log_power(log_missed, peak) + math.log(total)


@compiled
def _best_missed(n: float, log_missed: float, log_caught: float) -> float:
    """The real M ≥ 0 that maximises N!/M! · L0^M, by Newton's method with a close stand-in for the slope."""
    if d_log_rising(1.0, n) + log_missed <= 0:
        return 0.0
    m = max(n * math.exp(log_missed - log_caught) - 0.5, 0.0)
    for _ in range(60):
        step = (d_log_rising(m + 1, n) + log_missed) * (m + 0.6) * (m + n + 0.5) / n
        m = max(m + step, 0.0)
        if abs(step) <= 1e-13 * (m + 1):
            break
    return m


@compiled
def missed_factor(
    kind: int, first: float, second: float, n: float, log_missed: float, log_caught: float
) -> tuple[float, float, float, float]:
    """Return log S, log(d log S / d L0), and the derivatives of log S by the prior's two numbers.

    d log S / d L0 is E[M] / L0, written so that it holds at L0 = 0 too.
    """
    if kind in (GIVEN, BEST):
        if log_caught < -1:
            log_missed = math.log1p(-math.exp(log_caught))
        m = first - n if kind == GIVEN else _best_missed(n, log_missed, log_caught)
        if m <= 0:
            return (log_rising(1.0, n) if m == 0 else -math.inf), -math.inf, d_log_rising(1.0, n) + log_missed, 0.0
        value = log_rising(m + 1, n) + m * log_missed
        return value, math.log(m) - log_missed, d_log_rising(m + 1, n) + log_missed, 0.0
    if kind in (RECIPROCAL, CONDITIONAL):
        return (math.lgamma(n) if kind == RECIPROCAL else 0.0) - n * log_caught, math.log(n) - log_caught, 0.0, 0.0
    if kind == UNIFORM:
        total = log_range_sum(n, first - n, second - n, log_missed, log_caught)
        slope = log_range_sum(n + 1, first - n - 1, second - n - 1, log_missed, log_caught)
        return total - math.log(second - first + 1), slope - total, 0.0, 0.0
    mu = first
    alpha = second
    caught = math.exp(log_caught)
    if not (0 < mu < math.inf and (kind == POISSON or 0 < alpha < math.inf)):
        return -math.inf, -math.inf, 0.0, 0.0
    if kind == POISSON:
        return n * math.log(mu) - mu * caught, math.log(mu), n / mu - caught, 0.0
    log_ratio = math.log(mu) - math.log(alpha)
    log_spread = log_add(0.0, log_ratio + log_caught)
    share = -math.expm1(-log_spread)
    return (
        log_rising(alpha, n) + n * log_ratio - (n + alpha) * log_spread,
        math.log(n + alpha) + log_ratio - log_spread,
        (n - (n + alpha) * share) / mu,
        d_log_rising(alpha, n) - log_spread + ((n + alpha) * share - n) / alpha,
    )


class QuantileInputs(NamedTuple):
    """Each has a number for each draw. They reach the kernel one after another."""

    n: Array
    low: Array  # the least M that the prior allows
    high: Array
    log_missed: Array
    log_caught: Array
    log_level: Array  # of the quantile


class QuantilePlan(NamedTuple):
    draws: int


_read_inputs = row_reader(QuantileInputs)
_read_plan = bundle_reader(QuantilePlan)
_INPUTS = len(QuantileInputs._fields)


@compiled
def _uniform_quantiles(inputs: Array, plan: Array, outputs: Array) -> bool:
    """Invert the distribution of M under a uniform prior, by bisection."""
    draws = _read_plan(plan).draws
    if not (len(inputs) == _INPUTS * draws and len(outputs) == draws):
        return False
    arguments = _read_inputs(shaped(inputs, (_INPUTS, draws)))
    for i in range(draws):
        n = arguments.n[i]
        low = arguments.low[i]
        high = arguments.high[i]
        log_missed = arguments.log_missed[i]
        log_caught = arguments.log_caught[i]
        target = arguments.log_level[i] + log_range_sum(n, low, high, log_missed, log_caught)
        bottom = low
        while low < high:
            middle = low + (high - low) // 2
            if log_range_sum(n, bottom, middle, log_missed, log_caught) >= target:
                high = middle
            else:
                low = middle + 1
        outputs[i] = low
    return True


uniform_quantiles = EntryPoint(_uniform_quantiles, "the draws of N under a uniform prior")
