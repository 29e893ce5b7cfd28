"""Runs a network on any number of inputs, without learning."""

from collections.abc import Iterator

import torch
from torch import Tensor

from spikerl.engines.rollout import Rollout
from spikerl.engines.simulator import Simulator
from spikerl.models.network import Network
from spikerl.progress import evaluation_progress
from spikerl.seeds import draw_seed, seeded_generator

EVALUATION_BATCH = 400  # episodes simulated at once, which bounds the memory of an evaluation


def rollouts(
    network: Network, simulator: Simulator, inputs: Tensor, generator: torch.Generator, spikes: str
) -> Iterator[tuple[slice, Rollout]]:
    """Each part of the inputs, and what the network did on it."""
    with evaluation_progress(len(inputs)) as advance:
        for start in range(0, len(inputs), EVALUATION_BATCH):
            rows = slice(start, start + EVALUATION_BATCH)
            rollout = simulator.run(
                network, inputs[rows], seed=draw_seed(generator), eligibility=False, spikes=spikes
            )
            advance(len(rollout.spike_times))
            yield rows, rollout.on_cpu()


def respond(network: Network, simulator: Simulator, inputs: Tensor, seed: int = 0) -> Tensor:
    """[rows, outputs]: the first spikes."""
    parts = rollouts(network, simulator, inputs, seeded_generator(seed, "evaluation"), "first")
    return torch.cat([rollout.first_spikes for _, rollout in parts])
