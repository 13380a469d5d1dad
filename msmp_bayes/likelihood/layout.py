"""Where each parameter lies in the one vector of values that the kernel reads."""

import math
from collections.abc import Mapping

import numpy as np

from msmp_bayes.data.arrays import Array, starts
from msmp_bayes.likelihood.kernel import rates
from msmp_bayes.likelihood.parameters import AXES, Shape

_COLUMNS = {
    "group": rates.BY_GROUP,
    "period": rates.BY_PERIOD,
    "occasion": rates.BY_OCCASION,
    "age": rates.BY_AGE,
    "state": rates.BY_STATE,
    "to": rates.BY_TO,
}


class Layout:
    """The parameters in the order of `AXES`, each in its standard shape, then two numbers on N for each group."""

    def __init__(self, shapes: Mapping[str, Shape], groups: int) -> None:
        self.shapes = {name: tuple(shapes[name]) for name in AXES} | {"N": (groups, 2)}
        edges = starts([math.prod(shape) for shape in self.shapes.values()]).tolist()
        self.slices = {name: slice(edges[i], edges[i + 1]) for i, name in enumerate(self.shapes)}
        self.size = edges[-1]

    def ages(self, *names: str) -> int:
        """The most age classes that any of these parameters has."""
        return max(self.shapes[name][AXES[name].index("age")] for name in names)

    def table(self) -> Array:
        """The offsets and strides, as the kernel wants them."""
        table = np.zeros((len(self.shapes), 8), np.int64)
        for row, (name, shape) in zip(table, self.shapes.items()):
            row[rates.OFFSET] = self.slices[name].start
            for i, axis in enumerate(AXES.get(name, ("group",))):
                row[_COLUMNS[axis]] = math.prod(shape[i + 1 :]) if shape[i] > 1 else 0
                if axis == "age":
                    row[rates.OLDEST] = shape[i] - 1
        return table

    def join(self, arrays: Mapping[str, Array]) -> Array:
        return np.concatenate([np.ravel(arrays[name]) for name in self.shapes])

    def split(self, values: Array) -> dict[str, Array]:
        """Views of each parameter. Leading axes, such as draws, are kept."""
        return {
            name: values[..., self.slices[name]].reshape(*values.shape[:-1], *shape)
            for name, shape in self.shapes.items()
        }
