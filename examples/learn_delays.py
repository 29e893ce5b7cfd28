"""With every weight frozen, delays alone learn to tell four patterns of spikes apart.

python examples/learn_delays.py [SEED]

In every pattern each of 12 relay neurons fires once, so only timing tells them apart. An output
fires first when its delays bring its pattern's spikes together.
"""

import sys

import torch

import spikerl

CHANNELS = 12
CLASSES = 4
JITTER = 0.2  # ms


def pulses(templates, count, simulator, generator):
    """Labelled currents that make each relay fire at its template's time, give or take JITTER."""
    labels = torch.arange(count) % CLASSES
    times = templates[labels] + JITTER * torch.randn(count, CHANNELS, generator=generator)
    clock = (torch.arange(simulator.steps)[:, None] + 0.5) * simulator.dt
    return torch.exp(-(((clock - times[:, None]) / 0.2) ** 2)), labels


def main(seed=0, episodes=40_000):
    generator = torch.Generator().manual_seed(seed)
    simulator = spikerl.Simulator(dt=0.1, duration=14, noise_intensity=0.3)
    templates = 1 + 4 * torch.rand(CLASSES, CHANNELS, generator=generator)
    splits = (pulses(templates, count, simulator, generator) for count in (400, 100, 1000))
    task = spikerl.Classification(*splits, classes="ABCD")
    network = spikerl.Network(
        CHANNELS,
        CLASSES,
        neuron=spikerl.LeakyIntegrateAndFire(g_leak=0.5),
        populations=[
            spikerl.Population("detectors", inputs="none"),
            spikerl.Population("relays", CHANNELS, noise=0),
        ],
        connections=[spikerl.Connection("relays", "detectors", weight=0.06, delay=(2, 3))],
        synapse=spikerl.ExponentialSynapse(tau=2),
        learn=["delays"],
        seed=seed,
    )
    network.input_weight[CLASSES:] = 10 * torch.eye(CHANNELS)
    weights = network.recurrent_weight.clone()

    before = spikerl.Evaluation.of(task).evaluate(network, simulator)["accuracy"]
    optimizer = spikerl.RewardOptimizer(network, lr=0.02)
    spikerl.Trainer(network, task, simulator, optimizer, seed=seed).train(episodes)
    after = spikerl.Evaluation.of(task).evaluate(network, simulator)["accuracy"]
    assert torch.equal(weights, network.recurrent_weight)
    print(f"Right on {before:.1%} of new patterns before, and on {after:.1%} after learning.")
    return before, after


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
