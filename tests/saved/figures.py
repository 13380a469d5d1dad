"""What a user reads from a saved fit, as plain values. Only public names are used."""

import json

import msmp_bayes as mb


def _table(table):
    table = table.drop(columns="note", errors="ignore")
    return {"rows": list(map(str, table.index)), "numbers": table.to_numpy(float).tolist()}


def _array(array):
    return {"rows": list(array.dims), "numbers": array.to_numpy().tolist()}


def effects(fit):
    return _table(mb.effects(fit))


def figures(fit):
    """The tables are read from the file. Everything after them needs the model to be made again."""
    if submodels := [name for name, own in fit.children.items() if "specification" in own.attrs]:
        return {f"{name}: {key}": figure for name in submodels for key, figure in figures(fit[name]).items()}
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
        if "log_prior" in extended.children and "N" in extended["log_prior"]:
            found["log_prior of N"] = _array(extended["log_prior"]["N"])
        if "factory" in json.loads(fit.attrs["specification"]):
            found["overlap with the prior"] = _table(mb.identifiability(fit)[["overlap"]])
    return found
