"""The work that every contender does, and the record that it prints. It needs only NumPy.

The paper's untrained network; RK4 at 0.01 ms for the full 10 ms; noise drawn and eligibility
accumulated for every weight.
"""

import json
import os
import resource
import statistics
import subprocess
import time
from pathlib import Path

import numpy as np

WEIGHTS = Path(__file__).parents[1] / "tests" / "reference" / "untrained.npz"
DT, STEPS, NOISE, BATCH = 0.01, 1000, 1.0, 400
CORES = len(os.sched_getaffinity(0))


def patterns(batch):
    return np.tile([[-1.0, -1.0], [1.0, -1.0], [-1.0, 1.0], [1.0, 1.0]], (batch // 4, 1))


def timed(run, seconds=3.0, least=3):
    """The first call's time, the median of the later calls' and the last result."""
    times = []
    while len(times) <= least or sum(times[1:]) < seconds:
        started = time.perf_counter()
        result = run(len(times))
        times.append(time.perf_counter() - started)
    return times[0], statistics.median(times[1:]), result


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def report(seconds, compile_seconds, first_spikes, spikes, eligibilities, megabytes=None):
    """`first_spikes` is [episodes, neurons]; `eligibilities` are the input and recurrent ones."""
    by_pattern = np.minimum(np.asarray(first_spikes, float), STEPS * DT)
    by_pattern = by_pattern.reshape(-1, 4, by_pattern.shape[1])
    record = {
        "speed": len(first_spikes) / seconds,
        "compile": max(0.0, compile_seconds),
        "megabytes": megabytes or peak_megabytes(),
        "mean_times": by_pattern.mean(0).tolist(),
        "jitter": by_pattern.std(0, ddof=1).mean(),
        "spikes": float(spikes) / len(first_spikes),
        "eligibility": [
            float(np.sqrt(np.square(np.asarray(part, float)).sum() / len(first_spikes)))
            for part in eligibilities
        ],
    }
    print(json.dumps(record))


def measure(python, script, *arguments, **environment):
    """Run a script of this folder in a process of its own, and read the record that it prints."""
    line = [python, Path(__file__).with_name(script), *map(str, arguments)]
    output = subprocess.run(line, env=os.environ | environment, stdout=subprocess.PIPE, check=True)
    return json.loads(output.stdout.splitlines()[-1])
