"""Bayesian abundance from capture-recapture data, with the multi-state multi-period stopover model."""

import lazy_loader as _lazy_loader

__version__ = "0.1.0"

# The public names are in __init__.pyi. Each is imported on first use, so that reading data does not wait for PyMC.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
