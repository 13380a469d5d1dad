"""The `msmp` command: arguments in, files out."""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from msmp_bayes.cli.arguments import make_parser, with_files_of_flags
from msmp_bayes.cli.folders import protect_inputs
from msmp_bayes.errors import NO_MEMORY, InputError, TooLarge

_NEW_OBJECTS = 50_000  # between two collections


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0, 2 for bad input or a lack of room, or 130 if interrupted."""
    if argv is None:
        _collect_less()
        os.environ.setdefault("VECLIB_MAXIMUM_THREADS", "1")  # of the BLAS on a Mac, which threadpoolctl cannot reach
    words = with_files_of_flags(sys.argv[1:] if argv is None else argv)
    arguments = make_parser().parse_args(words)
    arguments.words = words[1:]  # as typed, after the name of the command
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # labels that the console cannot show
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            protect_inputs(arguments)
            import_module(f"msmp_bayes.cli.{arguments.command}").run(arguments)
    except (InputError, OSError) as error:
        print(f"msmp: error: {error}", file=sys.stderr)
        return 2
    except MemoryError as error:
        print(f"msmp: error: {error if isinstance(error, TooLarge) else NO_MEMORY}", file=sys.stderr)
        return 2
    except KeyboardInterrupt as interruption:
        print(f"msmp: interrupted. {str(interruption) or 'No result was written.'}", file=sys.stderr)
        return 130
    return 0


def _collect_less() -> None:
    """The libraries make millions of objects that live to the end, through which the collector would search in vain."""
    gc.set_threshold(_NEW_OBJECTS)
    atexit.register(gc.freeze)


def _show_warning(message: Warning | str, *place: object, **more: object) -> None:
    print(f"Warning: {message}", file=sys.stderr)
