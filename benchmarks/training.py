"""How much of a real run's loop is simulation, and what stopping episodes early saves."""

import contextlib
import dataclasses
import io
import statistics
import sys
import tempfile
import time
from unittest import mock

import spikerl
from spikerl.cli import main as cli
from spikerl.engines.fused.engine import FusedEngine


def clocked(function, seconds, counts=lambda **_: True):
    def wrapper(*arguments, **keywords):
        started = time.perf_counter()
        result = function(*arguments, **keywords)
        if counts(**keywords):
            seconds.append(time.perf_counter() - started)
        return result

    return wrapper


def simulation_share(*overrides):
    """Of the loop as the command runs it, with its logging and one checkpoint."""
    loop, simulation = [], []
    run = clocked(spikerl.Simulator.run, simulation, lambda eligibility=True, **_: eligibility)
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(sys, "argv", ["train", *overrides, f"hydra.run.dir={folder}"]),
        mock.patch.object(spikerl.Trainer, "train", clocked(spikerl.Trainer.train, loop)),
        mock.patch.object(spikerl.Simulator, "run", run),
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.redirect_stderr(io.StringIO()),
    ):
        cli.main("train")
    return sum(simulation) / sum(loop)


def seconds_to_error(seed, target=0.1):
    task, network, errors = spikerl.OrderXOR(), spikerl.Network(2, 15, seed=seed), []
    optimizer = spikerl.RewardOptimizer(network)
    trainer = spikerl.Trainer(network, task, spikerl.Simulator(), optimizer, seed=seed)
    started = time.perf_counter()
    while not errors or (statistics.mean(errors[-10:]) > target and trainer.episodes < 100_000):
        trainer.train(trainer.episodes + 640, lambda u: errors.append(float(u.score.error.mean())))
    return time.perf_counter() - started


print("| recipe | share of the loop that is simulation |\n|---|---|")
# A tenth of the longer runs, logged and saved as often as the whole ones.
for name, episodes in (("paper", 20_000), ("yin_yang", 160_000)):
    pace = [f"train.log_every={episodes // 10}", f"train.checkpoint_every={episodes}"]
    share = simulation_share(f"experiment={name}", f"train.episodes={episodes}", *pace)
    print(f"| {name} | {share:.0%} |")
print(f"| default | {simulation_share():.0%} |")

engine_run = FusedEngine.run
never_early = mock.patch.object(
    FusedEngine, "run", lambda self, r: engine_run(self, dataclasses.replace(r, stop_early=False))
)
print("\n| default recipe, median of seeds 0 to 4 | seconds to an error of 0.1 ms² |\n|---|---|")
for name, context in (
    ("episodes end early", contextlib.nullcontext()),
    ("they run on", never_early),
):
    with context:
        print(f"| {name} | {statistics.median(map(seconds_to_error, range(5))):.2f} |")
