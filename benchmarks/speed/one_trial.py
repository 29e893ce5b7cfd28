"""One long trial of a large network, beside Brian2: one_trial.py PEERS_PYTHON

Benchmark 3 of Brette et al. (2007) for 1 s at dt 0.1 ms, on one core, from the same synapses and
starting voltages. Neither side's compiling or building is timed; they take turns. Brian2's
first-order step slows the cells, so its rate is also taken with a step that is five times finer.
"""

import runpy
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import torch

import spikerl
from benchmarks.measuring import ROOT

ROUNDS = 5
example = runpy.run_path(ROOT / "examples/brette_benchmark.py")


def timed(network):
    """A function that gives the seconds of one run, and its mean rate in Hz."""
    simulator = spikerl.Simulator(dt=0.1, duration=1000, noise_intensity=0, threads=1)

    def run():
        started = time.perf_counter()
        spikes = simulator.run(network, [[0.0]]).spike_times
        return time.perf_counter() - started, float(spikes.isfinite().sum(2).float().mean())

    run()
    return run


def main(python):
    torch.set_num_threads(1)
    network = example["network"](4000)
    ours = timed(network)
    with tempfile.TemporaryDirectory() as folder:
        wiring = {"pre": network.pre, "post": network.post, "v": network.initial[0].numpy()}
        np.savez(Path(folder, "network.npz"), **wiring)
        line = [python, "-m", "benchmarks.peers.one_trial_with_brian2", folder, "0.1"]
        with subprocess.Popen(
            line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        ) as peer:
            peer.stdout.readline()

            def theirs():
                print(file=peer.stdin, flush=True)
                return tuple(map(float, peer.stdout.readline().split()))

            rounds = np.array([(ours(), theirs()) for _ in range(ROUNDS)])
        finer = subprocess.run([*line[:-1], "0.02"], input="\n", stdout=subprocess.PIPE, text=True)
    true_rate = float(finer.stdout.split()[-1])
    (seconds, rate), (their_seconds, their_rate) = np.median(rounds, 0)
    ratios = rounds[:, 1, 0] / rounds[:, 0, 0]
    print(f"spikerl: {seconds:.2f} s, at {rate:.1f} Hz.")
    print(f"Brian2: {their_seconds:.2f} s, at {their_rate:.1f} Hz; {true_rate:.1f} Hz at dt 0.02.")
    print(
        f"{np.median(ratios):.2f} times as fast ({ratios.min():.2f} to {ratios.max():.2f}).",
        flush=True,
    )
    large = timed(example["network"](40_000))
    pairs = [(large(), ours()) for _ in range(3)]
    cost = statistics.median(big[0] / 10 / small[0] for big, small in pairs)
    print(f"Among 40,000 cells, at {pairs[0][0][1]:.1f} Hz, one costs {cost:.2f} times as much.")
    if abs(rate / true_rate - 1) > 0.05:
        sys.exit("The rates differ by over 5%, so this is not the same work.")


if __name__ == "__main__":
    main(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__)
