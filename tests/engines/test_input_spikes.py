"""Input spikes against the closed form of their current, finite differences and each other."""

import numpy as np
import pytest
import torch
from conftest import every_engine

import spikerl
from spikerl.engines.inputs.arrivals import Arrivals
from spikerl.engines.inputs.spikes import InputSpikes

TAU, SIZE = 0.7, 1.5


def spikes(samples=5, channels=3, rate=0.0):
    rng = np.random.default_rng(0)
    bounds = np.cumsum([0, *rng.integers(0, 9, samples)])
    channel = rng.integers(channels, size=bounds[-1]).astype(np.int32)
    time = rng.uniform(0, 5, bounds[-1]).astype(np.float32)
    spans = np.column_stack([bounds[:-1], bounds[1:]])
    return InputSpikes(spans, channel, time, np.full(channels, rate), 3.0, TAU, SIZE)


def network(**options):
    return spikerl.Network(3, 2, 5, bias=0.5, signed=True, input_scale=1, coupling=1, **options)


def arrivals(inputs, net, engine, dt=0.1):
    return Arrivals.of(inputs, net, dt, spikerl.Simulator()._engine(engine).delivery, None)


@every_engine
@pytest.mark.parametrize("delay", [None, (0, 2)])
def test_the_charge_is_that_of_delayed_exponentials(engine, delay):
    inputs, net, dt = spikes(), network(input_delay=delay), 0.004
    charge = arrivals(inputs, net, engine, dt).stretch(range(1500)).currents.double().cumsum(1) * dt
    clock = dt * torch.arange(1, 1501)[:, None]
    expected = (10 * 0.5 * clock).repeat(5, 1, 7)
    for sample, channel, time in zip(*inputs.events(), strict=True):
        age = (clock - time - (net.input_delay[:, channel] if delay else 0)).clamp(min=0)
        expected[sample] += 10 * SIZE * net.input_weight[:, channel] * TAU * -(-age / TAU).expm1()
    assert (charge - expected).abs().max() < 2e-3 * expected.abs().max()


def test_eligibilities_are_the_slopes_of_the_currents():
    inputs, net = spikes(rate=0.3), network(input_delay=(0.1, 2)).double()
    factors = torch.randn(5, 50, 7, generator=torch.Generator().manual_seed(0), dtype=torch.float64)
    claimed = arrivals(inputs, net, "torch").eligibilities(factors, range(50))
    for values, slopes in zip((net.input_weight, net.input_delay), claimed, strict=True):
        for index in np.ndindex(values.shape):
            sums = []
            for change in (1e-6, -2e-6, 1e-6):
                values[index] += change
                sums.append(
                    float(
                        (arrivals(inputs, net, "torch").stretch(range(50)).currents * factors).sum()
                    )
                )
            assert (sums[0] - sums[1]) / 2e-6 == pytest.approx(float(slopes[index]), abs=1e-4)


@pytest.mark.parametrize("learn", [["weights"], ["weights", "delays"]])
def test_the_engines_and_thread_counts_agree(learn, busy_threads):
    generator = torch.Generator().manual_seed(0)
    net = network(input_delay=(0, 1) if "delays" in learn else None, learn=learn)
    inputs, noise = (
        spikes(7, rate=0.2)[np.arange(20) // 3],
        torch.randn(20, 70, 7, generator=generator),
    )
    reward, gate = (
        torch.randn(20, generator=generator),
        torch.rand(20, 7, generator=generator) < 0.7,
    )
    results = []
    for engine, threads in (("torch", 1), ("fused", 1), ("fused", 3)):
        simulator = spikerl.Simulator(
            dt=0.1, duration=7, response_start=3, engine=engine, threads=threads
        )
        rollout = simulator.run(net, inputs, noise=noise, repeats=3, spikes="first")
        eligibility = rollout.eligibility
        for each, total in zip(
            eligibility.per_episode(), eligibility.weighted_sum(reward), strict=True
        ):
            assert (
                torch.tensordot(reward, each, 1) - total
            ).abs().max() <= 1e-4 * total.abs().max()
        results.append([rollout.first_spikes, *eligibility.weighted_sum(reward, gate)])
    assert [part.shape for part in results[0][1:]] == [each.shape for each in net.parameters()]
    assert {"_scatter", "_gather", "_sum_steps_by_sample"} < busy_threads
    for slow, fast, threaded in zip(*results, strict=True):
        assert fast.equal(threaded) and slow.abs().max() > 0
        torch.testing.assert_close(
            slow, fast, rtol=0, atol=2e-3 * float(slow[slow.isfinite()].abs().max())
        )


def test_input_delays_are_stored_and_bounded(tmp_path):
    trained = network(input_delay=(0, 1), learn=["weights", "delays"], bounds={"delays": [0, 1]})
    trained.input_delay.data.mul_(4).sub_(1)
    trained.constrain()
    assert (trained.input_delay.min(), trained.input_delay.max()) == (0, 1)
    spikerl.save_weights(trained, tmp_path / "w.npz")
    spikerl.load_weights(fresh := network(), tmp_path / "w.npz")
    assert fresh.input_delay.equal(trained.input_delay)
    with pytest.raises(spikerl.InputError, match="input_delay is for inputs that are spikes"):
        spikerl.Simulator().run(fresh, torch.zeros(1, 3))


@pytest.mark.parametrize(("start", "wanted"), [(0.2, 2.0), (2.5, 0.7)])
def test_an_input_delay_alone_learns_the_lag_that_the_reward_asks_for(start, wanted):
    def relay(delay):
        net = spikerl.Network(1, 1, 1, coupling=0, input_delay=delay, learn=["delays"])
        net.input_weight.fill_(5.0)
        return net

    inputs, simulator = InputSpikes.from_times([[[1.0]]] * 64), spikerl.Simulator(duration=7)
    target = simulator.run(relay(wanted), inputs, seed=0).first_spikes.mean()
    optimizer = spikerl.RewardOptimizer(net := relay(start), lr=0.03)
    for seed in range(250):
        rollout = simulator.run(net, inputs, seed=seed, spikes="first")
        error = (rollout.first_spikes[:, 0] - target) ** 2
        optimizer.accumulate(rollout.eligibility, error.mean() - error)
        optimizer.step()
    assert float(net.input_delay[0]) == pytest.approx(wanted, abs=0.1)


def test_spikes_from_lists_and_what_would_reach_outside_their_arrays():
    inputs = InputSpikes.from_times([[[3, 1], []], [[], []], [[2], 0.5]])
    events = [each.tolist() for each in inputs.events()]
    assert (inputs.shape, events) == ((3, 2), [[0, 0, 2, 2], [0, 0, 0, 1], [3, 1, 2, 0.5]])
    for times in ([[[-1]]], [[[np.nan]]], [[[1]], [[1], [2]]], []):
        with pytest.raises(spikerl.InputError):
            InputSpikes.from_times(times)
    for spans, channel in (([[0, 2]], [0]), ([[-1, 1]], [0]), ([[0, 1]], [1])):
        with pytest.raises(spikerl.InputError, match="must index"):
            InputSpikes(spans, channel, [1.0], [0.0], 0, 1, 1)
