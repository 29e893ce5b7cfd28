"""Order XOR by backpropagation through the default network: xor_with_jax.py RATE START.npz ...

It has spikerl's neuron, synapse and integrator, and no noise, so an update needs four episodes.
Interpolation makes spike times differentiable, and a silent output climbs its peak voltage.
For each start, it prints the weights after every fifth update, with the seconds taken so far.
"""

import json
import os
import sys
import time

import numpy as np

os.environ["XLA_FLAGS"] = "--xla_cpu_prefer_vector_width=512"

import jax
import jax.numpy as jnp

DT = 0.04
STEPS = 250
UPDATES = 200
OUTPUTS = 15
INPUTS = 10 * np.array([[-1, -1], [1, -1], [-1, 1], [1, 1]], np.float32)
TARGETS = np.array([[2, 4, 6], [6, 4, 2], [6, 4, 2], [2, 4, 6]], np.float32).repeat(5, 1)
INPUT_FACTOR = 8.0
BETAS = (0.7, 0.99)
WAKE = 0.1


def ratio(x):
    safe = jnp.where(abs(x) < 0.05, 1.0, x)
    return jnp.where(abs(x) < 0.05, 1 - x / 2, safe / (jnp.exp(safe) - 1))


def advance(v, gates, current, conductance):
    u = jnp.maximum(v, -70)
    rates = (
        (ratio(2.5 - 0.1 * u), 4 * jnp.exp(u / -18)),
        (0.07 * jnp.exp(u / -20), 1 / (jnp.exp(3 - 0.1 * u) + 1)),
        (0.1 * ratio(1 - 0.1 * u), 0.125 * jnp.exp(u / -80)),
    )
    m, h, n = gates = [
        x + (a / (a + b) - x) * (1 - jnp.exp(-DT * (a + b)))
        for x, (a, b) in zip(gates, rates, strict=True)
    ]
    sodium = 120 * m**3 * h
    potassium = 36 * n**4
    total = sodium + potassium + 0.3 + conductance
    pull = 115 * sodium - 12 * potassium + 0.3 * 10.613 + 70 * conductance + current
    return v + (pull - total * v) / (1 / DT + total / 2), gates


def loss(weights):
    drive = INPUTS @ weights[0].T

    def step(state, t):
        """Only first spikes act, as a second one comes too late to matter."""
        v, gates, first, peak = state
        age = jnp.maximum(t + DT / 2 - first, 0)
        rise = jnp.minimum(age, 1.5)
        fall = jnp.maximum(age - 1.5, 0)
        receptor = 0.94 / 1.12 * (1 - jnp.exp(-1.12 * rise)) * jnp.exp(-0.18 * fall)
        new, gates = advance(v, gates, drive, receptor @ weights[1].T)
        spiked = (first > t) & (new >= 27)
        first = jnp.where(spiked, t + DT * (27 - v) / jnp.where(spiked, new - v, 1), first)
        return (new, gates, first, jnp.maximum(peak, new)), None

    zero = jnp.zeros_like(drive)
    rest = zero, [zero + x for x in (0.0529325, 0.5961208, 0.3176769)], zero + 10, zero - 99
    _, _, first, peak = jax.lax.scan(step, rest, DT * jnp.arange(STEPS))[0]
    return (
        jnp.square(first[:, :OUTPUTS] - TARGETS) - WAKE * jnp.minimum(peak, 27)[:, :OUTPUTS]
    ).mean()


@jax.jit
def update(weights, means, squares, count, rate):
    """Adam, on a gradient of limited length: near the threshold it has no bound."""
    slopes = jax.grad(loss)(weights)
    length = jnp.sqrt(sum(jnp.square(x).sum() for x in slopes))
    results = []
    for w, g, m, s, factor in zip(weights, slopes, means, squares, (INPUT_FACTOR, 1), strict=True):
        g = g / jnp.maximum(1, length)
        m = m + (1 - BETAS[0]) * (g - m)
        s = s + (1 - BETAS[1]) * (g * g - s)
        change = m / (1 - BETAS[0] ** count) / (jnp.sqrt(s / (1 - BETAS[1] ** count)) + 1e-8)
        results.append((w - factor * rate * change, m, s))
    (inputs, recurrent), means, squares = zip(*results, strict=True)
    return (inputs, jnp.maximum(recurrent, 0) * (1 - jnp.eye(len(recurrent)))), means, squares


def train(path, rate):
    weights = tuple(
        jnp.asarray(np.load(path)[name], jnp.float32) for name in ("input", "recurrent")
    )
    state = (weights, *[tuple(0 * w for w in weights)] * 2)
    started = time.process_time()
    for count in range(1, UPDATES + 1):
        state = update(*state, count, rate)
        if count % 5 == 0:
            lists = [np.asarray(w).tolist() for w in state[0]]
            yield time.process_time() - started, *lists


rate = float(sys.argv[1])
paths = sys.argv[2:]
compiling = next(train(paths[0], rate))[0]
print(json.dumps({"compile": compiling, "runs": [list(train(path, rate)) for path in paths]}))
