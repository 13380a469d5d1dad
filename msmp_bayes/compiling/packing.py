"""A plan is a NamedTuple. Python packs it into one vector, and the kernel reads the same NamedTuple back as views.

Both follow the order and the annotations of its fields, so the two cannot disagree.
"""

from collections.abc import Callable, Mapping
from functools import cache
from typing import NamedTuple, cast

import numpy as np

from msmp_bayes.compiling.bundle import numbers, pack, part
from msmp_bayes.compiling.decorators import allocating, inlined
from msmp_bayes.compiling.memory import shaped
from msmp_bayes.data.arrays import Array

type Floats = Array  # in a plan, an `Array` holds indices or another packed plan, and these hold real numbers
type Matrix = Array  # of real numbers. It alone keeps its shape

# How field i is read, for each annotation.
_FROM_BUNDLE: dict[object, str] = {
    Array: "part(source, {i})",
    Floats: "numbers(source, {i})",
    Matrix: "read_matrix(part(source, {i}))",
    int: "np.int64(part(source, {i})[0])",
    bool: "part(source, {i})[0] != 0",
    float: "numbers(source, {i})[0]",
}
_FROM_ROW: dict[object, str] = {Array: "source[{i}]", int: "np.int64(source[{i}])"}


def packed(plan: NamedTuple, mark: int = 0) -> Array:
    """The vector from which `bundle_reader` reads this plan. A field may itself be a plan. `mark` is as in `pack`."""
    return pack(map(_field, plan, type(plan).__annotations__.values()), mark)


def _field(field: Array, annotation: object) -> Array:
    if _is_plan(annotation):
        return packed(cast(NamedTuple, field))
    if annotation is Matrix:
        return pack([field.shape, field.astype(float)])
    return np.asarray(field, float if annotation in (Floats, float) else np.uint32)


def _is_plan(annotation: object) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, tuple)


@allocating  # only such a function may return an array
def _read_matrix(bundle: Array) -> Array:
    shape = part(bundle, 0)
    return shaped(numbers(bundle, 1), (shape[0], shape[1]))


@cache
def bundle_reader[Plan](plan_type: type[Plan]) -> Callable[[Array], Plan]:
    """A compiled function that reads a `packed` plan of this type."""
    return _reader(plan_type, _FROM_BUNDLE)


def row_reader[Plan](plan_type: type[Plan]) -> Callable[[Array], Plan]:
    """A compiled function that reads a plan of this type from `np.array(plan)`."""
    return _reader(plan_type, _FROM_ROW)


def _reader[Plan](plan_type: type[Plan], ways: Mapping[object, str]) -> Callable[[Array], Plan]:
    """Numba cannot loop over the fields of a tuple that it is building, so the call is written out for it."""
    names = {
        "__name__": __name__,
        "plan_type": plan_type,
        "np": np,
        "part": part,
        "numbers": numbers,
        "read_matrix": _read_matrix,
    }
    readings = []
    for i, annotation in enumerate(plan_type.__annotations__.values()):
        if _is_plan(annotation):
            names[f"read_{i}"] = bundle_reader(annotation)
        readings.append(f"read_{i}(part(source, {i}))" if _is_plan(annotation) else ways[annotation].format(i=i))
    fields = ", ".join(readings)
    read = eval(f"lambda source: plan_type({fields})", names)
    read.__qualname__ = f"read_{plan_type.__name__}"
    return inlined(read)
