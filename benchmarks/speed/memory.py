"""Peak memory of one simulation, for 6 s and 60 s: memory.py

32 noisy episodes of 100 integrators at dt 0.1 ms, each case in a process of its own.
"""

import json
import sys

import numpy as np

import spikerl
from benchmarks.measuring import measure, peak_megabytes
from spikerl.progress import progress_shown

CASES = (
    "steady inputs",
    "input spikes",
    "input spikes, with eligibility",
    "v of 10 cells, each ms",
)


def peak(case, seconds):
    """In MB: the process's peak, and the spikes and samples that it was asked for."""
    lif = spikerl.LeakyIntegrateAndFire()
    synapse = spikerl.CurrentSynapse()
    network = spikerl.Network(
        20,
        10,
        90,
        neuron=lif,
        synapse=synapse,
        topology=spikerl.Random(5),
        bias=0.17,
        input_scale=0.01,
        coupling=0.02,
    )
    inputs = np.zeros((32, 20))
    if "spikes" in case:
        times = np.random.default_rng(0).uniform(0, 1000 * seconds, (32, 20, 10 * seconds))
        inputs = spikerl.InputSpikes.from_times(times, tau=5.0)
    record = case.startswith("v") and spikerl.Record(neurons=range(10), every=1.0)
    simulator = spikerl.Simulator(dt=0.1, duration=1000 * seconds, trace="episode")
    with progress_shown(False):
        rollout = simulator.run(network, inputs, eligibility="eligibility" in case, record=record)
    asked = sum(each.nbytes for each in (rollout.spike_times, *rollout.recorded.values()))
    return peak_megabytes(), asked / 2**20


def main():
    def measured(case, seconds):
        return "{:.0f} ({:.0f})".format(*measure(sys.executable, "speed.memory", case, seconds))

    print("| | 6 s: peak MB (of which asked for) | 60 s |\n|---|---|---|")
    for case in CASES:
        measured(case, 1)  # so that no compiler's memory counts
        print(f"| {case} | {measured(case, 6)} | {measured(case, 60)} |", flush=True)


if __name__ == "__main__":
    print(json.dumps(peak(sys.argv[1], int(sys.argv[2])))) if sys.argv[1:] else main()
