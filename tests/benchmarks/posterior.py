"""Whole processes: the least bulk ESS per second, against NumPyro's NUTS on the baseline likelihood.

The baseline takes N as a constant, so N is fixed on both sides. NumPyro is handed the histories, the design matrices
and our starting points, so only our side pays for reading, for the search for the best mode and for abundance.
"""

import dataclasses
import pickle
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks import cases

SIZES = {"newts": 110, "salamanders": 4500}
SETTINGS = {"chains": 4, "tune": 500, "draws": 1000, "target_accept": 0.9}


def least_ess(draws):
    from arviz_stats.base import array_stats

    return float(array_stats.ess(np.moveaxis(draws, 2, 0), chain_axis=1, draw_axis=2, method="bulk").min())


def ours(name, handover):
    import msmp_bayes as mb
    from msmp_bayes.compiling.bundle import unpack
    from msmp_bayes.inference.bayes import sampling
    from msmp_bayes.model.linking.link_step import AT
    from msmp_bayes.model.views.draws import Draws

    def recorded(*arguments):
        target = plain_target(*arguments)

        def noted(seed):
            starts.append(target.compiled.initial_point_func(seed))
            return starts[-1]

        return target._replace(compiled=dataclasses.replace(target.compiled, initial_point_func=noted))

    starts, plain_target, sampling.plain_target = [], sampling.plain_target, recorded
    model = cases.model(name, N=SIZES[name])
    fit = mb.sample(model, random_seed=1, progressbar=False, **SETTINGS)
    print(mb.abundance(fit))
    blueprint = model["captures"].owner.op.blueprint
    likelihood, data = blueprint.likelihood, blueprint.data
    parts = {name: unpack(blueprint.link_plan, at) for name, at in AT._asdict().items()}
    floats = ("base", "offset", "entry", "mass")
    plan = {name: words.view(float) if name in floats else words.astype(int) for name, words in parts.items()}
    handed = {
        "plan": plan,
        "places": {
            key: (likelihood.slots.slices[key], shape) for key, shape in likelihood.slots.shapes.items() if key != "N"
        },
        "sampled": data.design.sampled,
        "study": (data.occasions, data.histories[data.roster.animal_rows], SIZES[name]),
        "starts": np.array(starts),
        "heights": [likelihood.value_and_grad(blueprint.values(z))[0] for z in starts],
    }
    Path(handover).write_bytes(pickle.dumps(handed))
    draws = Draws.of(fit["posterior"].to_dataset())
    return least_ess(blueprint.standardise(draws, draws.count).reshape(SETTINGS["chains"], -1, blueprint.size))


def jax_links(plan, places, sampled):
    """The same coefficients to the baseline's arrays."""
    import jax
    import jax.numpy as jnp
    from scipy import sparse

    matrix = sparse.csr_array((plan["entry"], plan["column"], plan["row_start"])).toarray()
    first_cell, stride, occasions, location, log_slope = (
        plan[f"curve_{name}"][:, None]
        for name in ("first_cell", "stride", "occasions", "location_source", "log_slope_source")
    )
    row = np.repeat(np.arange(len(plan["mass"])), np.diff(plan["share_start"]))
    assert not (plan["curve_falling"] | plan["curve_by_intercept"]).any(), "only rising curves by midpoint are written"
    T, K, G = sampled.shape
    k, held = np.minimum(np.arange(1, K + 1), occasions), np.arange(K) < occasions
    shapes = {"recruitment": (T,), "survival": (T - 1, 1), "arrival": (T, K), "retention": (T, K - 1, 1, G)}
    shapes |= {"initial_state": (T, G), "transition": (T, G, G), "capture": (T, K, 1, G)}

    def parameters(z):
        eta = plan["offset"] + matrix @ z
        odds = jnp.exp(eta[plan["share_source"]])
        values = jnp.array(plan["base"]).at[plan["logit_cell"]].set(jax.nn.sigmoid(eta[plan["logit_source"]]))
        values = values.at[plan["share_cell"]].set(
            odds * (plan["mass"] / jax.ops.segment_sum(odds, row, row[-1] + 1))[row]
        )
        slope = jnp.exp(eta[log_slope])
        u = slope * (k - eta[location])
        rise = jnp.where(k > 1, jax.nn.sigmoid(slope - u) * -jnp.expm1(-slope), 1)
        arrival = jax.nn.sigmoid(u) * rise / jax.nn.sigmoid(u[:, -1:])
        values = values.at[(first_cell + (k - 1) * stride)[held]].set(arrival[held])
        arrays = {
            name: jnp.broadcast_to(values[at].reshape(shape[-len(shapes[name]) :]), shapes[name])
            for name, (at, shape) in places.items()
        }
        return arrays | {"capture": arrays["capture"] * sampled[:, :, None]}

    return parameters


def theirs(handover):
    import numpyro

    numpyro.set_host_device_count(SETTINGS["chains"])
    import jax
    from numpyro.infer import MCMC, NUTS

    from tests.benchmarks import baseline

    handed = pickle.loads(Path(handover).read_bytes())
    value_and_grad = baseline.build(*handed["study"])
    parameters = jax_links(handed["plan"], handed["places"], handed["sampled"])
    log_likelihood = jax.custom_vjp(lambda arrays: value_and_grad(arrays)[0])
    log_likelihood.defvjp(value_and_grad, lambda gradient, seed: (jax.tree.map(lambda d: seed * d, gradient),))
    nuts = NUTS(
        potential_fn=lambda z: z @ z / 2 - log_likelihood(parameters(z)), target_accept_prob=SETTINGS["target_accept"]
    )
    sizes = {"num_warmup": SETTINGS["tune"], "num_samples": SETTINGS["draws"], "num_chains": SETTINGS["chains"]}
    mcmc = MCMC(nuts, progress_bar=False, **sizes)
    heights = [float(log_likelihood(parameters(z))) for z in handed["starts"]]
    assert np.ptp(np.subtract(heights, handed["heights"])) < 1e-7, "the two models differ by more than a constant"
    mcmc.run(jax.random.key(1), init_params=handed["starts"])
    return least_ess(np.asarray(mcmc.get_samples(group_by_chain=True)))


def main():
    print(f"{'model':12} {'ours, s':>8} {'ESS':>6} {'NumPyro, s':>11} {'ESS':>6} {'ratio':>7}")
    for name in SIZES:
        with tempfile.TemporaryDirectory() as folder:
            handover = Path(folder) / "handover"
            own = cases.in_process("posterior", "ours", name, handover)
            other = cases.in_process("posterior", "theirs", handover)
        ratio = own[1] / own[0] / (other[1] / other[0])
        print(f"{name:12} {own[0]:8.1f} {own[1]:6.0f} {other[0]:11.1f} {other[1]:6.0f} {ratio:7.1f}", flush=True)


if __name__ == "__main__":
    cases.leave(globals()[sys.argv[1]](*sys.argv[2:]))
