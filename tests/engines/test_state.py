"""A simulation that is cut and continued is the whole one."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import torch
from conftest import XOR, Onward, compiled_engines, every_engine, lone_neuron
from hypothesis import given, settings
from hypothesis import strategies as st

import spikerl
from spikerl import Connection, Population, State
from spikerl.engines.fused.engine import FusedEngine

LIF = spikerl.LeakyIntegrateAndFire()
DT, STEPS = 0.1, 240


def circuit(delay=(0.3, 3.0), **options):
    """Two kinds of neuron, and saturating, slow and inhibitory synapses."""
    slow = spikerl.CurrentSynapse(tau=100.0, reversal=10.0)
    return spikerl.Network(
        2, 3, bias=1.0, input_scale=1.0, delay=delay, seed=1,
        populations=[Population("e", 3), Population("i", 6, LIF, "inhibitory")],
        connections=[
            Connection("e", ["e", "i"], weight=(0.02, 0.1)),
            Connection(["e", "i"], ["e", "i"], synapse=slow, weight=(0.0, 0.02)),
        ],
        **options,
    )  # fmt: skip


def trains(*rollouts):
    times = torch.cat([each.spike_times.double() for each in rollouts], 2).sort(2).values
    return times[..., : int(times.isfinite().sum(2).max())]


def simulator(steps, engine="fused", **options):
    return spikerl.Simulator(dt=DT, duration=steps * DT, engine=engine, trace="episode", **options)


def in_pieces(network, inputs, cuts, engine, seeds=(3, None, 3), **options):
    state, pieces = None, []
    for start, end, seed in zip([0, *cuts], [*cuts, STEPS], seeds, strict=False):
        own = inputs(start, end) if callable(inputs) else inputs
        pieces.append(
            simulator(end - start, engine, **options).run(network, own, seed=seed, state=state)
        )
        state = pieces[-1].state
    return pieces


@every_engine
@settings(max_examples=4)
@given(
    cuts=st.sets(st.integers(1, STEPS - 1), min_size=2, max_size=2).map(sorted),
    tau=st.sampled_from([0.0, 2.0]),
    delay=st.sampled_from([(0.3, 3.0), 0.0]),
    episodes=st.sampled_from([1, 20]),
)
def test_cut_anywhere_and_continued_it_is_the_whole_run(engine, cuts, tau, delay, episodes):
    network, inputs = circuit(delay), XOR.repeat(5, 1)[:episodes]
    whole = simulator(STEPS, engine, noise_tau=tau).run(network, inputs, seed=3)
    pieces = in_pieces(network, inputs, cuts, engine, noise_tau=tau)
    assert whole.spike_times.isfinite().sum() > 12 * episodes
    assert trains(*pieces).equal(trains(whole))
    assert pieces[-1].state.values["x0"].equal(whole.state.values["x0"])
    if not tau:  # coloured noise has one term for each step's end, which a cut leaves out
        parts = zip(*(each.eligibility.per_episode() for each in pieces), strict=True)
        total = whole.eligibility.per_episode()
        torch.testing.assert_close([sum(x) for x in parts], list(total), rtol=1e-3, atol=0.05)


def poisson(episodes, start=0, end=STEPS):
    times = np.random.default_rng(0).uniform(0, STEPS * DT, (episodes, 2, 30))
    own = [[x[(x >= start * DT) & (x < end * DT)] - start * DT for x in each] for each in times]
    return spikerl.InputSpikes.from_times(own, tau=3.0, size=0.3)


@every_engine
@settings(max_examples=2)
@given(cuts=st.sets(st.integers(1, STEPS - 1), min_size=2, max_size=2).map(sorted))
def test_input_spikes_and_their_filters_cross_a_cut(engine, cuts):
    network = circuit(input_delay=(0, 4))
    whole = simulator(STEPS, engine).run(network, poisson(2), seed=3)
    pieces = in_pieces(network, lambda start, end: poisson(2, start, end), cuts, engine)
    torch.testing.assert_close(trains(*pieces), trains(whole), rtol=0, atol=2e-3)


@compiled_engines
@pytest.mark.parametrize("torch_is_first", [False, True])
@pytest.mark.parametrize("delay", [(0.3, 3.0), 0.0])
def test_a_saved_state_goes_on_in_the_other_engine(engine, torch_is_first, delay, tmp_path):
    order = ("torch", engine) if torch_is_first else (engine, "torch")
    network, noise = circuit(delay), torch.randn(4, STEPS, 9, generator=torch.manual_seed(0))
    whole = simulator(STEPS, noise_tau=2.0).run(network, XOR, noise=noise)
    first = simulator(77, order[0], noise_tau=2.0).run(network, XOR, noise=noise[:, :77])
    first.state.save(tmp_path / "state.pt")
    state = pickle.loads(pickle.dumps(State.load(tmp_path / "state.pt")))
    rest = simulator(STEPS - 77, order[1], noise_tau=2.0)
    second = rest.run(network, XOR, noise=noise[:, 77:], state=state)
    torch.testing.assert_close(trains(first, second), trains(whole), rtol=0, atol=5e-3)
    assert (second.start, second.state.time) == pytest.approx((7.7, 24))


@compiled_engines
@pytest.mark.parametrize("delay", [(0.3, 3.0), 0.0])
def test_new_weights_act_at_once_on_what_the_state_holds(engine, delay):
    network, quiet = circuit(delay), {"noise_intensity": 0}
    state = simulator(100, engine, **quiet).run(network, XOR).state
    before = simulator(140, **quiet).run(network, XOR, state=state)
    network.recurrent_weight.mul_(3)
    ours, theirs = (
        simulator(140, e, **quiet).run(network, XOR, state=state) for e in (engine, "torch")
    )
    torch.testing.assert_close(ours.spike_times, theirs.spike_times, rtol=0, atol=5e-3)
    assert not trains(ours).equal(trains(before))


@every_engine
def test_one_state_branches_into_episodes_with_noise_of_their_own(engine):
    network, short = circuit(), simulator(60, engine)
    state = short.run(network, XOR[:1], seed=1).state
    ends = short.run(network, XOR[:1].repeat(3, 1), state=state).state.values["x0"]
    others = [
        short.run(network, XOR[:1], state=state, seed=s).state.values["x0"] for s in (1, 1, 2)
    ]
    assert len(ends.unique(dim=0)) == 3
    assert others[0].equal(others[1]) and not others[0].equal(others[2])


def test_a_state_that_does_not_fit_is_refused_with_the_reason(tmp_path):
    network, short = circuit(), simulator(10)
    state = short.run(network, XOR).state
    for reason, attempt in {
        "3 HodgkinHuxley.*the network 8 Hodgkin": lambda: short.run(
            spikerl.Network(2, 3), XOR, state=state
        ),
        "dt=0.1, and this is dt=0.05": lambda: replace(short, dt=0.05).run(
            network, XOR, state=state
        ),
        "4 episodes, and the inputs 2": lambda: short.run(network, XOR[:2], state=state),
        "not a dict": lambda: short.run(network, XOR, state={}),
        "go on with InputSpikes": lambda: short.run(
            network, XOR, state=simulator(50).run(network, poisson(4)).state
        ),
        "no state at": lambda: State.load(tmp_path / "absent"),
        "damaged": lambda: State.load(__file__),
    }.items():
        with pytest.raises(spikerl.InputError, match=reason):
            attempt()
    assert short.run(network, XOR, spikes="first").state is None


@pytest.mark.parametrize("spikes", ["all", "first"])
@pytest.mark.parametrize("spiking", [False, True])
def test_lanes_pauses_and_stretches_change_no_result(spikes, spiking, monkeypatch):
    network = circuit(learn=["weights", "delays"], input_delay=(0, 2) if spiking else None)
    inputs = poisson(19) if spiking else torch.rand(19, 600, 2, generator=torch.manual_seed(0))

    def result(lanes):
        monkeypatch.setattr(FusedEngine, "_lanes", lambda *_: lanes)
        own = spikerl.Simulator(dt=DT, duration=60, noise_tau=2.0, response_start=30)
        rollout = own.run(network, inputs, seed=0, spikes=spikes)
        gate = torch.rand(19, 9, generator=torch.manual_seed(0)) < 0.7
        return rollout.spike_times, *rollout.eligibility.weighted_sum(torch.arange(19.0), gate)

    plain = result(16)
    torch.testing.assert_close(result(1), plain, rtol=0, atol=0)
    monkeypatch.setattr("spikerl.engines.fused.simulation._TURN", 1000)
    monkeypatch.setattr("spikerl.engines.fused.simulation._BRIEF", 1000)
    torch.testing.assert_close(result(16), plain, rtol=0, atol=0)
    monkeypatch.setattr("spikerl.engines.request._HELD", 1)
    for ours, theirs in zip(result(1), plain, strict=True):
        size = theirs[theirs.isfinite()].abs().max() * spiking
        torch.testing.assert_close(ours, theirs, rtol=0, atol=2e-3 * float(size))


def test_after_ten_minutes_spike_times_are_as_fine_as_at_first():
    network, quiet = (
        lone_neuron(LIF),
        spikerl.Simulator(dt=0.5, duration=600_000, noise_intensity=0),
    )
    first = quiet.run(network, [[4.0]])
    second = replace(quiet, duration=100).run(network, [[4.0]], state=first.state)
    intervals = trains(first, second)[0, 0].diff()
    assert second.spike_times.min() > 600_000
    assert (intervals[-100:] - (2 + 10 * np.log(2))).abs().max() < 0.005


def test_a_task_that_carries_a_state_resumes_exactly(fit):
    options = "sim.bin=1", "train.batch_size=8", "optimizer.decay=0", "evaluation.episodes=2"
    task = Onward()
    trainer = spikerl.recipe(*options, task=task)
    trainer.train(48)
    assert task.start == pytest.approx(50)
    part = fit(*options, "train.episodes=24", task=Onward())
    resumed = fit(f"resume={part.folder}", "train.episodes=48", "trust=true", task=Onward())
    assert all(map(torch.equal, resumed.network.parameters(), trainer.network.parameters()))
