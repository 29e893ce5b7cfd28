"""What only the fused engine has: compiled arithmetic, its own noise, threads and a cache."""

import copy
import os
import platform
import re
import subprocess
import sys
import threading

import numba
import numpy as np
import pytest
import torch
from conftest import ROOT, XOR, lone_neuron, request_of, trained
from scipy import stats

import spikerl
from spikerl.engines.circuit import Circuit
from spikerl.engines.compiled import trace_step
from spikerl.engines.fused.codegen import compiling, numba_internals
from spikerl.engines.fused.codegen.vector_math import HAS_AVX512
from spikerl.engines.fused.kernel import gaussian, time_loop
from spikerl.engines.fused.threads import Threads
from spikerl.models.tracing import trace

x86_only = pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 assembly")


def compiled(function, x):
    memory = np.concatenate([x, x]).astype(np.float32)
    program = compiling.compile_program(trace(lambda value: [function(value)], 1)).ctypes
    pointers = zip((memory, np.array([0, len(x)])), program.argtypes, strict=False)
    program(*(array.ctypes.data_as(kind) for array, kind in pointers), len(x))
    return memory[len(x) :]


@pytest.mark.parametrize(
    ("function", "low", "high", "tolerance"),
    [
        (torch.exp, -10, 10, 1e-6),
        (torch.exp, -80, 80, 8e-6),
        (torch.log, 1e-9, 50, 1e-6),
        (torch.sigmoid, -10, 10, 1e-6),
        (lambda x: 2 + torch.tanh(x), -50, 50, 1e-6),
        (lambda x: x.sqrt() + x**1.5 + x**-2 + x**3, 0.1, 9, 1e-6),
        (lambda x: 9 + torch.where(~(x > 1) | (x == 2), -x.abs(), x.clamp(1.5, 2)), -3, 3, 1e-6),
        (lambda x: 5 + (x > 0) * torch.maximum(x, 2 * x) / 3, -3, 3, 1e-6),
    ],
)
def test_compiled_functions_match_float64(function, low, high, tolerance):
    x = np.linspace(low, high, 64_000, dtype=np.float32)
    expected = function(torch.from_numpy(x).double())
    np.testing.assert_allclose(compiled(function, x), expected, rtol=tolerance)


def test_compiled_functions_keep_special_values():
    x = np.resize([np.nan, np.inf, -np.inf, 200.0, -200.0, 0.0], 64).astype(np.float32)
    for function in (torch.exp, torch.log):
        np.testing.assert_allclose(compiled(function, x), function(torch.from_numpy(x)), rtol=1e-6)


@pytest.mark.parametrize("function", [torch.lgamma, lambda x: x if x > 0 else 0, np.float64])
def test_code_that_cannot_be_traced_is_explained(function):
    with pytest.raises(spikerl.InputError, match="engine=torch"):
        trace(lambda value: [function(value)], 1)


@numba.njit
def draw(seed, first_episode, count):
    state, values = np.empty(gaussian.WORDS * 16, np.uint32), np.empty((count, 16), np.float32)
    gaussian.seed_streams(state, seed, first_episode, 16)
    gaussian.fill_normal(state, values, 0, values.size, 1.0)
    return values


def test_noise_has_normal_moments_and_tails():
    z = draw(0, 0, 1_000_000).ravel().astype(float)
    for power, moment, variance in ((1, 0, 1), (2, 1, 2), (3, 0, 15), (4, 3, 96)):
        assert abs(np.mean(z**power) - moment) < 4 * np.sqrt(variance / len(z))
    for sigmas in (2, 3, 4, 4.5):
        expected = len(z) * stats.norm.sf(sigmas)
        for tail in (z > sigmas, z < -sigmas):
            assert abs(tail.sum() - expected) < 4 * np.sqrt(expected)
    assert stats.kstest(z[:500_000], "norm").pvalue > 0.001


def test_noise_is_independent_across_episodes_seeds_neurons_and_steps():
    count = 80_000
    base = draw(0, 0, count)
    # Consecutive rows are consecutive neurons, and then consecutive steps.
    shifted = [np.roll(base[:, :1], lag, 0) for lag in range(1, 41)]
    columns = np.hstack([base, draw(0, 16, count), draw(1, 0, count), *shifted])
    for values in (columns, columns**2):
        correlation = np.corrcoef(values.T) - np.eye(values.shape[1])
        assert abs(correlation).max() < 5 / np.sqrt(count)


def test_an_episodes_noise_does_not_depend_on_its_batch():
    network, simulator = spikerl.Network(2, 15), spikerl.Simulator()
    few, many = (simulator.run(network, XOR.repeat(n, 1), seed=3).first_spikes for n in (5, 20))
    assert torch.equal(few, many[:20])
    assert len(many[::4, 0].unique()) == 20


def test_weights_do_not_depend_on_the_thread_count(busy_threads):
    one, two, five = (
        trained(spikerl.OrderXOR(), 2000, simulator=spikerl.Simulator(threads=n), batch_size=500)
        for n in (1, 2, 5)
    )
    assert busy_threads == {"simulate_blocks", "_multiply", "_sum_over_episodes"}
    for name, weight in one.state_dict().items():
        assert torch.equal(weight, two.state_dict()[name])
        assert torch.equal(weight, five.state_dict()[name])


@pytest.mark.parametrize("hidden", [20, 58, 90])  # under, just, and over four vectors of neurons
def test_spikes_that_are_delivered_together_arrive_as_in_torch(hidden):
    cells = [spikerl.Population("output", 6), spikerl.Population("hidden", hidden, sign="signed")]
    connections = [
        spikerl.Connection("hidden", ["output", "hidden"], None, spikerl.CurrentSynapse(tau), 0.002)
        for tau in (5.0, 50.0)
    ]
    lif = spikerl.LeakyIntegrateAndFire()
    network = spikerl.Network(
        2, 6, neuron=lif, bias=0.8, spread=0.02, populations=cells, connections=connections
    )

    def voltages(engine):
        simulator = spikerl.Simulator(duration=60.0, dt=0.5, noise_intensity=0, engine=engine)
        rollout = simulator.run(network, torch.tensor([[1.0, -0.5]]), eligibility=False, record="v")
        assert rollout.spike_times.isfinite().sum() > hidden
        return rollout.recorded["v"]

    torch.testing.assert_close(voltages("fused"), voltages("torch"), rtol=0, atol=0.02)


def test_work_that_no_thread_has_begun_is_still_done():
    threads, done, gate = Threads(2), [], threading.Event()
    threads._helpers.submit(gate.wait)
    threads.split(lambda start, end: done.extend(range(start, end)), 7, 10**9)
    gate.set()
    assert done == list(range(7))


def test_numbas_private_parts_are_as_we_use_them():
    def allocating():
        return np.zeros(1)[0]

    assert numba.njit(allocating)() == 0
    with pytest.raises(numba.TypingError):
        numba.njit(**numba_internals.NO_REFERENCE_COUNTS)(allocating)()
    assert numba.njit(lambda x: numba_internals.trailing_zeros(x))(40) == 3
    assert platform.machine() != "x86_64" or "+sse2" in numba_internals.PROCESSOR[2].split(",")
    used = ("for_range", "for_range_slice", "alloca_once_value", "get_or_insert_function")
    assert all(hasattr(numba_internals.cgutils, name) for name in used)


def test_a_simulator_follows_changes_to_the_neuron_and_can_be_copied():
    simulator, network, inputs = spikerl.Simulator(noise_intensity=0), lone_neuron(), [[10.0]]
    before = simulator.run(network, inputs).first_spikes
    network.neuron = spikerl.HodgkinHuxley(capacitance=2.0)
    after = simulator.run(network, inputs).first_spikes
    assert after > before + 0.5
    assert copy.deepcopy(simulator).run(network, inputs).first_spikes == after


def arithmetic(assembly, registers):
    """How many float instructions work on whole registers, and how many on one number."""
    names = r"v(?:fn?m(?:add|sub)\d+|add|sub|mul|div|sqrt)"
    packed = re.findall(rf"{names}ps\s.*%{registers}", assembly)
    return len(packed), len(re.findall(rf"{names}(?:ss|sd|pd)\s", assembly))


def step_assembly():
    """Of a fresh compilation: code from the cache cannot be inspected."""
    network = spikerl.Network(2, 3, neuron=spikerl.HodgkinHuxley(g_k=36 + os.getpid() * 1e-12))
    request = request_of(spikerl.Simulator(integrator="rk4", dt=0.01), network, XOR)
    program, _, _ = trace_step(Circuit(request).groups[0].model, {})
    return compiling.compile_program(program)._library.get_asm_str()


@x86_only
def test_the_step_is_vectorised():
    registers = "zmm" if "+avx512f" in compiling.PROCESSOR[2] else "ymm"
    packed, scalar = arithmetic(step_assembly(), registers)
    assert packed > 800 and scalar == 0


@x86_only
@pytest.mark.thorough
def test_the_kernel_is_vectorised():
    registers = "zmm" if "+avx512f" in compiling.PROCESSOR[2] else "ymm"
    spikerl.Simulator().run(lone_neuron(), [[0.0]])
    signature = time_loop.simulate_blocks.signatures[0]
    fresh = numba.njit(signature, _nrt=False)(time_loop.simulate_blocks.py_func)
    assembly = fresh.inspect_asm(signature)
    packed, scalar = arithmetic(assembly, registers)
    assert packed > max(100, scalar)  # the scalar ones are for events, and for a single lane
    assert re.search(rf"vsqrtps\s.*%{registers}", assembly), "the noise is not vectorised"


@x86_only
@pytest.mark.skipif(not HAS_AVX512, reason="all the other tests run AVX2 here")
@pytest.mark.processes
def test_avx2_code_is_vectorised_and_right():
    script = """
import test_fused, test_reference, torch
assembly = test_fused.step_assembly()
packed, scalar = test_fused.arithmetic(assembly, "ymm")
assert packed > 800 and scalar == 0 and "zmm" not in assembly
test_reference.test_network_matches_brian2("fused", torch.float32, "trained")
test_reference.test_engines_agree_on_the_same_noise("fused", "exponential", 0.04, "episode", "all")
test_fused.test_compiled_functions_match_float64(torch.exp, -10, 10, 1e-6)
test_fused.test_compiled_functions_keep_special_values()
"""
    avx2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}
    folders = (ROOT, ROOT / "tests", ROOT / "tests" / "engines", ROOT / "tests" / "cuda")
    environment = {**os.environ, **avx2, "PYTHONPATH": os.pathsep.join(map(str, folders))}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)
