"""What a simulation samples, the memory that it takes, and how it is watched."""

import tracemalloc

import numpy as np
import pytest
import torch
from conftest import XOR, every_engine
from test_state import LIF, circuit, in_pieces, simulator

import spikerl
from spikerl import Record
from spikerl.engines.fused.engine import FusedEngine
from spikerl.progress import watched_by


@every_engine
def test_a_record_picks_from_the_whole_and_runs_on_one_clock(engine):
    network, record = circuit(), Record(["v", "n", "receptor"], [7, 0], every=0.7)
    whole = simulator(240, engine).run(network, XOR, seed=3, record=True)
    state, parts = None, []
    for steps in (100, 3, 137):
        parts.append(simulator(steps, engine).run(network, XOR, seed=3, record=record, state=state))
        state = parts[-1].state
    v, n, receptor = (torch.cat([p.recorded[name] for p in parts], 1) for name in record.variables)
    assert v.equal(whole.voltage[:, :-1:7, [7, 0]])
    assert receptor.equal(whole.receptor[:, :-1:7, [7, 0]])
    assert n[..., 0].isnan().all() and n[0, 0, 1] == pytest.approx(0.3177, abs=1e-4)
    times = torch.cat([part.sample_times for part in parts])
    assert times.tolist() == pytest.approx(0.7 * np.arange(35))


@every_engine
def test_synaptic_currents_and_conductances_follow_their_closed_forms(engine):
    synapse = spikerl.ExponentialSynapse(tau=4.0)
    network = spikerl.Network(1, 1, 2, neuron=LIF, synapse=synapse, inhibitory=1)
    network.input_weight[:, 0] = torch.tensor([0.1, 0.4, 0.3])
    network.recurrent_weight.copy_(
        (network.post == 0) * torch.tensor([0, 0.01, -0.02])[network.pre]
    )
    names = [
        f"{a}_{b}"
        for a in ("synaptic", "excitatory", "inhibitory")
        for b in ("current", "conductance")
    ]
    quiet = simulator(300, engine, noise_intensity=0)
    rollout = quiet.run(network, [[1.0]], record=Record(["v", *names], "output"))
    seen = {name: values[0, :, 0] for name, values in rollout.recorded.items()}
    age = (rollout.sample_times + 0.05)[:, None, None] - rollout.spike_times[0, 1:]
    settled = ~((age > -0.1) & (age < 0.2)).flatten(1).any(1)  # a spike's own step passes it late
    opened = (torch.where(age > 0, (-age / 4).exp(), 0).sum(2) * torch.tensor([0.01, 0.02])).T
    currents = opened * (torch.tensor([[70], [-10]]) - seen["v"])
    expected = [x for k in (slice(2), [0], [1]) for x in (currents[k].sum(0), opened[k].sum(0))]
    for name, values in zip(names, expected, strict=True):
        assert values.abs().max() > 0.009
        torch.testing.assert_close(
            seen[name][settled], values[settled].float(), rtol=1e-3, atol=1e-4
        )


@pytest.mark.parametrize(
    ("record", "message"),
    [
        (Record(["vv"]), "choose from v, m, h, n, receptor"),
        (Record(neurons=[9]), "neurons=9 is not allowed"),
        (Record(neurons="x"), "choose from e, i"),
        (Record(neurons=[True]), "give indices"),
        (Record(every=0.25), "multiple of dt=0.1"),
    ],
)
def test_a_record_that_cannot_be_met_is_refused(record, message):
    with pytest.raises(spikerl.InputError, match=message):
        simulator(10).run(circuit(), XOR, record=record)


@pytest.mark.parametrize(
    ("options", "record", "key"),
    [({}, True, "Record"), ({"bin": 0.1}, False, "raise sim.bin"), ({}, False, "sim.duration")],
)
def test_what_cannot_fit_is_refused_before_it_starts(options, record, key):
    with pytest.raises(spikerl.InputError, match=f"GB of memory.*{key}"):
        simulator(10**13, **options).run(circuit(), XOR, record=record)


@every_engine
def test_held_inputs_are_the_dense_ones(engine):
    values = torch.randn(4, 3, 2, generator=torch.manual_seed(0))
    times = torch.tensor([[0, 2.5, 7], [0, 0, 11], [0, 5, 5], [0, 9.9, 30]])
    shown = (torch.arange(120)[:, None, None] >= (times * 10).round()).sum(2).T - 1
    dense = values[torch.arange(4)[:, None], shown]
    for options in ({}, {"bin": 0.7}):
        ours, theirs = (
            simulator(120, engine, **options).run(circuit(), inputs, seed=0)
            for inputs in (spikerl.InputSteps(values, times), dense)
        )
        torch.testing.assert_close(ours.spike_times, theirs.spike_times)
        torch.testing.assert_close(*(r.eligibility.per_episode() for r in (ours, theirs)))
    with pytest.raises(spikerl.InputError, match="rising from 0"):
        spikerl.InputSteps(values, [1, 2, 3])


@pytest.mark.parametrize("kind", ["steady", "held", "spikes"])
def test_memory_does_not_grow_with_the_duration(kind, monkeypatch):
    monkeypatch.setattr("spikerl.engines.request._HELD", 2**16)
    network, peaks = spikerl.Network(2, 3, 20, neuron=LIF, input_scale=0.01), []
    inputs = {
        "steady": XOR,
        "held": spikerl.InputSteps(XOR[:, None].repeat(1, 2, 1), 100),
        "spikes": spikerl.InputSpikes.from_times([[[5.0, 900.0], [70.0]]] * 4),
    }[kind]
    for steps in (10, 12_000, 48_000):
        tracemalloc.start()
        simulator(steps, threads=1).run(network, inputs, record=Record(every=100.0))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 5e5  # a float for each step, episode and neuron would add 1.3e7


def test_a_fast_neuron_makes_nothing_run_twice(monkeypatch):
    runs, run = [], FusedEngine.run
    monkeypatch.setattr(FusedEngine, "run", lambda *given: runs.append(1) or run(*given))
    monkeypatch.setattr("spikerl.engines.fused.plan.plan._LOG", 10)  # so that it often fills
    network = spikerl.Network(1, 1, 0, neuron=LIF)
    network.input_weight.fill_(1.0)
    times = simulator(10_000, noise_intensity=0).run(network, [[5.0]]).spike_times[0, 0]
    assert len(runs) == 1 and len(times) == 416  # 2 ms at rest, and 10 ln(25 / 24) to rise
    assert (times.diff() - 2.408).abs().max() < 0.01


@every_engine
def test_a_long_simulation_shows_progress_and_can_be_stopped(engine, monkeypatch, capsys):
    monkeypatch.setattr("spikerl.progress._PATIENCE", 0)
    monkeypatch.setattr("spikerl.engines.fused.simulation._TURN", 1e4)
    calls = iter(range(2))
    with pytest.raises(StopIteration), watched_by(lambda: next(calls)):
        simulator(10**6, engine).run(circuit(), XOR)
    assert "/100 " in capsys.readouterr().err


def test_a_continued_rollout_goes_to_neo_with_its_clock_and_units():
    network, first = circuit(), in_pieces(circuit(), XOR, [100, 200], "fused")[0]
    record = Record(["v", "synaptic_current"], every=2.0)
    segment = spikerl.to_neo(
        simulator(140).run(network, XOR, state=first.state, record=record)
    ).segments[0]
    train, (voltage, current) = segment.spiketrains[4], segment.analogsignals
    assert (float(train.t_start), float(train.t_stop)) == pytest.approx((10, 24))
    assert voltage.times.magnitude.tolist() == pytest.approx(range(10, 24, 2))
    assert str(current.dimensionality) == "uA/cm**2"


def test_rates_are_spikes_through_an_exponential_filter():
    times = torch.tensor([[[101.0, 103.5, torch.inf]]])
    rates = spikerl.Rollout(times, 1, 0.1, 6.0, start=100.0).rates(2.0, 5.0)[0, :, 0]
    expected = [np.exp(-0.2), np.exp(-0.6) + np.exp(-0.1), np.exp(-1.0) + np.exp(-0.5)]
    assert rates.tolist() == pytest.approx(200 * np.array(expected), rel=1e-5)
