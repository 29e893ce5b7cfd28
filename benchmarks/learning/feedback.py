"""The bias of plasticity=feedback, against finite differences: feedback.py

It takes the network and reward of bins.py, with weaker and stronger synapses between its hidden
neurons. Finite differences give the reward's slope for every one of those synapses.
"""

import torch

import spikerl
from benchmarks.learning.bins import EPISODES, network, run, to_come_in_bins

BIN = 10.0  # ms
BATCHES = 40
CHANGE = 0.004  # uA/cm^2, of one weight
REPEATS = 3  # batches for each finite difference


def finite_differences(own, synapses):
    def mean_reward():
        return sum(run(own, seed, bin=BIN)[1].sum(1).mean() for seed in range(REPEATS)) / REPEATS

    slopes = []
    for synapse in synapses:
        ends = []
        for change in (CHANGE, -2 * CHANGE):
            own.recurrent_weight[synapse] += change
            ends.append(mean_reward())
        own.recurrent_weight[synapse] += CHANGE
        slopes.append((ends[0] - ends[1]) / (2 * CHANGE))
    return torch.stack(slopes)


def estimates(own, rule):
    """[batches, synapses]"""
    each = []
    for seed in range(100, 100 + BATCHES):
        rollout, reward = run(own, seed, bin=BIN)
        to_come = to_come_in_bins(reward, BIN)
        each.append(rule.eligibility(rollout).weighted_sum(to_come - to_come.mean(0))[1] / EPISODES)
    return torch.stack(each)


def main():
    print("| recurrence | rule | share | cosine | noise |\n|---|---|---|---|---|")
    for strength in (0, 1, 2):
        own = network()
        synapses = torch.nonzero(own.post >= own.n_outputs)[:, 0]
        own.recurrent_weight[synapses] *= strength
        slopes = finite_differences(own, synapses)
        for rule in (spikerl.NoisePlasticity(), spikerl.FeedbackPlasticity()):
            each = estimates(own, rule)[:, synapses]
            mean = each.mean(0)
            share = mean @ slopes / (slopes @ slopes)
            cosine = torch.cosine_similarity(mean, slopes, 0)
            noise = each.std(0).norm() / mean.norm()
            name = type(rule).__name__
            print(f"| {strength} | {name} | {share:.2f} | {cosine:.3f} | {noise:.2f} |", flush=True)


if __name__ == "__main__":
    main()
