"""The work that every contender does, and the record that it prints. It needs only NumPy.

The paper's untrained network; RK4 at 0.01 ms for the full 10 ms; noise drawn and eligibility
accumulated for every weight.
"""

import json
import statistics
import time

import numpy as np

from benchmarks.measuring import ROOT, peak_megabytes

WEIGHTS = ROOT / "tests" / "reference" / "untrained.npz"
DT = 0.01
STEPS = 1000
NOISE = 1.0
BATCH = 400


def patterns(batch):
    return np.tile([[-1.0, -1.0], [1.0, -1.0], [-1.0, 1.0], [1.0, 1.0]], (batch // 4, 1))


def timed(run):
    """The first call's time, the median of at least three more and 3 s, and the last result."""
    times = []
    while len(times) <= 3 or sum(times[1:]) < 3.0:
        started = time.perf_counter()
        result = run(len(times))
        times.append(time.perf_counter() - started)
    return times[0], statistics.median(times[1:]), result


def report(seconds, compile_seconds, first_spikes, spikes, eligibilities, megabytes=None):
    record = {
        "speed": len(first_spikes) / seconds,
        "compile": max(0.0, compile_seconds),
        "megabytes": megabytes or peak_megabytes(),
        "work": describe_work(first_spikes, spikes, eligibilities),
    }
    print(json.dumps(record))


def describe_work(first_spikes, spikes, eligibilities):
    """The means over episodes of several measures, and their standard errors.

    The first two are [episodes, neurons], and `eligibilities` the input and recurrent ones.
    """
    times = np.minimum(np.asarray(first_spikes, float), STEPS * DT)
    count, neurons = times.shape
    rounds = times.reshape(-1, 4, neurons)  # each has all four patterns
    measures = {
        "first spikes": rounds,
        "jitter": np.sqrt(abs(rounds[::2] - rounds[1::2])).mean((1, 2)),  # the root tames outliers
        "spike count": np.reshape(spikes, (len(rounds), -1)).sum(1),
    }
    for name, values in zip(("input", "recurrent"), eligibilities, strict=True):
        sizes = np.linalg.norm(np.asarray(values, float).reshape(count, -1), axis=1)
        measures[f"{name} eligibility"] = np.log1p(sizes).reshape(-1, 4).mean(1)
    return {
        name: [x.mean(0).tolist(), (x.std(0, ddof=1) / len(x) ** 0.5).tolist()]
        for name, x in measures.items()
    }


def differences(work, reference):
    """The measures that are over five standard errors apart; for spike times, also over a step.

    With 84 means, chance alone does that about once in a thousand comparisons.
    """
    found = []
    for name in work:
        mean, error = np.array(work[name])
        other, others_error = np.array(reference[name])
        allowed = 5 * np.hypot(error, others_error)
        if name == "first spikes":
            allowed += DT
        if not np.all(abs(mean - other) <= allowed):
            found.append(name)
    return found
