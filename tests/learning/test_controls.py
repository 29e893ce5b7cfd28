"""The controls: frozen recurrence, frozen hidden neurons and shuffled rewards."""

import pytest
from conftest import ROOT

import spikerl
from spikerl.learning.credit import between_hidden

GO = "experiment=neurogym task.env=GoNogo neuron=lif train.batch_size=8 train.rates=null"
TABLE = f"experiment=table task.path={ROOT}/examples/seeds.csv task.label=variety"


def changes(overrides):
    """The network, and which of its input and recurrent weights four batches changed."""
    trainer = spikerl.recipe(*overrides.split())
    trainer.best = None
    before = [each.clone() for each in trainer.network.parameters()]
    trainer.train(4 * trainer.batch_size)
    pairs = zip(before, trainer.network.parameters(), strict=True)
    return trainer.network, *(~old.isclose(new, rtol=1e-5, atol=1e-9) for old, new in pairs)


@pytest.mark.parametrize("recipe", ["network.input_scale=0.3", GO, f"{GO} circuit=dale"])
def test_frozen_recurrence_leaves_just_the_synapses_between_hidden_neurons(recipe):
    network, inputs, synapses = changes(f"{recipe} optimizer.recurrence_factor=0")
    assert not synapses[between_hidden(network)].any()
    assert inputs[network.n_outputs :].any() and synapses[network.post < network.n_outputs].any()


@pytest.mark.parametrize(
    "recipe", ["network.input_scale=0.3", GO, f"{TABLE} optimizer.shrinkage=1"]
)
def test_frozen_hidden_neurons_are_neither_woken_nor_shrunk(recipe):
    network, inputs, synapses = changes(f"{recipe} optimizer.hidden_factor=0")
    assert not inputs[network.n_outputs :].any()
    assert not synapses[network.post >= network.n_outputs].any()
    assert synapses.any()


def test_shuffled_rewards_teach_nothing():
    errors = {}
    for shuffled in (False, True):
        trainer = spikerl.recipe("train.episodes=8000", f"train.shuffle_rewards={shuffled}")
        trainer.train()
        evaluation = spikerl.Evaluation.of(trainer.task)
        errors[shuffled] = evaluation.evaluate(trainer.network, trainer.simulator, 200)["error"]
    assert errors[True] > 10 * errors[False]
    with pytest.raises(spikerl.InputError, match="batch_size above 1"):
        spikerl.recipe("experiment=paper", "train.batch_size=1", "train.shuffle_rewards=true")
