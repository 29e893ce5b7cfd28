"""Benchmark 3 of Brette et al. (2007): 4,000 Hodgkin-Huxley cells with conductance synapses."""

from dataclasses import dataclass

import torch

import spikerl
from spikerl import Connection, ExponentialSynapse, Population, Random, exprel


@dataclass(frozen=True)
class TraubMiles(spikerl.Neuron):
    """In absolute mV, and per cm² of a 20,000 µm² cell."""

    variables = ("v", "m", "h", "n")
    threshold = -20.0
    resting_voltage = -60.0

    def rest(self):
        return -60.0, 0.0, 0.0, 0.0

    def membrane(self, v, m, h, n):
        sodium = 100 * m**3 * h  # mS/cm²
        potassium = 30 * n**4
        leak = 0.05
        return 50 * sodium - 90 * potassium - 60 * leak, sodium + potassium + leak

    def kinetics(self, v, m, h, n):
        rates = (
            (1.28 / exprel(-(v + 50) / 4), 1.4 / exprel((v + 23) / 5)),
            (0.128 * torch.exp(-(v + 46) / 18), 4 * torch.sigmoid((v + 23) / 5)),
            (0.16 / exprel(-(v + 48) / 5), 0.5 * torch.exp(-(v + 53) / 40)),
        )
        return tuple((alpha, alpha + beta) for alpha, beta in rates)


def network(cells=4000, seed=0):
    """Each cell hears 64 excitatory and 16 inhibitory ones, through 6 and 67 nS."""
    excitatory = cells * 4 // 5
    start = {"v": (-75.0, -55.0)}
    fast = ExponentialSynapse(tau=5.0, e_exc=0.0)
    slow = ExponentialSynapse(tau=10.0, e_inh=-80.0)
    return spikerl.Network(
        inputs=1,
        outputs=excitatory,
        neuron=TraubMiles(),
        seed=seed,
        populations=[
            Population("e", excitatory, inputs="none", initial=start),
            Population("i", cells - excitatory, sign="inhibitory", inputs="none", initial=start),
        ],
        connections=[
            Connection("e", ["e", "i"], Random(64), fast, weight=0.03),
            Connection("i", ["e", "i"], Random(16), slow, weight=0.335),
        ],
    )


if __name__ == "__main__":
    simulator = spikerl.Simulator(dt=0.1, duration=1000, noise_intensity=0)
    spikes = simulator.run(network(), [[0.0]]).spike_times
    print(f"Mean rate: {spikes.isfinite().sum(2).float().mean():.1f} Hz")
