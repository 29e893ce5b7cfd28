"""Spike trains, trajectories and conditioning, one run on each core: lasting.py FIRST COUNT [NAME…]

Each seed draws its own targets, by examples/make_targets.py.
"""

import runpy
import statistics
import sys
import tempfile
from pathlib import Path

from benchmarks.learning.seeds import print_spread, train, train_all
from benchmarks.measuring import ROOT

TRAINS = "experiment=spike_trains"
PATHS = "experiment=trajectory"
SPIKES = "f1", "f1_with_noise", "timing_error_ms"
# The kind of targets, the overrides, and the scores that are shown.
CASES = {
    "trains": ("trains", TRAINS, SPIKES),
    "one reward": ("trains", f"{TRAINS} task.in_time=false", SPIKES),
    "integrators": ("trains", f"{TRAINS} neuron=lif", SPIKES),
    "cortical": ("trains", f"{TRAINS} neuron=cortical", SPIKES),
    "four": ("four", TRAINS, SPIKES),
    "sines": ("sines", PATHS, ["r2"]),
    "stroke": ("stroke", PATHS, ["r2"]),
    "strokes": ("strokes", PATHS, ["r2"]),
    "conditioning": (None, "experiment=conditioning", ["factor", "others_factor", "yoked"]),
    "picture": ("picture", TRAINS, SPIKES),
}


def with_its_yoked_control(overrides):
    with tempfile.TemporaryDirectory() as folder:
        summary = train([*overrides, f"hydra.run.dir={folder}"])
        yoked = train([*overrides, f"task.yoked_path={folder}"])
    return summary | {"yoked": statistics.mean(phase["factor"] for phase in yoked["phases"])}


def run(job):
    name, seed = job
    kind = CASES[name][0]
    overrides = [*CASES[name][1].split(), f"seed={seed}"]
    if kind is None:
        return with_its_yoked_control(overrides)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "targets.csv")
        make = runpy.run_path(ROOT / "examples/make_targets.py")["main"]
        make(kind, path, seed)
        return train([*overrides, f"task.path={path}"])


def main(first, count, *names):
    seeds = range(int(first), int(first) + int(count))
    names = names or list(CASES)
    jobs = [(name, seed) for name in names for seed in seeds]
    results = dict(zip(jobs, train_all(jobs, run), strict=True))
    for name in names:
        print(f"{name}: median (lowest to highest)")
        for key in (*CASES[name][2], "episodes", "seconds"):
            print_spread(key, [results[name, seed][key] for seed in seeds])


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) > 2 else sys.exit(__doc__)
