"""The true value of each row of each file. A function takes the file's table, and yields (name, row, truth)."""

from itertools import pairwise

import numpy as np
from scipy.special import logit

from tests.validation.figures.populations import CAPTURE, VISITS

ABSENT = ("emigration", "stay_away", "transients", "transient_arrivals", "hard_to_catch")
SURVIVALS = ("survival", "survival_by_state")
TRUE_SCENARIOS = ("no skipping", "no response")
YEARS_IN_UNIT = {"seasonal": 31 / 365.25, "months": 1 / 12}  # of the model's survival


class Truth:
    def __init__(self, study, periods, calendar):
        """`periods` are the labels that the command gave."""
        population = study.population
        self.population, self.study, self.periods = population, study, periods
        self.is_seasonal, self.years_in_unit = calendar == "seasonal", YEARS_IN_UNIT.get(calendar, 1)
        self.years = population.years[population.in_study]
        self.surveyed = np.flatnonzero(study.is_surveyed)

    def alive(self, label=None):
        is_chosen = (self.population.labels == label) | (label in (None, "all"))
        return self.population.alive[is_chosen][:, self.population.in_study]

    def count(self, period, label=None):
        alive = self.alive(label)
        return alive.any(1).sum() if period == "total" else alive[:, self.periods.index(period)].sum()

    def counts(self, table):
        for row in table.itertuples():
            yield "", row, self.count(row.period, getattr(row, "group", getattr(row, "state", None)))

    def scenarios(self, table):
        """The others suppose something false."""
        yield from self.counts(table[table["assumption"].isin(TRUE_SCENARIOS)].dropna())

    def durations(self, table):
        for row in table.dropna().itertuples():
            yield "", row, VISITS

    def line(self, start, end, label=None):
        """The annual growth and the whole change of a line through the log counts, with a level for each month."""
        span = self.surveyed[(self.surveyed >= self.periods.index(start)) & (self.surveyed <= self.periods.index(end))]
        months = np.eye(3)[span % 3] if self.is_seasonal else np.ones((len(span), 1))
        logs = np.log(np.maximum(self.alive(label).sum(0)[span], 0.5))
        slope = np.linalg.lstsq(np.column_stack([self.years[span], months]), logs)[0][0]
        return {"growth": np.exp(slope), "change": np.exp(slope * np.ptp(self.years[span]))}

    def trends(self, table):
        for row in table.itertuples():
            yield getattr(row, "span", ""), row, self.line(row.start, row.end, getattr(row, "state", None))[row.trend]

    def rates(self, start, end):
        """For a year, from one period to another."""
        before, after = self.alive()[:, [start, end]].T
        power = 1 / (self.years[end] - self.years[start])
        survival, growth = ((before & after).sum() / before.sum()) ** power, (after.sum() / before.sum()) ** power
        return {"survival": survival, "growth": growth, "recruits": growth - survival, "seniority": survival / growth}

    def drivers(self, table):
        for row in table.dropna().itertuples():
            if row.from_period == "total":
                yield "shares of the variation", row, self.explained(row.driver.removeprefix("explained_by_"))
                continue
            start = self.periods.index(row.from_period)
            yield row.driver, row, self.rates(start, self.surveyed[self.surveyed > start][0])[row.driver]

    def yearly_steps(self):
        periods = self.surveyed[2::3] if self.is_seasonal else self.surveyed
        return [(start, end) for start, end in pairwise(periods) if self.alive()[:, start].any()]

    def explained(self, name):
        rates = [self.rates(*step) for step in self.yearly_steps()]
        lengths = [self.years[end] - self.years[start] for start, end in self.yearly_steps()]
        covariance = np.cov([[own[name], own["growth"]] for own in rates], rowvar=False, aweights=lengths)
        return covariance[0, 1] / covariance[1, 1]

    def survival(self):
        """The annual survival of the whole study, in which each year of each animal counts once."""
        steps = self.yearly_steps()
        weights = [self.alive()[:, start].sum() * (self.years[end] - self.years[start]) for start, end in steps]
        return np.average([self.rates(*step)["survival"] for step in steps], weights=weights)

    def probability(self, start, label=None):
        """That of surviving for the model's own unit of time after a period. Several classes count by their animals."""
        labels = [label] if label else list(self.population.survival)
        power = self.years_in_unit / (self.years[start + 1] - self.years[start])
        chances = [self.population.survival[own][self.population.in_study[start + 1]] ** power for own in labels]
        return np.average(chances, weights=[self.alive(own)[:, start].sum() + 1e-9 for own in labels])

    def effects(self, table):
        """A crash narrows the difference in survival, so its truth is the mean over the intervals with survivors."""
        first, second = sorted(self.population.survival)
        starts = [t for t in range(len(self.periods) - 1) if self.alive()[:, t + 1].any()]
        differences = [logit(self.probability(t, second)) - logit(self.probability(t, first)) for t in starts]
        in_survival = np.average(differences, weights=self.alive().sum(0)[starts] * np.diff(self.years)[starts])
        for row in table.itertuples():
            yield row.parameter, row, in_survival if row.parameter == "survival" else 0

    def parameters(self, table):
        """Those that describe something in these populations, whose periods are closed."""
        for row in table.itertuples():
            name, _, cell = row.parameter.removesuffix("]").partition("[")
            *labels, period = cell.split(", ")
            label = labels[0] if labels else None
            if name == "capture":
                truth = CAPTURE
            elif name in ABSENT:
                truth = 0
            elif name == "recruitment":
                entry = self.alive(label)[self.alive(label).any(1)].argmax(1)
                truth = np.mean(entry == self.periods.index(period))
            elif name in SURVIVALS and self.alive(label)[:, self.periods.index(period)].any():
                truth = self.probability(self.periods.index(period), label)
            else:
                continue
            yield name if truth else "a true value of 0", row, truth

    def number_in(self, year):
        """In the season of the last survey."""
        is_used = np.ones(len(self.population.years), bool)
        if self.is_seasonal:
            is_used = np.isclose(self.population.years, np.rint(self.population.years))
        return np.interp(year, self.population.years[is_used], self.population.alive.sum(0)[is_used])

    def forecast(self, table):
        for ahead, row in enumerate(table.itertuples(), 1):
            yield "", row, self.number_in(ahead)

    def decline(self, table):
        for row in table.itertuples():
            yield row.criterion, row, self.number_in(row.end) / max(self.number_in(row.start), 1)
