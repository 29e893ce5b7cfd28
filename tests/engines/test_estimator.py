"""The mean of reward times eligibility is the gradient of the mean reward."""

import pytest
import torch
from conftest import every_engine

import spikerl

EPISODES = 60_000
LIF = spikerl.LeakyIntegrateAndFire()
QUIET = [spikerl.Population("out", noise=0.2), spikerl.Population("in", 1, noise=0.2)]


def relay(**options):
    """Hidden neuron 1 fires at about 1.7 ms, and makes output 0 fire at about 3.5 ms."""
    network = spikerl.Network(1, 1, 1, **options)
    network.input_weight.copy_(torch.tensor([[0.1], [1.0]]))
    network.recurrent_weight.copy_(torch.tensor([0.15, 0.05]))
    return network


def mean_and_error(samples):
    return samples.double().mean(), samples.double().std() / len(samples) ** 0.5


@pytest.mark.parametrize(
    ("integrator", "dt", "trace"),
    [("rk4", 0.01, "episode"), ("rk4", 0.02, "episode"), ("exponential", 0.04, "first_spike")],
)
def test_estimator_agrees_with_finite_differences(integrator, dt, trace):
    simulator = spikerl.Simulator(
        dt=dt, duration=5, integrator=integrator, trace=trace, noise_intensity=2.0
    )
    inputs = torch.ones(EPISODES, 1)

    def play(network, episodes=EPISODES, seed=0):
        rollout = simulator.run(network, inputs[:episodes], seed=seed, spikes="first")
        return -rollout.first_spikes[:, 0].clamp(max=5), rollout

    reward, rollout = play(relay())
    by_input, by_synapse = rollout.eligibility.per_episode()
    for name, index, eligibility, step in (
        ("input_weight", (0, 0), by_input[:, 0, 0], 0.01),
        ("input_weight", (1, 0), by_input[:, 1, 0], 0.01),
        ("recurrent_weight", 0, by_synapse[:, 0], 0.002),
    ):
        sides = []
        for direction in (1, -1):
            network = relay()
            getattr(network, name)[index] += direction * step
            sides.append(play(network, 5000, seed=1)[0])
        slope, slope_error = mean_and_error((sides[0] - sides[1]) / (2 * step))
        estimate, error = mean_and_error((reward - reward.mean()) * eligibility)
        assert error < 0.03 * slope, "too noisy to tell a wrong estimator from a right one"
        assert abs(estimate - slope) < 3 * (error**2 + slope_error**2) ** 0.5


@every_engine
@pytest.mark.parametrize("dt", [0.02, 0.08])
def test_noise_has_its_intensity_at_any_step(engine, dt):
    # For a constant input current I, the eligibility's variance is I² T / D.
    simulator = spikerl.Simulator(
        dt=dt, duration=2, noise_intensity=0.5, trace="episode", engine=engine
    )
    rollout = simulator.run(relay(), torch.ones(4000, 1), seed=0)
    assert rollout.eligibility.per_episode()[0].var() == pytest.approx(100 * 2 / 0.5, rel=0.06)


def inhibited_relay():
    cells = [spikerl.Population("out"), spikerl.Population("in", 1, sign="inhibitory")]
    network = spikerl.Network(
        1, 1, populations=cells, connections=[spikerl.Connection("in", "out")]
    )
    network.input_weight.copy_(torch.tensor([[1.0], [4.0]]))
    network.recurrent_weight.fill_(-0.2)
    return network


@pytest.mark.parametrize(
    ("make", "parameter", "step", "options"),
    [
        (lambda: relay(delay=0.63, learn=["delays"]), 2, 0.02, {}),
        (lambda: relay(learn=["neuron.g_k"]), 2, 0.5, {}),
        (lambda: relay(learn=["neuron.g_leak"], neuron=LIF), 2, 0.005, {}),
        (inhibited_relay, 1, 0.02, {}),
        (relay, 1, 0.002, {"noise_tau": 0.5}),
        (relay, 0, 0.01, {"noise_tau": 0.5, "trace": "episode", "response_start": 1}),
        (lambda: relay(populations=QUIET), 1, 0.002, {}),
    ],
    ids=["delay", "g_k", "g_leak", "inhibitory", "coloured", "coloured input", "quiet"],
)
def test_other_eligibilities_agree_with_finite_differences(make, parameter, step, options):
    simulator = spikerl.Simulator(dt=0.02, duration=7, noise_intensity=2.0, **options)

    def play(shift, episodes, seed):
        network = make()
        list(network.parameters())[parameter].view(-1)[0] += shift
        rollout = simulator.run(network, torch.ones(episodes, 1), seed=seed, spikes="first")
        return -rollout.first_spikes[:, 0].clamp(max=7), rollout.eligibility

    reward, eligibility = play(0, 2 * EPISODES, 0)
    own = eligibility.per_episode()[parameter].flatten(1)[:, 0]
    estimate, error = mean_and_error((reward - reward.mean()) * own)
    sides = [play(shift, 10_000, 1)[0] for shift in (step, -step)]
    slope, slope_error = mean_and_error((sides[0] - sides[1]) / (2 * step))
    print(
        f"{float(estimate):.4g} ± {float(error):.2g}, {float(slope):.4g} ± {float(slope_error):.2g}"
    )
    assert error < 0.04 * abs(slope), "too noisy to tell a wrong estimator from a right one"
    assert abs(estimate - slope) < 3 * (error**2 + slope_error**2) ** 0.5
