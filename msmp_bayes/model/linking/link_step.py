"""The compiled link step: from one vector of coefficients to the kernel's vector of values, and back.

    z  →  coefficients  →  linear predictors, eta  →  values: fixed, or logits, shares and curves of eta

A *cell* is a position in the values, and a *source* one in eta. Beside each step stands its reverse, which turns the
derivatives by its result (`d_values`, `d_eta`) into those by its arguments.

Written as tensor operations, the same step takes PyTensor most of a minute to compile for each new model.
"""

import math
from typing import NamedTuple

import numpy as np

from msmp_bayes.compiling.bundle import numbers, part
from msmp_bayes.compiling.decorators import allocating, compiled, inlined
from msmp_bayes.compiling.entry import EntryPoint
from msmp_bayes.data.arrays import Array


class LinkPlan(NamedTuple):
    """The parts of the link step's plan."""

    base: Array  # the fixed values, and a filler in every other cell
    n_coefficients: Array  # one number: the length of z

    # Under a prior that is not normal, an element of z is first warped, by a cubic spline. See `prior_tables.py`.
    table_start: Array  # for each element of z, and one more: where its knots begin. Most have none
    first_knot: Array  # for each element of z
    knot_height: Array
    knot_slope: Array

    # A random term is a run of z. Its first element gives the sd, which multiplies the rest.
    term_start: Array
    term_end: Array
    log_sd_centre: Array
    log_sd_spread: Array
    sd_is_exponential: Array  # one number
    term_down: Array  # a further factor of its levels, where they are negative
    term_up: Array  # and where they are not

    # eta = offset + M · coefficients, with M sparse by rows.
    offset: Array
    row_start: Array
    column: Array
    entry: Array

    logit_cell: Array
    logit_source: Array

    # Each row of shares divides its mass among its cells.
    share_cell: Array
    share_source: Array
    share_start: Array
    mass: Array

    # One element for each `Curve`.
    curve_first_cell: Array
    curve_stride: Array
    curve_occasions: Array
    curve_location_source: Array
    curve_log_slope_source: Array
    curve_falling: Array
    curve_by_intercept: Array

    # Each row of arrivals is weighted by other cells, the marked shares.
    weighted_cell: Array
    weight_cell: Array
    weighted_start: Array


AT = LinkPlan._make(np.arange(len(LinkPlan._fields)))
"""Where each part lies in the bundle."""

LINK_MARK = int.from_bytes(b"link")
KNOT_SPACING = 0.05


class Curve(NamedTuple):
    """F(k) = expit(level + slope·k), over the occasions k = 1, ..., K."""

    first_cell: np.int64
    stride: np.int64  # from one occasion's cell to the next
    occasions: np.int64
    location_source: np.int64
    log_slope_source: np.int64
    falling: bool  # it gives retention, not arrival
    by_intercept: bool  # the location is an intercept, not a midpoint
    level: float
    slope: float


@inlined
def _is_warped(plan: Array, element: int) -> bool:
    return part(plan, AT.table_start)[element + 1] > part(plan, AT.table_start)[element]


@compiled
def _warp(plan: Array, element: int, z: float) -> tuple[float, float]:
    """The spline of this element of z, and its derivative. Beyond its knots it goes on in a straight line."""
    height = numbers(plan, AT.knot_height)
    slope = numbers(plan, AT.knot_slope)
    first = np.int64(part(plan, AT.table_start)[element])
    last = np.int64(part(plan, AT.table_start)[element + 1]) - 1
    steps = (z - numbers(plan, AT.first_knot)[element]) / KNOT_SPACING
    if not 0 < steps < last - first:
        end = last if steps > 0 else first
        return height[end] + slope[end] * (steps - (end - first)) * KNOT_SPACING, slope[end]
    knot = first + np.int64(steps)
    share = steps - np.int64(steps)
    chord = (height[knot + 1] - height[knot]) / KNOT_SPACING
    square = 3 * chord - 2 * slope[knot] - slope[knot + 1]
    cube = slope[knot] + slope[knot + 1] - 2 * chord
    rise = KNOT_SPACING * share * (slope[knot] + share * (square + share * cube))
    return height[knot] + rise, slope[knot] + share * (2 * square + 3 * share * cube)


@compiled
def sd_of_term(plan: Array, term: int, first: float) -> tuple[float, float]:
    """sd = exp(centre + spread · warp(the term's first element of z)), and its derivative. See `SdPrior`."""
    spread = numbers(plan, AT.log_sd_spread)[term]
    warp, d_warp = first, 1.0
    if _is_warped(plan, np.int64(part(plan, AT.term_start)[term])):
        warp, d_warp = _warp(plan, np.int64(part(plan, AT.term_start)[term]), first)
    elif part(plan, AT.sd_is_exponential)[0]:
        tail = math.erfc(abs(first) / math.sqrt(2)) / 2
        above, log_above = (tail, math.log(tail)) if first > 0 else (1 - tail, math.log1p(-tail))
        warp = math.log(-log_above / math.log(2))
        d_warp = math.exp(-first * first / 2) / math.sqrt(2 * math.pi) / above / -log_above
    sd = math.exp(numbers(plan, AT.log_sd_centre)[term] + spread * warp)
    return sd, sd * spread * d_warp


@inlined
def _stretch(plan: Array, term: int, level: float) -> float:
    return numbers(plan, AT.term_down)[term] if level < 0 else numbers(plan, AT.term_up)[term]


@inlined
def _coefficients(z: Array, plan: Array, coefficients: Array) -> None:
    """z, warped, with the sd of each random term in place of its first element, and its levels multiplied by that."""
    start = part(plan, AT.term_start)
    end = part(plan, AT.term_end)
    for j in range(len(z)):
        coefficients[j] = _warp(plan, np.int64(j), z[j])[0] if _is_warped(plan, np.int64(j)) else z[j]
    for term in range(len(start)):
        sd, _ = sd_of_term(plan, term, z[start[term]])
        coefficients[start[term]] = sd
        for j in range(start[term] + 1, end[term]):
            coefficients[j] *= sd * _stretch(plan, term, z[j])


@inlined
def _coefficients_reverse(z: Array, plan: Array, d: Array) -> None:
    """`d` comes as the derivatives by the coefficients, and leaves as those by z."""
    start = part(plan, AT.term_start)
    end = part(plan, AT.term_end)
    for j in range(np.int64(start[0]) if len(start) else len(z)):  # the ordinary coefficients come before all the terms
        if _is_warped(plan, np.int64(j)):
            d[j] *= _warp(plan, np.int64(j), z[j])[1]
    for term in range(len(start)):
        (sd, slope) = sd_of_term(plan, term, z[start[term]])
        d_sd = d[start[term]]
        for j in range(start[term] + 1, end[term]):
            d[j] *= _stretch(plan, term, z[j])
            d_sd += d[j] * z[j]
            d[j] *= sd
        d[start[term]] = d_sd * slope


@allocating
def _linear_predictors(z: Array, plan: Array) -> Array:
    """eta = offset + M · coefficients."""
    offset = numbers(plan, AT.offset)
    entry = numbers(plan, AT.entry)
    row_start = part(plan, AT.row_start)
    column = part(plan, AT.column)
    coefficients = np.empty(len(z))
    eta = np.empty(len(offset))
    _coefficients(z, plan, coefficients)
    for source in range(len(offset)):
        total = offset[source]
        for j in range(row_start[source], row_start[source + 1]):
            total += entry[j] * coefficients[column[j]]
        eta[source] = total
    return eta


@inlined
def _linear_predictors_reverse(z: Array, plan: Array, d_eta: Array, d_z: Array) -> None:
    row_start = part(plan, AT.row_start)
    column = part(plan, AT.column)
    entry = numbers(plan, AT.entry)
    for j in range(len(d_z)):
        d_z[j] = 0.0
    for source in range(len(d_eta)):
        for j in range(row_start[source], row_start[source + 1]):
            d_z[column[j]] += entry[j] * d_eta[source]
    _coefficients_reverse(z, plan, d_z)


@compiled
def _expits(u: float) -> tuple[float, float]:
    """expit(u) and 1 - expit(u), each to full precision."""
    small = math.exp(-abs(u))
    large = 1 / (1 + small)
    return (large, small * large) if u >= 0 else (small * large, large)


@inlined
def _logits(plan: Array, eta: Array, values: Array) -> None:
    """value = expit(eta)."""
    cell = part(plan, AT.logit_cell)
    source = part(plan, AT.logit_source)
    for i in range(len(cell)):
        values[cell[i]], _ = _expits(eta[source[i]])


@inlined
def _logits_reverse(plan: Array, values: Array, d_values: Array, d_eta: Array) -> None:
    cell = part(plan, AT.logit_cell)
    source = part(plan, AT.logit_source)
    for i in range(len(cell)):
        slope = values[cell[i]] * (1 - values[cell[i]])
        if slope > 0:
            d_eta[source[i]] += d_values[cell[i]] * slope


@inlined
def _shares(plan: Array, eta: Array, values: Array) -> None:
    """value = mass · exp(eta) / Σ exp(eta), the sum being over its row."""
    cell = part(plan, AT.share_cell)
    source = part(plan, AT.share_source)
    start = part(plan, AT.share_start)
    mass = numbers(plan, AT.mass)
    for row in range(len(mass)):
        top, total = -math.inf, 0.0
        for i in range(start[row], start[row + 1]):
            top = max(top, eta[source[i]])
        for i in range(start[row], start[row + 1]):
            values[cell[i]] = math.exp(eta[source[i]] - top)
            total += values[cell[i]]
        for i in range(start[row], start[row + 1]):
            values[cell[i]] = mass[row] * values[cell[i]] / total


@inlined
def _shares_reverse(plan: Array, values: Array, d_values: Array, d_eta: Array) -> None:
    cell = part(plan, AT.share_cell)
    source = part(plan, AT.share_source)
    start = part(plan, AT.share_start)
    mass = numbers(plan, AT.mass)
    for row in range(len(mass)):
        mean = 0.0
        for i in range(start[row], start[row + 1]):
            if values[cell[i]] > 0:
                mean += d_values[cell[i]] * values[cell[i]] / mass[row]
        for i in range(start[row], start[row + 1]):
            if values[cell[i]] > 0:
                d_eta[source[i]] += (d_values[cell[i]] - mean) * values[cell[i]]


@inlined
def _curve_at(plan: Array, eta: Array, i: int) -> Curve:
    location_source = np.int64(part(plan, AT.curve_location_source)[i])
    log_slope_source = np.int64(part(plan, AT.curve_log_slope_source)[i])
    falling = part(plan, AT.curve_falling)[i] != 0
    by_intercept = part(plan, AT.curve_by_intercept)[i] != 0
    location = eta[location_source]
    slope = math.exp(eta[log_slope_source])
    return Curve(
        first_cell=np.int64(part(plan, AT.curve_first_cell)[i]),
        stride=np.int64(part(plan, AT.curve_stride)[i]),
        occasions=np.int64(part(plan, AT.curve_occasions)[i]),
        location_source=location_source,
        log_slope_source=log_slope_source,
        falling=falling,
        by_intercept=by_intercept,
        level=(-location if falling else location) if by_intercept else -slope * location,
        slope=slope,
    )


@inlined
def _cell(curve: Curve, k: int) -> np.int64:
    return curve.first_cell + (k - 1) * curve.stride


@inlined
def _height(curve: Curve, k: int) -> tuple[float, float]:
    """F(k) and 1 - F(k)."""
    return _expits(curve.level + curve.slope * k)


@inlined
def _by_log(values: Array, d_values: Array, cell: int) -> float:
    """The derivative by log(value)."""
    return 0.0 if values[cell] == 0 else d_values[cell] * values[cell]


@inlined
def _rising(curve: Curve, values: Array) -> None:
    """value(k) = (F(k) - F(k - 1)) / F(K), and value(1) = F(1) / F(K).

    Only ratios of successive points are used, which stay finite however far out the curve lies.
    """
    fall = math.exp(-curve.slope)
    rise = -math.expm1(-curve.slope)
    arrived = 1.0  # F(k) / F(K)
    for k in range(curve.occasions, 1, -1):
        before, not_before = _height(curve, k - 1)
        values[_cell(curve, k)] = arrived * not_before * rise
        arrived *= min(before + not_before * fall, 1.0)
    values[curve.first_cell] = arrived


@inlined
def _rising_reverse(curve: Curve, values: Array, d_values: Array) -> tuple[float, float]:
    """The derivatives by the level and the slope.

    log value(k) = log F(k) - log F(K), and after the first occasion + log(1 - F(k - 1)) + log(1 - exp(-slope)).
    """
    d_level = d_slope = 0.0
    later = total = 0.0  # the derivative by log(value) of the cell after this one, and the sum over all cells
    for k in range(curve.occasions, 0, -1):
        d_log_share = _by_log(values, d_values, _cell(curve, k))
        height, rest = _height(curve, k)
        d_logit = d_log_share * rest - later * height
        later = d_log_share
        total = total + d_log_share
        d_level += d_logit
        d_slope += d_logit * k
    _, rest = _height(curve, curve.occasions)
    d_logit = -total * rest
    return d_level + d_logit, d_slope + (d_logit * curve.occasions + (total - later) / math.expm1(curve.slope))


@inlined
def _falling(curve: Curve, values: Array) -> None:
    """value(k) = (1 - F(k + 1)) / (1 - F(k)), for k < K."""
    fall = math.exp(-curve.slope)
    for k in range(1, curve.occasions):
        after, not_after = _height(curve, k + 1)
        values[_cell(curve, k)] = min(not_after + after * fall, 1.0)


@inlined
def _falling_reverse(curve: Curve, values: Array, d_values: Array) -> tuple[float, float]:
    """The derivatives by the level and the slope. log value(k) = log(1 - F(k + 1)) - log(1 - F(k))."""
    d_level = d_slope = previous = 0.0
    for k in range(curve.occasions, 0, -1):
        earlier = _by_log(values, d_values, _cell(curve, k - 1)) if k > 1 else 0.0
        height, _ = _height(curve, k)
        d_logit = (previous - earlier) * height
        previous = earlier
        d_level += d_logit
        d_slope += d_logit * k
    return d_level, d_slope


@inlined
def _curves(plan: Array, eta: Array, values: Array) -> None:
    for i in range(len(part(plan, AT.curve_first_cell))):
        curve = _curve_at(plan, eta, i)
        if curve.falling:
            _falling(curve, values)
        else:
            _rising(curve, values)


@inlined
def _curves_reverse(plan: Array, eta: Array, values: Array, d_values: Array, d_eta: Array) -> None:
    for i in range(len(part(plan, AT.curve_first_cell))):
        curve = _curve_at(plan, eta, i)
        if curve.falling:
            d_level, d_slope = _falling_reverse(curve, values, d_values)
        else:
            d_level, d_slope = _rising_reverse(curve, values, d_values)
        if curve.by_intercept:  # level = ±location
            d_eta[curve.location_source] += -d_level if curve.falling else d_level
            d_eta[curve.log_slope_source] += d_slope * curve.slope
        else:  # level = -slope · location
            d_eta[curve.location_source] -= d_level * curve.slope
            d_eta[curve.log_slope_source] += d_slope * curve.slope + d_level * curve.level


@compiled
def _weighted(plan: Array, values: Array) -> None:
    """value becomes value · weight, scaled so that its row keeps its sum."""
    cell = part(plan, AT.weighted_cell)
    weight = part(plan, AT.weight_cell)
    start = part(plan, AT.weighted_start)
    for row in range(len(start) - 1):
        mass = total = 0.0
        for i in range(start[row], start[row + 1]):
            mass += values[cell[i]]
            total += values[cell[i]] * values[weight[i]]
        for i in range(start[row], start[row + 1]):
            values[cell[i]] *= values[weight[i]] * mass / total if total > 0 else 1.0


@compiled
def _weighted_reverse(plan: Array, values: Array, d_values: Array) -> None:
    """The steps before need only the derivative by the log of each value. That is left as d_values · values."""
    cell = part(plan, AT.weighted_cell)
    weight = part(plan, AT.weight_cell)
    start = part(plan, AT.weighted_start)
    for row in range(len(start) - 1):
        mass = total = 0.0
        for i in range(start[row], start[row + 1]):
            mass += values[cell[i]]
            total += _by_log(values, d_values, cell[i])
        for i in range(start[row], start[row + 1]):
            if values[cell[i]] > 0 and values[weight[i]] > 0:
                d_values[cell[i]] -= total / mass
                d_values[weight[i]] += _by_log(values, d_values, cell[i]) / values[weight[i]]


@allocating
def _forward(z: Array, plan: Array, values: Array) -> bool:
    base = numbers(plan, AT.base)
    if not (len(z) == part(plan, AT.n_coefficients)[0] and len(values) == len(base)):
        return False
    eta = _linear_predictors(z, plan)
    for cell in range(len(base)):
        values[cell] = base[cell]
    _logits(plan, eta, values)
    _shares(plan, eta, values)
    _curves(plan, eta, values)
    _weighted(plan, values)
    return True


@allocating
def _reverse(inputs: Array, plan: Array, d_z: Array) -> bool:
    """`inputs` are z, the values, and the derivatives by the values."""
    n_z = len(d_z)
    n_values = len(numbers(plan, AT.base))
    if not (n_z == part(plan, AT.n_coefficients)[0] and len(inputs) == n_z + 2 * n_values):
        return False
    z = inputs[:n_z]
    values = inputs[n_z : n_z + n_values]
    d_values = inputs[n_z + n_values :]
    d_eta = np.zeros(len(numbers(plan, AT.offset)))
    if len(part(plan, AT.weighted_cell)):
        d_values = d_values.copy()
        _weighted_reverse(plan, values, d_values)
    _logits_reverse(plan, values, d_values, d_eta)
    _shares_reverse(plan, values, d_values, d_eta)
    if len(part(plan, AT.curve_first_cell)):
        _curves_reverse(plan, _linear_predictors(z, plan), values, d_values, d_eta)
    _linear_predictors_reverse(z, plan, d_eta, d_z)
    return True


link = EntryPoint(_forward, "the link functions", mark=LINK_MARK)
link_reverse = EntryPoint(_reverse, "the gradient of the link functions", mark=LINK_MARK)
