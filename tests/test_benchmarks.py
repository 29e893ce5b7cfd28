"""The speed comparison accepts the same work under other noise, and no other work."""

import pytest

import spikerl
from benchmarks.speed import workload


def work(seed, coupling=1.0, **changes):
    network = spikerl.Network(2, 15, 5)
    spikerl.load_weights(network, workload.WEIGHTS)
    network.recurrent_weight *= coupling
    settings = {"dt": 0.01, "integrator": "rk4", "trace": "episode"} | changes
    inputs = workload.patterns(workload.BATCH)
    rollout = spikerl.Simulator(**settings).run(network, inputs, seed=seed)
    times, parts = rollout.spike_times, rollout.eligibility.per_episode()
    return workload.describe_work(
        times[:, :, 0].numpy(), times.isfinite().sum(2).numpy(), [part.numpy() for part in parts]
    )


def test_other_noise_is_the_same_work():
    works = [work(seed) for seed in range(8)]
    assert not any(workload.differences(a, b) for a in works for b in works)


@pytest.mark.parametrize(
    ("change", "measure"),
    [
        ({"noise_intensity": 0.8}, "input eligibility"),
        ({"noise_intensity": 0.6}, "jitter"),
        ({"duration": 8.0}, "recurrent eligibility"),
        ({"trace": "first_spike"}, "recurrent eligibility"),
        ({"coupling": 0.9}, "first spikes"),
    ],
)
def test_other_work_is_caught(change, measure):
    assert measure in workload.differences(work(1, **change), work(0))
