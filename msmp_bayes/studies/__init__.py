"""Simulated data, and many fits of them."""
