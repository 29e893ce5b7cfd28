"""one_trial.py's peer, as C++ standalone. For each line of input it prints seconds, and Hz."""

import sys
from pathlib import Path

import brian2 as b2
import numpy as np

EQUATIONS = """
dv/dt = (0.05 * (-60 - v) - ge * v + gi * (-80 - v)
         + 100 * m**3 * h * (50 - v) + 30 * n**4 * (-90 - v)) / ms : 1
dm/dt = (1.28 / exprel(-(v + 50) / 4) * (1 - m) - 1.4 / exprel((v + 23) / 5) * m) / ms : 1
dh/dt = (0.128 * exp(-(v + 46) / 18) * (1 - h) - 4 / (1 + exp(-(v + 23) / 5)) * h) / ms : 1
dn/dt = (0.16 / exprel(-(v + 48) / 5) * (1 - n) - 0.5 * exp(-(v + 53) / 40) * n) / ms : 1
dge/dt = -ge / (5 * ms) : 1
dgi/dt = -gi / (10 * ms) : 1
"""

folder = Path(sys.argv[1])
given = np.load(folder / "network.npz")
b2.set_device("cpp_standalone", directory=str(folder / "build"), build_on_run=False)
b2.defaultclock.dt = float(sys.argv[2]) * b2.ms
cells = b2.NeuronGroup(
    len(given["v"]), EQUATIONS, "exponential_euler", threshold="v > -20", refractory=3 * b2.ms
)
cells.v = given["v"]
excitatory = given["pre"] < len(cells) * 4 // 5
parts = [cells, b2.SpikeMonitor(cells)]
for own, effect in ((excitatory, "ge += 0.03"), (~excitatory, "gi += 0.335")):
    parts.append(b2.Synapses(cells, cells, on_pre=effect))
    order = given["pre"][own].argsort(kind="stable")  # as Brian2 itself would make them
    parts[-1].connect(i=given["pre"][own][order], j=given["post"][own][order])
b2.Network(parts).run(1 * b2.second)
b2.device.build(directory=str(folder / "build"), run=False)
print("ready", flush=True)
for _ in sys.stdin:
    b2.device.run(with_output=False)
    seconds = (folder / "build/results/last_run_info.txt").read_text().split()[0]
    print(seconds, len(parts[1].t) / len(cells), flush=True)
