"""Outputs that learn as one."""

import pytest
import torch

import spikerl


@pytest.mark.parametrize("size", [2, 3, 6])
def test_a_pool_takes_the_mean_of_its_outputs_gradients_and_hidden_neurons_keep_theirs(size):
    network = spikerl.Network(inputs=2, outputs=6, hidden=3)
    rollout = spikerl.Simulator().run(network, torch.ones(8, 2), seed=0)
    reward = torch.linspace(-1, 1, 8)
    inputs, synapses = rollout.eligibility.weighted_sum(reward)

    spikerl.RewardOptimizer(network, output_pool=size).accumulate(rollout.eligibility, reward)

    pool = [neuron // size if neuron < 6 else neuron for neuron in range(9)]
    pool = torch.tensor(pool)
    for neuron in range(9):
        wanted = inputs[pool == pool[neuron]].mean(0)
        torch.testing.assert_close(network.input_weight.grad[neuron], wanted)
    for index, (post, pre) in enumerate(zip(network.post, network.pre, strict=True)):
        alike = (pool[network.post] == pool[post]) & (network.pre == pre)
        torch.testing.assert_close(network.recurrent_weight.grad[index], synapses[alike].mean())
    assert not network.recurrent_weight.grad.allclose(synapses)


def test_in_the_feedback_recipe_an_actions_outputs_keep_equal_synapses():
    keys = "task.env=[GoNogo,yang19.rtgo]", "network.hidden=8", "train.batch_size=8"
    trainer = spikerl.recipe("experiment=neurogym_feedback", *keys)
    trainer.train(32)
    network = trainer.network
    for connection in (2, 3):  # the fast and the slow one onto the outputs
        own = network.connection == connection
        matrix = torch.zeros(network.n_outputs, network.n_neurons)
        matrix[network.post[own], network.pre[own]] = network.recurrent_weight[own]
        by_action = matrix.unflatten(0, (-1, 4))
        torch.testing.assert_close(by_action, by_action[:, :1].expand_as(by_action))
        assert not by_action[0].allclose(by_action[1])


def test_a_pool_must_divide_the_outputs():
    with pytest.raises(spikerl.InputError, match="must divide the 6 outputs"):
        spikerl.RewardOptimizer(spikerl.Network(2, 6), output_pool=4)
