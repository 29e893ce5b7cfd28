"""Cells of many compartments, against closed forms, SciPy and finite differences."""

import math
from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import spikerl
from spikerl import Connection, Injection, Population, Record, Section, Simulator
from spikerl.engines.cables import Cables
from spikerl.engines.fused.engine import FusedEngine
from spikerl.engines.torch.cable import CableSolver

REST = -70.0
LEAK = 0.1  # mS/cm², so that the membrane's time constant is 10 ms
PASSIVE = spikerl.Cell([spikerl.Channel(LEAK, REST)], threshold=200.0)
QUIET = Simulator(dt=0.05, duration=150.0, noise_intensity=0.0)


def length_constant(diameter):
    """µm, at 100 Ω cm."""
    return 1e4 * math.sqrt(diameter * 1e-4 / (4 * 100 * LEAK * 1e-3))


def endless_conductance(diameter):
    """µS into a cable without end."""
    return math.pi * diameter * length_constant(diameter) * LEAK * 1e-5


def passive(*sections, **options):
    return spikerl.CompartmentalCell(spikerl.Morphology(sections), {"all": PASSIVE}, **options)


def response(cell, site, simulator=QUIET):
    """[samples, compartments] of mV from rest under 0.1 nA, and their ms."""
    step = Injection(None, cell.density(0.1, site), site=site)
    network = spikerl.Network(1, 1, 0, neuron=cell)
    record = Record(sites="all", every=1.0)
    rollout = replace(simulator, stimuli=[step]).run(network, [[0.0]], record=record)
    return rollout.recorded["v"][0].double().numpy() - REST, rollout.sample_times.numpy()


def test_a_passive_cable_charges_as_its_closed_form_says():
    length = length_constant(1.0)
    cell = passive(Section("cable", length, 1.0, compartments=201))
    voltage, times = response(cell, 1, replace(QUIET, dt=0.01))

    source = 0.5 / 201
    x = cell.tree.position[None, :, None]
    n = np.arange(1, 60)
    rates = 1 + (n * np.pi) ** 2
    t = times[1:, None, None] / 10
    modes = 2 * np.cos(n * np.pi * x) * np.cos(n * np.pi * source) * np.exp(-rates * t) / rates
    steady = np.cosh(source) * np.cosh(1 - x[..., 0]) / np.sinh(1)
    exact = (steady - np.exp(-t[..., 0]) - modes.sum(2)) * 0.1 / endless_conductance(1.0)
    assert abs(voltage[1:] - exact).max() < 1e-3 * exact.min(1).max()


def test_an_uneven_tree_has_the_steady_state_of_ralls_recursion():
    shapes = {"trunk": (300.0, 2.0), "long": (600.0, 0.7), "short": (150.0, 1.2)}
    cell = passive(
        Section("soma", 0.01, 2.0, compartments=1),
        Section("trunk", *shapes["trunk"], parent="soma", compartments=41),
        Section("long", *shapes["long"], parent="trunk", compartments=81),
        Section("short", *shapes["short"], parent="trunk", compartments=41),
    )
    span = {name: length / length_constant(d) for name, (length, d) in shapes.items()}
    endless = {name: endless_conductance(d) for name, (_, d) in shapes.items()}
    load = sum(endless[x] * math.tanh(span[x]) for x in ("long", "short")) / endless["trunk"]
    tanh = math.tanh(span["trunk"])
    resistance = (1 + load * tanh) / (load + tanh) / endless["trunk"]
    at_fork = 0.1 * resistance / (math.cosh(span["trunk"]) + load * math.sinh(span["trunk"]))

    voltage = response(cell, None)[0][-1]
    assert voltage[0] == pytest.approx(0.1 * resistance, rel=1e-3)
    assert cell.input_resistance() == pytest.approx(resistance, rel=1e-3)
    for name in ("long", "short"):
        own = cell.compartments(name)
        left = span[name] * (1 - cell.tree.position[own])
        exact = at_fork * np.cosh(left) / math.cosh(span[name])
        assert voltage[own] == pytest.approx(exact, rel=1e-3)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.data())
def test_the_solver_agrees_with_a_dense_one_on_any_tree(data):
    sections = [Section("0", 10.0, 10.0, compartments=data.draw(st.integers(1, 3)))]
    for index in range(1, data.draw(st.integers(1, 8))):
        shape = data.draw(st.floats(0.1, 500)), data.draw(st.floats(0.2, 5))
        place = str(data.draw(st.integers(0, index - 1))), data.draw(st.sampled_from([0, 0.4, 1]))
        sections.append(Section(str(index), *shape, *place, data.draw(st.integers(1, 4))))
    cell = passive(*sections, v_start=REST)
    tree = cell.tree
    count = len(tree.area)
    rng = np.random.default_rng(0)
    v, conductance, current = rng.uniform(-80, 0, count), *rng.uniform(10, 90, (2, count))

    # For the voltages in the middle of the step.
    matrix = np.zeros((len(tree.parent),) * 2)
    for node, (parent, axial) in enumerate(zip(tree.parent, tree.conductance, strict=True)):
        np.add.at(
            matrix,
            ([node, parent, node, parent], [node, parent, parent, node]),
            axial * np.array([1, 1, -1, -1]),
        )
    matrix[range(count), range(count)] += conductance * tree.area
    given_currents = np.pad((current + conductance * v) * tree.area, (0, len(matrix) - count))
    exact = np.linalg.solve(matrix, given_currents)[:count] - v

    network = spikerl.Network(1, 1, 0, neuron=cell)
    solver = CableSolver(Cables.of(network), network)
    change = solver.half_step(*(torch.tensor(x).float()[None] for x in (v, conductance, current)))
    assert change[0].numpy() == pytest.approx(exact, abs=2e-3)
    assert tree.area.sum() == pytest.approx(sum(math.pi * x.length * x.diameter for x in sections))


def pinsky_rinzel(_, state, current):
    """The paper's equations, in mV from -60."""
    s_v, d_v, h, n, s, c, q, calcium = state
    alpha_m = 0.32 * (13.1 - s_v) / math.expm1((13.1 - s_v) / 4)
    m = alpha_m / (alpha_m + 0.28 * (s_v - 40.1) / math.expm1((s_v - 40.1) / 5))
    total_c = 2 * math.exp((6.5 - d_v) / 27)
    alpha_c = math.exp((d_v - 10) / 11 - (d_v - 6.5) / 27) / 18.975 if d_v <= 50 else total_c
    of_calcium = 10 * s * s * (d_v - 140)
    of_potassium = (0.8 * q + 15 * c * min(calcium / 250, 1)) * (d_v + 15)
    of_soma = 0.1 * s_v + 30 * m * m * h * (s_v - 120) + 15 * n * (s_v + 15)
    return (
        (-of_soma + 4.2 * (d_v - s_v) + 2 * current) / 3,
        (-0.1 * d_v - of_calcium - of_potassium + 4.2 * (s_v - d_v)) / 3,
        0.128 * math.exp((17 - s_v) / 18) * (1 - h) - 4 / (1 + math.exp((40 - s_v) / 5)) * h,
        0.016 * (35.1 - s_v) / math.expm1((35.1 - s_v) / 5) * (1 - n)
        - 0.25 * math.exp(0.5 - 0.025 * s_v) * n,
        1.6 / (1 + math.exp(-0.072 * (d_v - 65))) * (1 - s)
        - 0.02 * (d_v - 51.1) / math.expm1((d_v - 51.1) / 5) * s,
        alpha_c - total_c * c,
        min(0.00002 * calcium, 0.01) * (1 - q) - 0.001 * q,
        -0.13 * of_calcium - 0.075 * calcium,
    )


def test_pinsky_and_rinzels_cell_bursts_as_scipy_says():
    def spike(_, state, __):
        return state[0] - 40

    spike.direction = 1
    options = {"method": "LSODA", "rtol": 1e-8, "atol": 1e-9}
    near_rest = [-4.6, -4.5, 0.999, 0.001, 0.009, 0.007, 0.01, 0.2]
    rest = solve_ivp(pinsky_rinzel, (0, 2e4), near_rest, args=(-0.5,), **options).y[:, -1]
    exact = solve_ivp(pinsky_rinzel, (0, 150), rest, args=(0.75,), events=spike, **options)

    cell = spikerl.PinskyRinzel()
    assert cell.resting_voltage == pytest.approx(rest[0] - 60, abs=1e-3)
    network = spikerl.Network(1, 1, 0, neuron=cell)
    for dt, tolerance in ((0.1, 1.5), (0.02, 0.1)):
        simulator = replace(QUIET, dt=dt, stimuli=[Injection(None, 2.5)])
        times = simulator.run(network, [[0.0]]).spike_times[0, 0].numpy()
        assert len(times) > 3
        assert times == pytest.approx(exact.t_events[0], abs=tolerance)


def test_a_cell_whose_membranes_rest_apart_starts_where_nothing_moves():
    sections = Section("soma", 20.0, 20.0), Section("stick", 600.0, 1.0, parent="soma")
    cell = passive(*sections, constants={"reversal_leak": {"stick": lambda x: REST + x / 20}})
    network = spikerl.Network(1, 1, 0, neuron=cell)
    voltage = QUIET.run(network, [[0.0]], record=Record(sites="all")).recorded["v"][0]
    assert voltage[0, -1] > voltage[0, 0] + 3 > REST + 3
    assert voltage[-1].numpy() == pytest.approx(voltage[0].numpy(), abs=5e-3)
    assert cell.resting_voltage == pytest.approx(float(voltage[0, 0]), abs=1e-3)


def forked_cell():
    return passive(
        Section("soma", 15.0, 15.0, compartments=1),
        Section("trunk", 200.0, 0.6, parent="soma", compartments=1),
        Section("left", 300.0, 0.6, parent="trunk", compartments=2),
        Section("right", 200.0, 0.5, parent="trunk", compartments=1),
    )


def learning_network():
    cells = [
        Population("cell", 1, forked_cell(), input_site=["left", "soma"]),
        Population("source", 1, spikerl.LeakyIntegrateAndFire(), noise=0),
    ]
    nmda = spikerl.NMDASynapse(e_exc=0.0)
    synapses = [Connection("source", "cell", synapse=nmda, weight=0.6, site="tips", contacts=None)]
    learn = ["weights", "neuron.g_leak", "neuron.coupling"]
    network = spikerl.Network(1, 1, populations=cells, connections=synapses, learn=learn)
    network.input_weight[:] = 0.3 * network.input_mask
    network.input_weight[1] = 1.0
    return network


def test_the_eligibility_of_each_site_gives_the_gradient_by_finite_differences():
    network = learning_network()
    simulator = Simulator(dt=0.1, duration=12.0, noise_intensity=2.0, trace="episode")
    in_trunk = Record(neurons=[0], sites="trunk", every=1.0)

    def reward(episodes, **options):
        rollout = simulator.run(
            network, torch.ones(episodes, 1), seed=0, record=in_trunk, **options
        )
        return rollout.recorded["v"][:, -4:, 0].double().mean(1), rollout.eligibility

    count = 60_000
    rewards, eligibility = reward(count)
    terms = [
        each.flatten(1) * (rewards - rewards.mean())[:, None] for each in eligibility.per_episode()
    ]
    own = torch.from_numpy(network.compartments.neuron == 0)
    reached = (own & (network.input_mask[:, 0] > 0)).nonzero()[:, 0]
    checked = reached, range(3), own.nonzero()[:, 0], own.nonzero()[1:, 0]
    for parameter, of_parameter, indices in zip(network.parameters(), terms, checked, strict=True):
        values = parameter.view(-1)
        clear = 0
        for index in indices:
            start = float(values[index])
            means = []
            for factor in (1.05, 0.95):
                values[index] = factor * start
                means.append(float(reward(64, eligibility=False)[0].mean()))
            values[index] = start
            slope = (means[0] - means[1]) / (0.1 * start)
            error = float(of_parameter[:, index].std()) / count**0.5
            assert abs(of_parameter[:, index].mean() - slope) < 4 * error + 0.03 * abs(slope)
            clear += abs(slope) > 10 * error
        assert clear  # or this could not tell a wrong eligibility from a right one


def mixed_network():
    cell = spikerl.BallAndStick(sticks=2, compartments=2)
    cells = [
        Population("out", 2, cell, input_site="all"),
        Population("points", 2, spikerl.LeakyIntegrateAndFire()),
        Population("back", 1, cell, sign="inhibitory"),
    ]
    synapse = spikerl.ExponentialSynapse(e_exc=0.0, e_inh=-80.0)
    connections = [
        Connection(
            "points", ["out", "back"], synapse=synapse, weight=0.1, site="stick0", delay=1.0
        ),
        Connection("back", "out", synapse=synapse, weight=0.3, site="dendrites", contacts=2),
    ]
    learn = ["weights", "neuron.coupling"]
    return spikerl.Network(
        1, 2, populations=cells, connections=connections, bias=1.0, learn=learn, input_scale=0.1
    )


@pytest.mark.parametrize("options", [{}, {"bin": 2.0, "response_start": 1.0, "noise_tau": 0.5}])
def test_the_engines_agree_and_lanes_change_nothing(options, monkeypatch):
    network = mixed_network()
    background = Injection("back", 10.0, site="stick1")
    simulator = Simulator(dt=0.1, duration=8.0, stimuli=[background], **options)
    noise = torch.randn(3, 80, network.n_compartments, generator=torch.Generator().manual_seed(0))
    record = Record(["v", "synaptic_current"], ["out", "back"], sites="all")
    gate = torch.rand(3, network.n_neurons, generator=torch.Generator().manual_seed(0)) > 0.3

    def results(engine):
        rollout = replace(simulator, engine=engine).run(
            network, torch.ones(3, 1), noise=noise, record=record
        )
        gradient = rollout.eligibility.weighted_sum(torch.tensor([1.0, -2.0, 0.5]), gate)
        return rollout.spike_times, *rollout.recorded.values(), *gradient

    reference = results("torch")
    assert reference[0].shape[1] == 5 and reference[0][:, :, 0].isfinite().all()
    by_lanes = []
    for lanes in (1, 16):
        monkeypatch.setattr(FusedEngine, "_lanes", lambda *_, lanes=lanes: lanes)
        by_lanes.append(results("fused"))
    for expected, alone, together in zip(reference, *by_lanes, strict=True):
        torch.testing.assert_close(alone, expected, atol=0.05, rtol=1e-3)
        assert alone.equal(together)


def test_a_state_goes_on_exactly_and_a_stepper_resets_one_row():
    network = mixed_network()
    simulator = Simulator(dt=0.1, duration=8.0)
    record = Record(neurons="out", sites="all")
    inputs = torch.ones(2, 1)
    whole = replace(simulator, duration=16.0).run(network, inputs, seed=1, record=record)
    stepper = spikerl.Stepper(simulator, network, seed=1)
    halves = [stepper.advance(inputs, record=record).recorded["v"] for _ in range(2)]
    assert torch.cat(halves, 1).equal(whole.recorded["v"])

    stepper.reset([0])
    start = stepper.advance(inputs, record=record).recorded["v"][:, 0]
    assert abs(start[0] - REST).max() < 1e-3 < abs(start[1] - REST).min()
    with pytest.raises(spikerl.InputError, match="does not fit this network"):
        simulator.run(
            spikerl.Network(1, 2, neuron=spikerl.BallAndStick()), inputs, state=whole.state
        )


def test_a_longer_cable_compiles_nothing_new():
    from spikerl.engines.fused.codegen import compile_program

    response(passive(Section("cable", 100.0, 1.0, compartments=5)), None)
    compiled = compile_program.cache_info().misses
    response(passive(Section("cable", 1000.0, 1.0, compartments=500)), None)
    assert compile_program.cache_info().misses == compiled


def test_a_soma_with_dense_channels_does_not_overshoot_their_reversal():
    cell = spikerl.BallAndStick(sticks=2, compartments=2, excitability=20.0)
    clamp = spikerl.current_clamp(cell, [40.0], 50.0, site="stick0", dt=0.1)
    assert len(clamp.spike_times[0]) > 2
    assert 30 < clamp.voltage.max() < 50
    assert np.median(clamp.site_voltage) > np.median(clamp.voltage) + 5


def test_a_fault_in_a_dendrite_is_told_by_its_compartment():
    step = Injection(None, 1e9, site=3)
    network = spikerl.Network(
        1, 1, 0, neuron=passive(*forked_cell().morphology.sections, resistivity=1e9)
    )
    with pytest.raises(spikerl.DivergenceError, match="neuron 0, in its compartment 3,"):
        replace(QUIET, stimuli=[step]).run(network, [[0.0]])
    with pytest.raises(spikerl.InputError, match="use integrator=exponential"):
        Simulator(integrator="rk4").run(network, [[0.0]])
