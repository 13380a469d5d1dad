"""The grid of cells on which a parameter lies."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from msmp_bayes.data.arrays import Array, collapse
from msmp_bayes.data.labels import Label
from msmp_bayes.data.limits import check_limit
from msmp_bayes.errors import InputError
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.likelihood.dimensions import Shape
from msmp_bayes.model.linking.known_cells import Named
from msmp_bayes.model.stating.specification import Specification


class Cells:
    """The cells of one parameter. Every array here has the parameter's axes, of full length or of length 1."""

    def __init__(
        self,
        name: str,
        specification: Specification,
        axes: Sequence[str] | None = None,
        ages: int | None = None,
        least: Shape = (),
    ) -> None:
        """`axes` are those along which a formula may vary; by default all. No shape is less than `least`."""
        self.name, self.specification, self._least = name, specification, least
        self.data, self.dimensions = specification.data, specification.dimensions
        self.declared = DECLARATIONS[name]
        self.public = specification.variant.public(name)
        self.axes: Sequence[str] = self.declared.axes
        self.open_axes = self.axes if axes is None else axes
        self.lengths: dict[str, int] = dict(zip(self.axes, self.dimensions.full_shape(name)))
        if ages is not None:
            self.lengths["age"] = min(ages, self.lengths["age"])

    def along(self, axis: str, values: ArrayLike) -> Array:
        return np.reshape(values, [-1 if name == axis else 1 for name in self.axes])

    def laid_out(self, named: Named) -> Array:
        """An array whose axes are in the order of the parameter's, cut to its cells."""
        lacking = [axis for axis in named.axes if axis not in self.axes]
        if lacking:
            raise InputError(f"{self.public} has one value for every {lacking[0]}, so it cannot depend on time.")
        cut = named.array[tuple(slice(self.lengths[axis]) for axis in named.axes)]
        return cut.reshape([cut.shape[named.axes.index(axis)] if axis in named.axes else 1 for axis in self.axes])

    def steps(self, axis: str) -> Array:
        return self.along(axis, np.arange(self.lengths[axis]))

    def labels(self, axis: str) -> Sequence[Label]:
        return self.dimensions.labels(self.name, axis)[: self.lengths[axis]]

    def shape_for(self, *arrays: Array) -> Shape:
        """The least shape that tells apart all the cells in which these differ."""
        shape = np.broadcast_shapes(*(array.shape for array in arrays), self._least)
        check_limit("cells of parameters", np.prod(shape, dtype=float), "Use fewer age classes.", self.name)
        return shape


def reduce_to(mask: Array, shape: Sequence[int]) -> Array:
    """Whether any of the cells behind each cell of a smaller grid is true."""
    axes = tuple(axis for axis, length in enumerate(shape) if length == 1)
    return np.broadcast_to(mask.any(axes, keepdims=True), shape)


def simplest(mask: Array) -> Array:
    """A mask with length 1 along every axis on which it does not vary."""
    return collapse(mask, np.ones(mask.shape, bool))
