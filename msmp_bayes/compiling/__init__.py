"""All that knows of Numba's internals, raw memory and caches. There is no statistics here."""
