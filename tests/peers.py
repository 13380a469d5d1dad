"""Maximum-likelihood fits by the R packages openCR, marked and secr."""

import json

import numpy as np
import pytest

import msmp_bayes as mb
from tests.shared import shared


def peer(name):
    return json.loads(shared("reference/peer_fits.json").read_text())[name]


def peer_data(name, **options):
    return mb.read_captures(shared(peer(name)["data"]), **{"occasions": peer(name)["occasions"]} | options)


def check_against_peer(fit, expected):
    assert fit.attrs["log_likelihood"] == pytest.approx(expected["log_likelihood"], abs=1e-5)
    assert fit.attrs["parameters"] == expected["parameters"]
    for name, values in expected["estimates"].items():
        ours = {"expected_abundance": "expected_given_N", "N": "group_N" if len(values) > 1 else "N"}.get(name, name)
        table = mb.estimates(fit, ours)
        table = table.drop("capture[in an earlier period]", errors="ignore")  # for life, the same as in this period
        np.testing.assert_allclose(
            table["estimate"], values, rtol=0, atol=0.01 if name in ("N", "expected_abundance") else 1e-4, err_msg=name
        )
        if name in expected["standard_errors"]:
            np.testing.assert_allclose(table["sd"], expected["standard_errors"][name], rtol=0.01, err_msg=name)
