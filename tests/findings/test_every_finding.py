"""Every kind of finding arises from a study, with its wording and its verdict, and survives being saved."""

import json
import re

import pytest

from msmp_bayes.findings.records import Severity
from msmp_bayes.findings.storing import KINDS, from_json, to_json
from tests.findings.studies import STUDIES

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.FitWarning", "ignore::msmp_bayes.DataWarning")

# By its code: the study that raises it, the verdict on that study, and a pattern of its sentence.
# A study that lies on the border of two verdicts has None, and is judged only by the severities of its findings.
EXPECTED = {
    "latest_abundance": (
        "simple_model",
        "fine",
        r"An estimated \d+ animals used the site in 2025 \(95% credible interval \d+ to \d+\), of which 111",
    ),
    "whole_population": ("flocks", "does not fit", r"That is the whole population, marked or not"),
    "super_population": (
        "simple_model",
        "fine",
        r"different animals used the site at least once \(the super-population\)",
    ),
    "animals_alive": (
        "emigration_and_pulses",
        "fine",
        r"Including these temporary emigrants, \d+ .* alive in period 4",
    ),
    "translocations": ("translocated", "fine", r"survivors of the 150 translocated animals. The wild-born"),
    "missing_recruits": ("boom_and_bust", "fine", r"^In 2022 .* lacks its recruits and is too low"),
    "survival": ("simple_model", "fine", r"^Annual apparent survival averaged 0.[67]\d .* \(the realised value\)"),
    "capture_probability": ("survival_only", "fine", r"^Capture probability averaged 0.[56]\d"),
    "stopover_duration": ("flocks", "does not fit", r"stopover duration, or length of stay, was 2\d.\d .* days"),
    "one_period": ("trap_happy", "fine", r"no trend and no survival"),
    "no_abundance": ("survival_only", "fine", r"gives no abundance"),
    "trend": ("extinction", "fine", r"^From 2001 to 2005, abundance fell by \d\d.\d% a year"),
    "changed_trend": ("boom_and_bust", "fine", r"changed in about 20(08|09|10).* Since then it fell"),
    "latest_years_differ": ("boom_and_bust", "fine", r"most recent surveys: from 2018 to 2022"),
    "trend_of_complete_surveys": ("pond_missed_at_first", "fine", r"some states not sampled. From 2002 to 2004"),
    "rough_trend": ("short_analysis", "not converged", r"^The number alive has too few effective draws"),
    "zero_counts": ("extinction", "fine", r"of the draws some period has no animals"),
    "trend_needs_bootstrap": ("effects", "fine", r"--bootstrap 1000"),
    "cause_of_variation": ("boom_and_bust", "fine", r"^Recruitment explains"),
    "mean_of_parameter": ("emigration_and_pulses", "fine", r"^Temporary emigration was 0.3\d"),
    "behavioural_response": ("trap_happy", "fine", r"^Animals were trap-happy.* for the rest of that period"),
    "capture_varies": ("heterogeneous", "undetermined", r"^Capture probability varied among animals"),
    "arrival_in_pulses": ("emigration_and_pulses", "fine", r"in pulses"),
    "retention_by_stay": ("emigration_and_pulses", "fine", r"the more likely it was to leave"),
    "survival_of_translocated": ("translocated", "fine", r"survived worse than wild-born"),
    "unusual_interval": (
        "bad_winter",
        "fine",
        r"^Realised apparent survival was unusually low from 2004 to 2005: 0.[23]\d",
    ),
    "ghost_histories": ("photographed", "fine", r"capture histories are ghosts: false new animals"),
    "no_clear_evidence": ("bad_winter", "fine", r"no clear evidence of variation in capture among periods"),
    "effort_used": ("falling_effort", "fine", r"from the column effort"),
    "covariate_in_classes": ("weighed", "fine", r"mass was put into 6 classes"),
    "unused_covariates": ("bad_winter", "fine", r"not used: colour"),
    "simple_model": ("bad_winter", "fine", r"differs most in 200[45]"),
    "effect_not_identifiable": (
        "effects",
        "fine",
        r"gear on capture probability cannot be estimated: there is only one",
    ),
    "effect_in_interaction": ("effects", "fine", r"rain on capture probability clearly depends on another variable"),
    "effect_of_condition": ("effects", "fine", r"was 0.5\d .* where t was 2, and 0.[89]\d .* otherwise"),
    "effect_of_factor": (
        "simple_model",
        "fine",
        r"^Capture probability differed by state.* for old pond and .* for new pond",
    ),
    "effect_of_number": ("weighed", "fine", r"^There was no clear effect of mass on capture probability"),
    "high_rhat": ("untuned", "not converged", r"^The chains disagree: R-hat is \d.\d+"),
    "low_ess": ("short_run", "not converged", r"too few effective draws .* where 200 are needed"),
    "too_few_chains": ("one_chain", "not converged", r"Run at least two chains"),
    "sampled_elsewhere": ("sampled_by_pymc", "not converged", r"did not come from mb.sample"),
    "divergences": ("long_steps", "not converged", r"divergences, so it may have missed"),
    "harmless_divergences": ("rare_divergences", "fine", r"too few, or too evenly spread"),
    "tree_depth_reached": ("tiny_steps", "not converged", r"greatest tree depth"),
    "rough_parameters": ("short_analysis", "not converged", r"^Do not quote"),
    "rough_results": ("untuned", "not converged", r"too few effective draws to report apparent survival"),
    "search_stopped": ("search_cut_short", "not converged", r"stopped before it reached a maximum"),
    "on_boundary": ("effects", "fine", r"on a boundary, and have no standard error: recruitment"),
    "failed_replicates": ("bootstrap_with_failures", None, r"of 20 fits failed"),
    "section_refused": (
        "fractional_frequencies",
        "unchecked",
        r"“Goodness of fit” could not be made.* whole frequencies",
    ),
    "saved_warning": ("saved_by_a_release", "not converged", r"^The chains disagree"),
    "counts_differ": (
        "heterogeneity_ignored",
        "does not fit",
        r"“Times caught” shows a large lack of fit.* animals caught 8 times",
    ),
    "unmodelled_heterogeneity": ("heterogeneity_ignored", "does not fit", r"caught more readily than others"),
    "overdispersed_scans": ("flocks", "does not fit", r"The scans vary \d+.\d times as much"),
    "fewer_than_caught": ("rigid_recruitment", "does not fit", r"^In period 1 the whole interval"),
    "no_recaptures": ("no_recaptures", "undetermined", r"^No animal was caught twice"),
    "effort_unusable": ("effort_missing", "undetermined", r"effort is empty in period 1, occasion 3"),
    "prior_bound_reached": ("tight_prior", "undetermined", r"presses on the upper bound"),
    "rival_modes": ("several_arrival_curves", "does not fit", r"found \d rival modes?"),
    "several_modes": ("poor_last_season", None, r"explain period 6 differently.* the population crashed"),
    "not_identifiable": ("missed_year", "undetermined", r"not separately identifiable.* Period 2 had no survey"),
    "weakly_identified": ("trap_happy", "fine", r"close to their prior: .*hard_to_catch"),
    "sensitive_to_priors": (
        "one_recapture",
        "undetermined",
        r"depend on the priors.* would be [\d,]+ instead of [\d,]+",
    ),
    "priors_untried": ("firm_prior", "fine", r"Reciprocal\(\).* too different"),
    "strong_heterogeneity": ("heterogeneous", "undetermined", r"could lie above the intervals"),
    "emigration_or_response": ("confounded", None, r"with emigration alone, and .* with a response alone"),
    "reading_risk": ("translocated", "fine", r"no surveys table"),
    "scenario": (
        "trap_happy",
        "fine",
        r"^If 40% of the animals .* abundance would be \d+ instead of \d+, or \d+% higher",
    ),
    "tag_loss": ("bad_winter", "fine", r"^If 15% of the tags were lost each year.* super-population would be"),
    "scenario_failed": ("short_analysis", "not converged", r"because that run did not converge"),
    "no_scenarios": ("simple_model", "fine", r"conditional on the stated model"),
    "ruled_out": ("trap_happy", "fine", r"assumed that no animal arrives or leaves within a period"),
    "response_not_modelled": ("photographed", "fine", r"assumes no behavioural response"),
    "misidentification_unchecked": ("photographed", "fine", r"rate of misidentification was not given"),
    "management": ("forecast_with_releases", "fine", r"with 20 animals added each year"),
    "projected_count": ("forecast_with_releases", "fine", r"\(2030\).* probability of falling below 100"),
    "laws_of_recruitment": (
        "forecast_with_releases",
        "fine",
        r"proportional \d+%, constant \d+%, density-dependent \d+%",
    ),
    "red_list_decline": (
        "forecast_with_releases",
        "fine",
        r"^Red List criterion A2: over the 10 years up to the last survey",
    ),
    "basis_of_decline": (
        "forecast_with_releases",
        "fine",
        r"additions, removals or change in survival are then applied",
    ),
    "few_steps": ("forecast_with_releases", "fine", r"only 4 time steps"),
    "season_projected": ("forecast_within_a_year", "fine", r"belongs to the season"),
    "constant_survival": ("forecast_with_releases", "fine", r"one survival probability for all periods"),
    "forecast_after_change": ("forecast_after_a_change", "fine", r"--start 20(08|09|10)"),
}
VERDICT_BY_SEVERITY = {
    Severity.NOT_CONVERGED: "not converged",
    Severity.LACK_OF_FIT: "does not fit",
    Severity.UNDETERMINED: "undetermined",
}


def test_every_kind_of_finding_has_a_study():
    assert EXPECTED.keys() == KINDS.keys() and {study for study, _, _ in EXPECTED.values()} == STUDIES.keys()


@pytest.mark.slow
@pytest.mark.parametrize("code", EXPECTED)
def test_a_finding_has_its_wording_and_its_verdict(code):
    study, kind, pattern = EXPECTED[code]
    findings, verdict = STUDIES[study]()
    assert any(re.search(pattern, finding.text()) for finding in findings if finding.code == code)
    assert kind in (verdict.kind, None)


@pytest.mark.slow
@pytest.mark.parametrize("study", STUDIES)
def test_the_gravest_finding_decides_and_all_are_plain_records(study):
    findings, verdict = STUDIES[study]()
    severities = {finding.severity for finding in findings}
    grave = [kind for severity, kind in VERDICT_BY_SEVERITY.items() if severity in severities]
    assert verdict.kind in (grave[:1] or ("fine", "unchecked"))
    if verdict.kind == "undetermined":
        assert next(found for found in findings if found.severity is Severity.UNDETERMINED).brief() in verdict.reason

    saved = to_json(findings)
    assert from_json(saved) == findings
    json.loads(saved, parse_constant=pytest.fail)  # NaN is no JSON
    assert not re.search(r"\b(nan|inf|None)\b", " ".join([*verdict, *(finding.text() for finding in findings)]))
