"""Formulas, links, PyTensor Ops, the PyMC distribution and the model factories."""
