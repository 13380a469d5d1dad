"""Reference values and public data, which live outside the project in the folder named by MSMP_SHARED."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

import msmp_bayes as mb

WORKLOADS = ("paper", "newts", "newts_age", "salamanders")


def shared(relative):
    """Skip if no folder is named. If one is, a missing file is a failure."""
    if not os.environ.get("MSMP_SHARED"):
        pytest.skip("MSMP_SHARED is not set, so the reference values and public data are not at hand")
    path = Path(os.environ["MSMP_SHARED"]) / relative
    assert path.exists(), f"{relative} is missing from MSMP_SHARED"
    return path


def workload(name):
    """Return the data, parameters and expected figures of a speed workload."""
    spec = json.loads(shared("bench/workloads.json").read_text())[name]
    with np.load(shared(f"bench/{name}.npz")) as file:
        arrays = dict(file)
    data = mb.Captures.from_histories(arrays.pop("histories"), spec["occasions"], states=arrays["transition"].shape[-1])
    return data, mb.Parameters(**arrays), spec
