"""Draws of a model's variables, by name."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Self

import xarray as xr

from msmp_bayes.data.arrays import Array
from msmp_bayes.errors import InputError

N_PRIOR = "N_prior"  # the numbers of the prior on N, where any of them is a variable


class Draws(Mapping[str, Array]):
    """Arrays with one leading axis of draws. In a named PyMC model, a variable is found without that model's prefix."""

    def __init__(self, arrays: Mapping[str, Array], count: int) -> None:
        self._arrays, self.count = arrays, count

    @classmethod
    def of(cls, posterior: xr.Dataset, names: Iterable[str] | None = None) -> Self:
        """All the chains, one after another."""
        count = posterior.sizes["chain"] * posterior.sizes["draw"]
        arrays = {}
        for name in map(str, posterior.data_vars) if names is None else names:
            if {"chain", "draw"} <= set(posterior[name].dims):
                array = posterior[name].transpose("chain", "draw", ...).to_numpy()
                arrays[name] = array.reshape(count, *array.shape[2:])
        return cls(arrays, count)

    def _stored_name(self, name: str) -> str | None:
        if name in self._arrays:
            return name
        prefixed = [stored for stored in self._arrays if stored.endswith(f"::{name}")]
        return prefixed[0] if len(prefixed) == 1 else None

    def __contains__(self, name: object) -> bool:
        return self._stored_name(str(name)) is not None

    def __getitem__(self, name: str) -> Array:
        stored = self._stored_name(name)
        if stored is None:
            raise InputError(f"This fit no longer has its variable {name}, which is needed here.")
        return self._arrays[stored]

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)

    def with_arrays(self, arrays: Mapping[str, Array]) -> Self:
        """Return these draws with further variables."""
        return type(self)({**self._arrays, **arrays}, self.count)

    def take(self, rows: Array) -> Self:
        """Some of the draws."""
        return type(self)({name: array[rows] for name, array in self._arrays.items()}, len(rows))
