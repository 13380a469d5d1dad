"""What a user reads from a saved fit, as plain values. Only public names are used."""

import json

import msmp_bayes as mb


def _table(table):
    return {"rows": list(map(str, table.index)), "numbers": table.to_numpy(float).tolist()}


def _array(array):
    return {"rows": list(array.dims), "numbers": array.to_numpy().tolist()}


def figures(fit):
    """The tables are read from the file. Everything after them needs the model to be made again."""
    found = {"estimates": _table(mb.estimates(fit))}
    if "N" in fit["posterior" if "posterior" in fit.children else "estimates"]:
        found["abundance"] = _table(mb.abundance(fit))
    found["presence"] = _array(mb.presence(fit)["present"].sum("animal"))
    if "posterior" in fit.children:
        extended = mb.add_log_likelihood(fit)
        found["log_likelihood"] = _array(extended["log_likelihood"]["captures"].sum("animal"))
        for name, density in extended["log_prior"].data_vars.items() if "log_prior" in extended.children else ():
            found[f"log_prior of {name}"] = _array(density)
        if "factory" in json.loads(fit.attrs["specification"]):
            found["overlap with the prior"] = _table(mb.identifiability(fit)[["overlap"]])
    return found
