"""Fill the caches from a second process, since one process can compile on only one core."""

import atexit
import os
import subprocess
import sys
from collections.abc import Callable

from msmp_bayes.compiling.caches import CHECKS_BOUNDS


def compile_beside(work: Callable[[], None]) -> subprocess.Popen[bytes] | None:
    """Start a silent process that calls this function of a module, and that ends no later than this one.

    Nothing depends on its success, since this process compiles whatever it does not find in a cache. The result is
    None if no process can be started.
    """
    # It leaves at once, because freeing the compiler's objects one by one is slow.
    name = work.__name__
    program = f"import gc, os; gc.disable(); from {work.__module__} import {name}; {name}(); os._exit(0)"
    command = [sys.executable or "", "-P", "-c", program]
    folders = [folder for folder in sys.path if isinstance(folder, str)]  # imports ignore anything else
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(folders), "NUMBA_BOUNDSCHECK": f"{CHECKS_BOUNDS:d}"}
    silent = subprocess.DEVNULL
    try:
        process = subprocess.Popen(command, env=environment, stdin=silent, stdout=silent, stderr=silent)
    except OSError:
        return None
    atexit.register(_end, process)
    return process


def _end(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()
