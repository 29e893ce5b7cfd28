"""The other neurons, and a user's own, against closed forms and SciPy."""

import math
import os
import subprocess
import sys

import numpy as np
import pytest
import torch
from conftest import ROOT, command, every_engine, lone_neuron, trained
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import spikerl
from spikerl.user_code import locate

IZHIKEVICH = f"{ROOT / 'examples' / 'izhikevich.py'}:Izhikevich"
Izhikevich = locate("neuron", IZHIKEVICH)


def spikes(neuron, current, engine, **options):
    simulator = spikerl.Simulator(noise_intensity=0, engine=engine, **options)
    times = simulator.run(lone_neuron(neuron), torch.tensor([[current]])).spike_times
    return times[times.isfinite()].numpy()


@every_engine
def test_lif_matches_its_closed_form(engine):
    simulator = spikerl.Simulator(noise_intensity=0, engine=engine, dt=0.02, duration=30)
    network = lone_neuron(spikerl.LeakyIntegrateAndFire())
    below_rheobase, *trains = simulator.run(network, [[1.9], [5.0], [30.0]]).spike_times
    assert below_rheobase.isinf().all()
    for current, train in zip((5, 30), trains, strict=True):
        times, rise = train[train.isfinite()].numpy(), -10 * math.log(1 - 2 / current)
        assert len(times) == (30 + 2) // (rise + 2)
        assert times[0] == pytest.approx(rise, abs=1e-3)
        np.testing.assert_allclose(np.diff(times), rise + 2, atol=2e-4)


@every_engine
@pytest.mark.parametrize(("integrator", "tolerance"), [("rk4", 0.003), ("exponential", 0.02)])
def test_fhn_matches_scipy(engine, integrator, tolerance):
    rest = brentq(lambda u: u - u**3 / 3 - (u + 0.7) / 0.8, -2, 0)

    def slopes(_, y):
        u, w = y
        return [2 * (u - u**3 / 3 - w + 0.8), 2 * 0.08 * (u + 0.7 - 0.8 * w)]

    def crossing(_, y):
        return 25 * (y[0] - rest) - 30

    crossing.direction = 1
    expected = solve_ivp(slopes, (0, 25), [rest, (rest + 0.7) / 0.8], events=crossing, rtol=1e-10)
    times = spikes(spikerl.FitzHughNagumo(), 20.0, engine, duration=25, integrator=integrator)
    assert len(times) == 2
    np.testing.assert_allclose(times, expected.t_events[0], atol=tolerance)


@every_engine
def test_the_izhikevich_example_matches_scipy(engine):
    def slopes(_, y):
        return [0.04 * y[0] ** 2 + 5 * y[0] + 140 - y[1] + 30, 0.02 * (0.2 * y[0] - y[1])]

    def peak(_, y):
        return y[0] - 30

    peak.terminal = True
    expected, state = [0.0], [-70, -14]
    while (part := solve_ivp(slopes, (expected[-1], 7), state, events=peak, rtol=1e-9)).status:
        expected.append(part.t[-1])
        state = [-65, part.y[1, -1] + 8]
    times = spikes(Izhikevich(), 30.0, engine, dt=0.01, duration=7, integrator="rk4")
    assert len(times) >= 3
    np.testing.assert_allclose(times, expected[1:], atol=0.003)


@pytest.mark.parametrize("neuron", [spikerl.LeakyIntegrateAndFire(), spikerl.FitzHughNagumo()])
def test_other_neurons_learn_the_order(neuron):
    task = spikerl.OrderXOR()
    network = trained(task, 30_000, spikerl.Network(2, 15, neuron=neuron))
    assert min(task.evaluate(network, spikerl.Simulator())["accuracy_by_pattern"]) >= 0.95


@pytest.mark.long
def test_a_users_neuron_trains_from_hydra_and_is_not_imported_without_trust(tmp_path):
    run = tmp_path / "run"
    outcome = command("train", run, "neuron=custom", f"neuron._target_={IZHIKEVICH}", "+neuron.d=6")
    assert outcome.summary["accuracy"] >= 0.95
    assert "trust=true" in command("evaluate", tmp_path / "a", f"run={run}").error
    options = ["trust=true", "engine=torch", "evaluation.episodes=40"]
    assert command("evaluate", tmp_path / "b", f"run={run}", *options).summary["accuracy"] >= 0.95


@pytest.mark.processes
def test_a_second_run_compiles_nothing_and_an_edit_elsewhere_is_never_stale(tmp_path):
    (tmp_path / "own.py").write_text("""
import constants, spikerl
class Integrator(spikerl.Neuron):
    def membrane(self, v):
        return constants.CURRENT, 0.0
network = spikerl.Network(1, 1, 0, neuron=Integrator())
print(round(float(spikerl.Simulator(noise_intensity=0).run(network, [[0.0]]).first_spikes), 2))
""")

    def run(current):
        (tmp_path / "constants.py").write_text(f"CURRENT = {current}")
        environment = {**os.environ, "NUMBA_DEBUG_CACHE": "1", "PYTHONPATH": str(ROOT)}
        line = [sys.executable, "-B", tmp_path / "own.py"]
        return subprocess.run(line, env=environment, capture_output=True, text=True).stdout

    assert run(9.0).endswith("3.0\n")
    again = run(9.0)
    assert again.endswith("3.0\n") and again.count("data loaded") >= 2 and "saved" not in again
    assert run(3.0).endswith("9.0\n")
