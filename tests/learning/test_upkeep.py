"""What changes a run besides reward: forgetting, homeostasis, the noise's schedule, Dale's law."""

import numpy as np
import pytest
import torch
from conftest import Onward
from scipy.optimize import lsq_linear

import spikerl
from spikerl.engines.eligibility import DenseEligibility

LIF = spikerl.LeakyIntegrateAndFire()


def test_forgetting_pulls_weights_back_by_a_fixed_share():
    network = spikerl.Network(2, 2, 1)
    first = [weight.clone() for weight in network.parameters()]
    optimizer = spikerl.RewardOptimizer(
        network, 0.01, method="ascent", input_factor=1.0, forgetting=0.1
    )
    optimizer.accumulate(DenseEligibility(*(torch.ones(1, *w.shape) for w in first)), [1.0])
    for _ in range(6):  # only the first step has a gradient
        optimizer.step()
    for weight, start in zip(network.parameters(), first, strict=True):
        torch.testing.assert_close(weight - start, torch.full_like(start, 0.01 * 0.9**5))


class Unrewarded(Onward):
    carries_state = False

    def score(self, batch, rollout):
        return spikerl.Score(torch.zeros(len(batch)))


STEADY = (
    "neuron=lif",
    "synapse=current",
    "sim.dt=1",
    "sim.duration=500",
    "sim.bin=50",
    "network.hidden=0",
    "network.input_scale=0",
    "network.coupling=0",
    "optimizer.decay=0",
    "train.batch_size=4",
    "train.episodes=400",
)


@pytest.mark.parametrize(("bias", "bound"), [(0.0, 20), (1.5, 40)])
def test_train_rates_brings_a_neuron_to_its_nearest_bound(bias, bound):
    def rate_after(*keys):
        trainer = spikerl.recipe(*STEADY, f"network.bias={bias}", *keys, task=Unrewarded())
        trainer.train()
        rollout = trainer.simulator.run(trainer.network, torch.zeros(64, 2), seed=0)
        return float(rollout.spike_times.isfinite().sum(2).float().mean()) * 2

    assert rate_after("train.rates=[20,40]") == pytest.approx(bound, abs=3)
    assert abs(rate_after() - bound) > 15


def test_the_outputs_can_have_a_range_of_their_own():
    keys = "network.hidden=2", "network.bias=0", "train.rates=[20,25]", "train.output_rates=[60,70]"
    trainer = spikerl.recipe(*STEADY, *keys, task=Unrewarded())
    trainer.train()
    rollout = trainer.simulator.run(trainer.network, torch.zeros(64, 2), seed=0)
    rates = rollout.spike_times.isfinite().sum(2).float().mean(0) * 2
    outputs = trainer.network.n_outputs
    assert rates[:outputs].tolist() == pytest.approx([60] * outputs, abs=5)
    assert rates[outputs:].tolist() == pytest.approx([20, 20], abs=5)


def test_noise_start_falls_by_equal_factors_to_the_intensity(monkeypatch):
    variances, run = [], spikerl.Simulator.run

    def measured(self, network, inputs, **options):
        rollout = run(self, network, inputs, record=spikerl.Record(every=50), **options)
        variances.append(float(rollout.recorded["v"][:, 1:].var()))
        return rollout

    keys = "noise.start=0.8", "noise.intensity=0.05", "network.output_noise=1"
    sizes = "train.batch_size=200", "train.episodes=800"
    trainer = spikerl.recipe(*STEADY, *keys, *sizes, task=Unrewarded())
    monkeypatch.setattr(spikerl.Simulator, "run", measured)
    trainer.train(1200)
    # A leaky membrane of 10 ms has a variance of 5 D.
    intensities = [0.8, 0.4, 0.2, 0.1, 0.05, 0.05]
    assert variances == pytest.approx([5 * each for each in intensities], rel=0.1)


def one_joint_step(lr, *, signed=False, **options):
    """Onto one output from four cells. Returns its weights before and after, and what it heard."""
    synapse = spikerl.ExponentialSynapse(20.0)
    topology = spikerl.FeedForward(True)
    network = spikerl.Network(
        2, 1, 4, neuron=LIF, synapse=synapse, topology=topology, bias=0.3, signed=signed
    )
    network.input_weight.abs_().mul_(0.2)
    network.recurrent_weight.fill_(0.002)
    inputs = spikerl.InputSteps(torch.rand(1, 30, 2, generator=torch.manual_seed(0)), 10.0)
    simulator = spikerl.Simulator(dt=0.5, duration=300, bin=10.0)
    rollout = simulator.run(network, inputs, seed=0, record=True)
    optimizer = spikerl.RewardOptimizer(
        network, lr, method="ascent", decorrelation=0.1, joint=True, **options
    )
    before = torch.cat([network.input_weight[0], network.recurrent_weight])
    optimizer.accumulate(rollout.eligibility, [1.0])
    optimizer.step()
    after = torch.cat([network.input_weight[0], network.recurrent_weight])
    receptors = rollout.receptor[0, :-1, 1:].unflatten(0, (30, 20)).mean(1)
    heard = torch.cat([inputs.values[0], torch.ones(30, 1), receptors], 1)
    return before.double().numpy(), after.double().numpy(), heard.double().numpy()


def test_a_step_changes_the_same_current_at_any_felt_voltage():
    def change(voltage):
        before, after, _ = one_joint_step(1e-3, signed=True, felt_voltage=voltage)
        return (after - before)[3:]

    # The synapse reverses at 70 mV.
    assert change(0.0).all()
    np.testing.assert_allclose(change(35.0) * 35, change(0.0) * 70, rtol=1e-3, atol=1e-7)


IN_CURRENTS = np.array([10, 10, 10, 53, 53, 53, 53])  # µA/cm² for a weight of 1


def test_a_step_under_dales_law_keeps_the_currents_that_clipping_would_lose():
    _, wanted, heard = one_joint_step(0.3, signed=True)
    _, allowed, _ = one_joint_step(0.3)
    wanted, allowed = wanted * IN_CURRENTS, allowed * IN_CURRENTS
    assert wanted[3:].min() < 0 <= allowed[3:].min()
    assert (heard @ allowed).mean() == pytest.approx((heard @ wanted).mean(), rel=1e-4)

    ridge = np.sqrt(0.1 * (heard**2).mean()) * np.eye(7)
    metric = np.vstack([(heard - heard.mean(0)) / np.sqrt(len(heard)), ridge])
    lowest = [-np.inf] * 3 + [0] * 4
    nearest = lsq_linear(metric, metric @ wanted, (lowest, np.inf), method="bvls").x
    but_the_bias = [0, 1, 3, 4, 5, 6]
    clipped = np.maximum(wanted, lowest)
    error, clipping_error = (abs(x - nearest)[but_the_bias].max() for x in (allowed, clipped))
    assert error < 0.02 * clipping_error


def test_mean_weight_caps_a_cells_synapses_and_its_bias_takes_up_the_rest():
    _, free, heard = one_joint_step(1e-3)
    _, capped, _ = one_joint_step(1e-3, mean_weight=0.05)
    free, capped = free * IN_CURRENTS, capped * IN_CURRENTS
    assert free[3:].mean() > 0.1
    np.testing.assert_allclose(capped[3:], free[3:] * 0.05 / free[3:].mean(), rtol=1e-4)
    assert (heard @ capped).mean() == pytest.approx((heard @ free).mean(), rel=1e-4)
