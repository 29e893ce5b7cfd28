"""Every recipe here and in another checkout, side by side: recipes.py weights|time CHECKOUT [NAME…]

weights: how far the weights differ after a few updates, as a share of how far they have moved.
time: whole commands, taken in turn. The long recipes are cut to a part of their length.
"""

import json
import os
import runpy
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
SEEDS = "experiment=table task.path=examples/seeds.csv"
ROUNDS = 3
OWN = "examples/which_first.py"
# The overrides, the episodes of a few updates at most, and what shortens a timed run.
RECIPES = {
    "default": ("", 32, ""),
    "paper": ("experiment=paper reward.window=4", 32, "train.episodes=5e4"),
    "phase_xor": ("experiment=phase_xor", 64, "train.episodes=3e4"),
    "yin_yang": ("experiment=yin_yang", 512, ""),
    "table": (f"{SEEDS} task.label=variety", 256, ""),
    "quantity": (f"{SEEDS} task.label=length_mm", 256, ""),
    "timing": ("experiment=timing task.path=examples/xor_timing.csv", 32, ""),
    "images": ("experiment=images task.path=DATA/images.npz", 512, ""),
    "series": ("experiment=series task.path=DATA/series.npz", 256, "train.episodes=25e4"),
    "spikes": (
        "experiment=spikes task.path=DATA/spikes.csv learn=[weights,delays]",
        256,
        "train.episodes=25e4",
    ),
    "match_to_sample": ("experiment=match_to_sample", 128, "train.episodes=2e4"),
    "evidence": ("experiment=evidence", 128, "train.episodes=2e4"),
    "cartpole": ("experiment=cartpole", 512, "task.steps=1e5"),
    "pendulum": ("experiment=control task.env=Pendulum-v1", 512, "task.steps=1e5"),
    "plain control": ("experiment=cartpole task.rule=plain", 2048, ""),
    "trace control": ("experiment=cartpole task.rule=trace", 2048, ""),
    "circuit": (
        "experiment=circuit learn=[weights,delays,neuron.g_k] --config-dir=examples/configs",
        32,
        "",
    ),
    "reward": (
        f"task=custom task.outputs=2 task.inputs={OWN}:inputs task.reward={OWN}:reward",
        32,
        "",
    ),
    "own task": ("task=custom task._target_=examples/brighter.py:Brighter", 32, ""),
    "torch engine": (
        "engine=torch topology=random evaluation.episodes=8",
        32,
        "train.episodes=2e3",
    ),
}
# One process fits them all, through names that every release has.
FITTING = """
import json, sys, spikerl
for overrides in json.loads(sys.argv[1]):
    spikerl.fit(*overrides, progress=False)
"""


def write_data(folder):
    rng = np.random.default_rng(0)
    labels = np.arange(3000) % 5
    images = rng.integers(0, 120, (3000, 16, 16)) + 60 * (
        np.arange(16) // 3 == labels[:, None, None]
    )
    np.savez(folder / "images.npz", x=images.astype(np.uint8), y=labels)
    waves = np.sin(np.linspace(0, 3, 40)[:, None] * (1 + labels[:300, None, None]) * [1, 2])
    np.savez(folder / "series.npz", x=waves + rng.normal(0, 1, waves.shape), y=labels[:300])
    runpy.run_path(ROOT / "examples/timing_only_spikes.py")["main"](folder / "spikes.csv", 0, 50)


def python(checkout, *arguments):
    environment = {**os.environ, "PYTHONPATH": str(checkout)}
    line = [sys.executable, *arguments]
    started = time.perf_counter()
    done = subprocess.run(line, cwd=checkout, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - started


def overrides(name, folder, run):
    own = RECIPES[name][0].replace("DATA", str(folder)).split()
    return [f"hydra.run.dir={folder / run}", *own]


def weights(checkouts, names, folder):
    def learned(run):
        arrays = np.load(folder / run / "weights.npz")
        # Single numbers are settings, such as the format's version.
        return np.concatenate([arrays[key].ravel() for key in sorted(arrays) if arrays[key].ndim])

    for side, checkout in enumerate(checkouts):
        runs = [
            [
                *overrides(name, folder, f"{name} {side} {updates}"),
                f"train.episodes={updates * RECIPES[name][1]}",
                "train.keep_best=false",
                "evaluation.episodes=8",
            ]
            for name in names
            for updates in (1, 5)
        ]
        python(checkout, "-c", FITTING, json.dumps(runs))
    print("| recipe | difference over movement |\n|---|---|")
    for name in names:
        start, theirs, ours = (learned(f"{name} {run}") for run in ("0 1", "0 5", "1 5"))
        print(f"| {name} | {np.linalg.norm(ours - theirs) / np.linalg.norm(theirs - start):.1g} |")


def times(checkouts, names, folder):
    print("| recipe | there (s) | here (s) | median ratio |\n|---|---|---|---|")
    for name in names:
        rounds = [
            [
                python(
                    checkout,
                    "-m",
                    "spikerl.train",
                    *RECIPES[name][2].split(),
                    *overrides(name, folder, f"{name} {side} {number}"),
                )
                for side, checkout in enumerate(checkouts)
            ]
            for number in range(ROUNDS)
        ]
        theirs, ours = map(statistics.median, zip(*rounds, strict=True))
        ratio = statistics.median(here / there for there, here in rounds)
        print(f"| {name} | {theirs:.1f} | {ours:.1f} | {ratio:.2f} |", flush=True)


def main(measure, other, *names):
    with tempfile.TemporaryDirectory() as folder:
        write_data(Path(folder))
        compare = {"weights": weights, "time": times}[measure]
        compare([Path(other).absolute(), ROOT], names or list(RECIPES), Path(folder))


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) > 2 else sys.exit(__doc__)
