"""An agent's step of training beside its bare simulation, and its memory, on one core: agent.py

32 worlds and 128 cortical cells. The time spent inside the worlds is taken off.
"""

import resource
import statistics
import time

import torch

import spikerl
from spikerl.tasks.control.games import Game

WORLDS = {"arm": 96, "bandit": 112}  # hidden neurons, beside 32 and 16 outputs
ROUNDS = 12
in_worlds = 0.0  # s


def timed(method):
    def call(*arguments):
        global in_worlds
        started = time.perf_counter()
        result = method(*arguments)
        in_worlds += time.perf_counter() - started
        return result

    return call


def seconds(function, *arguments, **options):
    started = time.perf_counter() - in_worlds
    function(*arguments, **options)
    return time.perf_counter() - in_worlds - started


def measure(world, hidden):
    keys = f"task.env={world}", f"network.hidden={hidden}", "train.keep_best=false", "threads=1"
    trainer = spikerl.recipe("experiment=agent", *keys)
    heard = trainer.task.sample(0, 32, torch.Generator()).inputs
    ratios = []
    peaks = []
    for _ in range(ROUNDS):
        training = seconds(trainer.train, trainer.episodes + 32)
        bare = seconds(trainer.simulator.run, trainer.network, heard, eligibility=False)
        ratios.append(training / bare)
        peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
    print(
        f"{world}, steps of {trainer.task.step:g} ms: {statistics.median(ratios):.2f} times the "
        f"bare simulation; {peaks[ROUNDS // 2]:.0f} MB halfway, and {peaks[-1]:.0f} MB at the end"
    )


if __name__ == "__main__":
    torch.set_num_threads(1)
    Game.step = timed(Game.step)
    Game.reset = timed(Game.reset)
    for world, hidden in WORLDS.items():
        measure(world, hidden)
