"""Which sizes are constants in a copy of the kernel's passes.

A loop over two states costs far more to set up than to run, unless the compiler knows its length. So each pass has a
copy for each number of states, and for chains with and without ages. Only the copies that a model uses are compiled.
The pass on logarithms is rarely run, and has one copy for all sizes.
"""

from typing import cast

import numpy as np
from numba.cpython.unsafe.tuple import tuple_setitem

from msmp_bayes.compiling.decorators import inlined
from msmp_bayes.likelihood.kernel.inputs import Sizes

ANY = cast(int, np.int64(0))  # in place of a size that is not a constant
MOST_STATES = 16  # with more, a loop is long enough to pay for setting it up
STATE_COPIES = MOST_STATES + 1
EITHER = 2  # copies for an argument that is true or false

_STATES, _AGES, _BETWEEN_AGES = map(Sizes._fields.index, ("states", "ages", "between_ages"))
_OF_CLASSES = tuple(map(Sizes._fields.index, ("mixtures", "homes", "kinds", "local", "classes")))
_ONE = np.int64(1)


@inlined
def copy_for_states(states: int) -> int:
    """Choose the copy for this number of states: the number itself, or ANY."""
    return states if states <= MOST_STATES else ANY


@inlined
def copy_within(logs: bool, sizes: Sizes) -> tuple[int, bool]:
    """Choose the copy of a pass within periods: its number of states or ANY, and whether it has one age only."""
    if logs:
        return ANY, False
    return copy_for_states(sizes.states), sizes.ages == 1


@inlined
def sizes_within(sizes: Sizes, states: int, one_age: bool) -> Sizes:
    """The same sizes, with the constants of that copy."""
    if states != ANY:
        sizes = tuple_setitem(sizes, _STATES, states)
    if one_age:
        sizes = tuple_setitem(sizes, _AGES, _ONE)
    return sizes


@inlined
def copy_between(logs: bool, sizes: Sizes) -> tuple[bool, bool]:
    """Choose the copy of the pass between periods: whether it has one class only, and whether also one age only."""
    one_class = sizes.classes == 1 and not logs
    return one_class, one_class and sizes.between_ages == 1


@inlined
def sizes_between(sizes: Sizes, one_class: bool, one_age: bool) -> Sizes:
    """The same sizes, with the constants of that copy."""
    if one_class:
        mixtures, homes, kinds, local, classes = _OF_CLASSES
        sizes = tuple_setitem(sizes, mixtures, _ONE)
        sizes = tuple_setitem(sizes, homes, _ONE)
        sizes = tuple_setitem(sizes, kinds, _ONE)
        sizes = tuple_setitem(sizes, local, _ONE)
        sizes = tuple_setitem(sizes, classes, _ONE)
    if one_age:
        sizes = tuple_setitem(sizes, _BETWEEN_AGES, _ONE)
    return sizes
