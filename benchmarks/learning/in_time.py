"""Series, spikes and memory, each run on one core: in_time.py FOLDER FIRST_SEED [PART ...]

FOLDER holds NAME_TRAIN.ts and NAME_TEST.ts of the three sets, and digits.npz from
examples/wav_to_npz.py. The parts are series, spoken, timing and memory. The first seed is run
again with its recurrence frozen, as a control.
"""

import runpy
import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.learning.seeds import train_all
from benchmarks.measuring import ROOT

SERIES = "JapaneseVowels", "GunPoint", "BasicMotions"
GENERATOR = ROOT / "examples" / "timing_only_spikes.py"


def row(name, overrides, seeds, reference="", is_recurrent=True):
    jobs = [[*overrides, f"seed={seed}"] for seed in seeds]
    if is_recurrent:
        jobs.append([*jobs[0], "optimizer.recurrence_factor=0"])
    results = train_all(jobs)
    frozen = f"{results.pop()['accuracy']:.1%}" if is_recurrent else ""
    scores = sorted(result["accuracy"] for result in results)
    each = " ".join(f"{100 * x:.1f}" for x in scores)
    seconds = max(r["seconds"] for r in results)
    mean = statistics.mean(scores)
    print(f"| {name} | {mean:.1%} | {each} | {frozen} | {reference} | {seconds:.0f} |", flush=True)


def nearest_neighbour(*paths):
    """Euclidean, after stretching all to the longest and standardising each channel."""
    from spikerl.data.recordings.series import read_series

    train, test = [part for path in paths for part in read_series(path, {}) if part]
    points = max(map(len, train.content))

    def stretched(sample):
        clock = np.linspace(sample[0, 0], sample[-1, 0], points)
        return [np.interp(clock, sample[:, 0], channel) for channel in sample.T[1:]]

    known, new = (np.array(list(map(stretched, part.content))) for part in (train, test))
    scale = known.std((0, 2))[:, None]
    nearest = [np.square((known - sample) / scale).sum((1, 2)).argmin() for sample in new]
    return f"{np.mean(train.labels[nearest] == test.labels):.1%}"


def series(folder, first):
    for name in SERIES:
        train, test = (folder / f"{name}_{part}.ts" for part in ("TRAIN", "TEST"))
        overrides = "experiment=series", f"task.path={train}", f"task.test_path={test}"
        row(name, overrides, range(first, first + 3), nearest_neighbour(train, test))


def spoken(folder, first):
    path = folder / "digits.npz"
    seeds = range(first, first + 3)
    overrides = "experiment=series", f"task.path={path}"
    row("spoken digits", overrides, seeds, nearest_neighbour(path))
    row("without recurrence", [*overrides, "topology=feedforward"], seeds, is_recurrent=False)


def timing(_, first):
    with tempfile.TemporaryDirectory() as scratch:
        runpy.run_path(GENERATOR)["main"](path := f"{scratch}/spikes.csv", first)
        overrides = ("experiment=spikes", f"task.path={path}")
        seeds = range(first, first + 3)
        row("timing only", overrides, seeds)
        row("with learned delays", [*overrides, "learn=[weights,delays]"], seeds)


def memory(_, first):
    seeds = range(first, first + 10)
    row("match_to_sample", ["experiment=match_to_sample"], seeds)
    row("evidence", ["experiment=evidence"], seeds, is_recurrent=False)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (series, spoken, timing, memory)}
    print("| task | mean accuracy | each seed | frozen | nearest neighbour | longest run (s) |")
    print("|---|---|---|---|---|---|")
    for part in sys.argv[3:] or parts:
        parts[part](Path(sys.argv[1]), int(sys.argv[2]))
