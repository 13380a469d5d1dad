"""Parts of a kernel that are compiled only when a model first calls them.

A caller of a *deferred* function holds none of its code, only a table of addresses that starts empty. When it finds an
empty place, it calls back into Python, which reads that part from its cache or compiles it. So a study waits only for
the parts that it uses, and later calls need no Python.

A part may have several *copies*, in each of which its first arguments are constants. The compiler can then unroll the
loops over two states, or drop all that concerns logarithms, though the source is written once.
The caller must keep each constant within its range, since nothing checks that.
"""

from __future__ import annotations

import ctypes
import hashlib
import math
import pickle
import threading
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import TYPE_CHECKING, NamedTuple

import llvmlite.binding
import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.numpy_support import as_dtype

from msmp_bayes.compiling.caches import load_or_compile, source_hash, taking_turns
from msmp_bayes.compiling.decorators import OPTIONS, UNCOUNTED
from msmp_bayes.compiling.generating import INTP, Generated, Values
from msmp_bayes.compiling.pipelines import ENTRY, NO_WRAPPERS, UNROLLED
from msmp_bayes.compiling.waiting import announcing

if TYPE_CHECKING:
    from numba.core.base import BaseContext
    from numba.core.dispatcher import Dispatcher
    from numba.core.typing import Signature

PARTS = "the parts of the likelihood that this model needs"
NOT_COMPILED = "The compiling of a part of the likelihood was interrupted, or it failed. Try again."
_FINDER = "msmp_address_of_part"
_REPORTER = "msmp_part_has_failed"
_LOCK = threading.RLock()


class _Part(NamedTuple):
    function: Dispatcher
    choices: dict[str, int]  # for each constant argument, the number of its values
    inner_length: str | None


class _Request(NamedTuple):
    """What a caller knows of a part when it is itself compiled."""

    name: str
    constants: tuple[types.Type, ...]
    signature: Signature  # of a function of one tuple, which has the other arguments


_PARTS: dict[str, _Part] = {}
_LOADED: dict[str, Dispatcher] = {}  # this keeps their machine code alive
_failure = threading.local()  # its `error` is what stopped this thread's last attempt at a part


def deferred(*, inner_length: str | None = None, **choices: int) -> Callable[[Dispatcher], Dispatcher]:
    """Defer a compiled function that returns a float or nothing.

    The keywords name its first arguments. `states=3` says that `states` is 0, 1 or 2, and has a copy for each.
    `inner_length` names the one among them that is the length of the inner loops, or 0 if that is not known.
    """

    def defer(function: Dispatcher) -> Dispatcher:
        if list(choices) != list(function.__code__.co_varnames[: len(choices)]):
            raise TypeError(f"The constants of {function.__name__} must be its first arguments.")
        name = _name_of(function)
        _PARTS[name] = _Part(function, choices, inner_length)

        def call(typing: object, *arguments: types.Type) -> Generated:
            request = _request(name, arguments)

            def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, given: Values) -> ir.Value:
                return _generate_call(context, builder, request, cgutils.unpack_tuple(builder, given[0]))

            return request.signature.return_type(types.StarArgTuple.from_types(arguments)), generate

        for attribute in ("__module__", "__name__", "__qualname__", "__doc__"):
            setattr(call, attribute, getattr(function, attribute))
        return intrinsic(call)

    return defer


def compile_part(function: Dispatcher, *arguments: object) -> None:
    """Compile the copy of a deferred function that a call with such arguments would need, but do not call it."""
    request = _request(_name_of(function), tuple(map(numba.typeof, arguments)))
    _load(request, np.array(arguments[: len(request.constants)], np.intp).tolist())


def raise_any_failure() -> None:
    """Raise what stopped this thread from compiling a part, such as Ctrl-C. It could not pass through the kernel."""
    if failure := vars(_failure).pop("error", None):
        raise failure


def _name_of(function: Dispatcher) -> str:
    return f"{function.__module__}.{function.__qualname__}"


def _request(name: str, arguments: tuple[types.Type, ...]) -> _Request:
    function, choices, _ = _PARTS[name]
    result = types.none if function.py_func.__annotations__["return"] is None else types.float64
    others = types.BaseTuple.from_types(arguments[len(choices) :])
    return _Request(name, arguments[: len(choices)], result(others))


def _generate_call(context: BaseContext, builder: ir.IRBuilder, request: _Request, arguments: Values) -> ir.Value:
    """Generate a call of the copy that the first arguments choose."""
    choices = _PARTS[request.name].choices
    copy = INTP(0)
    for count, type_, value in zip(choices.values(), request.constants, arguments):
        copy = builder.add(builder.mul(copy, INTP(count)), context.cast(builder, value, type_, types.intp))
    address = _generate_address(context, builder, request, copy)

    result, argument_types = request.signature.return_type, request.signature.args
    function = builder.inttoptr(address, context.call_conv.get_function_type(result, argument_types).as_pointer())
    others = context.make_tuple(builder, argument_types[0], arguments[len(choices) :])
    status, value = context.call_conv.call_function(builder, function, result, argument_types, [others])
    with cgutils.if_unlikely(builder, status.is_error):
        context.call_conv.return_status_propagate(builder, status)
    return value


def _generate_address(context: BaseContext, builder: ir.IRBuilder, request: _Request, copy: ir.Value) -> ir.Value:
    """Generate a look-up in the caller's own table, which asks Python for any address that it lacks."""
    module = builder.module
    table_type = ir.ArrayType(INTP, math.prod(_PARTS[request.name].choices.values()))
    table = ir.GlobalVariable(module, table_type, module.get_unique_name("addresses"))
    table.linkage = "private"
    table.initializer = table_type(None)
    place = builder.gep(table, [INTP(0), copy])
    size = INTP.width // 8

    with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load_atomic(place, "acquire", size))):
        message = pickle.dumps(request)
        constant = cgutils.global_constant(module, module.get_unique_name("request"), cgutils.make_bytearray(message))
        finder = cgutils.get_or_insert_function(module, ir.FunctionType(INTP, [INTP] * 3), _FINDER)
        compiled_address = builder.call(finder, [builder.ptrtoint(constant, INTP), INTP(len(message)), copy])
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, compiled_address)):
            context.call_conv.return_user_exc(builder, RuntimeError, (NOT_COMPILED,))
        builder.store_atomic(compiled_address, place, "release", size)
    return builder.load_atomic(place, "acquire", size)


@ctypes.CFUNCTYPE(ctypes.c_size_t, ctypes.c_size_t, ctypes.c_size_t, ctypes.c_size_t)
def _address_of_part(message: int, length: int, copy: int) -> int:
    """Return the address of one copy of the part that a pickled `_Request` names, or 0 if it cannot be compiled."""
    try:
        _failure.error = None
        request = pickle.loads(ctypes.string_at(message, length))
        constants = np.unravel_index(copy, tuple(_PARTS[request.name].choices.values()))
        (code,) = _load(request, list(map(int, constants))).overloads.values()
        return int(code.library.get_pointer_to_function(code.fndesc.llvm_func_name))
    except BaseException as error:
        _failure.error = error
        return 0


@ctypes.CFUNCTYPE(ctypes.c_int32)
def _has_failed() -> bool:
    return getattr(_failure, "error", None) is not None


llvmlite.binding.add_symbol(_FINDER, ctypes.cast(_address_of_part, ctypes.c_void_p).value)
llvmlite.binding.add_symbol(_REPORTER, ctypes.cast(_has_failed, ctypes.c_void_p).value)

part_has_failed = types.ExternalFunction(_REPORTER, types.int32())
"""In compiled code, part_has_failed() says whether this thread's last attempt to compile a part failed."""


def _load(request: _Request, constants: Sequence[int]) -> Dispatcher:
    """Return one copy of a part, from its cache or compiled now."""
    function, choices, inner_length = _PARTS[request.name]
    of_types = hashlib.sha256(f"{request.name} {request.signature.args}".encode()).hexdigest()[:8]
    name = "_".join(["msmp", function.__name__, *map(str, constants), of_types, source_hash(function)])
    typed = tuple(as_dtype(type_).type(value) for type_, value in zip(request.constants, constants))
    copy = FunctionType(_copy.__code__, globals() | {"FUNCTION": function, "CONSTANTS": typed})
    copy.__qualname__ = name

    is_unrolled = inner_length is not None and dict(zip(choices, constants))[inner_length] > 0
    options = OPTIONS | (UNROLLED if is_unrolled else ENTRY) | NO_WRAPPERS | UNCOUNTED
    with _LOCK:
        if name not in _LOADED:
            with taking_turns(copy, PARTS), announcing(PARTS):
                _LOADED[name] = load_or_compile(numba.njit, request.signature, copy, **options)
        return _LOADED[name]


# The template below finds these among the globals of its copies.
FUNCTION: Dispatcher = None
CONSTANTS: tuple[object, ...] = ()


def _copy(arguments: tuple[object, ...]) -> float | None:
    return FUNCTION(*(CONSTANTS + arguments))
