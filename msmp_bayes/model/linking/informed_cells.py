"""Which cells of a parameter can bear on the data, and so may get coefficients."""

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.model.linking import known_cells
from msmp_bayes.model.linking.cells import Cells


def informed_cells(cells: Cells) -> Array:
    """The cells that can occur and bear on the data. Within a period that had no survey, none does."""
    name, declared, data = cells.name, cells.declared, cells.data
    mask = cells.dimensions.possible(name) & cells.dimensions.reachable(name, tuple(cells.lengths.values()))
    if declared.required_by in ("removals", "scans"):  # these have nothing to do with the surveys
        return mask
    if data.strata.are_cohorts and "period" in cells.axes:
        skips_first_capture = declared.needs_survey and max(data.occasions) == 1
        mask = mask & cells.laid_out(known_cells.periods_in_study(name, data, skips_first_capture))
    if (settled := known_cells.into_interludes(name, data)) is not None:
        mask = mask & np.isnan(cells.laid_out(settled))
    # With fidelity the state in which a recruit starts is remembered, and so shows in later periods.
    remembered = name == "initial_state" and "fidelity" in cells.specification.choices
    if declared.level == "occasion" and not remembered:
        mask = mask & cells.along("period", data.strata.sampled.any((0, 2, 3)))
    if declared.level == "occasion" and declared.leads_on:
        mask = mask & cells.along("period", np.array(data.occasions) > 1)
    if declared.first_period:
        mask = mask & (cells.steps("period") >= declared.first_period)
    if declared.before_capture and not declared.falls_back_on:  # a first capture must come later
        mask = mask & (cells.steps("period") < len(data.periods) - 1)
    return mask & _experienced(cells) if "experience" in cells.axes else mask


def _experienced(cells: Cells) -> Array:
    """The cells in which an animal can have the experience that they are for."""
    levels = cells.dimensions.experience
    level = cells.steps("experience")
    later_period = cells.steps("period") > 0
    later_occasion = cells.steps("occasion") > 0
    if cells.data.strata.releases:  # such an animal is experienced from the start
        later_period = later_period | cells.along("group", cells.data.strata.released > 0)
    mask = np.array(True)
    if levels > 1:
        mask = np.where(level == levels - 1, later_occasion, later_period | (level == 0))
    if cells.specification.variant.released and max(cells.data.occasions) == 1:  # a first capture is taken as given
        mask = mask & later_period & ((level > 0) | (levels < 3))
    return mask
