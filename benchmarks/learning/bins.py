"""The bias that bins and a look-ahead add to the gradient: bins.py

A recurrent network's reward reads all of its outputs' spikes over 300 ms. Each estimate is compared
with the unbinned one on the same noise, and that one with finite differences.
"""

import numpy as np
import torch

import spikerl
from spikerl import Connection, Population, reward_to_come

DT = 0.25
DURATION = 300.0
EPISODES = 512
BATCHES = 80
FINE = 1.0  # ms: the reward's own bins


def network():
    lif = spikerl.LeakyIntegrateAndFire()
    synapse = spikerl.CurrentSynapse(20.0)
    return spikerl.Network(
        2,
        2,
        neuron=lif,
        bias=0.2,
        input_scale=0.05,
        spread=0.015,
        populations=[Population("output", 2), Population("hidden", 10, sign="signed")],
        connections=[Connection("hidden", ["output", "hidden"], None, synapse, 0.001)],
    )


def run(own, seed, **options):
    simulator = spikerl.Simulator(
        dt=DT, duration=DURATION, noise_intensity=3, trace="episode", **options
    )
    rollout = simulator.run(own, torch.tensor([[1.0, -1.0]]).repeat(EPISODES, 1), seed=seed)
    reward = rollout.rates(FINE, 20.0, slice(2)) @ torch.tensor([1.0, -0.5]) / DURATION
    return rollout, reward


def to_come_in_bins(reward, bin, look_ahead=None):
    return reward_to_come(reward.unflatten(1, (-1, round(bin / FINE))).sum(2), bin, look_ahead)


def gradient(own, bin, look_ahead):
    """Of the hidden neurons' recurrent weights: [batches, synapses]."""
    each = []
    for seed in range(BATCHES):
        rollout, reward = run(own, seed, bin=bin)
        reward = reward.sum(1) if bin is None else to_come_in_bins(reward, bin, look_ahead)
        each.append(rollout.eligibility.weighted_sum(reward - reward.mean(0))[1] / EPISODES)
    return torch.stack(each)[:, own.post >= 2]


def main():
    own = network()
    exact = gradient(own, None, None)
    along = exact[::2].mean(0)
    hidden = own.post >= 2
    along /= along.norm()
    ends = []
    for change in (0.002, -0.004, 0.002):
        own.recurrent_weight[hidden] += change * along
        ends.append(
            np.mean([float(run(own, seed, bin=10.0)[1].sum(1).mean()) for seed in range(20)])
        )
    slope = (ends[0] - ends[1]) / 0.004
    print("| bin (ms) | look-ahead (ms) | share | cosine | noise |\n|---|---|---|---|---|")
    settings = [(size, None) for size in (None, 1.0, 5.0, 10.0, 20.0)]
    for bin, look_ahead in [*settings, (5.0, 200.0), (5.0, 50.0), (5.0, 20.0)]:
        estimates = gradient(own, bin, look_ahead)
        share = estimates[1::2] @ along / slope  # on other noise than chose the direction
        cosine = torch.cosine_similarity(estimates.mean(0), exact.mean(0), 0)
        noise = estimates.std(0).norm() / estimates.mean(0).norm()
        mean = f"{share.mean():.2f} ± {share.std() / len(share) ** 0.5:.2f}"
        print(f"| {bin} | {look_ahead} | {mean} | {cosine:.3f} | {noise:.2f} |")


if __name__ == "__main__":
    main()
