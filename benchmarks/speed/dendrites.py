"""Hay's cell on one core, beside NEURON and Jaxley: dendrites.py PEERS_PYTHON L5PC.cell.nml

Then how time and memory grow with the compartments. Ours has noise in every compartment, and the
peers only in the soma. Times are the processor's, without compiling.
"""

import json
import os
import sys
import time

import torch

import spikerl
from benchmarks.measuring import measure, peak_megabytes
from benchmarks.peers import hay

TRIALS = 64
DURATION = 200.0  # ms


def seconds_of_a_trial(cell, trials, duration, current, eligibility=False):
    network = spikerl.Network(
        1, 1, neuron=cell, populations=[spikerl.Population("cell", noise_site="all")]
    )
    step = spikerl.Injection(None, cell.density(current))
    simulator = spikerl.Simulator(dt=hay.DT, duration=duration, threads=1, stimuli=[step])
    seconds = []
    for _ in range(3):
        started = time.process_time()
        simulator.run(network, torch.zeros(trials, 1), eligibility=eligibility)
        seconds.append(time.process_time() - started)
    return min(seconds) / trials


def ball_and_sticks(compartments):
    """In a process of its own, after a small cell has loaded all code."""
    seconds_of_a_trial(spikerl.BallAndStick(), TRIALS, 1.0, 0.5, eligibility=True)
    before = peak_megabytes(field="VmRSS")
    cell = spikerl.BallAndStick(sticks=10, compartments=int(compartments) // 10, excitability=10.0)
    seconds = seconds_of_a_trial(cell, TRIALS, 20.0, 0.5, eligibility=True)
    print(json.dumps({"seconds": seconds, "megabytes": peak_megabytes() - before}))


def main(python, path):
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    cell = spikerl.load_neuroml(path, 6.3)
    rows = {
        "spikerl, in a batch of 64": seconds_of_a_trial(cell, TRIALS, DURATION, hay.STEP),
        "spikerl, one trial": seconds_of_a_trial(cell, 1, DURATION, hay.STEP),
        "NEURON": measure(python, "peers.dendrites_with_neuron", "hay", path, 8, DURATION)[
            "seconds"
        ],
    }
    for name, trials in (("Jaxley, in a batch of 64", TRIALS), ("Jaxley, one trial", 1)):
        rows[name] = measure(python, "peers.dendrites_with_jaxley", path, trials, DURATION)[
            "seconds"
        ]
    print(f"| | s for a trial of {DURATION:g} ms | times as fast as NEURON |\n|---|---|---|")
    for name, seconds in rows.items():
        print(f"| {name} | {seconds:.3g} | {rows['NEURON'] / seconds:.2g} |")

    print("\n| compartments | ms for a trial of 20 ms | MB |\n|---|---|---|")
    for compartments in (1000, 10_000):
        own = measure(sys.executable, "speed.dendrites", compartments)
        print(f"| {compartments:,} | {1000 * own['seconds']:.3g} | {own['megabytes']:.0f} |")


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    (main if len(sys.argv) == 3 else ball_and_sticks)(*sys.argv[1:])
