"""The compiled link step: from one vector of coefficients to the kernel's vector of values, and back.

Written as tensor operations, the same step takes PyTensor most of a minute to compile for each new model.
"""

import math

import numpy as np

from msmp_bayes.compiling.bundle import numbers, part
from msmp_bayes.compiling.decorators import allocating, compiled
from msmp_bayes.compiling.entry import EntryPoint
from msmp_bayes.data.arrays import Array

# The parts of a plan. The linear predictors are OFFSET + M z, with M sparse by rows (ROW_START, COLUMN, ENTRY).
# LOGITS and SHARES are pairs (cell, source). The rows of SHARES start at SHARE_START and share out MASS.
# CURVES are (first cell, source of the location, source of the log slope, kind, stride, occasions).
# EFFECTS are pairs (start, end) of z: the first of the run gives an sd by its pair in SCALES, which multiplies the rest.
BASE, OFFSET, ROW_START, COLUMN, ENTRY, LOGITS, SHARES, SHARE_START, MASS, CURVES, EFFECTS, SCALES = np.arange(12)
FALLING, BY_INTERCEPT = 1, 2  # bits of a curve's kind


@compiled
def _sd(z: Array, plan: Array, i: int) -> float:
    """That of the effects whose pairs start at i."""
    scales = numbers(plan, SCALES)
    return math.exp(scales[i] + scales[i + 1] * z[part(plan, EFFECTS)[i]])


@allocating
def _linear(z: Array, plan: Array) -> Array:
    offset, entry, effects = numbers(plan, OFFSET), numbers(plan, ENTRY), part(plan, EFFECTS)
    row_start, column, scaled = part(plan, ROW_START), part(plan, COLUMN), np.empty(len(z))
    for j in range(len(z)):
        scaled[j] = z[j]
    for i in range(0, len(effects), 2):
        sd = _sd(z, plan, i)
        for j in range(effects[i] + 1, effects[i + 1]):
            scaled[j] *= sd
    eta = np.empty(len(offset))
    for i in range(len(offset)):
        total = offset[i]
        for j in range(row_start[i], row_start[i + 1]):
            total += entry[j] * scaled[column[j]]
        eta[i] = total
    return eta


@compiled
def _expits(u: float) -> tuple[float, float]:
    """expit(u) and 1 - expit(u), each to full precision."""
    small = math.exp(-abs(u))
    large = 1 / (1 + small)
    return (large, small * large) if u >= 0 else (small * large, large)


@compiled
def _line(curve: Array, eta: Array) -> tuple[float, float]:
    """The curve is F(k) = expit(level + slope·k). Returns the level and the slope."""
    location, slope = eta[curve[1]], math.exp(eta[curve[2]])
    if curve[3] & BY_INTERCEPT:
        return -location if curve[3] & FALLING else location, slope
    return -slope * location, slope


@compiled
def _curve(curve: Array, eta: Array, values: Array) -> None:
    """Only ratios of successive points are used, which stay finite however far out the curve lies."""
    first, stride, K = np.int64(curve[0]), np.int64(curve[4]), np.int64(curve[5])
    level, slope = _line(curve, eta)
    fall, rise = math.exp(-slope), -math.expm1(-slope)
    arrived = 1.0  # F(k + 1) / F(K)
    for k in range(K - 1, 0, -1):
        if curve[3] & FALLING:
            after, not_after = _expits(level + slope * (k + 1))
            values[first + (k - 1) * stride] = min(not_after + after * fall, 1.0)
        else:
            before, not_before = _expits(level + slope * k)
            values[first + k * stride] = arrived * not_before * rise
            arrived *= min(before + not_before * fall, 1.0)
    if not curve[3] & FALLING:
        values[first] = arrived


@compiled
def _curve_reverse(curve: Array, eta: Array, values: Array, d_values: Array, d_eta: Array) -> None:
    first, stride, K = np.int64(curve[0]), np.int64(curve[4]), np.int64(curve[5])
    level, slope = _line(curve, eta)
    d_level = d_slope = 0.0
    later = total = 0.0  # the derivative by log(value) of the cell after this one, and the sum over all cells
    for k in range(K, 0, -1):
        cell = first + (k - 1) * stride
        own = 0.0 if (curve[3] & FALLING and k == K) or values[cell] == 0 else d_values[cell] * values[cell]
        before, not_before = _expits(level + slope * k)
        if curve[3] & FALLING:  # log value(k) = log(1 - F(k + 1)) - log(1 - F(k))
            earlier = d_values[cell - stride] * values[cell - stride] if k > 1 and values[cell - stride] > 0 else 0.0
            d_u = (own - earlier) * before
        else:  # log value(k) = log F(k) + log(1 - F(k - 1)) + log(1 - exp(-slope)) - log F(K)
            d_u = own * not_before - later * before
            later, total = own, total + own
        d_level += d_u
        d_slope += d_u * k
    if not curve[3] & FALLING:
        d_u = -total * _expits(level + slope * K)[1]
        d_level += d_u
        d_slope += d_u * K + (total - later) / math.expm1(slope)
    if curve[3] & BY_INTERCEPT:
        d_eta[curve[1]] += -d_level if curve[3] & FALLING else d_level
        d_eta[curve[2]] += d_slope * slope
    else:
        d_eta[curve[1]] -= d_level * slope
        d_eta[curve[2]] += d_slope * slope + d_level * level


@allocating
def _forward(z: Array, plan: Array, values: Array) -> None:
    base, logits, curves = numbers(plan, BASE), part(plan, LOGITS), part(plan, CURVES)
    shares, share_start, mass = part(plan, SHARES), part(plan, SHARE_START), numbers(plan, MASS)
    eta = _linear(z, plan)
    for i in range(len(base)):
        values[i] = base[i]
    for i in range(0, len(logits), 2):
        values[logits[i]] = _expits(eta[logits[i + 1]])[0]
    for row in range(len(mass)):
        top, total = -math.inf, 0.0
        for i in range(share_start[row], share_start[row + 1]):
            top = max(top, eta[shares[2 * i + 1]])
        for i in range(share_start[row], share_start[row + 1]):
            values[shares[2 * i]] = math.exp(eta[shares[2 * i + 1]] - top)
            total += values[shares[2 * i]]
        for i in range(share_start[row], share_start[row + 1]):
            values[shares[2 * i]] = mass[row] * values[shares[2 * i]] / total
    for i in range(0, len(curves), 6):
        _curve(curves[i : i + 6], eta, values)


@allocating
def _reverse(inputs: Array, plan: Array, d_z: Array) -> None:
    """`inputs` are z, the values, and the derivatives by the values."""
    logits, curves = part(plan, LOGITS), part(plan, CURVES)
    shares, share_start, mass = part(plan, SHARES), part(plan, SHARE_START), numbers(plan, MASS)
    row_start, column, entry = part(plan, ROW_START), part(plan, COLUMN), numbers(plan, ENTRY)
    n = len(numbers(plan, BASE))
    z, values, d_values = inputs[: len(d_z)], inputs[len(d_z) : len(d_z) + n], inputs[len(d_z) + n :]
    d_eta = np.zeros(len(row_start) - 1)
    for i in range(0, len(logits), 2):
        slope = values[logits[i]] * (1 - values[logits[i]])
        if slope > 0:
            d_eta[logits[i + 1]] += d_values[logits[i]] * slope
    for row in range(len(mass)):
        mean = 0.0
        for i in range(share_start[row], share_start[row + 1]):
            if values[shares[2 * i]] > 0:
                mean += d_values[shares[2 * i]] * values[shares[2 * i]] / mass[row]
        for i in range(share_start[row], share_start[row + 1]):
            if values[shares[2 * i]] > 0:
                d_eta[shares[2 * i + 1]] += (d_values[shares[2 * i]] - mean) * values[shares[2 * i]]
    if len(curves):
        eta = _linear(z, plan)
        for i in range(0, len(curves), 6):
            _curve_reverse(curves[i : i + 6], eta, values, d_values, d_eta)
    for j in range(len(d_z)):
        d_z[j] = 0.0
    for i in range(len(d_eta)):
        for j in range(row_start[i], row_start[i + 1]):
            d_z[column[j]] += entry[j] * d_eta[i]
    effects = part(plan, EFFECTS)
    for i in range(0, len(effects), 2):
        sd = _sd(z, plan, i)
        for j in range(effects[i] + 1, effects[i + 1]):
            d_z[j] *= sd
            d_z[effects[i]] += d_z[j] * z[j] * numbers(plan, SCALES)[i + 1]


link = EntryPoint(_forward, "the link functions")
link_reverse = EntryPoint(_reverse, "the gradient of the link functions")
