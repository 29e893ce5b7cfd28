"""Writes spikes whose counts say nothing, for experiment=spikes.

python examples/timing_only_spikes.py spikes.csv [SEED]

Each of twenty channels fires once in 100 ms. A class is a random smooth surface in the space of
those times, and a sample is a random point on it, after Zenke and Vogels (Neural Computation 2021).
"""

import sys

import numpy as np

CLASSES = 10
CHANNELS = 20
DIMENSIONS = 2
WAVES = 4
DURATION = 100  # ms


def spike_times(per_class, rng):
    """[samples, channels] in ms, and the labels."""
    shape = (CLASSES, 1, CHANNELS, DIMENSIONS, WAVES)
    order = np.arange(1, WAVES + 1)
    size, speed, phase = rng.random((3, *shape))
    points = rng.random((CLASSES, per_class, 1, DIMENSIONS, 1))
    waves = size / order**2 * np.sin(2 * np.pi * (order * speed * points + phase))
    times = waves.sum(4).prod(3)
    # Every channel spans the whole time in every class, so no one spike tells much.
    times = (times - times.min(1, keepdims=True)) / np.ptp(times, axis=1, keepdims=True)
    return DURATION * times.reshape(-1, CHANNELS), np.arange(CLASSES).repeat(per_class)


def main(target, seed=0, per_class=500):
    times, labels = spike_times(per_class, np.random.default_rng(int(seed)))
    sample, channel = np.indices(times.shape).reshape(2, -1)
    rows = np.column_stack([sample, channel, times.ravel(), labels[sample]])
    np.savetxt(target, rows, "%d,%d,%.3f,%d", header="sample,channel,time_ms,label", comments="")


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) in (2, 3) else sys.exit(__doc__)
