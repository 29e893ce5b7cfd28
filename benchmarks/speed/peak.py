"""How close one core's fused kernel comes to that core's measured rate of vector arithmetic."""

import os
import re
import statistics
import tempfile
import time

os.environ["NUMBA_CACHE_DIR"] = (cache := tempfile.TemporaryDirectory()).name  # to read assembly

import numpy as np  # noqa: E402
import torch  # noqa: E402

import spikerl  # noqa: E402
from benchmarks.speed import workload  # noqa: E402
from spikerl.engines.compiled import trace_step  # noqa: E402
from spikerl.engines.fused.codegen.compiling import INTERLEAVE, compile_program  # noqa: E402
from spikerl.engines.fused.codegen.vector_math import REGISTER  # noqa: E402
from spikerl.models.tracing import trace  # noqa: E402

COUNT = 64_000  # elements, all within the second-level cache
NEURON_STEPS = 20 * workload.STEPS * 64


def multiply_adds(x):
    chains = [x, x + 1, x + 2]
    for _ in range(60):
        chains = [chain * 0.5 + 0.25 for chain in chains]
    return [sum(chains)]


def arithmetic_per_element(program):
    """Vector instructions that need an arithmetic port, for each element of a plane."""
    assembly = compile_program(program, INTERLEAVE * REGISTER)._library.get_asm_str()
    found = re.findall(r"^\tv(?!mov|broadcast|pbroadcast|zero)\w+\s.*%[yz]mm", assembly, re.M)
    return len(found) / (REGISTER * INTERLEAVE)


def seconds(function, *arguments):
    started = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - started


chains = trace(multiply_adds, 1)
busy = compile_program(chains, INTERLEAVE * REGISTER).ctypes
memory = np.ones(COUNT, np.float32)
offsets = np.zeros(2, np.intp)
pointers = [
    a.ctypes.data_as(kind) for a, kind in zip((memory, offsets), busy.argtypes, strict=False)
]
simulator = spikerl.Simulator(dt=workload.DT, integrator="rk4", trace="episode", threads=1)
network = spikerl.Network(2, 15)
inputs = torch.tensor(workload.patterns(64))
pairs = [
    (seconds(busy, *pointers, COUNT), seconds(simulator.run, network, inputs)) for _ in range(60)
]
idle, real = map(statistics.median, zip(*pairs, strict=True))
step, _, _ = trace_step(simulator._engine("fused")._circuit.models[0], {})
peak = arithmetic_per_element(chains) * COUNT / idle
reached = arithmetic_per_element(step) * NEURON_STEPS / real
print(f"Multiply-adds alone: {peak / 1e9:.2f} G vector instructions/s.")
print(f"The kernel: {real / NEURON_STEPS * 1e9:.1f} ns for each neuron and step.")
print(
    f"The neuron's {16 * arithmetic_per_element(step):.0f} instructions for 16 episodes, without "
    f"noise and synapses, are {reached / peak:.0%} of the peak."
)
