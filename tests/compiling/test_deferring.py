"""A part of a kernel is compiled when it is first called, and only in the copy that is called."""

from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest

import msmp_bayes as mb
from msmp_bayes.compiling import deferring
from msmp_bayes.compiling.bundle import pack
from msmp_bayes.compiling.decorators import compiled
from msmp_bayes.compiling.deferring import compile_part, deferred
from msmp_bayes.compiling.entry import EntryPoint
from msmp_bayes.likelihood.kernel.between import compile_usual_copies

PLAN = pack([[0]])


@deferred(exponent=8, is_negative=2)
@compiled
def power(exponent: int, is_negative: bool, x: float) -> float:
    return -(x**exponent) if is_negative else x**exponent


@compiled
def _signed_power(inputs, plan, outputs):
    outputs[0] = power(np.int64(inputs[0]), inputs[1] < 0, abs(inputs[1]))
    return True


signed_power = EntryPoint(_signed_power, "the probe")


def call(exponent, x):
    return signed_power(np.array([exponent, x], float), PLAN, 1)[0]


def copies_of(name):
    return {own for own in vars(deferring)["_LOADED"] if own.startswith(f"msmp_{name}_")}


def test_only_the_copies_that_are_called_are_compiled():
    before = copies_of("power")
    assert [call(2, 3), call(2, 4), call(3, -2)] == [9, 16, -8]
    assert len(copies_of("power") - before) == 2


def test_a_copy_can_be_compiled_before_its_first_call():
    compile_part(power, 4, False, 1.0)
    before = copies_of("power")
    assert call(4, 2) == 16
    assert copies_of("power") == before


def test_threads_that_need_the_same_copy_at_once_share_it():
    before = copies_of("power")
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(call, [5] * 4, range(4))) == [0, 1, 32, 243]
    assert len(copies_of("power") - before) == 1


def interrupt(*arguments, **options):
    raise KeyboardInterrupt


def test_an_interruption_while_compiling_reaches_the_caller_and_does_no_harm(monkeypatch):
    with monkeypatch.context() as patched:
        patched.setattr(deferring, "load_or_compile", interrupt)
        with pytest.raises(KeyboardInterrupt):
            call(6, 2)
    assert call(6, 2) == 64


def test_a_compiled_caller_is_told_that_compiling_failed(monkeypatch):
    """A graph calls an entry point in this way, and it must not report a lack of memory."""
    external = signed_power.external()
    graph = numba.njit(lambda inputs, plan, outputs: external(inputs, plan, outputs))
    arguments = (np.array([7.0, 2.0]), PLAN, np.empty(1))
    with monkeypatch.context() as patched:
        patched.setattr(deferring, "load_or_compile", interrupt)
        with pytest.raises(RuntimeError, match="interrupted"):
            graph(*arguments)
    graph(*arguments)
    assert arguments[-1][0] == 128


def test_the_copies_that_are_compiled_in_advance_are_those_that_models_call():
    compile_usual_copies()
    before = copies_of("_between_periods")
    data = mb.Captures.from_histories(["110", "011", "010"], occasions=[3])
    for classes in ({}, {"class_weights": [0.5, 0.5]}):
        mb.Likelihood(data, N=5)(mb.Parameters(arrival=[1, 0, 0], retention=1, capture=0.5, **classes))
    assert copies_of("_between_periods") == before
