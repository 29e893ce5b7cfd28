"""Where a run's time goes: training.py [LETTER.csv MNIST.npz SERIES.ts]

The whole default command beside importing torch; and the shares of each recipe's loop.
"""

import collections
import contextlib
import logging
import statistics
import subprocess
import sys
import tempfile
import time
from unittest import mock

import spikerl
from spikerl.reporting.monitor import Monitor
from spikerl.runs.training import _Training
from spikerl.tasks.control.games import Games

PARTS = {
    "simulation": [(spikerl.Simulator, "run")],
    "sums of eligibilities": [(spikerl.RewardOptimizer, "accumulate")],
    "environment": [(Games, name) for name in ("begin", "act")],
    "logs and checkpoints": [(_Training, "_save"), (Monitor, "close_window")],
}


def command_seconds(*arguments):
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, check=True)
        return time.perf_counter() - started


def loop_seconds(*overrides):
    """Of the whole loop and of its parts, and the finished run."""
    seconds = collections.Counter()
    loop = spikerl.Trainer.train

    def clocked(part, function):
        def wrapper(*arguments, **keywords):
            started = time.perf_counter()
            result = function(*arguments, **keywords)
            seconds[part] += time.perf_counter() - started
            return result

        return wrapper

    def watched_loop(*arguments):
        with contextlib.ExitStack() as patches:
            for part, methods in PARTS.items():
                for owner, name in methods:
                    wrapper = clocked(part, getattr(owner, name))
                    patches.enter_context(mock.patch.object(owner, name, wrapper))
            clocked("loop", loop)(*arguments)

    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(spikerl.Trainer, "train", watched_loop),
    ):
        run = spikerl.fit(*overrides, f"hydra.run.dir={folder}", progress=False)
    return seconds, run


def part_of_a_run(episodes):
    """Logged and saved about as often as a whole one, and not validated."""
    pace = f"train.log_every={episodes // 5}", f"train.checkpoint_every={episodes}"
    return f"train.episodes={episodes}", *pace, "train.keep_best=false"


def main(letter=None, mnist=None, series=None):
    commands = ("-c", "import torch"), ("-m", "spikerl.train")
    rounds = [[command_seconds(*each) for each in commands] for _ in range(6)][1:]
    bare, whole = map(statistics.median, zip(*rounds, strict=True))
    print(f"The default command: {whole:.1f} s, {whole / bare:.2f} times import torch.\n")
    recipes = {
        "default": [],
        "paper": ["experiment=paper", *part_of_a_run(20_000)],
        "control, CartPole": ["experiment=cartpole", "task.steps=5e4"],
        "table": ["experiment=table", f"task.path={letter}", "task.label=letter"],
        "images": ["experiment=images", f"task.path={mnist}"],
        "series": ["experiment=series", f"task.path={series}"],
    }
    print(f"| share of the loop | {' | '.join(PARTS)} |\n{'|---' * (1 + len(PARTS))}|")
    for index, (name, overrides) in enumerate(list(recipes.items())[: 6 if letter else 3]):
        seconds, _ = loop_seconds(*overrides, *(part_of_a_run(200_000) if index > 2 else ()))
        shares = (f"{seconds[part] / seconds['loop']:.0%}" for part in PARTS)
        print(f"| {name} | {' | '.join(shares)} |", flush=True)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    main(*sys.argv[1:])
