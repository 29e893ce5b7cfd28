"""A recipe's final scores over seeds, one run on each core: seeds.py FIRST COUNT OVERRIDE ..."""

import logging
import multiprocessing
import statistics
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor

from benchmarks.measuring import CORES

SHOWN = "error", "accuracy", "validation_accuracy", "r2", "mean_return", "delay_rate_hz", "seconds"


def train(overrides):
    """A run's summary, with the `seconds` of processor time that all of it took."""
    import spikerl

    with tempfile.TemporaryDirectory() as folder:
        started = time.process_time()
        run = spikerl.fit(f"hydra.run.dir={folder}", "threads=1", *overrides, progress=False)
        return {**run.summary, "seconds": time.process_time() - started}


def train_all(jobs, function=train):
    context = multiprocessing.get_context("spawn")
    # Notes on the data would break up the printed tables.
    with ProcessPoolExecutor(CORES, context, logging.disable, (logging.WARNING,)) as pool:
        return list(pool.map(function, jobs))


def print_spread(key, values):
    print(f"  {key}: {statistics.median(values):.5g} ({min(values):.5g} to {max(values):.5g})")


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:3])
    results = train_all([[*sys.argv[3:], f"seed={first + k}"] for k in range(count)])
    print(f"{' '.join(sys.argv[3:]) or 'the default'}, seeds {first} to {first + count - 1}")
    for name in SHOWN:
        if values := [result[name] for result in results if result.get(name) is not None]:
            middle = f"median {statistics.median(values):.4g}, mean {statistics.mean(values):.4g}"
            print(f"  {name}: {middle}; each:", *(f"{value:.4g}" for value in values))
