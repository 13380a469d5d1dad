"""Several records of an animal on one occasion, as after pooling dates or joining tags, as one."""

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array, distinct_rows
from msmp_bayes.data.histories import NOT_SOUGHT, UNKNOWN


def commonest_states(cell: Array, code: Array) -> Array:
    """Return, for each record, the state that most records of its cell have. Of several, the first state is taken."""
    first, number = distinct_rows(cell, code)
    votes = pd.DataFrame({"cell": cell[first], "code": code[first], "records": np.bincount(number)})
    votes.loc[votes["code"] == UNKNOWN, "records"] = 0
    winners = votes.sort_values(["records", "code"], ascending=[False, True]).drop_duplicates("cell")
    return winners.set_index("cell")["code"].loc[cell].to_numpy()


def pooled_columns(codes: Array, columns: Array) -> tuple[Array, Array]:
    """Join the columns of histories that fall on the same occasion. Return the histories and their occasions."""
    occasions, place = np.unique(columns, return_inverse=True)
    pooled = np.full((len(codes), len(occasions)), NOT_SOUGHT, codes.dtype)
    for cells, occasion in zip(codes.T, place):
        pooled[cells == 0, occasion] = 0
    row, column = np.nonzero(codes > 0)
    pooled[row, place[column]] = commonest_states(row * len(occasions) + place[column], codes[row, column])
    return pooled, occasions
