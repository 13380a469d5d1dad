"""Every check of one fit, run once, and the doubts that they raise."""

from __future__ import annotations

import json
from enum import Enum, auto
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd
import xarray as xr

from msmp_bayes.checks import wording
from msmp_bayes.checks.data_doubts import data_doubts
from msmp_bayes.checks.identifiability import identifiability
from msmp_bayes.checks.predictive import Checks, posterior_checks
from msmp_bayes.checks.resting import (
    confounding_in_words,
    confounding_matters,
    preferred_alternatives,
    unbounded_by_heterogeneity,
)
from msmp_bayes.checks.sensitivity import sensitivity
from msmp_bayes.errors import InputError
from msmp_bayes.fit.large_parameters import add_parameters
from msmp_bayes.fit.record import statement_of
from msmp_bayes.fit.view import FitView
from msmp_bayes.inference.bayes.convergence import DISAGREE, HARMLESS, TOO_FEW
from msmp_bayes.results.drivers import drivers
from msmp_bayes.results.effect_views import in_words
from msmp_bayes.results.effects import Effect, find_effects
from msmp_bayes.results.further import broken_down_tables
from msmp_bayes.results.tables import estimates

if TYPE_CHECKING:
    import pymc as pm

DETAIL_SECTION = "In more detail"
FIT_SECTION = "Does the model fit?"
LIMITS_SECTION = "What the data cannot tell"
TWO_ACCOUNTS = "The data admit two accounts"
UNSETTLED = "there the sampler has not converged"
MANY_ANIMALS = 1500  # from here on, simulations take fewer draws
_CHECK_DRAWS, _CHECK_DRAWS_OF_MANY, _SENSITIVITY_DRAWS = 100, 40, 1000
_COSTLY_SENSITIVITY_DRAWS, _MUCH_WORK = (
    400,
    20_000,
)  # past so many animals times hidden classes, where priors count less


class Concern(Enum):
    CONVERGENCE = auto()
    MISFIT = auto()
    UNDETERMINED = auto()
    MISREAD = auto()  # the data may not be what their owner meant
    MINOR = auto()  # no reason by itself to hold the estimates back


class Doubt(NamedTuple):
    concern: Concern
    text: str  # in full, with any formulas and names of coefficients
    plain: str = ""  # for a verdict, without them
    remedy: str = ""


_IF_CONFOUNDED = f"Before you quote a figure, see under “{LIMITS_SECTION}” in the report whether it is one of these."
_REPORT_BOTH = "Report the estimates together with that alternative, which is in assumptions.csv and mb.assumptions."
_REPORT_A_MINIMUM = (
    "Report abundance as a minimum. If something that was recorded explains why some animals are hard to catch, add it "
    "to the formula for capture."
)
_CHOOSE_AN_EXPLANATION = (
    "Report both explanations, which assumptions.csv and mb.assumptions give for each period. If you know that one is "
    "absent, add --without skipping or --without response."
)
# A fit stores its warnings as sentences, so each kind is known by a phrase.
_KINDS_OF_WARNING = {
    "Convergence cannot be judged": (Concern.CONVERGENCE, "", ""),
    DISAGREE: (Concern.CONVERGENCE, "", ""),
    TOO_FEW: (Concern.CONVERGENCE, "", ""),
    "The sampler had": (Concern.CONVERGENCE, "", ""),
    "The search stopped": (Concern.CONVERGENCE, "", ""),
    "lies below the number caught": (
        Concern.MISFIT,
        "In some period it allows fewer animals than were caught.",
        "",
    ),
    "No animal was caught twice": (
        Concern.UNDETERMINED,
        "No animal was caught twice, so the data say almost nothing of how many were missed.",
        "Check that each animal has the same tag at every capture.",
    ),
    "presses on the": (
        Concern.UNDETERMINED,
        "The number of animals presses on a bound of its prior.",
        "Fit again with wider bounds, unless you know that the number cannot pass them.",
    ),
    TWO_ACCOUNTS: (
        Concern.UNDETERMINED,
        "",
        "Report both, which assumptions.csv and mb.assumptions give for each period. More draws cannot choose between "
        "them, but what you know of that period may, or a further season.",
    ),
    "rival mode": (
        Concern.UNDETERMINED,
        "Another account of arrival and stay suits the data almost as well, so the intervals may be too narrow.",
        "Fit again with arrival and retention shared among periods, and compare the estimates.",
    ),
    "so the effort was not used": (
        Concern.UNDETERMINED,
        "The effort of the surveys could not be used, so a poor survey may pass for a fall in numbers.",
        "Mend the column that the warning names, choose another with --column effort=HEADER, or add --without effort.",
    ),
    "The Hessian is singular": (Concern.UNDETERMINED, wording.CONFOUNDED, _IF_CONFOUNDED),
    "greatest tree depth": (Concern.MINOR, "", ""),
    UNSETTLED: (Concern.MINOR, "", ""),
    HARMLESS: (Concern.MINOR, "", ""),
    "lie on a boundary": (Concern.MINOR, "", ""),
    "the results rest on the others": (Concern.MINOR, "", ""),
}
_OTHER_WARNING = (Concern.UNDETERMINED, "The fitting gave a warning.", "Read it under “Convergence”.")


def doubt_of_warning(text: str) -> Doubt:
    concern, plain, remedy = next((own for phrase, own in _KINDS_OF_WARNING.items() if phrase in text), _OTHER_WARNING)
    return Doubt(concern, text, text if TWO_ACCOUNTS in text else plain, remedy)


def _doubts_of_assumptions(fit: xr.DataTree) -> list[Doubt]:
    """Return the reasons for which abundance rests on an assumption that the data cannot confirm."""
    remedies = dict.fromkeys(unbounded_by_heterogeneity(fit), _REPORT_A_MINIMUM)
    remedies |= dict.fromkeys(preferred_alternatives(fit), _REPORT_BOTH)
    if confounding_matters(fit):
        remedies[confounding_in_words(fit)] = _CHOOSE_AN_EXPLANATION
    return [Doubt(Concern.UNDETERMINED, text, text, remedy) for text, remedy in remedies.items()]


class Examination:
    """At first it has only the fit's own warnings. A check that was not made, or cannot be, leaves None."""

    def __init__(self, fit: xr.DataTree, model: pm.Model | None = None) -> None:
        self.fit, self.model, self.view = fit, model, FitView(fit, 1)
        self.is_bayesian = "posterior" in fit.children
        self.is_flexible = statement_of(fit).get("factory") == "flexible"
        self.warnings: list[str] = json.loads(fit.attrs.get("warnings", "[]"))
        self.doubts = [doubt_of_warning(text) for text in self.warnings]
        if self.is_bayesian and "max_rhat" not in fit.attrs:
            self.doubts.append(Doubt(Concern.CONVERGENCE, wording.convergence(fit)))
        self.data_doubts = data_doubts(self.view.data)
        self.doubts += [Doubt(Concern.MISREAD, own.text, own.text) for own in self.data_doubts if own.is_grave]
        self.doubts += _doubts_of_assumptions(fit)
        self.is_examined = False
        self.checks: Checks | None = None
        self.identifiability: pd.DataFrame | None = None
        self.sensitivity: pd.DataFrame | None = None
        self.refusals: dict[str, str] = {}  # for a section of the page, why it cannot be made

    @cached_property
    def with_parameters(self) -> xr.DataTree:
        """The fit with those parameters too that it has only on request."""
        return add_parameters(self.fit)

    @cached_property
    def parameters(self) -> pd.DataFrame:
        return estimates(self.with_parameters)

    @cached_property
    def broken_down(self) -> dict[str, pd.DataFrame]:
        return broken_down_tables(self.fit)

    @cached_property
    def effects(self) -> list[Effect]:
        return find_effects(self.fit)

    @cached_property
    def drivers(self) -> pd.DataFrame | None:
        try:
            return drivers(self.fit)
        except InputError:  # no N, one period, or scans
            return None

    @property
    def other_findings(self) -> list[str]:
        """Those of `analyse` that are not the sentence of an effect."""
        told = set(map(in_words, self.effects))
        return [sentence for sentence in json.loads(self.fit.attrs.get("findings", "[]")) if sentence not in told]

    def examine_in_full(self) -> None:
        if self.is_examined:
            return
        self.is_examined = True
        self.check_against_data()
        if self.is_bayesian:
            try:
                self._find_what_is_undetermined()
            except InputError as error:
                self.refuse(LIMITS_SECTION, error)

    def check_against_data(self) -> None:
        draws = _CHECK_DRAWS if self.view.data.animals < MANY_ANIMALS else _CHECK_DRAWS_OF_MANY
        try:
            self.checks = posterior_checks(self.fit, draws=draws, random_seed=0)
        except InputError as error:
            self.refuse(FIT_SECTION, error)
            return
        table = self.checks.table
        for _, row in table[table["flagged"]].iterrows():
            is_tolerable = self.is_flexible and wording.is_small(row)
            self.doubts.append(
                Doubt(Concern.MINOR if is_tolerable else Concern.MISFIT, f"{row['title']}: {row['sentence']}")
            )

    def refuse(self, section: str, error: InputError) -> None:
        self.refusals[section] = str(error)
        self.doubts.append(Doubt(Concern.MINOR, f"The section “{section}” could not be made. {error}"))

    def _find_what_is_undetermined(self) -> None:
        self.identifiability = identifiability(self.fit, self.model)
        # By design the flexible model has more terms than small data can part. That matters if a count moves too.
        named = self.identifiability.index[self.identifiability["confounded"]]
        matters = not self.is_flexible or any(name.partition("[")[0] in ("N", "abundance") for name in named)
        for text in wording.confounded(self.identifiability, self.view.data):
            plain = wording.confounded_plainly(self.identifiability, self.view.data)
            self.doubts.append(Doubt(Concern.UNDETERMINED if matters else Concern.MINOR, text, plain, _IF_CONFOUNDED))
        if not self.view.has_N:
            return
        is_costly = self.view.data.animals * self.view.likelihood.slots.classes > _MUCH_WORK
        draws = _COSTLY_SENSITIVITY_DRAWS if is_costly else _SENSITIVITY_DRAWS
        self.sensitivity = table = sensitivity(self.fit, self.model, draws=draws, random_seed=0)
        shift = wording.large_shifts(table, self.fit).max()
        plain = f"Under other priors, an estimate of abundance moves by {shift:.1f} standard deviations."
        remedy = (
            "Report the estimates together with those under other priors, which the report and mb.sensitivity give."
        )
        self.doubts += [
            Doubt(Concern.UNDETERMINED, text, plain, remedy) for text in wording.dependence(table, self.fit)
        ]
        self.doubts += [Doubt(Concern.MINOR, text) for text in wording.priors_untried(table)]
