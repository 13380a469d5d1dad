"""Every benchmark: `make bench`. MSMP_SHARED names the folder with the workloads and the baseline."""

import os
import sys
from importlib import import_module

NAMES = ("kernel", "scaling", "density", "waiting", "reading", "posterior", "curves", "analyse")

if __name__ == "__main__":
    if not os.environ.get("MSMP_SHARED"):
        sys.exit("Set MSMP_SHARED to the folder that holds bench/jax_baseline.py.")
    for name in sys.argv[1:] or NAMES:
        module = import_module(f"tests.benchmarks.{name}")
        print(f"\n{module.__doc__.splitlines()[0]}", flush=True)
        module.main()
