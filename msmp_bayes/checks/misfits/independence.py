"""The test of independence in a table of two rows, with the rules of U-CARE for small counts."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from msmp_bayes.data.arrays import Array

_LEAST_EXPECTED = 2  # in a cell. With fewer, Pearson's statistic is not a chi-square
DECIMALS = 3  # R2ucare rounds each statistic so before any sum. Doing the same gives the totals that it prints


class Independence(NamedTuple):
    statistic: float  # a chi-square
    df: int
    signed: float  # its root, positive if the first cell holds more than expected. It has meaning only if df is 1


def _expected(table: Array) -> Array:
    return np.outer(table.sum(1), table.sum(0)) / table.sum()


def _is_sparse(table: Array) -> bool:
    return bool(_expected(table).min() < _LEAST_EXPECTED)


def _pooled(table: Array) -> Array:
    """Join the last two columns, and then the two at whichever end has fewer, until it is not sparse or has two."""
    from_the_left = False
    while table.shape[1] > 2 and _is_sparse(table):
        joined = 1 if from_the_left else table.shape[1] - 1
        table = np.add.reduceat(table, np.delete(np.arange(table.shape[1]), joined), axis=1)
        left = table[:, 0].sum()
        right = table[:, -1].sum()
        from_the_left = from_the_left if left == right else left < right
    return table


def independence(table: Array) -> Independence:
    """Pearson's test; or if the table is still sparse when pooled, the chi-square that has Fisher's exact p-value."""
    untestable = Independence(0.0, 0, 0.0)
    if not table.sum(1).all():
        return untestable
    table = _pooled(table)
    table = table[:, table.any(0)]
    df = table.shape[1] - 1
    expected = _expected(table)
    if not df:
        return untestable
    statistic = np.sum((table - expected) ** 2 / expected)
    if _is_sparse(table):
        p_value = stats.fisher_exact(np.rint(table).astype(np.int64)).pvalue
        statistic = stats.chi2.isf(max(p_value, np.finfo(float).tiny), df)
    statistic = round(float(statistic), DECIMALS)
    root = round(statistic**0.5, DECIMALS)
    return Independence(statistic, df, float(np.sign(table[0, 0] - expected[0, 0]) * root))
