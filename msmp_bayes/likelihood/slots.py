"""Where each parameter lies in the one vector of values that the kernel reads, and the model that they imply."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from msmp_bayes.compiling.packing import packed
from msmp_bayes.data.arrays import Array, starts
from msmp_bayes.data.design import interval_after_study
from msmp_bayes.errors import InputError
from msmp_bayes.likelihood.declarations import DECLARATIONS, Axis, Step
from msmp_bayes.likelihood.dimensions import Dimensions, Shape
from msmp_bayes.likelihood.kernel.events import Entry, EventsPlan
from msmp_bayes.likelihood.kernel.inputs import ROWS, InputsPlan, Placement, Sizes
from msmp_bayes.likelihood.kernel.news import OF_NEWS


def _check_together(shapes: Mapping[str, Shape], mixtures: int, homes: int) -> None:
    for name, declared in DECLARATIONS.items():
        if name in shapes and declared.falls_back_on and declared.falls_back_on not in shapes:
            raise InputError(f"{name} needs {declared.falls_back_on}.")
        if name not in shapes and declared.required_by == "mixtures" and mixtures > 1:
            raise InputError(f"Capture by mixture needs {name}.")
        by_state = name in shapes and declared.level == "period" and "state" in declared.axes
        if by_state and shapes[name][declared.axes.index("state")] > homes:
            raise InputError(f"{name.capitalize()} can depend on the state only with fidelity, which carries it over.")


class Slots:
    """The parameters in the order of `DECLARATIONS`, each in its standard shape, then two numbers on N a stratum.

    Between periods an animal has a hidden *class*: its mixture, with fidelity the state in which it starts, and
    whether it attends, skips or has dispersed. The `kinds` of attending animals each have their own chain within a
    period.
    """

    def __init__(self, shapes: Mapping[str, Shape], dimensions: Dimensions) -> None:
        self._dimensions = dimensions
        self.shapes = {name: tuple(shapes[name]) for name in DECLARATIONS if name in shapes}
        self.shapes["N"] = (len(dimensions.groups), 2)
        edges = starts([math.prod(shape) for shape in self.shapes.values()]).tolist()
        self.slices = {name: slice(edges[i], edges[i + 1]) for i, name in enumerate(self.shapes)}
        self.size = edges[-1]
        self.homes = len(dimensions.design.states) if "fidelity" in shapes else 1
        self.kinds = dimensions.mixtures * self.homes
        self.local = self.kinds * (2 if "emigration" in shapes else 1)  # the classes that have not dispersed
        self.classes = self.local + self.kinds * ("dispersal" in shapes)
        self.has_news = any(name in shapes for name in OF_NEWS)
        self.has_ghosts = "misidentification" in shapes
        self.versions = max(dimensions.experience - 1, 1)  # of a period: for animals never caught, and for the others
        _check_together(self.shapes, dimensions.mixtures, self.homes)
        if dimensions.design.grid.removal_days.any() and "taken" not in shapes:
            raise InputError("This design has days of removal, so the parameters need `taken`.")

    def ages(self, level: Step) -> int:
        """The most age classes that any parameter of the chain over the occasions, or the periods, has."""
        declarations = {name: DECLARATIONS[name] for name in self.shapes if name in DECLARATIONS}
        declarations = {name: declared for name, declared in declarations.items() if declared.level == level}
        ages = [self._length(name, "age") for name, declared in declarations.items() if "age" in declared.axes]
        return max(*ages, 2 if any(declared.at_once for declared in declarations.values()) else 1)

    def _length(self, name: str, axis: Axis) -> int:
        return self.shapes[name][DECLARATIONS[name].axes.index(axis)]

    @cached_property
    def sizes(self) -> Sizes:
        dimensions = self._dimensions
        T, K, G = dimensions.design.grid.shape
        return Sizes(
            values=self.size,
            strata=len(dimensions.groups),
            wild=dimensions.wild,
            periods=T,
            intervals=dimensions.intervals,
            occasions=K,
            states=G,
            recorded=len(dimensions.recorded),
            ages=min(self.ages("occasion"), K),
            between_ages=min(self.ages("period"), T),
            capture_ages=min(self._length("capture", "age"), K),
            retention_states=self._length("retention", "state"),
            mixtures=dimensions.mixtures,
            homes=self.homes,
            kinds=self.kinds,
            local=self.local,
            classes=self.classes,
            has_news=self.has_news,
            has_ghosts=self.has_ghosts,
            experience=dimensions.experience,
            versions=self.versions,
        )

    def placement(self, name: str) -> Placement:
        """Where the kernel finds a parameter. One that was left out may fall back on the cells of another."""
        source = name if name in self.shapes else DECLARATIONS[name].falls_back_on
        if source is None or source not in self.shapes:
            return Placement()
        axes = DECLARATIONS[name].axes if name in DECLARATIONS else ("group",)
        shape = self.shapes[source]
        strides = {f"by_{axis}": math.prod(shape[i + 1 :]) for i, axis in enumerate(axes) if shape[i] > 1}
        oldest = shape[axes.index("age")] - 1 if "age" in axes else 0
        return Placement(present=1, start=self.slices[source].start, oldest=oldest, **strides)

    @cached_property
    def inputs_plan(self) -> Array:
        """All that the kernel needs, beside the values, to build a chain."""
        dimensions, design, sizes = self._dimensions, self._dimensions.design, self.sizes
        plan = InputsPlan(
            sizes=np.array(sizes),
            placements=np.array([self.placement(name) for name in ROWS]),
            occasions=np.array(design.occasions),
            sampled=dimensions.sampled,
            exists=design.exists,
            recordable=dimensions.recordable,
            all_allowed=np.ones(max(sizes.periods, sizes.occasions, sizes.mixtures)),
            occasion_intervals=np.column_stack([design.occasion_intervals, np.ones(sizes.periods)]),
            period_intervals=np.append(design.period_intervals, interval_after_study(design)),
            events=self._events_plan(),
        )
        return packed(plan)

    def _events_plan(self) -> Array:
        grid, entries = self._dimensions.design.grid, []
        for release in self._dimensions.releases:
            t, k = grid.cell_of(release.column)
            is_true_state = len(grid.states) == len(self._dimensions.recorded)
            entries.append(Entry(t, k, sought_from=k + release.after_survey, state=release.state * is_true_state))
        return packed(EventsPlan(np.array(entries), ~grid.is_interlude, grid.removal_days))

    def join(self, arrays: Mapping[str, Array]) -> Array:
        return np.concatenate([np.ravel(arrays[name]) for name in self.shapes])

    def split(self, values: Array) -> dict[str, Array]:
        """Views of each parameter. Leading axes, such as draws, are kept."""
        return {
            name: values[..., self.slices[name]].reshape(*values.shape[:-1], *shape)
            for name, shape in self.shapes.items()
        }
