"""The guard in front of Numba's private hooks. Without them the same kernel compiles and runs more slowly."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

import llvmlite
import numba

from msmp_bayes.compiling.trials import passes

INSTALL = 'pip install "numba==0.68.*"'  # a release that is known to work


def _pipelines() -> dict[str, dict[str, object]]:
    try:
        from msmp_bayes.compiling.pipelines import PIPELINES, try_out
    except (ImportError, AttributeError):
        return {}
    if not passes(try_out, f"{numba.__version__} {llvmlite.__version__} {sys.version}"):
        return {}
    return {role: {"pipeline_class": pipeline} for role, pipeline in PIPELINES.items()}


_PIPELINES = _pipelines()
HOOKED = bool(_PIPELINES)
ENTRY, INNER, DISJOINT = (_PIPELINES.get(role, {}) for role in ("entry", "inner", "disjoint"))


def if_known(**options: bool) -> dict[str, object]:
    """Those of these undocumented options of `njit` that this Numba has. Each only saves time."""
    try:
        known = numba.njit(lambda: None).targetdescr.options
    except AttributeError:
        return {}
    return {name: value for name, value in options.items() if hasattr(known, name)}


NO_WRAPPERS = if_known(no_cpython_wrapper=True, no_cfunc_wrapper=True)


@contextmanager
def no_fallback() -> Iterator[None]:
    """Around code that depends on how Numba represents an array, for which there is no slower way."""
    try:
        yield
    except (AttributeError, KeyError) as error:
        raise ImportError(f"msmp_bayes cannot compile with Numba {numba.__version__}. Run: {INSTALL}") from error
