"""Every benchmark: `make bench`. All run on simulated data, but for those that need the public salamanders."""

import os
import sys
from importlib import import_module

SIMULATED = ("kernel", "scaling", "density", "waiting", "reading", "posterior", "crowds")
REAL = ("analyse", "short_cuts")

if __name__ == "__main__":
    for name in sys.argv[1:] or SIMULATED + REAL:
        module = import_module(f"tests.benchmarks.{name}")
        print(f"\n{module.__doc__.splitlines()[0]}", flush=True)
        if name in REAL and not os.environ.get("MSMP_SHARED"):
            print("Skipped: MSMP_SHARED does not name a folder with data/salamanders. See docs/validation.md.")
        else:
            module.main()
