"""Where each parameter lies in the one vector of values that the kernel reads, and the model that they imply."""

import math
from collections.abc import Mapping

import numpy as np

from msmp_bayes.data.arrays import Array, starts
from msmp_bayes.errors import InputError
from msmp_bayes.likelihood.dimensions import Dimensions, Shape
from msmp_bayes.likelihood.kernel import rates
from msmp_bayes.likelihood.parameters import AXES


class Layout:
    """The parameters in the order of `AXES`, each in its standard shape, then two numbers on N for each group.

    Between periods an animal has a hidden *class*: its mixture, with fidelity the state in which it starts, and
    with emigration whether it attends. The `kinds` of attending animals each have their own chain within a period.
    """

    def __init__(self, shapes: Mapping[str, Shape], dimensions: Dimensions) -> None:
        self.shapes = {name: tuple(shapes[name]) for name in AXES if name in shapes} | {
            "N": (len(dimensions.groups), 2)
        }
        edges = starts([math.prod(shape) for shape in self.shapes.values()]).tolist()
        self.slices = {name: slice(edges[i], edges[i + 1]) for i, name in enumerate(self.shapes)}
        self.size = edges[-1]
        self.homes = len(dimensions.design.states) if "fidelity" in shapes else 1
        self.kinds = dimensions.mixtures * self.homes
        self.classes = self.kinds * (2 if "emigration" in shapes else 1)
        self.versions = max(dimensions.experience - 1, 1)  # of a period: for animals never caught, and for the others
        for wrong, message in (
            ("stay_away" in shapes and "emigration" not in shapes, "stay_away needs emigration."),
            (dimensions.mixtures > 1 and "class_weights" not in shapes, "Capture by mixture needs class_weights."),
            (
                self.shapes["survival"][1] > self.homes,
                "Survival can depend on the state only with fidelity, which carries it over.",
            ),
        ):
            if wrong:
                raise InputError(message)

    def ages(self, *names: str) -> int:
        """The most age classes that any of these parameters has."""
        return max(self.shapes[name][AXES[name].index("age")] for name in names)

    def table(self) -> Array:
        """The offsets and strides, as the kernel wants them."""
        table = np.zeros((len(AXES) + 1, rates.COLUMNS), np.int64)
        for row, name in zip(table, [*AXES, "N"]):
            source = "emigration" if name == "stay_away" and name not in self.shapes else name
            if source in self.shapes:
                shape = self.shapes[source]
                row[rates.OFFSET], row[rates.PRESENT] = self.slices[source].start, 1
                for i, axis in enumerate(AXES.get(name, ("group",))):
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
