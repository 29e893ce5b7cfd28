"""Wang and Buzsáki's (1996) gamma rhythm, and its frequency taught by reward: gamma_rhythm.py [HZ]

100 interneurons inhibit each other, all to all, through GABA-A synapses that decay in 10 ms and
reverse at -75 mV, 0.1 mS/cm² onto each in all. Each gets 1 µA/cm², and starts between -70 and -50
mV. The paper's synapse opens while the presynaptic voltage is above 0 mV; ours for a fixed 0.2 ms.
"""

import sys

import matplotlib.pyplot as plt
import torch

import spikerl
from spikerl import Connection, KineticSynapse, Population


def interneurons(cells=100, reversal=-75.0, seed=0):
    gaba = KineticSynapse(tau=10.0, binding=12.0, release=0.2, e_inh=reversal)
    network = spikerl.Network(
        inputs=1,
        outputs=cells,
        neuron=spikerl.WangBuzsaki(),
        seed=seed,
        populations=[Population("basket", sign="inhibitory", initial={"v": (-70.0, -50.0)})],
        connections=[Connection("basket", "basket", synapse=gaba, weight=0.1 / cells)],
    )
    network.input_weight.fill_(0.1)  # an input of 1 then gives 1 µA/cm²
    return network


def spikes(network):
    simulator = spikerl.Simulator(duration=1000, noise_intensity=0)
    return simulator.run(network, [[1.0]], seed=0, eligibility=False).spike_times[0]


def rhythm(times, start, end):
    """From [..., cells, spikes]: each cell's frequency in Hz, and their synchrony from 0 to 1.

    The synchrony is the length of the mean of their phases, half way from `start` to `end` ms.
    """
    within = (times > start) & (times < end)
    first = times.where(within, end).amin(-1)
    last = times.where(within, start).amax(-1)
    frequency = 1000 * (within.sum(-1) - 1).clamp(min=0) / (last - first).clamp(min=1)
    now = (start + end) / 2
    before = times.where(times <= now, 0).amax(-1)
    after = times.where(times > now, end).amin(-1)
    phase = (now - before) / (after - before)
    return frequency, torch.exp(2j * torch.pi * phase).mean(-1).abs()


class Frequency(spikerl.Task):
    """The reward is the nearness of the cells' frequencies to the target, plus their synchrony."""

    n_inputs = 1
    spikes = "all"

    def __init__(self, cells, target):
        self.n_outputs = cells
        self.target = target

    def sample(self, start, count, generator):
        return spikerl.Batch(torch.ones(count, 1), torch.zeros(count))

    def score(self, batch, rollout):
        frequency, synchrony = rhythm(rollout.spike_times, 100, rollout.duration)
        return spikerl.Score((frequency - self.target).abs().mean(1) - 5 * synchrony)


def alike(optimizer, *_):
    """Unequal cells lose the rhythm, as the paper shows, so all of them take the same step."""
    for weight in optimizer.network.parameters():
        weight.grad.fill_(weight.grad.mean())


def taught(target, cells=20, episodes=3200, seed=0):
    network = interneurons(cells, seed=seed)
    simulator = spikerl.Simulator(duration=200, noise_intensity=0.02, bin=2.0)
    optimizer = spikerl.RewardOptimizer(network, lr=2e-5, input_factor=200)
    optimizer.register_step_pre_hook(alike)
    scheduler = spikerl.linear_decay(optimizer, episodes // 32)
    options = {"scheduler": scheduler, "batch_size": 32, "seed": seed}
    spikerl.Trainer(network, Frequency(cells, target), simulator, optimizer, **options).train(
        episodes
    )
    return network


def main(target=55.0, seed=0):
    networks = {
        "inhibition": interneurons(),
        "the same, reversing at 0 mV": interneurons(reversal=0.0),
        f"20 cells, taught {target:g} Hz": taught(target, seed=int(seed)),
    }
    figure, panels = plt.subplots(3, sharex=True, figsize=(8, 6), layout="constrained")
    for axes, (name, network) in zip(panels, networks.items(), strict=True):
        times = spikes(network)
        frequency, synchrony = rhythm(times, 500, 1000)
        print(title := f"{name}: {frequency.mean():.1f} Hz, synchrony {synchrony:.2f}")
        axes.eventplot(
            [train[train < 500].numpy() for train in times], color="black", linewidth=0.8
        )
        axes.set(title=title, ylabel="cell")
    axes.set(xlabel="time (ms)")
    figure.savefig("gamma_rhythm.png")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
