"""From all the doubts of a fit to one verdict and one next step, in words without formulas or coefficients."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd
import xarray as xr

from msmp_bayes.checks import wording
from msmp_bayes.checks.examination import (
    FIT_SECTION,
    LIMITS_SECTION,
    TWO_ACCOUNTS,
    Concern,
    Doubt,
    Examination,
)
from msmp_bayes.checks.misfits.advice import covariates_to_keep, formula_flags, shell_line
from msmp_bayes.checks.resting import what_it_rests_on
from msmp_bayes.errors import counted
from msmp_bayes.inference.bayes.convergence import DISAGREE, TOO_FEW, draws_to_try
from msmp_bayes.results.assumptions import ASSUMPTIONS
from msmp_bayes.results.tables import deciding_figures

if TYPE_CHECKING:
    import pymc as pm

NOT_CONVERGED = "not converged"
DOES_NOT_FIT = "does not fit"
UNDETERMINED = "undetermined"
UNCHECKED = "unchecked"
FINE = "fine"
_LEAST_SHOWN = 0.001  # of a misfit


class Verdict(NamedTuple):
    """What `verdict` returns."""

    kind: str
    headline: str
    reason: str
    next_step: str
    command: str = ""

    @property
    def is_warning(self) -> bool:
        return self.kind not in (FINE, UNCHECKED)

    def __str__(self) -> str:
        opening = f"{'WARNING' if self.is_warning else 'Verdict'}: {self.headline} {self.reason}"
        return f"{opening}\nNext step: {self.next_step}" + (f"\n\n    {self.command}\n" if self.command else "")


def rejects_the_estimates(verdict: Verdict) -> bool:
    return verdict.kind == NOT_CONVERGED or bool(verdict.command)


def verdict(fit: xr.DataTree, model: pm.Model | None = None) -> Verdict:
    """Check a fit as its report does, and say whether to trust it.

    Parameters
    ----------
    fit : DataTree
    model : pm.Model, optional
        Needed to examine priors of your own.

    Returns
    -------
    named tuple
        `kind` is "fine", "unchecked", "undetermined", "does not fit" or "not converged". `headline`, `reason` and
        `next_step` are sentences, and `command` is any line for the shell that the next step needs.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> mb.verdict(mb.example_fit()).kind
    'fine'
    """
    examination = Examination(fit, model)
    examination.examine_in_full()
    return verdict_on(examination)


def verdict_on(examination: Examination, analyse_command: str = "") -> Verdict:
    """`analyse_command` is the line that would analyse the same files, if it is known."""
    found = _by_gravest_concern(examination, analyse_command)
    sentences = [found.reason, *(own for own in examination.warnings if TWO_ACCOUNTS in own and own != found.reason)]
    if not rejects_the_estimates(found) and examination.view.has_N:
        sentences += [own for own in what_it_rests_on(examination.fit) if own not in found.reason]
    if others := [doubt.brief for doubt in examination.data_doubts if doubt.text not in found.reason]:
        sentences.append(f"The way the data were read can bias the estimates: {'; '.join(dict.fromkeys(others))}.")
    return found._replace(reason=" ".join(sentences))


def _by_gravest_concern(examination: Examination, analyse_command: str) -> Verdict:
    doubts = {concern: [own for own in examination.doubts if own.concern is concern] for concern in Concern}
    misfit = _does_not_fit(examination, doubts[Concern.MISFIT], analyse_command) if doubts[Concern.MISFIT] else None
    if doubts[Concern.CONVERGENCE]:
        found = _not_converged(examination)
        if misfit and misfit.command:  # a longer run of this model would be wasted
            reason = f"{found.reason} The model also fails its checks, so do not report its intervals."
            return found._replace(reason=reason, next_step=misfit.next_step, command=misfit.command)
        return found
    if doubts[Concern.MISREAD] and not (misfit and misfit.command):  # it may well be the cause of a misfit
        headline = "Check how the data were read before you use these estimates."
        next_step = "Mend the data or the flags as that says, and fit again."
        reason = doubts[Concern.MISREAD][0].plain + " The model also fails its checks." * bool(misfit)
        return Verdict(UNDETERMINED, headline, reason, next_step)
    if misfit:
        return misfit
    if doubts[Concern.UNDETERMINED]:
        first = doubts[Concern.UNDETERMINED][0]
        return Verdict(UNDETERMINED, "The data alone do not settle all the estimates.", first.plain, first.remedy)
    is_checked = examination.checks is not None and LIMITS_SECTION not in examination.refusals
    return _fine(examination) if is_checked else _unchecked(examination)


def _not_converged(examination: Examination) -> Verdict:
    facts = examination.fit.attrs

    def verdict(reason: str, next_step: str, state: str = "has not converged") -> Verdict:
        return Verdict(NOT_CONVERGED, f"Do not use these estimates yet: the fit {state}.", reason, next_step)

    if not examination.is_bayesian:
        return verdict("The search stopped before it reached a maximum.", "Fit a model with fewer terms.")
    if "max_rhat" not in facts:
        reason = "It was sampled outside this package, which has not checked it."
        return verdict(reason, "Check its convergence with ArviZ, or fit it with mb.sample.", "may not have converged")
    if math.isnan(facts["max_rhat"]):
        reason = "There are too few chains or draws to tell."
        return verdict(reason, "Fit again with the default chains and draws.", "may not have converged")
    reported = deciding_figures(examination.fit)
    least_ess = min(facts["min_ess_bulk"], facts.get("min_ess_tail", math.inf))
    least_ess = least_ess if reported is None else reported["ess"].min()
    draws = draws_to_try(examination.fit["posterior"].sizes["draw"], least_ess)
    longer, doubts = (
        f"Fit again with more draws: --draws {draws}, or in Python draws={draws}.",
        " ".join(examination.warnings),
    )
    if DISAGREE in doubts:
        return verdict("The sampler's chains disagree with one another.", longer)
    if TOO_FEW in doubts:
        return verdict(f"Its draws are worth only {least_ess:.0f} independent ones.", longer)
    reason = f"The sampler had {counted(facts['divergences'], 'divergence')}, so it may have missed some values."
    return verdict(reason, "Fit again with smaller steps: --target-accept 0.999, or in Python target_accept=0.999.")


def _flagged(examination: Examination) -> pd.DataFrame:
    """The checks that were flagged, with the largest misfit first."""
    if examination.checks is None:
        return pd.DataFrame()
    table = examination.checks.table
    return table[table["flagged"]].sort_values("misfit", ascending=False, kind="stable")


def _does_not_fit(examination: Examination, doubts: list[Doubt], analyse_command: str) -> Verdict:
    flagged, reason = _flagged(examination), doubts[0].plain
    if examination.checks is not None and len(flagged):
        worst = flagged.iloc[0]
        reason = (
            f"It fails {len(flagged)} of {counted(len(examination.checks.table), 'check')}. The largest misfit is in "
            f"“{worst['title']}”, and is {wording.size_of_misfit(worst)}. {wording.what_was_seen(worst)}"
        )
    if not examination.view.has_N:
        next_step = f"Change the model as the largest misfit suggests, under “{FIT_SECTION}”, and fit it again."
        return Verdict(DOES_NOT_FIT, "This model does not fit the data.", reason, next_step)
    if examination.is_flexible:
        next_step = f"Report this misfit with any estimate that you use. “{FIT_SECTION}” says what might cure it."
        return Verdict(DOES_NOT_FIT, "Even the flexible model does not fit these data.", reason, next_step)
    next_step = "Fit the flexible model, which allows for the usual causes of misfit:"
    if not analyse_command:
        formulas = covariates_to_keep(examination.view.model)
        call = ", ".join(["data", *(f"{name}={formula!r}" for name, formula in formulas.items())])
        next_step = (
            f"Fit the flexible model, which allows for the usual causes of misfit. In Python that is mb.analyse({call})"
            ". In the shell, give this command the files and the flags that read them:"
        )
        analyse_command = shell_line(["msmp", "analyse", "FILE...", *formula_flags(formulas), "--out", "DIR"])
    headline = "This model does not fit the data, so do not report its intervals."
    return Verdict(DOES_NOT_FIT, headline, reason, next_step, analyse_command)


def _unchecked(examination: Examination) -> Verdict:
    headline = "The fit converged, but the model has not been checked against the data."
    if examination.checks is not None:
        headline = "The fit converged, but how far it depends on its priors has not been checked."
    if refusal := examination.refusals.get(FIT_SECTION) or examination.refusals.get(LIMITS_SECTION):
        return Verdict(UNCHECKED, headline, refusal, "Say so with any estimate that you report.")
    reason = "The intervals hold only if it fits."
    return Verdict(UNCHECKED, headline, reason, "Run msmp report on the folder of results, which makes the checks.")


def _fine(examination: Examination) -> Verdict:
    flagged = _flagged(examination)
    if not len(flagged):
        reason = "The fit converged, and the data look like what the model would produce."
        return Verdict(FINE, "The model passes its checks.", reason, _next_step_if_fine(examination))
    worst = flagged.iloc[0]
    reason = (
        f"The fit converged. Of its checks, {len(flagged)} found a misfit, but the largest, in “{worst['title']}”, is "
        f"small: {max(worst['misfit'], _LEAST_SHOWN):.1%}{' or less' * int(worst['misfit'] < _LEAST_SHOWN)}."
    )
    next_step = _next_step_if_fine(examination, with_misfit=True)
    return Verdict(FINE, "The model fits these data closely, though not perfectly.", reason, next_step)


def _next_step_if_fine(examination: Examination, with_misfit: bool = False) -> str:
    if examination.view.has_N and ASSUMPTIONS not in examination.fit.children:
        return (
            "Use msmp analyse (in Python, mb.analyse) to see how far abundance depends on this model. If you quote "
            "these figures, say that they are conditional on it."
        )
    misfit = ", and mention the misfit" if with_misfit else ""
    return f"Report the estimates with their intervals{misfit}. The report's “Methods” has a paragraph to start from."
