"""Learn which of two inputs fired first, with spike trains in and a reward function of our own.

python examples/which_first.py
python -m spikerl.train task=custom task.outputs=2 task.inputs=examples/which_first.py:inputs \
    task.reward=examples/which_first.py:reward
"""

import torch

import spikerl

# The two inputs' spike times in ms: input 0 leads in even patterns, input 1 in odd ones.
SPIKES = torch.tensor([[1, 2], [2, 1], [2, 4], [4, 2], [3, 4], [4, 3], [1, 4], [4, 1]])


def inputs(simulator):
    return spikerl.spike_train_inputs(SPIKES, simulator)


def reward(times, pattern):
    """How far, up to 1 ms, the output of the leading input fires ahead of the other."""
    lead = (times[:, 1] - times[:, 0]) * torch.where(pattern % 2 == 0, 1, -1)
    return lead.clamp(max=1)


def main():
    simulator = spikerl.Simulator()
    task = spikerl.RewardTask(inputs(simulator), outputs=2, reward=reward)
    network = spikerl.Network(2, 2, hidden=6)
    spikerl.Trainer(network, task, simulator, spikerl.RewardOptimizer(network)).train(20_000)

    unseen = torch.tensor([[1.5, 3.0], [3.0, 1.5], [2.5, 3.5], [3.5, 2.5]]).repeat(100, 1)
    times = simulator.run(
        network, spikerl.spike_train_inputs(unseen, simulator), seed=0
    ).first_spikes
    right = (times.argmin(1) == unseen.argmin(1)) & times.isfinite().any(1)
    accuracy = float(right.float().mean())
    print(f"Right in {accuracy:.1%} of episodes with spike times that it has not seen.")
    return accuracy


if __name__ == "__main__":
    main()
