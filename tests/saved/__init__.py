"""Fits of simulated data that earlier releases saved, and the figures that they gave then."""
