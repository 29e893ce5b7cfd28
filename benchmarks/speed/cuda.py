"""Training on a GPU, beside the fused engine on one core and the torch engine on that GPU.

It prints millions of neuron steps in a second, with the eligibility and the update.
"""

import sys
import time
from unittest import mock

import torch

import spikerl

CASES = {
    "XOR, 20 squid axons": [],
    "XOR, 200 squid axons": ["network.hidden=185"],
    "a cognitive task, cortical cells": ["experiment=neurogym"],
    "a cognitive task, integrate-and-fire": ["experiment=neurogym", "neuron=lif"],
}
BATCH_SIZES = 64, 1024
ENGINES = {
    "fused, one core": ["engine=fused", "threads=1"],
    "torch, GPU": ["engine=torch", "device=cuda"],
    "cuda": ["engine=cuda"],
}
SECONDS = 3.0


def speed(keys, batch_size, seconds=SECONDS):
    """In neuron steps per second."""
    trainer = spikerl.recipe(*keys, f"train.batch_size={batch_size}", "train.keep_best=false")
    trainer.train(batch_size)  # compiles
    neuron_steps = 0
    run = spikerl.Simulator.run

    def counted(simulator, network, *arguments, **options):
        nonlocal neuron_steps
        rollout = run(simulator, network, *arguments, **options)
        steps = rollout.duration / simulator.dt
        neuron_steps += len(rollout.spike_times) * network.n_neurons * steps
        return rollout

    started = time.perf_counter()
    with mock.patch.object(spikerl.Simulator, "run", counted):
        while not neuron_steps or time.perf_counter() - started < seconds:
            trainer.train(trainer.episodes + batch_size)
    if "engine=cuda" in keys and trainer.simulator.engine_for(trainer.network) != "cuda":
        sys.exit("The kernel did not run: see the warning above.")
    return neuron_steps / (time.perf_counter() - started)


def main():
    if not torch.cuda.is_available():
        sys.exit("This benchmark needs a GPU, and torch finds none.")
    torch.set_num_threads(1)
    print(f"| {torch.cuda.get_device_name()} | batch | {' | '.join(ENGINES)} | cuda / fused |")
    print("|---" * (len(ENGINES) + 3) + "|")
    for name, keys in CASES.items():
        for batch_size in BATCH_SIZES:
            speeds = [speed([*keys, *engine], batch_size) for engine in ENGINES.values()]
            cells = " | ".join(f"{each / 1e6:,.1f}" for each in speeds)
            print(f"| {name} | {batch_size} | {cells} | {speeds[-1] / speeds[0]:.1f} |", flush=True)


if __name__ == "__main__":
    main()
