"""How the arrays of parameters must fit a design."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures
from msmp_bayes.data.design import Design
from msmp_bayes.data.labels import Label
from msmp_bayes.data.limits import check_limit
from msmp_bayes.data.redesign import changed_design, pooled_design
from msmp_bayes.data.releases import Release
from msmp_bayes.errors import InputError
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.likelihood.parameters import Parameters, given_arrays

type Shape = tuple[int, ...]

SUM_TOLERANCE = 1e-4
EXPERIENCE = {2: ("not yet in this period", "in this period"), 3: ("never", "in an earlier period", "in this period")}


@dataclass(frozen=True, eq=False)
class Dimensions:
    """The length and the labels of every axis of the parameters. The states of `design` are the true ones."""

    design: Design
    sampled: Array  # (groups or 1, T, K, G)
    groups: Sequence[Label]
    recorded: Sequence[Label]  # the states of the data
    mixtures: int = 1
    experience: int = 1
    releases: Sequence[Release] = ()  # of the last of the groups, which are the strata
    group_dim: str = "group"  # what results call that axis
    reports_continue: bool = False  # of deaths, so that an interval follows the last period too

    @classmethod
    def of(cls, data: Captures) -> Self:
        strata, known = data.strata, data.roster.known
        return cls(
            data.design,
            strata.sampled,
            strata.labels,
            data.states,
            releases=strata.releases,
            group_dim="cohort" if strata.are_cohorts else "group",
            reports_continue=known is not None and known.reports_continue,
        )

    @property
    def intervals(self) -> int:
        return len(self.design.periods) - 1 + self.reports_continue

    @property
    def wild(self) -> int:
        """How many of the groups were not released."""
        return len(self.groups) - len(self.releases)

    def fitted_to(self, shapes: Mapping[str, Shape]) -> Self:
        """Take the numbers of hidden states, classes and levels of experience from the parameters' shapes."""
        capture = shapes.get("capture", ())
        recording = shapes.get("recording", ())
        mixtures, experience = capture[1:3] if len(capture) == len(DECLARATIONS["capture"].axes) else (1, 1)
        taken = shapes.get("taken", ())
        if len(taken) == len(DECLARATIONS["taken"].axes):
            experience = max(experience, taken[1])
        dimensions = replace(
            self, mixtures=max((mixtures, *shapes.get("class_weights", ())[-1:])), experience=min(experience, 3)
        )
        if len(recording) < 2 or recording[-2] == len(self.recorded):
            return dimensions
        if np.any(self.sampled.any(3) != self.sampled.all(3)):
            raise InputError(
                "With hidden states other than the recorded ones, every state must be sampled alike and always exist. "
                "Leave the state out of the surveys table, and set capture to zero yourself where it was not sampled."
            )
        design = changed_design(pooled_design(self.design), states=recording[-2])
        return replace(dimensions, design=design, sampled=np.repeat(self.sampled[..., :1], recording[-2], 3))

    def labels(self, name: str, axis: str) -> Sequence[Label]:
        design = self.design
        declared = DECLARATIONS[name]
        T = self.intervals if declared.leads_on_from("period") else len(design.periods)
        K = max(design.occasions) - declared.leads_on_from("occasion")
        known: dict[str, Sequence[Label]] = {
            "group": self.groups,
            "period": design.periods[:T],
            "occasion": range(1, K + 1),
            "age": range(1, (T if declared.level == "period" else K) + 1),
            "state": design.states,
            "to": self.recorded if declared.obscures_states else design.states,
            "mixture": range(1, self.mixtures + 1),
            "experience": EXPERIENCE.get(self.experience, ("any",)),
        }
        return known[axis]

    def full_shape(self, name: str) -> Shape:
        return tuple(len(self.labels(name, axis)) for axis in DECLARATIONS[name].axes)

    def _can_be_left_out(self, name: str) -> bool:
        """There is no next step for it to lead to, or only one cell to take the whole share."""
        declared = DECLARATIONS[name]
        steps = len(self.design.periods) if declared.level == "period" else max(self.design.occasions)
        return (declared.leads_on and steps == 1) or (declared.is_share and self.full_shape(name)[-1] == 1)

    def standard_shape(self, name: str, shape: Shape | None) -> Shape:
        """Check the shape in which a parameter was given, and return it with every axis of its declaration."""
        declared = DECLARATIONS[name]
        full = self.full_shape(name)
        axes = declared.axes
        if shape is None and not self._can_be_left_out(name):
            raise InputError(f"This design needs a value for {name}.")
        if shape is None or math.prod(shape) == 1 or (0 in full and 0 in shape):
            return (1,) * len(axes)
        usual = len(axes) - 1 - declared.named_only
        standard = tuple(shape) if len(shape) == len(axes) else ()
        if len(shape) == usual + 1:
            standard = (shape[0], *(1,) * declared.named_only, *shape[1:])
        elif len(shape) == usual or (declared.is_share and len(shape) == usual - 1):
            standard = (1,) * (len(axes) - len(shape)) + tuple(shape)
        if standard and all(n in (1, most) or (axis == "age" and n > 0) for axis, n, most in zip(axes, standard, full)):
            check_limit("cells of parameters", math.prod(standard), "Use fewer age classes.", name)
            return standard
        wanted = ", ".join(f"{axis}: {'any' if axis == 'age' else n}" for axis, n in zip(axes[-usual:], full[-usual:]))
        raise InputError(
            f"{name} has shape {tuple(shape)}, but needs the axes ({wanted}). "
            "Use length 1 for an axis along which it does not vary, or give a single number."
        )

    def possible(self, name: str) -> Array:
        """Whether the design lets each cell of a parameter occur. Broadcasts against the parameter, ages aside."""
        declared = DECLARATIONS[name]
        exists = self.design.exists
        axes = declared.axes
        if declared.needs_survey:
            return _laid_along(axes, self.sampled, "group", "period", "occasion", "state")
        grid = self.design.grid
        if declared.required_by == "removals":
            return _laid_along(axes, grid.removal_days[..., None] & exists[:, None], "period", "occasion", "state")
        if name == "recruitment":  # a newcomer is counted from the next period of surveys
            return _laid_along(axes, ~grid.is_interlude, "period")
        first = "period" if "period" in axes else axes[-1]
        mask = _laid_along(axes, np.ones(len(self.labels(name, first)), bool), first)
        origins = destinations = exists
        if declared.leads_on_from("period"):  # an animal may come from a state that no longer exists
            t = np.arange(self.intervals)
            origins = np.logical_or.accumulate(exists)[t]
            destinations = exists[np.minimum(t + 1, len(exists) - 1)]
            mask = mask & _laid_along(axes, (t + 1 < len(exists)) | declared.outlasts_surveys, "period")
        if declared.obscures_states:
            destinations = self.recordable
        occasions = grid.held[:, 1 if declared.leads_on else 0 :]
        for axis, by_period in (("occasion", occasions), ("state", origins), ("to", destinations)):
            if axis in axes:
                mask = mask & _laid_along(axes, by_period, "period", axis)
        return mask

    @property
    def recordable(self) -> Array:
        """(T, recorded states): a state that does not exist cannot be written down by mistake either."""
        exists = self.design.exists
        return exists if exists.shape[1] == len(self.recorded) else np.ones((len(exists), len(self.recorded)), bool)

    def standard_array(self, name: str, value: Array | None) -> Array:
        """Check a parameter's values. Returns them with every axis of its declaration, and 0 for an unused NaN."""
        shape = self.standard_shape(name, None if value is None else value.shape)
        array = np.ones(shape) if value is None or not value.size else value.reshape(shape)
        unknown = np.isnan(array)
        if unknown.any():
            needed = np.argwhere(unknown & self.possible(name) & self.reachable(name, shape))
            if len(needed):
                raise InputError(f"{name} is NaN at {self.describe_cell(name, needed[0])}.")
            array = np.where(unknown, 0.0, array)
        if DECLARATIONS[name].is_share:
            self.check_shares(name, array)
        return array

    def reachable(self, name: str, shape: Shape) -> Array:
        """No animal is older than the step that it is at."""
        declared = DECLARATIONS[name]
        if "age" not in declared.axes:
            return np.array(True)
        axis = declared.axes.index("age")
        reachable = np.arange(shape[axis]) <= np.arange(self.full_shape(name)[axis - 1])[:, None]
        return _laid_along(declared.axes, reachable, declared.level, "age")

    def check_shares(self, name: str, array: Array) -> None:
        """Each row must sum to 1, with or without the states that do not exist. A lone 1 means equal shares."""
        possible = self.possible(name)
        total = (array * possible).sum(-1)
        right = np.abs(total - 1) <= SUM_TOLERANCE
        if "occasion" not in DECLARATIONS[name].axes:
            whole = np.broadcast_to(array, (*array.shape[:-1], possible.shape[-1])).sum(-1)
            right |= (np.abs(whole - 1) <= SUM_TOLERANCE) & (total > 0)
        if array.shape[-1] == 1:
            right |= array[..., 0] == 1
        wrong = np.argwhere(~right & possible.any(-1))
        if len(wrong):
            index = wrong[0]
            where = self.describe_cell(name, index)
            raise InputError(f"{name} must sum to 1, but sums to {total[tuple(index)]:.6g}{where and ' at '}{where}.")

    def describe_cell(self, name: str, index: Iterable[int]) -> str:
        """Name a cell, or a row, of a parameter in the design's own labels."""
        shown = [
            (axis, self.labels(name, axis), i)
            for j, (axis, i) in enumerate(zip(DECLARATIONS[name].axes, index))
            if i or j > DECLARATIONS[name].named_only
        ]
        return ", ".join(f"{axis} {i + 1 if axis == 'age' else labels[i]}" for axis, labels, i in shown)


def _laid_along(axes: Sequence[str], array: Array, *own: str) -> Array:
    """An array with its `own` axes in their places among `axes`, and length 1 along the others."""
    ordered = array.transpose([own.index(axis) for axis in axes if axis in own])
    return np.expand_dims(ordered, tuple(i for i, axis in enumerate(axes) if axis not in own))


def standard_arrays(parameters: Parameters, dimensions: Dimensions) -> tuple[dict[str, Array], Dimensions]:
    """Check parameters against a design. The optional ones that were not given are left out."""
    if not isinstance(parameters, Parameters):
        raise InputError(f"Expected mb.Parameters(...), but got {type(parameters).__name__}.")
    stated = given_arrays(parameters)
    dimensions = dimensions.fitted_to({name: array.shape for name, array in stated.items()})
    return {
        name: dimensions.standard_array(name, stated.get(name))
        for name in DECLARATIONS
        if name in stated or not DECLARATIONS[name].optional
    }, dimensions
