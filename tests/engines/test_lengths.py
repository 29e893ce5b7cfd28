"""Episodes of one batch that end at different times."""

import pytest
import torch
from conftest import every_engine

import spikerl

LENGTHS = [40.0, 10.0, 25.0, 30.0]  # ms; the third ends with its bin, at 30


def circuit():
    network = spikerl.Network(2, 3, 9, neuron=spikerl.LeakyIntegrateAndFire(), bias=0.8, seed=1)
    return network, torch.rand(4, 2, generator=torch.manual_seed(0))


def simulator(engine, duration=40.0):
    return spikerl.Simulator(duration=duration, dt=0.5, bin=10.0, engine=engine)


@pytest.mark.parametrize("record", [False, ["v"]])
@every_engine
def test_each_is_as_a_simulation_of_its_own_length(engine, record):
    network, inputs = circuit()
    noise = torch.randn(4, 80, 12, generator=torch.manual_seed(2))
    together = simulator(engine).run(network, inputs, noise=noise, lengths=LENGTHS, record=record)
    assert together.lengths.tolist() == [40, 10, 30, 30] and together.state is None
    eligibilities = together.eligibility.per_episode()
    for row, length in enumerate(together.lengths.tolist()):
        own = noise[row : row + 1, : round(2 * length)]
        alone = simulator(engine, length).run(network, inputs[row : row + 1], noise=own)
        for times, expected in zip(together.spike_times[row], alone.spike_times[0], strict=True):
            torch.testing.assert_close(times[times.isfinite()], expected[expected.isfinite()])
        assert alone.spike_times.isfinite().any()
        for part, expected in zip(eligibilities, alone.eligibility.per_episode(), strict=True):
            torch.testing.assert_close(part[row], expected[0], rtol=1e-3, atol=1e-3)
    assert together.eligibility.moments()[1] == 4 + 1 + 3 + 3  # bins


def test_episodes_that_share_a_vector_end_apart():
    network, inputs = circuit()
    inputs, lengths = inputs.repeat(16, 1), torch.tensor(LENGTHS).repeat(16)
    whole = simulator("fused").run(network, inputs, seed=3).spike_times
    cut = simulator("fused").run(network, inputs, seed=3, lengths=lengths)
    expected = whole[whole <= cut.lengths[:, None, None]]
    assert cut.spike_times[cut.spike_times.isfinite()].equal(expected)


@pytest.mark.parametrize("lengths", [[10.0], [10, 0, 10, 10], [10, float("nan"), 10, 10]])
def test_each_needs_a_length(lengths):
    with pytest.raises(spikerl.InputError, match="length"):
        simulator("fused").run(*circuit(), lengths=lengths)


def test_they_need_bins():
    with pytest.raises(spikerl.InputError, match=r"sim\.bin"):
        spikerl.Simulator().run(*circuit(), lengths=LENGTHS)
