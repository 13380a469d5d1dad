"""An effect as a finding, and as a plot."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from msmp_bayes.errors import InputError, listing
from msmp_bayes.findings.effects import (
    EffectInInteraction,
    EffectNotIdentifiable,
    EffectOfCondition,
    EffectOfFactor,
    EffectOfNumber,
    Level,
)
from msmp_bayes.findings.records import Estimate, Finding
from msmp_bayes.results.drawing import BLUE, as_text, label_steps, new_axes
from msmp_bayes.results.effects import Effect, find_effects

_FEW_NUMBERS = 3  # a variable with no more values is drawn as points


def effect_finding(effect: Effect) -> Finding:
    """Return the record that states an effect."""
    parameter, variable, settings = effect.subject, effect.variable, effect.settings
    if effect.only_value or settings is None or effect.curve["lower"].isna().any():
        return EffectNotIdentifiable(parameter, variable, effect.only_value)
    if not effect.is_clear and effect.has_clear_interaction:
        return EffectInInteraction(parameter, variable)

    def level(position: int, label: object) -> Level:
        return Level(str(label), Estimate.of(effect.curve.iloc[position]))

    common = parameter, variable, effect.link, effect.is_clear
    kinds, sizes = np.unique(settings.kinds, return_counts=True)
    if len(kinds) == 2 and len(settings.values) > 2:
        rarer, commoner = kinds[np.argsort(sizes, kind="stable")]
        values = [value for value, kind in zip(settings.values, settings.kinds) if kind == rarer]
        where = listing(values if settings.is_factor else (f"{value:.6g}" for value in values))
        return EffectOfCondition(*common, [level(rarer, where), level(commoner, "")])
    if settings.is_factor:
        levels = [level(i, settings.values[i]) for i in effect.landmarks]
        return EffectOfFactor(*common, levels, _clear_pairs(effect))
    slope = None
    if settings.slope is not None:
        slope = Estimate.of(effect.points.statistics(effect.terms[variable], effect.level))
    return EffectOfNumber(*common, [level(i, f"{settings.values[i]:.4g}") for i in effect.landmarks], slope)


def _clear_pairs(effect: Effect) -> list[tuple[str, str]]:
    """Return the pairs of levels that clearly differ, each with the higher first."""
    labels = [str(label) for label in effect.curve.index]
    estimates = effect.curve["estimate"].to_numpy()
    pairs = []
    for first, second, is_clear in effect.comparisons:
        if is_clear:
            higher, lower = (first, second) if estimates[first] > estimates[second] else (second, first)
            pairs.append((labels[higher], labels[lower]))
    return pairs


def plot_effect(
    fit: xr.DataTree, parameter: str, variable: str, *, ci_prob: float | None = None, ax: Axes | None = None
) -> Axes:
    """Draw a parameter on its natural scale against one variable of its formula, with intervals.

    The variable takes each value in turn, and the parameter is averaged over the animals and occasions.

    Parameters
    ----------
    fit : DataTree
    parameter, variable : str
        Such as "capture" and "rain", or "survival" and "state".
    ci_prob : float, optional
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> mb.plot_effect(mb.example_fit(), "capture", "state").get_ylabel()
    'Capture probability'
    """
    effects = {(effect.parameter, effect.variable): effect for effect in find_effects(fit, ci_prob)}
    if (parameter, variable) not in effects:
        known = listing((f"{covariate} on {name}" for name, covariate in effects), 20) or "none"
        raise InputError(f"This fit has no effect of {variable} on {parameter}. It has: {known}.")
    return draw_effect(effects[parameter, variable], ax=ax)


def draw_effect(effect: Effect, *, ax: Axes | None = None) -> Axes:
    if effect.settings is None:
        raise InputError(effect_finding(effect).text())
    ax = new_axes(ax, (5.0, 3.4))
    curve = effect.curve
    if effect.settings.is_factor or len(curve) <= _FEW_NUMBERS:
        ax.vlines(range(len(curve)), curve["lower"], curve["upper"], color=BLUE)
        ax.plot(range(len(curve)), curve["estimate"], "o", color=BLUE)
        label_steps(ax, [value if effect.settings.is_factor else f"{value:.4g}" for value in curve.index])
    else:
        ax.fill_between(curve.index, curve["lower"], curve["upper"], color=BLUE, alpha=0.15, linewidth=0)
        ax.plot(curve.index, curve["estimate"], color=BLUE)
    ax.set(xlabel=as_text(effect.variable), ylabel=effect.subject.capitalize())
    if "logit" in effect.link:
        ax.set_ylim(0, min(1.02, 1.3 * ax.get_ylim()[1]))
    return ax
