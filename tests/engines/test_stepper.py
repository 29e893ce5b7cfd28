"""A simulation that goes on a little at a time."""

from dataclasses import replace

import pytest
import torch
from conftest import Onward, every_engine, lone_neuron

import spikerl
from spikerl.engines import HeldNoise
from spikerl.engines.rollout import joined
from spikerl.engines.step.keys import VOLTAGE
from spikerl.learning.carrying import CarriedEligibility

INPUTS = torch.tensor([[1.0, -1.0], [0.5, 1.0], [1.0, 1.0]])


def network_of(**options):
    cell = spikerl.LeakyIntegrateAndFire()
    synapse = spikerl.ExponentialSynapse(10.0)
    return spikerl.Network(2, 2, 5, neuron=cell, synapse=synapse, bias=0.5, coupling=0.1, **options)


@every_engine
def test_short_calls_join_into_the_long_one(engine):
    network = network_of()
    simulator = spikerl.Simulator(dt=0.5, duration=40, bin=10, engine=engine)
    values = torch.stack([INPUTS * factor for factor in (1, -1, 2, 0)], 1)
    whole = simulator.run(network, spikerl.InputSteps(values, 10), seed=3)
    stepper = spikerl.Stepper(simulator, network, duration=10, seed=3)
    parts = joined([stepper.advance(each) for each in values.unbind(1)])
    torch.testing.assert_close(parts.spike_times, whole.spike_times, atol=1e-3, rtol=0)
    reward = torch.randn(3, 4, generator=torch.manual_seed(0))
    sums = (each.eligibility.weighted_sum(reward) for each in (parts, whole))
    torch.testing.assert_close(*sums, atol=0.02, rtol=1e-3)


@every_engine
@pytest.mark.parametrize("delay", [0, 3.3])
def test_a_row_that_is_reset_starts_from_rest_and_the_others_go_on(engine, delay):
    network = network_of(delay=delay)
    simulator = spikerl.Simulator(dt=0.5, duration=30, noise_intensity=0, engine=engine)
    stepper = spikerl.Stepper(simulator, network)
    first = stepper.advance(INPUTS)
    undisturbed = simulator.run(network, INPUTS, state=first.state)
    stepper.reset([1])
    second = stepper.advance(INPUTS)

    def spikes(rollout, row):
        times = rollout.spike_times[row]
        return times[times.isfinite()] - rollout.start

    assert len(spikes(first, 1)) > 5
    torch.testing.assert_close(spikes(second, 1), spikes(first, 1), atol=1e-3, rtol=0)
    torch.testing.assert_close(spikes(second, 2), spikes(undisturbed, 2), atol=1e-3, rtol=0)


def test_it_follows_the_weights_without_looking_at_the_wiring_again(monkeypatch):
    network = lone_neuron(spikerl.LeakyIntegrateAndFire())
    stepper = spikerl.Stepper(spikerl.Simulator(dt=0.5, duration=50, noise_intensity=0), network)
    assert stepper.advance([[1.0]]).spike_times.isinf().all()
    for name in ("compiled.structure.fingerprint", "fused.engine.Circuit", "fused.engine.Plan"):
        monkeypatch.delattr(f"spikerl.engines.{name}")
    network.input_weight.fill_(1.0)
    assert stepper.advance([[1.0]]).spike_times.isfinite().any()


@every_engine
def test_a_held_noise_gives_the_slope_of_the_voltage(engine):
    """A leaky cell's voltage after t is I (1 - exp(-t g)) / g, and I is 10 µA/cm² × the weight."""
    network = lone_neuron(spikerl.LeakyIntegrateAndFire())
    simulator = spikerl.Simulator(dt=0.5, duration=20, bin=20, noise_intensity=0.01, engine=engine)
    noise = HeldNoise(0.2 * torch.randn(4000, 1, generator=torch.manual_seed(0)), 0.2**2)
    rollout = simulator.run(network, torch.ones(4000, 1), held_noise=noise, seed=0)
    v = rollout.state.values[str(VOLTAGE)][:, 0]
    slope = rollout.eligibility.weighted_sum(v - v.mean())[0] / len(v)
    assert float(slope) == pytest.approx(100 * (1 - torch.e**-2), rel=0.07)


def test_a_carried_eligibility_in_bins_shares_the_first_bins_reward():
    network = network_of()
    simulator = spikerl.Simulator(dt=0.5, duration=20, bin=5)
    first, second = (simulator.run(network, INPUTS, seed=seed).eligibility for seed in (0, 1))
    carried = CarriedEligibility()
    share = torch.tensor([0.0, 0.5, 1.0])
    carried.added_to(first, share)
    reward = torch.randn(3, 4, generator=torch.manual_seed(0))
    parts = zip(second.weighted_sum(reward), first.weighted_sum(share * reward[:, 0]), strict=True)
    ours = carried.added_to(second, share).weighted_sum(reward)
    torch.testing.assert_close(ours, tuple(map(sum, parts)), atol=1e-3, rtol=1e-4)


def test_a_task_that_runs_on_is_evaluated_batch_after_batch():
    class Counting(Onward):
        steps = torch.zeros(8)

        def sample(self, start, count, generator):
            return spikerl.Batch(self.steps[:, None].expand(8, 2) / 10, torch.zeros(8))

        def score(self, batch, rollout):
            self.steps = self.steps + 1
            self.start = rollout.start
            return replace(super().score(batch, rollout), error=self.steps, by_bin=None)

        def state_dict(self):
            return {"steps": self.steps}

        def load_state_dict(self, state):
            self.steps = state["steps"]

    trainer = spikerl.recipe("train.batch_size=8", "sim.trace=episode", task=(task := Counting()))
    trainer.train(16)
    metrics = spikerl.Evaluation.of(task).evaluate(trainer.network, trainer.simulator, 24)
    assert metrics["error"] == 4 and task.start == pytest.approx(20)  # the steps 3, 4 and 5
    assert task.steps.tolist() == [2] * 8
