"""A plan is a NamedTuple. Python packs it into one vector, and the kernel reads the same NamedTuple back as views.

Both follow the order and the annotations of its fields, so the two cannot disagree.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from msmp_bayes.compiling.bundle import numbers, pack, part
from msmp_bayes.compiling.decorators import inlined
from msmp_bayes.data.arrays import Array

type Floats = Array  # in a plan, an `Array` holds indices or another packed plan, and these hold real numbers

# How field i is read, for each annotation.
_FROM_BUNDLE: dict[object, str] = {
    Array: "part(source, {i})",
    Floats: "numbers(source, {i})",
    int: "np.int64(part(source, {i})[0])",
    bool: "part(source, {i})[0] != 0",
    float: "numbers(source, {i})[0]",
}
_FROM_ROW: dict[object, str] = {Array: "source[{i}]", int: "np.int64(source[{i}])"}


def packed(plan: NamedTuple, mark: int = 0) -> Array:
    """The vector from which `bundle_reader` reads this plan. Arrays lose their shapes. `mark` is as in `pack`."""
    dtypes = [float if kind in (Floats, float) else np.uint32 for kind in type(plan).__annotations__.values()]
    return pack([np.asarray(field, dtype) for field, dtype in zip(plan, dtypes)], mark)


def bundle_reader[Plan](kind: type[Plan]) -> Callable[[Array], Plan]:
    """A compiled function that reads a `packed` plan of this kind."""
    return _reader(kind, _FROM_BUNDLE)


def row_reader[Plan](kind: type[Plan]) -> Callable[[Array], Plan]:
    """A compiled function that reads a plan of this kind from `np.array(plan)`."""
    return _reader(kind, _FROM_ROW)


def _reader[Plan](kind: type[Plan], ways: Mapping[object, str]) -> Callable[[Array], Plan]:
    """Numba cannot loop over the fields of a tuple that it is building, so the call is written out for it."""
    fields = ", ".join(ways[annotation].format(i=i) for i, annotation in enumerate(kind.__annotations__.values()))
    names = {"__name__": __name__, "kind": kind, "np": np, "part": part, "numbers": numbers}
    read = eval(f"lambda source: kind({fields})", names)
    read.__qualname__ = f"read_{kind.__name__}"
    return inlined(read)
