"""The steps from each format to the next."""

import json

import xarray as xr

from msmp_bayes.data.captures import Captures
from msmp_bayes.fit.migration.format_1 import stated_in_full
from msmp_bayes.fit.migration.sentences import add_records
from msmp_bayes.fit.record import FORMAT_VERSION, in_reading_order
from msmp_bayes.fit.stored_captures import captures_in
from msmp_bayes.model.stating.updating import sum_of, terms_of

_RESULTS = ("posterior", "estimates", "bootstrap")
_SAMPLER_ONLY = "standardised_coef"

# The terms that `flexible_model` of format 3 counted among its arguments, though its user had not written them.
_BY_TIME = ("(1 | period)", "(1 | period:occasion)", "(1 | occasion)")
_OWN_FLEXIBLE_TERMS = {
    "capture": (*_BY_TIME, "(1 | animal)", "(1 | state)", "released"),
    "recruitment": (*_BY_TIME, "period", "I(t == 1)"),
    "survival": (*_BY_TIME, "released", "I(released * (since_release == 0))"),
    "arrival": (*_BY_TIME, "I(k == 1)", "k", "I(k**2)", "period:k"),
    "retention": (*_BY_TIME, "age", "k", "(1 | state)"),
    "early_reporting": ("(1 | animal)", "I(t == 1)"),
    "birth_known": ("(1 | animal)", "I(t == 1)"),
    "birth_seen": ("(1 | animal)", "I(t == 1)"),
}


def upgraded(tree: xr.DataTree) -> xr.DataTree:
    """Return the tree with every fit in it in the present format. Nothing that it held is lost."""
    tree = tree.copy()
    for node in list(tree.subtree):
        version = int(node.attrs.get("format_version", FORMAT_VERSION))
        if version >= FORMAT_VERSION:
            continue
        add_records(node)
        if "specification" in node.attrs:
            node.attrs["specification"] = json.dumps(_upgraded_statement(node, version))
        _rearrange_results(node)
        node.attrs["format_version"] = FORMAT_VERSION
    return tree


def _upgraded_statement(fit: xr.DataTree, version: int) -> dict[str, object]:
    statement = json.loads(fit.attrs["specification"])
    data = captures_in(fit)
    statement["is_stated_in_full"] = statement.pop("default_priors")
    if "factory" not in statement:
        return statement
    if version == 1:
        statement["in_full"] = stated_in_full(statement, max(data.occasions), len(data.states))

    # What a later format added was absent from the models of an earlier one.
    in_full = statement["in_full"] = {"integrates_animals": False, "arrival_is_of_all": False} | statement["in_full"]
    in_full["variant"] = {"hard_class": False, "first_captures": False, "over_states": []} | in_full["variant"]
    in_full["priors"] = {"exponential_sd": False} | in_full["priors"]
    in_full["ruled_out"] = json.loads(fit.attrs.get("without", "{}"))
    statement.setdefault("intervened", [])
    statement["coded"] = [f"{row['parameter']}_coef" for row in statement["formulas"] if row.get("own_prior")]
    for row in statement["formulas"]:
        row.setdefault("own_prior", False)

    for name, (terms, means, sds) in in_full["priors"].pop("of_terms", {}).items():
        prior = {"family": "Normal", "arguments": {"mu": means, "sigma": sds}}
        in_full["choices"][name]["formula"] |= {"prior": prior, "prior_for": terms}
    if statement["factory"] == "flexible" and not in_full["variant"]["first_captures"]:
        statement["choices"] = {name: _as_written(name, choice, data) for name, choice in statement["choices"].items()}
    return statement


def _as_written(parameter: str, choice: object, data: Captures) -> object:
    """Return an argument of the earlier `flexible_model` without the terms that the model itself put in."""
    groups = ":".join(name if name.isidentifier() else f"`{name}`" for name in data.grouped_by)
    default_terms = {*_OWN_FLEXIBLE_TERMS.get(parameter, _BY_TIME)}
    if parameter == "reporting":
        default_terms.add(f"I(t == {(~data.design.grid.is_interlude).sum()})")
    default_terms |= {f"(1 | {groups})", f"(1 | period:{groups})", f"(0 + k | {groups})"}
    match choice:
        case str() if choice.startswith("~"):
            return sum_of(*(term for term in terms_of(choice) if term not in default_terms))
        case {"formula": {"formula": str(text)} as fields}:
            return {"formula": {**fields, "formula": _as_written(parameter, text, data)}}
    return choice


def _rearrange_results(fit: xr.DataTree) -> None:
    """The sampler's own coordinates leave the posterior, and the paper's N × P(present) takes its present name."""
    for group in set(_RESULTS) & set(fit.children):
        results = fit[group].to_dataset()
        names = list(map(str, results.data_vars))
        if of_sampler := [name for name in names if name.endswith(_SAMPLER_ONLY)]:
            fit["unconstrained_posterior"] = results[of_sampler]
            results = results[[name for name in names if name not in of_sampler]]
        renamed = {name: name.replace("expected_abundance", "expected_given_N") for name in map(str, results.data_vars)}
        fit[group] = in_reading_order(results.rename_vars(renamed))
