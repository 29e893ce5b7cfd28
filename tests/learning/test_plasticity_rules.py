"""Rules that make the eligibility: STDP, feedback and a user's own."""

import math
from dataclasses import replace

import numpy as np
import pytest
import torch
from conftest import ROOT, XOR, Onward, command, trained
from hypothesis import given
from hypothesis import strategies as st

import spikerl

MICONI = ["plasticity=custom", f"plasticity._target_={ROOT}/examples/miconi.py:Miconi"]
GO = ["experiment=neurogym", "task.env=GoNogo", "neuron=lif", "network.hidden=8"]
RULE = spikerl.STDP(tau_plus=17.0, tau_minus=34.0, depression=0.6)


def window(lag):
    return math.exp(-lag / 17) if lag > 0 else -0.6 * math.exp(lag / 34)


def rollout_of(trains, inputs=None, bin=None):
    """Of two neurons, with a synapse each way, that fired at these ms within 200."""
    network = spikerl.Network(1, 2, 0, bias=0.0)
    times = torch.full((1, 2, 8), math.inf)
    for neuron, train in enumerate(trains):
        times[0, neuron, : len(train)] = torch.tensor(sorted(train))
    inputs = torch.zeros(1, 1) if inputs is None else inputs
    return spikerl.Rollout(times, 2, 0.5, 200.0, network=network, inputs=inputs, bin=bin)


def onto_second(rollout, values):
    return float(values[..., rollout.network.post == 1])


@pytest.mark.parametrize("lag", [-60.0, -5.3, -0.6, 0.6, 2.25, 40.0])
def test_a_pair_of_spikes_gives_the_stdp_window(lag):
    rollout = rollout_of([[100.1], [100.1 + lag]])
    _, synapses = RULE.eligibility(rollout).per_episode()
    assert onto_second(rollout, synapses) == pytest.approx(window(lag), rel=1e-4)


TRAINS = st.lists(st.floats(0, 199.75, width=32), max_size=8)


@given(TRAINS, TRAINS)
def test_stdp_sums_over_all_pairs_in_different_ticks(pre, post):
    rollout = rollout_of([pre, post], spikerl.InputSpikes.from_times([[sorted(pre)]]))
    expected = sum(window(b - a) for a in pre for b in post if a // 0.5 != b // 0.5)
    inputs, synapses = RULE.eligibility(rollout).weighted_sum(torch.ones(1))
    assert onto_second(rollout, synapses) == pytest.approx(expected, abs=1e-3)
    assert float(inputs[1, 0]) == pytest.approx(expected, abs=1e-3)


def test_a_pair_earns_the_reward_of_its_later_spikes_bin():
    rollout = rollout_of([[45.0, 110.0], [55.0]], bin=50.0)
    _, synapses = RULE.eligibility(rollout).weighted_sum(torch.tensor([[1.0, 10.0, 100.0, 0.0]]))
    assert onto_second(rollout, synapses) == pytest.approx(
        10 * window(10) + 100 * window(-55), 1e-4
    )


def test_a_current_counts_as_regular_spikes():
    rollout = rollout_of([[], [80.25]], torch.tensor([[2.0]]))
    (inputs,), _ = RULE.eligibility(rollout).per_episode()
    area = 17 * (1 - math.exp(-80 / 17)) - 0.6 * 34 * (1 - math.exp(-120 / 34))  # ms
    assert inputs[1].tolist() == pytest.approx([0.1 * area, 0.05 * area], rel=0.04)


def test_a_hebbian_eligibility_is_the_sum_of_products():
    network = spikerl.Network(2, 3, 2, bias=0.1)
    rollout = spikerl.Simulator(bin=5.0).run(network, XOR, seed=0)
    generator = torch.Generator().manual_seed(0)
    post, pre = torch.randn(2, 4, 10, 5, generator=generator)
    reward = torch.randn(4, 2, generator=generator)
    means = rollout.input_means(1.0)
    assert torch.allclose(means[:, 3], torch.cat([XOR, torch.ones(4, 1)], 1))

    eligibility = spikerl.HebbianEligibility(rollout, 1.0, post=post, pre=pre, inputs=means)
    inputs, synapses = eligibility.weighted_sum(reward)
    by_sample = reward.repeat_interleave(5, 1)
    pairs = torch.einsum("et,eti,etj->ij", by_sample, post, pre)
    assert torch.allclose(synapses, pairs[network.post, network.pre], atol=1e-5)
    assert torch.allclose(inputs, torch.einsum("et,eti,etj->ij", by_sample, post, means), atol=1e-5)
    with pytest.raises(spikerl.InputError, match=r"`post` has shape \[4, 10, 5\].*\[4, 5, 5\]"):
        spikerl.HebbianEligibility(rollout, 2.0, post=post, pre=pre)


def test_the_mean_of_input_spikes_is_what_they_give():
    spikes = spikerl.InputSpikes.from_times([[[1.0, 2.5, 7.0, 99.0]]], tau=0.5, size=3.0)
    rollout = spikerl.Simulator().run(spikerl.Network(1, 1), spikes)
    assert rollout.input_means(5.0).flatten().tolist() == pytest.approx([0.6, 0.3])


@pytest.mark.parametrize("weight", [0.01, -0.01])
def test_feedback_follows_finite_differences_where_the_direct_path_is_the_only_one(weight):
    network = spikerl.Network(
        1,
        1,
        1,
        neuron=spikerl.LeakyIntegrateAndFire(),
        synapse=spikerl.CurrentSynapse(tau=20.0),
        topology=spikerl.FeedForward(),
        signed=True,
    )
    network.input_weight[:] = torch.tensor([[0.4], [0.25]])
    network.recurrent_weight.fill_(weight)
    simulator = spikerl.Simulator(dt=0.5, duration=400.0, bin=10.0)

    def run():
        rollout = simulator.run(network, torch.ones(2048, 1), seed=0)
        return rollout, rollout.spike_times.isfinite().sum(2).float()

    rollout, _ = run()
    means = []
    for change in (0.02, -0.04, 0.02):
        network.input_weight[1] += change
        means.append(run()[1].mean(0))
    output_slope, hidden_slope = (means[0] - means[1]) / 0.04  # spikes for a weight of 1

    counts = rollout.spike_times[:, 0].isfinite().sum(1).float()
    rule = spikerl.FeedbackPlasticity(gain=float(hidden_slope) / 10 / 0.4)
    estimate, _ = rule.eligibility(rollout).weighted_sum((counts - counts.mean()) / 2048)
    assert float(estimate[1]) == pytest.approx(float(output_slope), rel=0.2)
    own, _ = rollout.eligibility.weighted_sum((counts - counts.mean()) / 2048)
    assert float(estimate[0]) == pytest.approx(float(own[0]))


class Remembering(spikerl.Plasticity):
    """Voltage above its long mean."""

    record = spikerl.Record(["v"], every=1.0)
    mean = 0.0

    def eligibility(self, rollout):
        voltage = rollout.recorded["v"]
        post = voltage - self.mean
        self.mean = 0.5 * self.mean + 0.5 * float(voltage.mean())
        return spikerl.HebbianEligibility(rollout, 1.0, post=post, pre=rollout.rates(1.0, 5.0))

    def state_dict(self):
        return {"mean": self.mean}

    def load_state_dict(self, state):
        self.mean = state["mean"]


def test_a_rule_with_a_memory_that_reads_voltages_resumes_exactly():
    def trainer():
        network = spikerl.Network(2, 15)
        parts = spikerl.OrderXOR(), spikerl.Simulator(), spikerl.RewardOptimizer(network)
        return spikerl.Trainer(network, *parts, plasticity=Remembering())

    whole, first, second = trainer(), trainer(), trainer()
    whole.train(192)
    first.train(64)
    second.load_state_dict(first.state_dict())
    second.train(192)
    assert second.network.recurrent_weight.equal(whole.network.recurrent_weight)


def test_stdp_counts_time_from_the_start_of_a_batch_that_runs_on():
    rollout = rollout_of([[20.0], [30.0]])
    later = replace(rollout, spike_times=rollout.spike_times + 1000, start=1000.0)
    assert onto_second(later, RULE.eligibility(later).per_episode()[1]) == pytest.approx(window(10))
    network = trained(Onward(), 128, simulator=spikerl.Simulator(bin=1.0), plasticity=RULE)
    assert not network.recurrent_weight.equal(spikerl.Network(2, 3).recurrent_weight)


@pytest.mark.parametrize(
    "recipe",
    [
        GO,
        [*GO[:3], "circuit=dale"],
        ["experiment=agent", "neuron=lif", "network.hidden=8", "optimizer.hidden_factor=1"],
    ],
)
@pytest.mark.long
def test_each_rule_gives_weights_of_its_own(recipe):
    weights = []
    for rule in ([], ["plasticity=stdp"], ["plasticity=feedback"], MICONI):
        trainer = spikerl.recipe(*recipe, *rule, "train.batch_size=8", "train.episodes=24")
        trainer.best = None
        trainer.train()
        weights.append(trainer.network.recurrent_weight.numpy().tobytes())
        assert np.isfinite(trainer.network.recurrent_weight.numpy()).all()
    assert len(set(weights)) == 4


def test_a_run_keeps_its_rule_and_describes_it(tmp_path):
    first = command(
        "train", tmp_path, "plasticity=stdp", "plasticity.tau_plus=3", "train.episodes=64"
    )
    assert "has no effect" not in first.output
    assert command("train", None, f"resume={tmp_path}", "train.episodes=128").error is None
    methods = (tmp_path / "methods.md").read_text(encoding="utf-8")
    assert "exp(−Δ / 3 ms)" in methods and "node perturbation" not in methods
    refused = command("train", None, f"resume={tmp_path}", "plasticity=noise")
    assert "contradicts the checkpoint" in refused.error


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("plasticity=feedback", "needs eligibility in bins"),
        ("plasticity=feedback sim.bin=1 network.hidden=0", "needs hidden neurons"),
        ("plasticity=stdp learn=[weights,delays]", "Take delays out"),
        ("plasticity=stdp plasticity.tau_plus=0", "plasticity.tau_plus=0"),
        ("plasticity=custom plasticity._target_=spikerl.Network", "defines `eligibility`"),
        ("plasticity=sdtp", "stdp"),
        ("plasticity.tau_plus=3", "has no key"),
    ],
)
def test_a_rule_that_cannot_work_is_refused(overrides, message):
    with pytest.raises(spikerl.InputError, match=message):
        spikerl.recipe(*overrides.split())
