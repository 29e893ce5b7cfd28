"""The workload in Brian2's C++ standalone mode: with_brian2.py DTYPE THREADS.

The batch is one large block-diagonal network. Only the simulation loop is timed, by Brian2's own
clock, which leaves out starting the program and writing its results.
"""

import statistics
import subprocess
import sys
import tempfile
import time

import brian2 as b2
import numpy as np

from benchmarks.measuring import peak_megabytes
from benchmarks.speed import workload

dtype = sys.argv[1]
threads = int(sys.argv[2])
b2.BrianLogger.log_level_error()
b2.set_device("cpp_standalone", build_on_run=False)
b2.prefs.core.default_float_dtype = getattr(np, dtype)
b2.prefs.devices.cpp_standalone.openmp_threads = threads
b2.prefs.codegen.cpp.extra_compile_args_gcc += ["-mprefer-vector-width=512"]
b2.defaultclock.dt = workload.DT * b2.ms

weights = np.load(workload.WEIGHTS)
batch = workload.BATCH
size = len(weights["input"])
inputs = 10 * workload.patterns(batch)
# The 1e-9 keeps 0/0 away without a branch, which would keep the compiler from vectorising.
neurons = b2.NeuronGroup(
    batch * size,
    """
    dv/dt = (120*m*m*m*h*(115 - v) + 36*n*n*n*n*(-12 - v) + 0.3*(10.613 - v)
             + drive + noise + g*(70 - v)) / ms : 1
    dm/dt = (alpha_m*(1 - m) - 4*exp(-v/18)*m) / ms : 1
    dh/dt = (0.07*exp(-v/20)*(1 - h) - h/(exp(3 - 0.1*v) + 1)) / ms : 1
    dn/dt = (alpha_n*(1 - n) - 0.125*exp(-v/80)*n) / ms : 1
    dr/dt = (0.94*release*(1 - r) - 0.18*r) / ms : 1
    alpha_m = (2.5 - 0.1*v + 1e-9)/(exp(2.5 - 0.1*v) - 1 + 1e-9) : 1
    alpha_n = 0.1*(1 - 0.1*v + 1e-9)/(exp(1 - 0.1*v) - 1 + 1e-9) : 1
    drive : 1 (constant)
    noise : 1
    noise_sum : 1
    factor : 1
    release : 1
    g : 1
    """,
    threshold="v >= 27",
    refractory="v >= 20",
    method="rk4",
)
neurons.m = 0.0529325
neurons.h = 0.5961208
neurons.n = 0.3176769
neurons.drive = (inputs @ weights["input"].T).ravel()
neurons.run_regularly(
    f"""
    noise = {(workload.NOISE / workload.DT) ** 0.5} * randn()
    noise_sum += noise
    factor = noise * (70 - v)
    release = int(t - lastspike < 1.505*ms)
    """,
    order=0,
)
post, pre = np.nonzero(~np.eye(size, dtype=bool))
offsets = size * np.arange(batch)[:, None]
synapses = b2.Synapses(
    neurons, neurons, "w : 1 (constant)\ntrace : 1\ng_post = w * r_pre : 1 (summed)"
)
synapses.connect(i=(offsets + pre).ravel(), j=(offsets + post).ravel())
synapses.w = np.tile(weights["recurrent"][post, pre], batch)
synapses.run_regularly("trace += factor_post * r_pre", order=1)
monitor = b2.SpikeMonitor(neurons)
b2.run(workload.STEPS * workload.DT * b2.ms)

with tempfile.TemporaryDirectory() as folder:
    started = time.perf_counter()
    b2.device.build(directory=folder, run=False)
    compile_seconds = time.perf_counter() - started
    times = []
    for _ in range(3):
        b2.device.run(with_output=False)
        times.append(b2.device._last_run_time)
    first_spikes = np.full(batch * size, np.inf)
    # Brian2 stamps a spike with the start of its step.
    np.minimum.at(first_spikes, monitor.i[:], monitor.t[:] / b2.ms + workload.DT / 2)
    scale = workload.DT / workload.NOISE
    by_input = neurons.noise_sum[:].reshape(batch, size, 1) * inputs[:, None] * scale
    results = (
        first_spikes.reshape(batch, size),
        np.bincount(monitor.i[:], minlength=batch * size),
        [by_input, synapses.trace[:] * scale],
    )
    # The memory of the compiled program alone, without this Python process.
    program = subprocess.Popen(["./main"], cwd=folder, stdout=subprocess.DEVNULL)
    time.sleep(min(times) / 2)
    peak = peak_megabytes(program.pid)
    program.terminate()
    program.wait()
workload.report(statistics.median(times), compile_seconds, *results, peak)
