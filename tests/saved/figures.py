"""What a user reads from a saved fit, as plain values. Only public names are used."""

import json

from scipy import stats

import msmp_bayes as mb


def _table(table):
    return {"rows": list(map(str, table.index)), "numbers": table.to_numpy(float).tolist()}


def _array(array):
    return {"rows": list(array.dims), "numbers": array.to_numpy().tolist()}


def _log_priors(fit):
    """The archives have one density for all the parameters, with the levels of random terms, and one for N."""
    priors, posterior = fit["log_prior"].to_dataset(), fit["posterior"]
    total = sum(density for name, density in priors.items() if name != "N")
    for name in posterior.data_vars:
        if name.endswith("_effect"):
            levels, sds = posterior[name], posterior[name.removesuffix("_effect") + "_sd"]
            terms = [label.rpartition("[")[0] or label for label in levels[levels.dims[-1]].to_numpy()]
            total = total + stats.norm.logpdf(levels / sds.sel({sds.dims[-1]: terms}).to_numpy()).sum(-1)
    of_N = {"log_prior of N": _array(priors["N"])} if "N" in priors else {}
    return {"log_prior of parameters": _array(total)} | of_N


def figures(fit):
    """The tables are read from the file. Everything after them needs the model to be made again."""
    found = {"estimates": _table(mb.estimates(fit))}
    if "N" in fit["posterior" if "posterior" in fit.children else "estimates"]:
        found["abundance"] = _table(mb.abundance(fit))
        for quantity in {"wild", "population"} & set(fit["posterior" if "posterior" in fit.children else "estimates"]):
            found[quantity] = _table(mb.abundance(fit, quantity=quantity))
    if "assumptions" in fit.children:
        found["assumptions"] = _table(mb.assumptions(fit))
    found["presence"] = _array(mb.presence(fit)["present"].sum("animal"))
    if "posterior" in fit.children:
        extended = mb.add_log_likelihood(fit)
        found["log_likelihood"] = _array(extended["log_likelihood"]["captures"].sum("animal"))
        if "log_prior" in extended.children:
            found |= _log_priors(extended)
        if "factory" in json.loads(fit.attrs["specification"]):
            found["overlap with the prior"] = _table(mb.identifiability(fit)[["overlap"]])
    return found
