"""With every weight frozen, channel densities alone move first spikes to their targets.

python examples/learn_channels.py [SEED]
"""

import sys

import spikerl

TARGETS = [1.5, 2.0, 2.5, 3.0, 3.5]  # ms, for five neurons that all get the same current


def main(seed=0, episodes=20_000):
    task = spikerl.Timing([[1.0]], [TARGETS])
    simulator = spikerl.Simulator(noise_intensity=0.1)
    network = spikerl.Network(1, 5, 0, coupling=0, learn=["neuron.g_na", "neuron.g_k"])
    network.input_weight.fill_(0.7)

    before = spikerl.Evaluation.of(task).evaluate(network, simulator)["error"]
    optimizer = spikerl.RewardOptimizer(network, lr=0.02)
    scheduler = spikerl.linear_decay(optimizer, episodes // 64)
    trainer = spikerl.Trainer(network, task, simulator, optimizer, scheduler=scheduler, seed=seed)
    trainer.train(episodes)
    after = spikerl.Evaluation.of(task).evaluate(network, simulator)["error"]
    assert (network.input_weight == 0.7).all() and not network.recurrent_weight.any()
    print(f"The error falls from {before:.3f} to {after:.3f} ms².")
    for name, values in network.constants.items():
        print(f"{name} (mS/cm²):", *(f"{value:.1f}" for value in values))
    return before, after


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
