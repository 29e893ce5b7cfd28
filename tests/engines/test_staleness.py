"""A simulator always runs the model as it is now."""

import math
from dataclasses import dataclass, field

import pytest
import torch
from conftest import XOR, lone_neuron, trained

import spikerl

LEAK = 0.1


def first_spike(leak):
    """Of a leaky integrator under 10 µA/cm², with a threshold of 20 mV."""
    return -math.log(1 - 2 * leak) / leak


@pytest.mark.parametrize("change", ["global", "closure", "class", "dictionary", "method", "code"])
def test_a_change_anywhere_reaches_the_fused_engine(change, monkeypatch):
    factor = 1

    @dataclass(frozen=True)
    class Leaky(spikerl.Neuron):
        threshold, scale = 20.0, 1
        parameters: dict = field(default_factory=lambda: {"scale": 1})

        def membrane(self, v):
            return 0.0, LEAK * factor * self.scale * self.parameters["scale"]

    def leakier(self, v):
        return 0.0, 0.4 * factor**0

    network, simulator = lone_neuron(Leaky()), spikerl.Simulator(noise_intensity=0)
    assert float(simulator.run(network, [[10.0]]).first_spikes) == pytest.approx(
        first_spike(0.1), 1e-3
    )
    factor = 4 if change == "closure" else 1
    {
        "global": lambda: monkeypatch.setitem(globals(), "LEAK", 0.4),
        "closure": lambda: None,
        "class": lambda: setattr(Leaky, "scale", 4),
        "dictionary": lambda: network.neuron.parameters.update(scale=4),
        "method": lambda: setattr(Leaky, "membrane", leakier),
        "code": lambda: setattr(Leaky.membrane, "__code__", leakier.__code__),
    }[change]()
    assert float(simulator.run(network, [[10.0]]).first_spikes) == pytest.approx(
        first_spike(0.4), 1e-3
    )


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        (spikerl.HodgkinHuxley, "threshold", 60.0),
        (spikerl.HodgkinHuxley, "membrane", lambda self, v, m, h, n: (0.0, 0.1)),
        (spikerl.KineticSynapse, "conducts", False),
    ],
)
def test_so_does_a_change_to_one_of_our_classes(kind, name, value, monkeypatch):
    network, simulator = spikerl.Network(2, 3), spikerl.Simulator()
    before = simulator.run(network, XOR, seed=0).first_spikes
    monkeypatch.setattr(kind, name, value)
    after = simulator.run(network, XOR, seed=0).first_spikes
    assert after.equal(spikerl.Simulator().run(network, XOR, seed=0).first_spikes)
    assert not after.equal(before)


def test_a_network_with_assigned_tensors_is_simulated_and_trained_as_it_now_is():
    network, other = (spikerl.Network(2, 15, topology=spikerl.Random(5), seed=k) for k in (0, 1))
    simulator, optimizer = spikerl.Simulator(), spikerl.RewardOptimizer(network)
    simulator.run(network, XOR)
    network.load_state_dict({k: v.clone() for k, v in other.state_dict().items()}, assign=True)
    spikerl.Trainer(network, spikerl.OrderXOR(), simulator, optimizer).train(128)
    assert network.recurrent_weight.equal(trained(spikerl.OrderXOR(), 128, other).recurrent_weight)


def test_a_network_built_under_inference_mode_trains():
    with torch.inference_mode():
        network = spikerl.Network(2, 15)
    expected = trained(spikerl.OrderXOR(), 128).input_weight
    assert trained(spikerl.OrderXOR(), 128, network).input_weight.equal(expected)
