"""NMDA, gap junctions, stimuli and cells that differ, beside Brian2 and finite differences."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from conftest import REFERENCE, command, compiled_engines, every_engine, lone_neuron

import spikerl
from spikerl import Connection, GapJunction, Injection, NMDASynapse, PoissonInput, Population

BRIAN2 = np.load(REFERENCE / "circuit_parts.npz")
LEAKY = spikerl.Cell([spikerl.Channel(0.1, -65.0)])
SYNAPSES = {"nmda": (NMDASynapse(e_exc=0.0), 0.2), "gap": (GapJunction(), 0.04)}


def four_cells(case):
    initial, constants = {"v": -64, "h": 0.78, "n": 0.09}, None
    if case == "cells":
        constants = {"g_k": [6, 9, 12, 8], "reversal_leak": [-65, -60, -70, -62]}
        constants["capacitance"], initial["v"] = [1, 0.8, 1.3, 1], [-70, -60, -55, -66]
    synapse, weight = SYNAPSES.get(case, (None, 0.0))
    cells = Population("all", 4, spikerl.WangBuzsaki(), initial=initial, constants=constants)
    wiring = [Connection("all", "all", synapse=synapse, weight=weight)]
    network = spikerl.Network(1, 4, populations=[cells], connections=wiring)
    network.input_weight[:, 0] = torch.tensor([0.2, 0.05, 0.1, 0])
    return network


@every_engine
@pytest.mark.parametrize("case", ["nmda", "gap", "injection", "cells"])
def test_the_spikes_are_brian2s(case, engine):
    stimuli = [
        Injection([1, 3], [3, 5], lambda t: np.sin(2 * np.pi * t / 20), start=5),
        Injection("all", [-4, 0, 2, 0], [(10, 1), (25, 0)]),
    ] * (case == "injection")
    dt, duration = (0.025, 14) if engine == "torch" else (0.01, 50)
    simulator = spikerl.Simulator(
        dt=dt, duration=duration, noise_intensity=0, stimuli=stimuli, engine=engine
    )
    times = simulator.run(four_cells(case), [[1.0]]).spike_times[0]
    neuron, time = BRIAN2[case][:, BRIAN2[case][1] < duration]
    assert times.isfinite().nonzero()[:, 0].tolist() == neuron.tolist()
    assert times[times.isfinite()].numpy() == pytest.approx(time, abs=0.04)


def background():
    inhibition = spikerl.ExponentialSynapse(5.0, e_inh=-80)
    return [PoissonInput(None, 2400, 0.005), PoissonInput(None, 200, -0.02, inhibition)]


def test_poisson_input_moves_the_voltage_as_in_brian2():
    network = spikerl.Network(1, 50, 0, neuron=LEAKY, input_scale=0, coupling=0)
    simulator = spikerl.Simulator(dt=0.1, duration=500, noise_intensity=0, stimuli=background())
    record = spikerl.Record(["v", "inhibitory_conductance"], every=20)
    recorded = simulator.run(network, torch.zeros(40, 1), seed=0, record=record).recorded
    v = recorded["v"][:, 5:]
    assert [v.mean(), v.std()] == pytest.approx(BRIAN2["poisson"], abs=0.06)
    assert float(recorded["inhibitory_conductance"][:, 5:].mean()) == pytest.approx(0.02, rel=0.02)
    for axis in (0, 2):  # episodes and cells each have their own
        assert float(v.mean(axis).std()) == pytest.approx(
            float(v.std()) / v.shape[axis] ** 0.5, rel=0.15
        )


@compiled_engines
def test_stimuli_and_gap_junctions_go_on_from_a_state_on_either_engine(engine):
    stimuli, network = (
        [*background(), Injection([0], 5, np.cos, start=1.3, stop=7)],
        four_cells("gap"),
    )
    half = spikerl.Simulator(dt=0.05, duration=4, noise_intensity=0, stimuli=stimuli)
    whole = replace(half, duration=8).run(network, [[1.0]] * 2, seed=3, record=True).voltage
    for engines in (engine, engine), ("torch", engine), (engine, "torch"):
        first, second = (replace(half, engine=name) for name in engines)
        state = first.run(network, [[1.0]] * 2, seed=3).state
        later = second.run(network, [[1.0]] * 2, state=state, record=True).voltage
        torch.testing.assert_close(later, whole[:, 80:], atol=0.05, rtol=0)
    branches = half.run(network, [[1.0]] * 2, state=state[0], record=True).voltage
    assert not torch.equal(*branches) and not torch.equal(*whole)


def test_an_injections_charge_is_not_rounded_to_the_step():
    cell = spikerl.Cell([spikerl.Channel(0.0, -65.0)], v_start=-65.0)
    stimuli = [Injection(None, 10, start=0.23, stop=0.71)]
    simulator = spikerl.Simulator(dt=0.1, duration=1, noise_intensity=0, stimuli=stimuli)
    v = simulator.run(lone_neuron(cell), [[0.0]], record=True).voltage[0, -1, 0]
    assert float(v) == pytest.approx(-65 + 4.8, abs=1e-4)


@pytest.mark.parametrize(("engine", "bin"), [("fused", None), ("fused", 0.5), ("torch", None)])
@pytest.mark.parametrize("case", list(SYNAPSES))
def test_their_eligibility_gives_the_slope(case, engine, bin):
    synapse, weight = SYNAPSES[case]
    cells = [Population("a", 1, LEAKY), Population("b", 1, spikerl.LeakyIntegrateAndFire())]
    network = spikerl.Network(
        1, 1, populations=cells, connections=[Connection("b", "a", synapse=synapse)]
    )
    network.input_weight[:, 0] = torch.tensor([0.0, 1.0])
    simulator = spikerl.Simulator(dt=0.1, duration=12.1, engine=engine, trace="episode", bin=bin)

    def last_voltage(weight):
        network.recurrent_weight.fill_(weight)
        rollout = simulator.run(
            network, torch.ones(4000, 1), seed=0, record=spikerl.Record(every=12)
        )
        return rollout.recorded["v"][:, 1, 0], rollout.eligibility

    v, eligibility = last_voltage(weight)
    estimate = eligibility.weighted_sum(v - v.mean())[1].sum() / len(v)
    slope = (last_voltage(1.05 * weight)[0] - last_voltage(0.95 * weight)[0]).mean() / (
        0.1 * weight
    )
    assert float(estimate) == pytest.approx(float(slope), rel=0.12)


def test_gap_junctions_stay_symmetric_and_positive_through_training_and_a_stored_run(fit):
    cells = "+populations={out:{},basket:{size:4,sign:inhibitory,"
    cells += "constants:{g_k:[30,40]},initial:{v:[0,5]}}}"
    wiring = (
        "+connections={gap:{source:basket,target:out,synapse:gap},fast:{source:out,target:basket}}"
    )
    run = fit(cells, wiring, "network.delay=1", "learn=[weights,delays]", "train.episodes=128")
    network = spikerl.load_run(run.folder, "seed=5").network
    gaps, matrix = network.connection == 0, torch.zeros(19, 19)
    matrix[network.post[gaps], network.pre[gaps]] = network.recurrent_weight[gaps]
    assert gaps.sum() == 120 and matrix.min() >= 0 and torch.equal(matrix, matrix.T)
    assert not network.delay[gaps].any() and network.delay[~gaps].all()
    torch.testing.assert_close(network.state_dict(), run.network.state_dict(), equal_nan=True)
    assert network.own_constants()["g_k"][15:].std() > 0.5


def test_a_cell_starts_from_the_rest_of_its_own_constants():
    cells = Population("all", 3, spikerl.Cortical(), constants={"v_start": [-80, -70, -60]})
    network = spikerl.Network(1, 3, populations=[cells])
    first = spikerl.Simulator().run(network, [[0.0]], record=spikerl.Record(["v", "h"])).recorded
    assert first["v"][0, 0].tolist() == [-80, -70, -60] and (first["h"][0, 0].diff() < 0).all()


def test_evaluate_takes_a_stimulus(default_run, tmp_path):
    silence = "stimuli.light={neurons:output,amplitude:-100}"
    again = command("evaluate", tmp_path / "a", f"run={default_run.folder}", f"+{silence}")
    assert again.summary["silent_outputs"] == 1


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("+stimuli.a={neurons:hiden,amplitude:1}", "Did you mean hidden"),
        ("+stimuli.a={neurons:[0,1],amplitude:[1,2,3]}", "one for each of 2 cells"),
        ("+stimuli.a={neurons:[0],rate:-1,weight:1}", "rate must be from 0"),
        ("+stimuli.a={neurons:[0],amplitude:1,start:5,stop:2}", "stimuli.a.stop=2"),
        ("+populations.a.constants.gk=3", "Did you mean g_k"),
        ("+populations.a.constants.g_k=-3", "g_k of 'a' must be from 0"),
        ("+connections.a={source:hidden,target:hidden,synapse:gap,delay:1}", "cannot have a delay"),
    ],
)
def test_a_mistake_is_named(override, words):
    with pytest.raises(spikerl.InputError, match=words):
        spikerl.recipe(override).train(32)
