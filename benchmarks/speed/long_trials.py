"""Training 64 recurrent integrators on trials of 3 s: long_trials.py

Two ranks beside one. Under torchrun, or with `alone`, it only prints its own trials per second.
"""

import dataclasses
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

import torch

import spikerl
from spikerl import Connection, CurrentSynapse, Population

DT = 0.5
BIN = 10.0
DURATION = 3000.0
REPEATS = 8
BATCH = 32
ROUNDS = 5


class Match(spikerl.Task):
    """A sample from 0.3 to 0.8 s, a test from 1.8 to 2.3 s, and then one of two outputs fires."""

    n_inputs = 3
    n_outputs = 6
    spikes = "all"

    def sample(self, start, count, generator):
        trial = torch.arange(count) // REPEATS
        sides = torch.randint(2, (2, count // REPEATS), generator=generator)[:, trial]
        inputs = torch.zeros(count, 30, 3)
        inputs[:, :23, 2] = 1
        inputs[torch.arange(count), 3:8, sides[0]] = 1
        inputs[torch.arange(count), 18:23, sides[1]] = 1
        steps = spikerl.InputSteps(inputs, 100)
        answer = 1 + (sides[0] != sides[1])
        return spikerl.Batch(steps, torch.zeros(count), trial, target=answer, repeats=REPEATS)

    def score(self, batch, rollout):
        rates = rollout.rates(BIN, 50.0, slice(6)).mT.unflatten(1, (3, 2)).mean(2)
        clock = torch.arange(rates.shape[2]) * BIN
        wanted = batch.target[:, None] * (clock >= 2300)
        error = torch.nn.functional.cross_entropy(0.3 * rates, wanted, reduction="none")
        right = rates[..., -1].argmax(1) == batch.target
        return spikerl.Score(error * ((clock < 2300) | (clock >= 2400)), right)


def trainer(kind=spikerl.Simulator, batch=BATCH, **more):
    taus = (20.0, 200.0)
    network = spikerl.Network(
        3,
        6,
        neuron=spikerl.LeakyIntegrateAndFire(),
        bias=0.1,
        input_scale=0.35,
        populations=[Population("output", 6, noise=0.2), Population("hidden", 64, sign="signed")],
        connections=[
            Connection("hidden", ["output", "hidden"], synapse=CurrentSynapse(tau), weight=0.0)
            for tau in taus
        ],
    )
    scale = 20 / 70 / torch.tensor(taus)[network.connection] * (network.post >= 6)
    network.recurrent_weight.copy_(
        torch.randn(len(scale), generator=torch.manual_seed(0)) / 8 * scale
    )
    network.input_weight[:6, :3] = 0
    simulator = kind(dt=DT, duration=DURATION, noise_intensity=3, bin=BIN, threads=1, **more)
    optimizer = spikerl.RewardOptimizer(network, 0.025, decorrelation=0.01, joint=True)
    options = {"batch_size": batch, "readout_look_ahead": 40.0}
    return spikerl.Trainer(network, Match(), simulator, optimizer, **options)


def measure(batch):
    """Prints trials per second, and the share of the time that is simulation."""
    torch.set_num_threads(1)
    spent = []

    def timed(kind):
        @dataclasses.dataclass(frozen=True, kw_only=True)
        class Timed(kind):
            def run(self, *arguments, **options):
                started = time.perf_counter()
                rollout = super().run(*arguments, **options)
                spent.append(time.perf_counter() - started)
                return rollout

        return Timed

    def report(own):
        own.train(12 * batch)
        spent.clear()
        started = time.perf_counter()
        trials = 40 * BATCH
        own.train(own.episodes + trials)
        seconds = time.perf_counter() - started
        if os.environ.get("RANK", "0") == "0":
            print(trials / seconds, sum(spent) / seconds)

    if "RANK" not in os.environ:
        return report(trainer(timed(spikerl.Simulator), batch))
    from spikerl.distributed.ranks import Ranks
    from spikerl.distributed.sharing import SharedSimulator

    with Ranks() as ranks:
        report(trainer(timed(SharedSimulator), batch, ranks=ranks))


def started(batch, *launcher):
    line = [sys.executable, *launcher, Path(__file__).absolute(), "alone", str(batch)]
    environment = {**os.environ, "OMP_NUM_THREADS": "1"}
    done = subprocess.run(line, env=environment, stdout=subprocess.PIPE, text=True, check=True)
    return tuple(map(float, done.stdout.split()[-2:]))


def compare(name, first, second):
    rounds = [(first(), second()) for _ in range(ROUNDS)]
    ratios = [ours[0] / theirs[0] for theirs, ours in rounds]
    slow, fast = (statistics.median(each[side][0] for each in rounds) for side in (0, 1))
    share = statistics.median(ours[1] for _, ours in rounds)
    print(
        f"{name}: {slow:.0f} and {fast:.0f} trials/s, {statistics.median(ratios):.2f} "
        f"times ({min(ratios):.2f} to {max(ratios):.2f}); {share:.0%} in simulation.",
        flush=True,
    )


def main():
    torchrun = "-m torch.distributed.run --standalone --nproc-per-node=2"
    for batch in (BATCH, 4 * BATCH):
        one, two = (lambda n=batch, x=x: started(n, *x.split()) for x in ("", torchrun))
        compare(f"One rank and two, at batch {batch}", one, two)


if __name__ == "__main__":
    measure(int(sys.argv[2])) if sys.argv[1:2] == ["alone"] else main()
