"""Findings that answer the first questions: how many animals there are, and how well they survive."""

from dataclasses import dataclass

from msmp_bayes.findings.phrases import capitalised, count, interval, number, probability
from msmp_bayes.findings.records import Estimate, Finding, Severity


@dataclass(frozen=True)
class LatestAbundance(Finding):
    """The leading count in the last period that had a survey."""

    code = "latest_abundance"
    when: str  # empty for a study of one period
    period_word: str  # "year" or "period"
    abundance: Estimate
    interval_name: str
    caught: float
    has_ghosts: bool = False

    def text(self) -> str:
        when = f"in {self.when}" if self.when else "during the study"
        caught = f"of which {self.caught:,.10g} were caught"
        if self.has_ghosts:
            caught = f"and they left {self.caught:,.10g} capture histories, including any false ones"
        span = f"that {self.period_word}'s surveys" if self.when else "the surveys"
        return (
            f"An estimated {self.abundance.estimate:,.0f} animals used the site {when} "
            f"{interval(self.abundance, ',.0f', self.interval_name)}, {caught}. That is their abundance: the number "
            f"present at some time during {span}, whether caught or not."
        )


@dataclass(frozen=True)
class WholePopulation(Finding):
    """The leading count of a study with scans."""

    code = "whole_population"
    when: str
    population: Estimate
    interval_name: str
    marked: Estimate
    marked_seen: float

    def text(self) -> str:
        when = f"in {self.when}" if self.when else "during the study"
        return (
            f"An estimated {self.population.estimate:,.0f} animals used the site {when} "
            f"{interval(self.population, ',.0f', self.interval_name)}. That is the whole population, marked or not. "
            f"It included an estimated {count(self.marked)} marked animals, of which {self.marked_seen:,.10g} were "
            "recorded."
        )


@dataclass(frozen=True)
class SuperPopulation(Finding):
    code = "super_population"
    animals: Estimate

    def text(self) -> str:
        return (
            f"Over the whole study, {count(self.animals)} different animals used the site at least once (the "
            "super-population)."
        )


@dataclass(frozen=True)
class AnimalsAlive(Finding):
    """The count that includes temporary emigrants, where there clearly are some."""

    code = "animals_alive"
    when: str
    period_word: str
    alive: Estimate

    def text(self) -> str:
        return (
            f"Some animals stay away from the site for a whole {self.period_word} and then return. Including these "
            f"temporary emigrants, {count(self.alive)} animals were alive in {self.when}."
        )


@dataclass(frozen=True)
class Translocations(Finding):
    code = "translocations"
    translocated: float
    when: str
    wild_born: Estimate | None  # in that period. None if no wild-born animal was caught

    def text(self) -> str:
        opening = f"Abundance includes any survivors of the {self.translocated:,.10g} translocated animals."
        if self.wild_born is None:
            return f"{opening} No other animal was caught, so none is counted."
        return f"{opening} The wild-born animals numbered {count(self.wild_born)} in {self.when}."


@dataclass(frozen=True)
class MissingRecruits(Finding):
    """A last period with hardly a new animal, though the known ones were caught as usual."""

    code = "missing_recruits"
    severity = Severity.CAUTION
    when: str
    period_word: str
    new_animals: float
    usual: float  # the median of some earlier periods
    earlier: int

    def text(self) -> str:
        new = {0: "no new animal was", 1: "only 1 new animal was"}.get(
            round(self.new_animals), f"only {self.new_animals:,.0f} new animals were"
        )
        return (
            f"In {self.when} {new} recorded, against about {self.usual:,.0f} in each of the {self.earlier} "
            f"{self.period_word}s before. If new "
            "animals enter the records after a delay, as they do in a photographic catalogue, that estimate lacks its "
            "recruits and is too low."
        )


@dataclass(frozen=True)
class Survival(Finding):
    code = "survival"
    survival: Estimate
    unit: str  # of time
    is_realised: bool  # the share that survived, and not the probability that the model's parameters give
    is_true: bool = False  # permanent emigration was estimated
    of_residents: bool = False
    counts_transients: bool = False  # the model has some, and this figure includes them
    interval_name: str = ""

    @property
    def subject(self) -> str:
        name = "true survival" if self.is_true else "apparent survival"
        return f"{name} of residents" if self.of_residents else name

    def text(self) -> str:
        name = f"annual {self.subject}" if self.unit == "year" else f"{self.subject} per {self.unit}"
        step = "to the next period" if self.unit == "period" else f"for one {self.unit}"
        if self.is_realised:
            who = "all the animals, including any transients," if self.counts_transients else "the animals"
            meaning = f"share of {who} that actually survived {step} and did not emigrate permanently"
        elif self.is_true:
            meaning = f"model's probability that an animal survives {step}, here or elsewhere"
        else:
            who = "an animal which is not a transient" if self.of_residents else "an animal"
            meaning = f"model's probability that {who} survives {step} and does not emigrate permanently"
        value = "realised" if self.is_realised else "expected"
        return (
            f"{capitalised(name)} averaged {probability(self.survival, self.interval_name)}. That is the {meaning} "
            f"(the {value} value)."
        )


@dataclass(frozen=True)
class CaptureProbability(Finding):
    code = "capture_probability"
    capture: Estimate

    def text(self) -> str:
        return (
            f"Capture probability averaged {probability(self.capture)}. That is the probability of catching, on one "
            "occasion, an animal that is present."
        )


@dataclass(frozen=True)
class StopoverDuration(Finding):
    code = "stopover_duration"
    duration: Estimate
    unit: str  # in the plural

    def text(self) -> str:
        return f"The mean stopover duration, or length of stay, was {number(self.duration, '.1f')} {self.unit}."


@dataclass(frozen=True)
class OnePeriod(Finding):
    code = "one_period"

    def text(self) -> str:
        return "The study covers a single period, so it gives no trend and no survival between periods."


@dataclass(frozen=True)
class NoAbundance(Finding):
    code = "no_abundance"

    def text(self) -> str:
        return "This model follows animals only from their first capture, so it gives no abundance and no trend."
