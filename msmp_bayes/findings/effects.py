"""Findings about the effect of one variable on one parameter."""

import math
from dataclasses import dataclass

from msmp_bayes.errors import listing
from msmp_bayes.findings.phrases import capitalised, joined, number, probability
from msmp_bayes.findings.records import Estimate, Finding

_MOST_LEVELS_TOLD = 6
_SMALL_SLOPE = 0.01  # on the link scale. A smaller one is given for 10, 100, ... units


@dataclass(frozen=True)
class Level:
    """The expected value of a parameter, averaged over the animals, at one value of a variable."""

    label: str
    value: Estimate


@dataclass(frozen=True)
class EffectFinding(Finding):
    parameter: str  # in words
    variable: str


@dataclass(frozen=True)
class EffectNotIdentifiable(EffectFinding):
    code = "effect_not_identifiable"
    only_value: str = ""  # says so if the variable never varies

    def text(self) -> str:
        reason = self.only_value or "it is not identifiable beside the model's other terms"
        return f"The effect of {self.variable} on {self.parameter} cannot be estimated: {reason}."


@dataclass(frozen=True)
class EffectInInteraction(EffectFinding):
    code = "effect_in_interaction"

    def text(self) -> str:
        return (
            f"The effect of {self.variable} on {self.parameter} clearly depends on another variable, although on "
            "average it is not clear. The table of effects has the interaction."
        )


@dataclass(frozen=True)
class EstimatedEffect(EffectFinding):
    link: str
    is_clear: bool
    levels: list[Level]

    def _value(self, level: Level) -> str:
        return probability(level.value) if "logit" in self.link else number(level.value, ".3g")

    def _opening(self, verb: str) -> str:
        if self.is_clear:
            return f"{capitalised(self.parameter)} {verb} {self.variable}."
        return f"There was no clear effect of {self.variable} on {self.parameter}."


@dataclass(frozen=True)
class EffectOfCondition(EstimatedEffect):
    """A term such as `I(t == 3)`. Its levels are the values under the condition, and all the others."""

    code = "effect_of_condition"

    def text(self) -> str:
        under_it, otherwise = self.levels
        return (
            f"{self._opening('depended on')} The expected value was {self._value(under_it)} where {self.variable} was "
            f"{under_it.label}, and {self._value(otherwise)} otherwise."
        )


@dataclass(frozen=True)
class EffectOfFactor(EstimatedEffect):
    code = "effect_of_factor"
    clear_pairs: list[tuple[str, str]]  # each has the higher level first

    def text(self) -> str:
        opening = self._opening("differed by")
        if len(self.levels) > _MOST_LEVELS_TOLD:
            lowest, *_, highest = sorted(self.levels, key=lambda level: level.value.estimate)
            return f"{opening} The expected value ranged from {self._for(lowest)} to {self._for(highest)}."
        text = f"{opening} The expected value was {joined([self._for(level) for level in self.levels])}."
        if self.is_clear and len(self.levels) > 2:
            text += f" Clearly, {listing((f'{high} was above {low}' for high, low in self.clear_pairs), 15)}."
        return text

    def _for(self, level: Level) -> str:
        return f"{self._value(level)} for {level.label}"


@dataclass(frozen=True)
class EffectOfNumber(EstimatedEffect):
    """Its levels are the ends of the variable's range, and any extremes of a curve."""

    code = "effect_of_number"
    slope: Estimate | None  # on the link scale. A curve has none

    def text(self) -> str:
        values = joined([f"{self._value(level)} at {self.variable} = {level.label}" for level in self.levels])
        if self.slope is None or self.slope.lower is None or self.slope.upper is None:
            return f"{self._opening('depended on')} The expected value was {values}."
        opening = self._opening("rose with" if self.slope.estimate > 0 else "fell with")
        steepest = max(abs(self.slope.lower), abs(self.slope.upper)) or _SMALL_SLOPE
        units = 10 ** max(math.ceil(math.log10(_SMALL_SLOPE / steepest)), 0)
        steps = [units * slope for slope in (self.slope.estimate, self.slope.lower, self.slope.upper)]
        if self.link == "identity":
            change = f"added {number(Estimate(*steps), '.3g')} to it"
        else:
            factor = Estimate(*map(math.exp, steps))
            change = f"multiplied {'it' if self.link == 'log' else 'its odds'} by {number(factor, '.3g')}"
        return f"{opening} The expected value was {values}. An increase of {units:,} in {self.variable} {change}."
