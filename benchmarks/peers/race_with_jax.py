"""Backpropagation through time, for race.py: race_with_jax.py FILE METHOD RATE LIMIT WINDOW

It has spikerl's cortical cell, synapses, noise, read-out and loss. `exact` differentiates the
cell, clips the gradient of its current, and computes each 100 ms again to save memory.
`surrogate` runs the same cell, but takes the slope of its spikes from a smoothed f-I curve.
What it has learned replaces FILE.
"""

import json
import os
import sys
import time

os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false --xla_cpu_enable_fast_math=true"

import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.measuring import peak_megabytes

path, method, rate, limit, window = *sys.argv[1:3], *map(float, sys.argv[3:5]), int(sys.argv[5])
DATA = dict(np.load(path))
DT = 0.1  # ms
HOLD = 2.0  # ms for which the synaptic currents are held, for speed
BINS_PER_INPUT = 10
BATCH = 4
BETAS = (0.7, 0.99)
SLOPE = 0.02  # of the surrogate: spikes in a ms, for each µA/cm²
CLIP = 1e-5  # of the exact gradient, for each µA/cm²; at 1e-3 it still overflows
OUTPUTS = int(DATA["outputs"])
NEURONS = len(DATA["start"])
TAUS = np.array([20.0, 200.0], np.float32)[:, None, None]
JITTER = np.sqrt(DATA["noise"] * np.where(np.arange(NEURONS) < OUTPUTS, 0.2, 1) / DT).astype("f")


def ratio(x):
    safe = jnp.where(abs(x) < 0.05, 1.0, x)
    return jnp.where(abs(x) < 0.05, 1 - x / 2, safe / (jnp.exp(safe) - 1))


def advance(v, gates, current, noise):
    u = v + 56
    rates = (
        (1.28 * ratio((13 - u) / 4), 1.4 * ratio((u - 40) / 5)),
        (0.128 * jnp.exp((17 - u) / 18), 4 / (1 + jnp.exp((40 - u) / 5))),
        (0.16 * ratio((15 - u) / 5), 0.5 * jnp.exp((10 - u) / 40)),
    )
    m, h, n = gates = [
        x + (a / (a + b) - x) * (1 - jnp.exp(-DT * (a + b)))
        for x, (a, b) in zip(gates, rates, strict=True)
    ]
    sodium = 50 * m**3 * h
    potassium = 5 * n**4 + jnp.maximum(-current, 0) / 20
    total = sodium + potassium + 0.1
    pull = 50 * sodium - 90 * potassium - 7 + jnp.maximum(current, 0) + noise
    return v + (pull - total * v) / (1 / DT + total / 2), gates


def risen(v):
    """From 0 to 1 over a spike's upstroke, so that its time has a slope."""
    x = jnp.clip((v + 40) / 60, 0, 1)
    return x * x * (3 - 2 * x)


@jax.custom_vjp
def clipped(x):
    """Itself, with its gradient clipped: through many spikes the exact one overflows."""
    return x


clipped.defvjp(lambda x: (x, None), lambda _, slope: (slope.clip(-CLIP, CLIP),))


def spikes_of(cells, current, noise):
    """The cells after HOLD ms, and their spikes."""

    def step(state, noise):
        v, gates, spikes = state
        new, gates = advance(v, gates, current, noise)
        return (new, gates, spikes + jnp.maximum(risen(new) - risen(v), 0)), None

    *cells, spikes = jax.lax.scan(step, (*cells, jnp.zeros_like(current)), noise)[0]
    return tuple(cells), spikes


def rates_of(weights, x, key):
    """[bins, trials, actions] in Hz."""
    matrix = ((DATA["start"] + weights @ DATA["filter"]) * DATA["joined"]).T
    inputs, bias, synapses = jnp.split(matrix, [x.shape[2], x.shape[2] + 1])

    def hold(state, drive, noise):
        cells, traces, shown = state
        current = drive + jnp.concatenate(traces, 1) @ synapses
        felt = clipped(current) if method == "exact" else jax.lax.stop_gradient(current)
        cells, spikes = spikes_of(cells, felt, noise)
        spikes += SLOPE * HOLD * jax.nn.sigmoid(2 * felt - 1) * (current - felt)
        traces = traces * np.exp(-HOLD / TAUS) + spikes[:, OUTPUTS:] * 20 / TAUS
        shown = shown * np.float32(np.exp(-HOLD / 50)) + 20 * spikes[:, :OUTPUTS]
        return (cells, traces, shown), shown

    def one_input(state, given):
        shape = round(100 / HOLD), round(HOLD / DT), len(x), NEURONS
        noise = JITTER * jax.random.normal(given[1], shape)
        drive = given[0] @ inputs + bias
        state, shown = jax.lax.scan(lambda own, z: hold(own, drive, z), state, noise)
        return state, shown.reshape(BINS_PER_INPUT, -1, len(x), 3, OUTPUTS // 3).mean((1, 4))

    zero = jnp.zeros((len(x), NEURONS))
    rest = (
        (zero - 70, [zero, zero + 1, zero]),
        jnp.stack([zero[:, OUTPUTS:]] * 2),
        zero[:, :OUTPUTS],
    )
    given = x.swapaxes(0, 1), jax.random.split(key, x.shape[1])
    each = jax.checkpoint(one_input) if method == "exact" else one_input
    return jax.lax.scan(each, rest, given)[1].reshape(-1, len(x), 3)


def loss(weights, x, y, key):
    rates = rates_of(weights, x, key)
    wanted = y.T.repeat(BINS_PER_INPUT, 0)
    logits = jax.nn.log_softmax(0.3 * rates)
    right = jnp.take_along_axis(logits, wanted[..., None], 2)[..., 0]
    lagging = (wanted > 0) & (jnp.roll(wanted, BINS_PER_INPUT, 0).at[:BINS_PER_INPUT].set(0) == 0)
    errors = -jnp.where(lagging, jnp.logaddexp(right, logits[..., 0]), right)
    boost = jnp.maximum(0.25 / (wanted > 0).mean(0), 1)
    taken = rates[BINS_PER_INPUT - 1 :: BINS_PER_INPUT].argmax(2).T
    first = (taken > 0).argmax(1)
    trials = jnp.arange(len(y))
    correct = (taken[trials, first] == y[trials, first]) & (y[trials, first] > 0)
    return (errors * jnp.where(wanted > 0, boost, 1)).sum(0).mean() / 100, correct


@jax.jit
def update(weights, means, squares, count, x, y):
    """Adam, on a gradient of length 1: near the threshold it has no bound."""
    key = jax.random.key(count, impl="rbg")
    (value, correct), slope = jax.value_and_grad(loss, has_aux=True)(weights, x, y, key)
    slope = jnp.nan_to_num(slope, posinf=0, neginf=0)
    slope /= abs(slope).max() + 1e-20  # so that its square cannot overflow
    slope /= jnp.linalg.norm(slope) + 1e-20
    means += (1 - BETAS[0]) * (slope - means)
    squares += (1 - BETAS[1]) * (slope**2 - squares)
    step = means / (1 - BETAS[0] ** count) / (jnp.sqrt(squares / (1 - BETAS[1] ** count)) + 1e-12)
    return (weights - rate * step, means, squares), value, correct


state = (jnp.zeros_like(DATA["start"]),) * 3
right = []
losses = []
compiled = update.lower(*state, 1, DATA["x"][:BATCH], DATA["y"][:BATCH]).compile()
started = time.process_time()
seconds = 0
done = False
while not done and seconds < limit:
    rows = np.arange(len(right), len(right) + BATCH) % len(DATA["x"])
    state, value, correct = compiled(*state, len(losses) + 1, DATA["x"][rows], DATA["y"][rows])
    right = right + correct.tolist()
    losses = [*losses, float(value)]
    seconds = time.process_time() - started
    done = sum(right[-window:]) >= 0.95 * window
np.savez(path, trained=state[0])
record = {"done": done, "seconds": seconds, "trials": len(right), "megabytes": peak_megabytes()}
print(json.dumps(record | {"loss": np.mean(losses[-window // BATCH :])}))
