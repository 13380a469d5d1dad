"""Simulated studies on which speed is measured. Their sizes are those of the paper's studies and of public data."""

from dataclasses import replace

import numpy as np

import msmp_bayes as mb

WORKLOADS = ("paper", "newts", "newts_age", "salamanders")
SALAMANDER_NIGHTS, PONDS = [6, 15, 17, 15, 21, 10], 12


def salamanders(N=4500):
    """Six springs at twelve ponds. Most animals keep to one pond, and are caught about four times."""
    k = np.arange(max(SALAMANDER_NIGHTS))
    nights = np.array(SALAMANDER_NIGHTS)[:, None]
    arrival = np.exp(-(((k - nights / 4) / (nights / 4)) ** 2)) * (k < nights)
    parameters = mb.Parameters(
        recruitment=[0.35, 0.15, 0.1, 0.15, 0.1, 0.15],
        survival=0.7,
        arrival=arrival / arrival.sum(1, keepdims=True),
        retention=np.linspace(0.75, 0.55, len(k) - 1)[None, :, None, None],
        initial_state=np.arange(4, 4 + PONDS) / np.arange(4, 4 + PONDS).sum(),
        transition=0.98 * np.eye(PONDS) + 0.02 / PONDS,
        capture=np.linspace(0.3, 0.6, PONDS)[None, None, None],
    )
    return mb.simulate(parameters, SALAMANDER_NIGHTS, N, random_seed=1)


def newts_by_age():
    newts = mb.example_study("newts")
    ages = np.arange(max(newts.data.occasions))
    parameters = replace(newts.parameters, retention=newts.parameters.retention * 0.99 ** ages[:, None])
    return mb.simulate(parameters, newts.data.design, newts.N, random_seed=1)


def hares():
    """A closed population on six nights, of which about 68 animals are caught."""
    parameters = mb.Parameters(arrival=[1, 0, 0, 0, 0, 0], retention=1, capture=0.32)
    return mb.simulate(parameters, [6], 75, random_seed=1)


def workload(name):
    """The `Simulation`."""
    own = {"newts_age": newts_by_age, "salamanders": salamanders, "hares": hares}
    return own[name]() if name in own else mb.example_study(name)


def one_row_each(data):
    return np.repeat(data.histories, np.asarray(data.freq, int), axis=0)


def measured_animals(count=4000):
    """The paper's design, with a number measured on each animal."""
    paper = mb.example_study("paper")
    histories = one_row_each(mb.simulate(paper.parameters, paper.data.design, 2 * count, random_seed=1).data)
    rng = np.random.default_rng(1)
    chosen = rng.choice(histories, count, replace=False)
    return mb.Captures.from_histories(chosen, paper.data.occasions, covariates={"mass": rng.normal(size=count)})


def groups_of_animals(count):
    """Several groups of about 95 animals, each simulated in the paper's design."""
    paper = mb.example_study("paper")
    simulations = [mb.simulate(paper.parameters, paper.data.design, 100, random_seed=seed) for seed in range(count)]
    histories = [one_row_each(simulation.data) for simulation in simulations]
    labels = np.repeat([f"site {number}" for number in range(count)], [len(own) for own in histories])
    return mb.Captures.from_histories(np.concatenate(histories), paper.data.occasions, covariates={"group": labels})
