"""The paper's likelihood in JAX, as a baseline for speed: dense matrices, scans, automatic gradients and jit.

The hidden states of either level are: not yet there, present with each age in each state, and gone.
"""

import jax
import jax.numpy as jnp
import numpy as np

jax.config.update("jax_enable_x64", True)
MANY_STATES = 10  # above this, repeating each step in reverse is faster than keeping its results


def arrays_of(parameters, data):
    """Each parameter with all its axes, and a single age where it has none."""
    (T, K, G), given = data.design.sampled.shape, vars(parameters)
    ages = {name: np.shape(given[name])[-2] if np.ndim(given[name]) > 1 else 1 for name in ("retention", "capture")}
    shapes = {"recruitment": (T,), "survival": (T - 1, 1), "arrival": (T, K), "initial_state": (T, G)}
    shapes |= {"transition": (T, G, G), "retention": (T, K - 1, ages["retention"], G)}
    arrays = {name: np.broadcast_to(given[name], shape) for name, shape in shapes.items()}
    return arrays | {"capture": given["capture"] * data.design.sampled[:, :, None]}


def _steps(entering, first_state, staying, moving):
    """The matrix that leads into each step. `staying` is (steps - 1, ages, states)."""
    K, (_, A, G) = len(entering), staying.shape
    now = entering / jnp.flip(jnp.cumsum(jnp.flip(entering)))
    staying = jnp.pad(staying, [(1, 0), (0, 0), (0, 0)]).reshape(K, A * G, 1)
    age, state = np.divmod(np.arange(A * G), G)
    of_state = np.eye(G)[state]
    onward = of_state @ moving @ of_state.T * (np.minimum(age + 1, A - 1)[:, None] == age)
    newcomer = jnp.pad(first_state, (0, A * G - G + 1))
    waiting = jnp.concatenate([1 - now[:, None], now[:, None] * newcomer], 1)
    present = jnp.concatenate([jnp.zeros_like(staying), staying * onward, 1 - staying], 2)
    gone = np.broadcast_to(np.eye(A * G + 2)[-1], (K, 1, A * G + 2))
    return jnp.concatenate([waiting[:, None], present, gone], 1)


def _with_absent(present):
    """From P(code | present), (steps, codes, cells), to all hidden states. An absent animal has code 0."""
    absent = np.broadcast_to((np.arange(present.shape[1]) == 0)[:, None], (*present.shape[:2], 1))
    return jnp.concatenate([absent, present, absent], 2)


def _log_probabilities(steps, emissions, histories):
    def advance(forward, of_step):
        matrix, emission, codes = of_step
        forward = forward @ matrix * emission[codes]
        scale = forward.sum(1)
        return forward / scale[:, None], scale

    waiting = np.tile(np.eye(steps.shape[-1])[0], (len(histories), 1))
    step = jax.checkpoint(advance, prevent_cse=False) if steps.shape[-1] > MANY_STATES else advance
    _, scales = jax.lax.scan(step, waiting, (steps, emissions, histories.T))
    return jnp.log(scales).sum(0)


def _distinct(histories):
    """The empty history, then the others that occur, and the number of animals with each of those."""
    rows, counts = np.unique(histories[histories.any(1)], axis=0, return_counts=True)
    return np.vstack([np.zeros_like(histories[:1]), rows]).astype(int), counts


def build(occasions, histories, N):
    """A function from `arrays_of` to Σ n_j log L_j + (N - n) log L0, and its gradient. Each animal has a row."""
    periods = np.split(histories, np.cumsum(occasions)[:-1], axis=1)
    within = [_distinct(own) for own in periods]
    patterns, with_pattern = _distinct(np.transpose([own.any(1) for own in periods]))

    def log_likelihood(arrays):
        total, log_missed = 0.0, []
        for t, (rows, counts) in enumerate(within):
            K = occasions[t]
            retention = arrays["retention"][t, : K - 1]
            _, A, G = retention.shape
            steps = _steps(arrays["arrival"][t, :K], arrays["initial_state"][t], retention, arrays["transition"][t])
            hit = jnp.broadcast_to(arrays["capture"][t, :K], (K, A, G)).reshape(K, 1, A * G)
            codes = jnp.concatenate([1 - hit, hit * np.tile(np.eye(G), A)], 1)
            logs = _log_probabilities(steps, _with_absent(codes), rows)
            total += counts @ logs[1:]
            log_missed.append(logs[0])
        steps = _steps(arrays["recruitment"], np.ones(1), arrays["survival"][:, :, None], np.ones((1, 1)))
        codes = jnp.stack([jnp.exp(jnp.array(log_missed)), np.ones(len(within))], 1)[:, :, None]
        logs = _log_probabilities(steps, _with_absent(codes), patterns)
        return total + with_pattern @ logs[1:] + (N - len(histories)) * logs[0]

    return jax.jit(jax.value_and_grad(log_likelihood))
