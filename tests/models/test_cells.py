"""Cells as papers print them, and cells made of channels, beside SciPy."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
import torch
from conftest import every_engine, lone_neuron, trained
from scipy.integrate import solve_ivp

import spikerl
from spikerl.engines.fused.codegen import compile_program
from spikerl.models.tracing import trace
from spikerl.models.tracing.functions import FUNCTIONS


def spikes(cell, current, duration, **options):
    simulator = spikerl.Simulator(duration=duration, noise_intensity=0, **options)
    times = simulator.run(lone_neuron(cell), [[current]]).spike_times[0, 0]
    return times[times.isfinite()].numpy()


def by_scipy(slopes, start, threshold, duration):
    def crossing(_, y):
        return y[0] - threshold

    crossing.direction = 1
    options = {"events": crossing, "rtol": 1e-8, "atol": 1e-10}
    return solve_ivp(lambda _, y: slopes(*y), (0, duration), start, "LSODA", **options).t_events[0]


def linoid(x):
    return x / math.expm1(x) if x else 1.0


def wang_buzsaki(current):
    def slopes(v, h, n):
        a, b, exp = linoid(-0.1 * (v + 35)), 4 * math.exp(-(v + 60) / 18), math.exp
        dv = 35 * (a / (a + b)) ** 3 * h * (55 - v) - 9 * n**4 * (v + 90) - 0.1 * (v + 65)
        dh = 0.07 * exp(-(v + 58) / 20) * (1 - h) - h / (exp(-0.1 * (v + 28)) + 1)
        dn = 0.1 * linoid(-0.1 * (v + 34)) * (1 - n) - 0.125 * exp(-(v + 44) / 80) * n
        return dv + current, 5 * dh, 5 * dn

    return slopes


def pospischil(current, leak, e_leak, g_k, g_m=0.0, g_l=0.0, g_t=0.0, v_t=-55, e_k=-100):
    def slopes(v, m=0, h=0, n=0, p=0, q=0, r=0, u=0, ca=2.4e-4):
        x, exp, rising = v - v_t, math.exp, math.exp((v + 35) / 20)
        e_ca = 13.3202 * math.log(2 / ca)
        i_t = g_t * u * (e_ca - v) / (1 + exp(-(v + 59) / 6.2)) ** 2
        dv = 50 * m**3 * h * (50 - v) + (g_k * n**4 + g_m * p) * (e_k - v) + leak * (e_leak - v)
        tau_u = (30.8 + (211.4 + exp((v + 115.2) / 5)) / (1 + exp((v + 86) / 3.2))) / 3**1.2
        return (
            dv + g_l * q * q * r * (120.2547 - v) + i_t + current,
            1.28 * linoid((13 - x) / 4) * (1 - m) - 1.4 * linoid((x - 40) / 5) * m,
            0.128 * exp((17 - x) / 18) * (1 - h) - 4 * h / (1 + exp((40 - x) / 5)),
            0.16 * linoid((15 - x) / 5) * (1 - n) - 0.5 * exp((10 - x) / 40) * n,
            (1 / (1 + exp(-(v + 35) / 10)) - p) * (3.3 * rising + 1 / rising) / 1e3,
            0.209 * linoid((-27 - v) / 3.8) * (1 - q) - 0.94 * exp((-75 - v) / 17) * q,
            4.57e-4 * exp((-13 - v) / 50) * (1 - r) - 0.0065 * r / (exp((-15 - v) / 28) + 1),
            (1 / (1 + exp((v + 83) / 4)) - u) / tau_u,
            i_t * 10 / (2 * 96485.3) + (2.4e-4 - ca) / 5,
        )  # fmt: skip

    return slopes


def steady(slopes, v, gates):
    closed, opened = (np.array(slopes(v, *[x] * gates))[1 : gates + 1] for x in (0, 1))
    return [v, *closed / (closed - opened)]


@pytest.mark.parametrize(
    ("kind", "current", "start", "densities"),
    [
        ("regular", 3.0, -70, (0.1, -70, 5, 0.07)),
        ("fast", 3.6, -70, (0.15, -70, 10)),
        ("bursting", 0.52, -84, (0.01, -85, 5, 0.03, 0.17)),
        ("low_threshold", 0.52, -84, (0.01, -85, 5, 0.03, 0, 0.4)),
        (None, 3.0, -70, (0.1, -70, 5, 0, 0, 0, -56, -90)),
    ],
)
def test_cortical_cells_fire_as_scipy_says(kind, current, start, densities):
    cell = spikerl.Pospischil(kind) if kind else spikerl.Cortical()
    slopes = pospischil(current, *densities)
    right = by_scipy(slopes, [*steady(slopes, start, 7), 2.4e-4], 0 if kind else -10, 150)
    assert len(right) > 2 and spikes(cell, current, 150, dt=0.01) == pytest.approx(
        right, 1e-3, 0.02
    )


@pytest.mark.parametrize("current", [0.5, 2, 10])
def test_an_instantaneous_gate_keeps_the_rate_at_the_default_step(current):
    slopes = wang_buzsaki(current)
    right = 1000 / np.diff(by_scipy(slopes, steady(slopes, -64, 2), -20, 110))[-1]
    clamp = spikerl.current_clamp(spikerl.WangBuzsaki(), [0, current], 110)
    assert clamp.rates == pytest.approx([0, right], rel=0.005)


def test_the_f_i_curve_of_an_integrator_is_its_closed_form(tmp_path):
    clamp = spikerl.current_clamp(spikerl.LeakyIntegrateAndFire(), plot=tmp_path / "fi.svg")
    fires = clamp.currents > 2
    assert clamp.rates[fires] == pytest.approx(
        1000 / (2 - 10 * np.log(1 - 2 / clamp.currents[fires])), rel=1e-3
    )
    assert fires.sum() > 20 and not clamp.rates[~fires].any()
    assert "<svg" in (tmp_path / "fi.svg").read_text()


def test_a_slow_drift_survives_float32_at_a_fine_step():
    cell = spikerl.Cell([spikerl.Channel(0.01, -85.0)], v_start=-84.98)
    simulator = spikerl.Simulator(dt=0.01, duration=100, noise_intensity=0)
    v = simulator.run(lone_neuron(cell), [[0.0]], record=True).voltage[0, -1, 0]
    assert float(v) == pytest.approx(-85 + 0.02 / math.e, abs=1e-4)


class Leaky(spikerl.Neuron):
    threshold = -50.0

    def rest(self):
        return (-65.0,)

    def membrane(self, v):
        return -6.5, 0.1

    def reset(self, v):
        return (-52.0,)


def test_a_shallow_reset_fires_again_but_not_in_a_run_that_was_stored_otherwise():
    right = 10 * math.log(4) + 10 * math.log(1.4) * np.arange(5)
    assert spikes(Leaky(), 2, 30) == pytest.approx(right, abs=0.01)
    assert len(spikes(Leaky(), 2, 30, legacy_cells=True)) == 1


def test_a_dead_time_only_hides_spikes():
    channels = spikerl.WangBuzsaki().channels
    every = spikes(spikerl.Cell(channels), 10, 30)
    assert spikes(spikerl.Cell(channels, refractory=5), 10, 30).tolist() == every[::2].tolist()


def test_what_is_in_doubt_is_said(caplog):
    class Bare(spikerl.Neuron):
        rest, membrane = Leaky.rest, Leaky.membrane

    synapse = spikerl.ExponentialSynapse(inhibitory_reversal=-80.0)
    spikerl.Network(1, 1, 1, inhibitory=1, neuron=Bare(), synapse=synapse)
    assert "Bare sets no threshold" in caplog.text and "-145 mV absolute" in caplog.text
    caplog.clear()
    synapse = spikerl.ExponentialSynapse(e_exc=0, e_inh=-80)
    spikerl.Network(1, 1, 1, inhibitory=1, neuron=Leaky(), synapse=synapse)
    assert not caplog.text


@pytest.mark.parametrize(("cell", "rest"), [(Leaky(), -65), (spikerl.LeakyIntegrateAndFire(), 0)])
def test_an_absolute_reversal_is_that_in_any_cell(cell, rest):
    stimulus = spikerl.PoissonInput(None, 1e4, -1.0, spikerl.ExponentialSynapse(e_inh=-80))
    simulator = spikerl.Simulator(duration=30, noise_intensity=0, stimuli=[stimulus])
    v = simulator.run(lone_neuron(cell), [[0.0]], seed=0, record=True).voltage[0, -1, 0]
    assert float(v) == pytest.approx(rest - 15, abs=0.1)


@pytest.mark.parametrize(
    "rate",
    [
        lambda v: 0.1 * (v + 35) / (1 - torch.exp(-(v + 35) / 10)),
        lambda v: (-0.1 * v - 3.5) / (torch.exp(-0.1 * (35 + v)) - 1),
        lambda v: 0.1 / (1 - torch.exp(-v / 10) * math.exp(-3.5)) * (v + 35),
        lambda v: -(v + 35) / (10 * torch.expm1(-(v + 35) / 10)),
        lambda v: (v + 35) / (10 - 10 * np.exp((-35 - v) / 10)),
    ],
)
def test_a_rate_takes_its_limit_however_it_is_printed(rate):
    v = torch.tensor([-35.0, -35.00001, -34.999, -80.0, 40.0])
    right = [linoid(-0.1 * (x + 35)) for x in v.tolist()]
    assert trace(lambda v: [rate(v)], 1).run(v)[0].tolist() == pytest.approx(right, rel=1e-5)


def test_a_true_pole_stays_one():
    program = trace(lambda v: [(v + 30) / (torch.exp(v + 35) - 1)], 1)
    assert program.run(torch.tensor([-35.0]))[0].isinf()


@every_engine
def test_a_cell_starts_at_its_singular_voltage(engine):
    class Printed(Leaky):
        def membrane(self, v):
            return (v + 65) / (torch.exp((v + 65) / 100) - 1) / 10, 0.0

    assert spikes(Printed(), 0, 2, engine=engine)[0] == pytest.approx(1.558, abs=0.002)


def test_each_function_is_torchs_on_the_fused_engine():
    others = {"pow": [3], "clamp": [0.5, 2], "lerp": [torch.tensor(1.0), 0.3], "full_like": [2.0]}
    others |= dict.fromkeys(["add", "sub", "mul", "div", "lt", "le", "gt", "ge", "eq", "ne"], [0.7])
    others |= dict.fromkeys(["minimum", "maximum", "heaviside"], [torch.tensor(0.7)])
    names = [
        name
        for name in FUNCTIONS
        if hasattr(torch, name) and name[:5] not in ("where", "logic", "as_te")
    ]
    x = torch.linspace(-4.1, 4.3, 64)

    def each(x):
        calls = [getattr(torch, name)(x, *others.get(name, [])) for name in names]
        return [*calls, torch.nn.functional.softplus(x), x**2.5, 2**x, x % 2, (x > 1).float()]

    program, right = trace(each, 1), each(x)
    memory = np.tile(x.numpy(), len(right) + 1)
    offsets, function = 64 * np.arange(len(right) + 1), compile_program(program).ctypes
    pairs = zip((memory, offsets), function.argtypes, strict=False)
    function(*(array.ctypes.data_as(kind) for array, kind in pairs), 64)
    for name, ours, theirs in zip(
        [*names, *"12345"], memory.reshape(-1, 64)[1:], right, strict=True
    ):
        np.testing.assert_allclose(ours, theirs.float(), 1e-4, 2e-6, err_msg=name)


def test_what_cannot_be_compiled_is_named_with_its_line():
    class Odd(Leaky):
        def membrane(self, v):
            return torch.lgamma(v), 0.1

    with pytest.raises(
        spikerl.InputError, match=r"torch.lgamma.* line \d+ \(`return torch.lg.*exp"
    ):
        spikes(Odd(), 1, 1)


@dataclass(frozen=True)
class Calcium(spikerl.Channel):
    name, gates, ion = "ca", {"s": 2}, "ca"

    def s(self, v):
        return self.relaxing(torch.sigmoid((v + 60) / 9), 2.0)


@dataclass(frozen=True)
class Afterhyperpolarising(spikerl.Channel):
    name, gates = "ahp", {"z": 1}

    def z(self, v, ca):
        return ca / (ca + 0.01)


@every_engine
def test_a_calcium_density_is_credited_with_what_it_does_through_its_pool(engine):
    def path(g_ca):
        channels = [
            Calcium(g_ca, None),
            Afterhyperpolarising(1.0, -90.0),
            spikerl.Channel(0.1, -65.0),
        ]
        cell = spikerl.Cell(channels, pools=[spikerl.Pool(depth=0.1)], v_start=-60, temperature=36)
        network = spikerl.Network(1, 1, 0, neuron=cell, input_scale=0, learn=["neuron.g_ca"])
        simulator = spikerl.Simulator(duration=12, engine=engine, trace="episode")
        return simulator.run(network, torch.zeros(2000, 1), record=spikerl.Record(every=4), seed=0)

    low, middle, high = (path(g_ca) for g_ca in (0.098, 0.1, 0.102))
    ends = [each.recorded["v"][:, -1, 0] for each in (low, middle, high)]
    estimate = middle.eligibility.weighted_sum(ends[1] - ends[1].mean())[2] / 2000
    assert float(estimate) == pytest.approx(float((ends[2] - ends[0]).mean()) / 0.004, rel=0.2)


def test_a_density_of_a_cell_of_channels_learns():
    task, simulator = spikerl.Timing([[1.0]], [[6.0]]), spikerl.Simulator(noise_intensity=0.1)
    network = spikerl.Network(1, 1, 0, neuron=spikerl.Cortical(), learn=["neuron.g_leak"])
    network.input_weight.fill_(0.7)
    before = task.evaluate(network, simulator, 64)["error"]
    assert (
        task.evaluate(trained(task, 30_000, network, simulator), simulator, 64)["error"]
        < before / 10
    )


@pytest.mark.parametrize(
    ("channels", "words"),
    [
        ([spikerl.Channel(1, 0.0), spikerl.Channel(1, -70.0)], "Two .* named leak"),
        ([Calcium(1, None)], "ca needs a reversal"),
        ([Afterhyperpolarising(1, -90.0)], "gate z of After.* pools"),
        ([spikerl.Channel(0.1, 0.0)], "no resting voltage well below threshold"),
    ],
)
def test_a_cell_that_cannot_be_meant_is_refused(channels, words):
    with pytest.raises(spikerl.InputError, match=words):
        spikerl.Cell(channels)


def test_input_spikes_add_up_through_an_exponential_synapse(caplog):
    simulator, train = spikerl.Simulator(dt=0.1, duration=20), [3.0, 3.01, 4.5, 5.0, 5.5, 12.0]
    ours = spikerl.spike_train_inputs([[train, []]], simulator, spikerl.ExponentialSynapse(5.0))[0]
    ages = np.arange(0.05, 20, 0.1)[:, None] - train
    assert ours[:, 0] == pytest.approx((np.exp(-ages / 5) * (ages > 0)).sum(1), abs=1e-5)
    assert not ours[:, 1].any() and not caplog.text
    assert (
        spikerl.spike_train_inputs([[train[:5]]], simulator).max() < 1
        and "saturates" in caplog.text
    )
