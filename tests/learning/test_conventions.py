"""What users of Python, NumPy and PyTorch expect to work."""

import math
import pickle

import numpy as np
import pytest
import torch
from conftest import XOR, trained

import spikerl


def trainer(scheduler):
    optimizer = spikerl.RewardOptimizer(network := spikerl.Network(2, 15))
    parts = network, spikerl.OrderXOR(), spikerl.Simulator(), optimizer
    return spikerl.Trainer(*parts, scheduler=scheduler(optimizer))


@pytest.mark.parametrize("form", [np.ndarray.tolist, lambda x: x[::-1].copy()[::-1]])
def test_lists_and_reversed_arrays_serve_as_tensors_do(form):
    noise, reward = np.random.default_rng(0).normal(size=(4, 250, 8)), np.arange(4.0)

    def gradient(form):
        network = spikerl.Network(2, 3)
        rollout = spikerl.Simulator().run(network, form(XOR.numpy()), noise=form(noise))
        spikerl.RewardOptimizer(network).accumulate(rollout.eligibility, form(reward))
        task = spikerl.RewardTask(form(XOR.numpy()), 3, lambda times: form(times[:, 0].numpy()))
        spikerl.Timing(form(XOR.numpy()), form(np.ones((4, 3))))
        return network.input_weight.grad, trained(task, 64).input_weight

    torch.testing.assert_close(gradient(form), gradient(torch.from_numpy))


def test_ragged_spike_trains_are_padded_with_silence():
    simulator, never = spikerl.Simulator(), math.inf
    ragged = spikerl.spike_train_inputs([[[1, 3], []], [np.array([2.0]), 4]], simulator)
    padded = [[[1, 3], [never, never]], [[2, never], [4, never]]]
    assert ragged.equal(spikerl.spike_train_inputs(padded, simulator))
    with pytest.raises(spikerl.InputError, match="rectangular"):
        spikerl.spike_train_inputs([[[1], [2]], [[1]]], simulator)


def test_a_pickled_trainer_goes_on_exactly():
    first = trainer(lambda optimizer: spikerl.linear_decay(optimizer, 6, 1.0))
    first.train(128)
    second = pickle.loads(pickle.dumps(first))
    for each in (first, second):
        each.train(384)
    assert first.network.input_weight.equal(second.network.input_weight)


def test_a_plateau_scheduler_and_an_added_group():
    plateau = torch.optim.lr_scheduler.ReduceLROnPlateau
    learner = trainer(lambda optimizer: plateau(optimizer, patience=0, threshold=0.9, factor=0.5))
    extra = [torch.zeros(2), torch.zeros(3)]
    learner.train(192)
    assert learner.optimizer.param_groups[1]["lr"] == 0.01 / 4
    learner.optimizer.add_param_group({"params": extra, "lr": 0.5, "method": "ascent"})
    extra[1].grad = torch.ones(3)
    learner.scheduler = None
    learner.train(256)
    assert [each.tolist() for each in extra] == [[0, 0], [0.5] * 3]


def test_an_own_reward_rule_and_topology():
    class Ring(spikerl.Topology):
        def __init__(self, shifts):
            self.shifts = shifts

        def edges(self, outputs, neurons, rng):
            post = np.arange(neurons).repeat(len(self.shifts))
            return post, (post + np.resize(self.shifts, len(post))) % (neurons + self.shifts[0] - 1)

    class Nothing(spikerl.RewardRule):
        def __call__(self, batch, error):
            return 0 * error

    network = spikerl.Network(2, 15, 0, topology=Ring([1]))
    assert network.pre.tolist() == [*range(1, 15), 0]
    before = network.input_weight.clone()
    trained(spikerl.OrderXOR(), 64, network, reward=Nothing(), wake_rate=0)
    assert network.input_weight.equal(before)
    for shifts, message in (([1, 1], "same synapse twice"), ([2], "indices below 15")):
        with pytest.raises(spikerl.InputError, match=message):
            spikerl.Network(2, 15, 0, topology=Ring(shifts))
