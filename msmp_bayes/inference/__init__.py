"""Fitting: the search for modes, sampling and convergence checks."""
