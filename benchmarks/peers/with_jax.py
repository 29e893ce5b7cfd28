"""The workload as a jitted JAX scan: with_jax.py DEVICES CHUNK.

The batch is split over DEVICES CPU devices. Noise is drawn, and eligibility added as a matrix
product, once in CHUNK steps.
"""

import os
import sys

import numpy as np

from benchmarks.speed import workload

devices = int(sys.argv[1])
chunk = int(sys.argv[2])
os.environ["XLA_FLAGS"] = (
    f"--xla_force_host_platform_device_count={devices} --xla_cpu_prefer_vector_width=512 "
    "--xla_cpu_enable_fast_math=true"
)

import jax  # noqa: E402
import jax.numpy as jnp  # noqa: E402

DT = workload.DT
weights = np.load(workload.WEIGHTS)
INPUT, RECURRENT = (weights[name].astype(np.float32) for name in ("input", "recurrent"))


def ratio(x, exp_x):
    return jnp.where(abs(x) < 0.05, 1 - x / 2 + x * x / 12, x / (exp_x - 1))


def slopes(y, current, conductance):
    v, m, h, n = y
    floored = jnp.maximum(v, -70)
    exp_80 = jnp.exp(floored / -80)
    exp_10 = exp_80**8
    own = 120 * m**3 * h * (115 - v) + 36 * n**4 * (-12 - v) + 0.3 * (10.613 - v)
    return (
        own + current + conductance * (70 - v),
        ratio(2.5 - 0.1 * floored, np.e**2.5 * exp_10) * (1 - m) - 4 * jnp.exp(floored / -18) * m,
        0.07 * exp_80**4 * (1 - h) - h / (np.e**3 * exp_10 + 1),
        0.1 * ratio(1 - 0.1 * floored, np.e * exp_10) * (1 - n) - 0.125 * exp_80 * n,
    )


def rk4(y, *held):
    def moved(k, span):
        return tuple(x + span * slope for x, slope in zip(y, k, strict=True))

    k1 = slopes(y, *held)
    k2 = slopes(moved(k1, DT / 2), *held)
    k3 = slopes(moved(k2, DT / 2), *held)
    k4 = slopes(moved(k3, DT), *held)
    return moved([a + 2 * b + 2 * c + d for a, b, c, d in zip(k1, k2, k3, k4, strict=True)], DT / 6)


def simulate(key, inputs):
    drive = inputs @ INPUT.T

    def step(state, noise):
        y, r, armed, last, first, count, t = state
        new = rk4(y, drive + noise, r @ RECURRENT.T)
        spiked = armed & (new[0] >= 27)
        last = jnp.where(spiked, t + DT * (27 - y[0]) / (new[0] - y[0]), last)
        first = jnp.where(spiked & (count == 0), last, first)
        rising = 0.94 / 1.12 + (r - 0.94 / 1.12) * np.exp(-1.12 * DT)
        bound = jnp.where(t + DT - last < 1.5, rising, r * np.exp(-0.18 * DT))
        armed = (armed & ~spiked) | (new[0] < 20)
        return (new, bound, armed, last, first, count + spiked, t + DT), (noise * (70 - y[0]), r)

    def stretch(carry, key):
        state, noise_sum, eligibility = carry
        noise = (workload.NOISE / DT) ** 0.5 * jax.random.normal(key, (chunk, *drive.shape))
        state, (factors, receptors) = jax.lax.scan(step, state, noise)
        eligibility += jnp.einsum("tbi,tbj->bij", factors, receptors)
        return (state, noise_sum + noise.sum(0), eligibility), None

    zero = jnp.zeros_like(drive)
    rest = tuple(zero + value for value in (0, 0.0529325, 0.5961208, 0.3176769))
    state = (rest, zero, zero == 0, zero - 9, zero + jnp.inf, zero, jnp.float32(0))
    carry = (state, zero, jnp.zeros((*drive.shape, len(INPUT))))
    keys = jax.random.split(key, workload.STEPS // chunk)
    (state, noise_sum, eligibility), _ = jax.lax.scan(stretch, carry, keys)
    scale = DT / workload.NOISE
    return state[4], state[5], noise_sum[..., None] * inputs[:, None] * scale, eligibility * scale


inputs = 10 * workload.patterns(workload.BATCH).astype(np.float32).reshape(devices, -1, 2)
parallel = jax.pmap(simulate)


def run(seed):
    return jax.block_until_ready(parallel(jax.random.split(jax.random.key(seed), devices), inputs))


first, seconds, (first_spikes, counts, by_input, by_synapse) = workload.timed(run)
workload.report(
    seconds,
    first - seconds,
    np.reshape(first_spikes, (workload.BATCH, -1)),
    counts,
    [by_input, np.asarray(by_synapse) * (1 - np.eye(len(INPUT)))],
)
