"""The Methods of a report, in paragraphs that a paper could use, with their references."""

import json
import math

from msmp_bayes.checks.examination import Examination
from msmp_bayes.checks.scenarios import ruled_out
from msmp_bayes.errors import counted
from msmp_bayes.findings.goodness_of_fit import PredictiveCheck, p_in_words
from msmp_bayes.findings.phrases import joined, parameter_in_words
from msmp_bayes.findings.records import texts
from msmp_bayes.fit.record import statement_of
from msmp_bayes.model.linking.variables import BEHAVIOUR
from msmp_bayes.model.stating.ages import ALL_ARE_BORN_HERE, counts_from_entry
from msmp_bayes.model.stating.rechecks import recheck_of
from msmp_bayes.model.stating.specification import formula_variables
from msmp_bayes.report import references
from msmp_bayes.report.references import Reference
from msmp_bayes.results.tables import deciding_figures
from msmp_bayes.results.timeline import period_word
from msmp_bayes.results.trend import main_trend
from msmp_bayes.results.uncertain import interval_name

_EXTENSIONS: dict[str, tuple[str, Reference | None]] = {  # by a parameter that brings each
    "emigration": ("temporary emigration", references.TEMPORARY_EMIGRATION),
    "transients": ("transient animals that never return", references.TRANSIENTS),
    "transient_arrivals": ("animals that stay for only one occasion", None),
    "fidelity": ("changes of state between periods", None),
    "recovery": ("dead recoveries", references.DEAD_RECOVERIES),
    "dispersal": ("permanent emigration", None),
    "reporting": ("live resightings outside the surveys", references.LIVE_RESIGHTINGS),
    "early_reporting": ("resightings before the first capture", None),
    "birth_seen": ("known births", None),
    "misidentification": ("misidentification", references.MISIDENTIFICATION),
}
_NAMED_AFTER_PEOPLE = ("cjs", "arnason_schwarz", "jolly_seber")


class Methods:
    """The paragraphs, and the works that they cite."""

    def __init__(self, examination: Examination) -> None:
        self._examination = examination
        self._fit = examination.fit
        self._view = examination.view
        self._cited: set[Reference] = set()
        of_model = [self._data(), *self._model(), *self._other_records(), *texts(ruled_out(self._fit))]
        of_fitting = [*self._fitting(), *self._trend(), *self._checks()]
        self.paragraphs = [" ".join(of_model), " ".join(of_fitting)]
        self.references = sorted(reference.in_full for reference in self._cited)

    def _cite(self, reference: Reference | None) -> str:
        if reference is None:
            return ""
        self._cited.add(reference)
        return f" ({reference.in_text})"

    def _data(self) -> str:
        data = self._view.data
        occasions = int(data.design.sampled.any(2).sum())
        design = f"on {counted(occasions, 'occasion')}"
        if 1 < len(data.periods) < sum(data.occasions):
            periods = "years (primary periods)" if period_word(data.design) == "year" else "primary periods"
            design = f"on {counted(occasions, 'survey occasion')} in {len(data.periods)} {periods}"
        version = json.loads(self._fit.attrs["versions"])["msmp_bayes"]
        size = f"{counted(data.captures, 'capture')} of {counted(data.animals, 'animal')}"
        return f"We analysed {size}, made {design}, with the Python package msmp_bayes {version}."

    def _model(self) -> list[str]:
        original = f"the multi-state multi-period stopover model{self._cite(references.STOPOVER)}"
        specification = self._view.model.specification()
        if specification is None or specification.variant.name in ("stopover", "flexible"):
            sentences = [f"We fitted {original}, in which animals can arrive and leave during a study."]
        else:
            source = "" if self._view.has_N else self._cite(references.SURVIVAL_MODELS)
            title = specification.variant.title
            name = title if specification.variant.name in _NAMED_AFTER_PEOPLE else title.lower()
            sentences = [f"We fitted the {name}{source}, as a special case of {original}."]
        if extensions := self._extensions():
            sentences.append(f"The model also allowed for {joined(extensions)}.")
        if self._examination.is_flexible:
            rates = "Survival, recruitment and capture" if len(self._view.data.periods) > 1 else "Capture"
            sentences.append(f"{rates} probability could vary over time.")
        if specification and (written := self._written_formulas()):
            verb = "To its own terms we added" if self._examination.is_flexible else "We specified"
            sentences.append(f"{verb} {joined(written)}.")
        if intervened := self._view.model.intervened:
            sentences.append(f"We had {joined(list(intervened))} set in PyMC, with pm.do.")
        if specification and not self._examination.is_flexible:
            sentences.append("The appendix gives the formula of every parameter.")
        return sentences

    def _extensions(self) -> list[str]:
        free = {row["parameter"] for row in statement_of(self._fit).get("formulas", []) if row["coefficients"]}
        extensions = [words + self._cite(source) for name, (words, source) in _EXTENSIONS.items() if name in free]
        specification = self._view.model.specification()
        if specification is None:
            return extensions
        if specification.integrates_animals:
            extensions.append(f"individual heterogeneity in capture{self._cite(references.HETEROGENEITY)}")
        elif specification.has_classes:
            extensions.append("mixture classes that differ in capture")
        if not BEHAVIOUR.keys().isdisjoint(formula_variables("capture", specification.choices["capture"])):
            extensions.append("a behavioural response to capture")
        return extensions

    def _written_formulas(self) -> list[str]:
        """Return the formulas and fixed values that the user gave."""
        choices = statement_of(self._fit).get("choices", {})
        written = []
        for name, choice in choices.items():
            words = parameter_in_words(name, self._view.results.data_vars)
            match choice:
                case str(formula) | {"formula": {"formula": str(formula)}}:
                    written.append(f"“{formula}” for {words}")
                case int() | float():
                    written.append(f"the value {choice:g} for {words}")
        return written

    def _other_records(self) -> list[str]:
        roster = self._view.data.roster
        specification = self._view.model.specification()
        sentences = []
        if roster.releases:
            translocated = self._view.likelihood.released.sum()
            sentences.append(f"The {translocated:,.10g} translocated animals entered the population at their release.")
        if self._view.data.design.grid.removal_days.any():
            sentences.append("Each removal between surveys had its own probabilities for marked and unmarked animals.")
        if specification and any(
            counts_from_entry(choice, self._view.data) for choice in specification.choices.values()
        ):
            sentences.append(f"For true ages we assumed that {ALL_ARE_BORN_HERE}.")
        if self._view.likelihood.slots.has_ghosts:
            sentences.append("The false histories that misidentification creates were left out of every count.")
        if recheck := recheck_of(specification.arguments if specification else {}):
            sentences.append(
                f"The prior of misidentification came from a recheck, in which {recheck} matches were missed."
            )
        if roster.scans:
            sentences.append(
                f"We scaled the marked animals up to the whole population by the share that was marked in "
                f"{counted(len(roster.scans.column), 'flock scan')}{self._cite(references.SCANS)}. That assumes that "
                "the marks were put on elsewhere or earlier, and that marked animals behave like the rest."
            )
        return sentences

    def _fitting(self) -> list[str]:
        fit = self._fit
        versions = json.loads(fit.attrs["versions"])
        if not self._examination.is_bayesian:
            source = "the curvature of the likelihood"
            if "bootstrap" in fit.children:
                source = f"{fit['bootstrap'].sizes['replicate']:,} bootstrap samples of the animals"
            elif self._view.has_N:
                source += ", or for the super-population its profile"
            return [
                f"Estimates are by maximum likelihood, with {interval_name(fit)}s from {source}.",
                likelihood_of(self._examination),
            ]
        sizes = fit["posterior"].sizes
        run = f"We ran {counted(sizes['chain'], 'chain')} of {counted(sizes['draw'], 'draw')}"
        reported = f"Estimates are posterior medians, with equal-tailed {interval_name(fit)}s."
        if "max_rhat" not in fit.attrs:
            return [f"{run} in PyMC {versions['pymc']}.", reported]
        sampler = f"{run} of the No-U-Turn sampler{self._cite(references.SAMPLER)} in nutpie {versions['nutpie']}."
        return [sampler, reported, *self._convergence()]

    def _convergence(self) -> list[str]:
        facts = self._fit.attrs
        subject = "Over all parameters"
        rhat = facts["max_rhat"]
        ess = facts["min_ess_bulk"]
        if (deciding := deciding_figures(self._fit)) is not None:
            subject = "For the estimates of abundance"
            rhat = deciding["rhat"].max()
            ess = deciding["ess"].min()
        if math.isnan(rhat):
            return []
        return [f"{subject}, R-hat was at most {rhat:.3f} and the effective sample size at least {ess:,.0f}."]

    def _trend(self) -> list[str]:
        trend = main_trend(self._fit)
        if trend is None:
            return []
        draw = "draw" if self._examination.is_bayesian else "bootstrap sample"
        sentences = [f"The trend is the least-squares line through the logarithm of abundance in each {draw}."]
        if trend.is_seasonal:
            sentences.append("Any regular rise and fall between the months of the surveys was removed first.")
        if trend.recent:
            sentences.append(
                "The change in the trend was larger than arises in 96% of simulated populations with a steady trend."
            )
        return sentences

    def _checks(self) -> list[str]:
        sentences = []
        if (checks := self._examination.checks) is not None:
            kind = "simulation from the fitted model"
            if self._examination.is_bayesian:
                kind = f"posterior predictive simulation{self._cite(references.PREDICTIVE_CHECKS)}"
            sentences.append(f"We made {counted(len(checks.table), 'goodness-of-fit check')} by {kind}.")
            failed = [
                f"“{check.title}” ({check.size_in_words}, {p_in_words(check.p_value)})"
                for check in self._examination.problems_of(PredictiveCheck)
            ]
            sentences.append(
                f"We found a lack of fit in {'; '.join(failed)}." if failed else "None showed a lack of fit."
            )
        if scenarios := self._examination.scenarios:
            sentences.append(
                f"A sensitivity analysis tried {counted(len(scenarios), 'scenario')} with other assumptions, which the "
                "appendix lists."
            )
        return sentences


def likelihood_of(examination: Examination) -> str:
    """Word the maximum of a fit by maximum likelihood."""
    facts = examination.fit.attrs
    return (
        f"The log-likelihood was {facts['log_likelihood']:,.3f} with {counted(facts['parameters'], 'parameter')}, so "
        f"AIC was {facts['aic']:,.2f}."
    )
