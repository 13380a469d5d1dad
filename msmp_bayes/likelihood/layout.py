"""Where each parameter lies in the one vector of values that the kernel reads, and the model that they imply."""

import math
from collections.abc import Mapping

import numpy as np

from msmp_bayes.data.arrays import Array, starts
from msmp_bayes.errors import InputError
from msmp_bayes.likelihood.declarations import DECLARATIONS, Step
from msmp_bayes.likelihood.dimensions import Dimensions, Shape
from msmp_bayes.likelihood.kernel import rates


def _check_together(shapes: Mapping[str, Shape], mixtures: int, homes: int) -> None:
    for name, declared in DECLARATIONS.items():
        if name in shapes and declared.falls_back_on and declared.falls_back_on not in shapes:
            raise InputError(f"{name} needs {declared.falls_back_on}.")
        if name not in shapes and declared.required_by == "mixtures" and mixtures > 1:
            raise InputError(f"Capture by mixture needs {name}.")
    if shapes["survival"][DECLARATIONS["survival"].axes.index("state")] > homes:
        raise InputError("Survival can depend on the state only with fidelity, which carries it over.")


class Layout:
    """The parameters in the order of `DECLARATIONS`, each in its standard shape, then two numbers on N for each group.

    Between periods an animal has a hidden *class*: its mixture, with fidelity the state in which it starts, and
    with emigration whether it attends. The `kinds` of attending animals each have their own chain within a period.
    """

    def __init__(self, shapes: Mapping[str, Shape], dimensions: Dimensions) -> None:
        self.shapes = {name: tuple(shapes[name]) for name in DECLARATIONS if name in shapes} | {
            "N": (len(dimensions.groups), 2)
        }
        edges = starts([math.prod(shape) for shape in self.shapes.values()]).tolist()
        self.slices = {name: slice(edges[i], edges[i + 1]) for i, name in enumerate(self.shapes)}
        self.size = edges[-1]
        self.homes = len(dimensions.design.states) if "fidelity" in shapes else 1
        self.kinds = dimensions.mixtures * self.homes
        self.classes = self.kinds * (2 if "emigration" in shapes else 1)
        self.versions = max(dimensions.experience - 1, 1)  # of a period: for animals never caught, and for the others
        _check_together(self.shapes, dimensions.mixtures, self.homes)

    def ages(self, level: Step) -> int:
        """The most age classes that any parameter of the chain over the occasions, or the periods, has."""
        return max(
            self.shapes[name][declared.axes.index("age")]
            for name, declared in DECLARATIONS.items()
            if name in self.shapes and declared.level == level and "age" in declared.axes
        )

    def table(self) -> Array:
        """The offsets and strides, as the kernel wants them."""
        table = np.zeros((len(DECLARATIONS) + 1, rates.COLUMNS), np.int64)
        for row, name in zip(table, [*DECLARATIONS, "N"]):
            source = name if name in self.shapes else DECLARATIONS[name].falls_back_on
            if source is not None and source in self.shapes:
                shape = self.shapes[source]
                row[rates.OFFSET], row[rates.PRESENT] = self.slices[source].start, 1
                for i, axis in enumerate(DECLARATIONS[name].axes if name in DECLARATIONS else ("group",)):
                    row[getattr(rates, f"BY_{axis.upper()}")] = math.prod(shape[i + 1 :]) if shape[i] > 1 else 0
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
