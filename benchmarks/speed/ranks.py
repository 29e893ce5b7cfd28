"""Images on two ranks of one thread beside one, and an estimate for many nodes: ranks.py MNIST"""

import json
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.speed.training import loop_seconds, part_of_a_run

BATCHES = 100
BATCH = 2048
BYTES_PER_SECOND = 25e9 / 8  # assumed, for 25 Gbit/s Ethernet
LATENCY = 30e-6  # seconds
OPTIONS = "experiment=images", f"task.path={sys.argv[1]}", "threads=1"
OPTIONS += part_of_a_run(BATCHES * BATCH)


def speed(ranks, *overrides):
    torchrun = [sys.executable, "-m", "torch.distributed.run", f"--nproc-per-node={ranks}"]
    with tempfile.TemporaryDirectory() as folder:
        line = [*torchrun, "-m", "spikerl.train", *OPTIONS, *overrides, f"hydra.run.dir={folder}"]
        subprocess.run(line, capture_output=True, check=True)
        return json.loads(Path(folder, "summary.json").read_text())["episodes_per_second"]


rounds = [(speed(1), speed(2), speed(1, "threads=2")) for _ in range(5)]
one, two, threaded = map(statistics.median, zip(*rounds, strict=True))
print(f"Episodes/s: {one:,.0f} on one rank and {two:,.0f} on two, {two / one:.2f} times as many.")
print("Each round:", *(f"{second / first:.2f}" for first, second, _ in rounds))
print(f"Two threads of one rank give {threaded / one:.2f} times as many.")

seconds, run = loop_seconds(*OPTIONS)
whole = seconds["loop"] / BATCHES
shared = (seconds["simulation"] + seconds["sums of eligibilities"]) / BATCHES
summed = 4 * sum(part.numel() for part in run.network.parameters())
gathered = 4 * BATCH * run.network.n_neurons
print(f"A batch: {1e3 * whole:.0f} ms on one core, of which {1e3 * shared:.0f} are shared.")
print(f"Bytes: {summed:,} of gradient are summed, and {gathered:,} of spike times gathered.")
lost = max(0.0, whole * one / two - (whole - shared / 2))
print(f"Two ranks lose {1e3 * lost:.0f} ms more, to messages and to waiting for the slower one.")
for nodes in (8, 64):
    # A sum goes twice round a ring, and spike times go straight to every rank.
    sending = (nodes - 1) * ((2 * summed + gathered) / nodes / BYTES_PER_SECOND + 2 * LATENCY)
    least = whole - shared + shared / nodes + sending
    low, high = (whole / batch / nodes for batch in (least + lost, least))
    print(f"Estimated efficiency on {nodes} such cores: {high:.0%}, or {low:.0%} with that loss.")
