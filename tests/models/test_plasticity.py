"""Delays and constants that learn, and circuits that cannot be built."""

import runpy
from dataclasses import dataclass

import pytest
import torch
from conftest import ROOT, XOR, trained
from hypothesis import given
from hypothesis import strategies as st

import spikerl
from spikerl import Connection, Population
from spikerl.models.derivatives import current_slope, with_constants


@dataclass(frozen=True)
class Elaborate(spikerl.Neuron):
    k: float = 1.3

    def membrane(self, v):
        k, x = self.k, v / 10
        smooth = torch.tanh(x / k) + torch.sigmoid(k - x) * torch.exp(-k * x) + (k + x * x) ** 1.5
        kinked = torch.where(x > k, k * k, x) + (x - k).abs() + torch.clamp(k * x, -1, 1)
        rest = torch.log(k + x * x) / torch.sqrt(k + 0 * x) + torch.maximum(x, k * x) + 2 ** (k * x)
        return smooth + kinked + rest, 3 / k - 1


@given(v=st.floats(-30, 30))
def test_a_constants_slope_is_autograds(v):
    v, k = torch.tensor([v + 0.0137], dtype=torch.float64), torch.tensor([1.3], dtype=torch.float64)
    current, conductance = with_constants(Elaborate(), {"k": k.requires_grad_()}).membrane(v)
    (expected,) = torch.autograd.grad(current - conductance * v, k)
    ours = current_slope(with_constants(Elaborate(), {"k": k.detach()}), "k", (v,))
    torch.testing.assert_close(ours, expected)


def test_a_users_constant_has_one_eligibility_on_both_engines():
    network = spikerl.Network(2, 2, 1, neuron=Elaborate(), input_scale=0.2, learn=["neuron.k"])
    noise = torch.randn(4, 25, 3, generator=torch.Generator().manual_seed(0))
    fused, plain = (
        spikerl.Simulator(duration=1, engine=engine).run(network, XOR, noise=noise).eligibility
        for engine in ("fused", "torch")
    )
    assert fused.per_episode()[2].all()
    torch.testing.assert_close(fused.per_episode(), plain.per_episode(), rtol=1e-3, atol=1e-3)


def test_what_learns_stays_within_its_bounds_and_what_is_frozen_stays_put():
    links = [Connection("hidden", "output"), Connection("output", "hidden", delay=3, frozen=True)]
    network = spikerl.Network(
        2, 15, connections=links, delay=0.1, learn=["weights", "delays", "neuron.g_leak"],
        bounds={"delays": (0, 0.12), "neuron.g_leak": (0.29, 0.31)}, input_scale=0.5,
    )  # fmt: skip
    frozen, weights = network.connection == 1, network.recurrent_weight.clone()
    trained(spikerl.OrderXOR(), 3000, network)
    assert network.recurrent_weight[frozen].equal(weights[frozen])
    assert (network.delay[frozen] == 3).all()
    for values, ends in (
        (network.delay[~frozen], [0, 0.12]),
        (network.constants["g_leak"], [0.29, 0.31]),
    ):
        assert [float(values.min()), float(values.max())] == pytest.approx(ends)


@pytest.mark.long
def test_delays_alone_tell_patterns_apart():
    main = runpy.run_path(ROOT / "examples" / "learn_delays.py")["main"]
    before, after = torch.tensor([main(seed) for seed in range(3)]).T
    assert before.max() < 0.7 and after.median() >= 0.95 and after.min() > 0.8


def test_channel_densities_alone_move_spikes():
    before, after = runpy.run_path(ROOT / "examples" / "learn_channels.py")["main"]()
    assert after < 0.05 * before


FHN, LIF = spikerl.FitzHughNagumo(), spikerl.LeakyIntegrateAndFire()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"delay": -1}, "delay=-1 is not allowed"),
        ({"learn": ["delay"]}, "Did you mean delays"),
        ({"learn": ["neuron.gk"]}, "Did you mean neuron.g_k"),
        ({"learn": ["synapse.tau"]}, "shared by all synapses"),
        ({"learn": ["neuron.capacitance"]}, "scales the noise"),
        ({"learn": ["neuron.threshold"]}, "not in the voltage equation"),
        ({"learn": ["neuron.v_reset"], "neuron": LIF}, "acts at a spike"),
        ({"learn": ["neuron.epsilon"], "neuron": FHN}, "in `kinetics`"),
        ({"learn": ["neuron.a"], "neuron": FHN}, "in `kinetics`"),
        ({"learn": ["neuron.u_rest"], "neuron": FHN}, "computed from other constants"),
        ({"bounds": {"delays": (0, 1)}}, "bounds for delays, but no such"),
        ({"learn": ["delays"], "bounds": {"delays": (-1, 1)}}, "physical only from 0"),
        ({"learn": ["delays"], "bounds": {"delays": (2, 1)}}, "low below high"),
        ({"learn": ["neuron.g_k"], "bounds": {"neuron.g_k": (0, 9)}}, "g_k.*starts at 36"),
        ({"connections": [Connection("hiden", "output")]}, "unknown population 'hiden'"),
        ({"connections": [Connection("hidden", "output")] * 2}, "by the same synapse"),
        ({"connections": [Connection("hidden", "output", spikerl.Random(6))]}, "hidden to output"),
        ({"populations": [Population("a", 2), Population("b", 2)]}, "are the 3 outputs"),
        ({"populations": [Population("a"), Population("b")]}, "'b' needs a size"),
        ({"populations": [Population("a"), Population("a", 1)]}, "Two populations"),
        ({"populations": [Population("a", inputs="bias")]}, "network.bias is not set"),
        ({"populations": [Population("a", inputs=[2])]}, "'a' inputs=2"),
    ],
)
def test_an_impossible_network_is_refused_by_name(options, message):
    with pytest.raises(spikerl.InputError, match=message):
        spikerl.Network(2, 3, **options)
