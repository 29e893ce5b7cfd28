"""Time and memory of training at batch 64. An element is a neuron or a synapse."""

import json
import sys
import time

from benchmarks.measuring import measure, peak_megabytes

# (neurons, synapses onto each or 0 for all, duration in ms, batches)
CASES = [
    (20, 0, 10, 30),
    (20, 0, 10, 300),
    (20, 0, 100, 30),
    (200, 0, 10, 10),
    (2000, 0, 10, 2),
    (1000, 50, 10, 5),
    (10000, 50, 10, 2),
]


def train(neurons, degree, duration, batches):
    import torch

    import spikerl

    # Whole episodes, so that no case gains from stopping early.
    simulator = spikerl.Simulator(duration=duration, trace="episode")
    task = spikerl.OrderXOR()
    simulator.run(spikerl.Network(2, 15), task.inputs)
    torch.set_num_threads(1)
    network = spikerl.Network(
        2, 15, neurons - 15, topology=spikerl.Random(degree) if degree else None
    )
    trainer = spikerl.Trainer(network, task, simulator, spikerl.RewardOptimizer(network))
    trainer.train(64)
    started = time.perf_counter()
    trainer.train(64 * (1 + batches))
    return time.perf_counter() - started, len(network.post), peak_megabytes()


if len(sys.argv) > 1:
    print(json.dumps(train(*map(int, sys.argv[1:]))))
else:
    print("| neurons | synapses | ms | episodes | seconds | ns per element and step | peak MB |")
    print("|---|---|---|---|---|---|---|")
    for case in CASES:
        seconds, synapses, megabytes = measure(sys.executable, "speed.scaling", *case)
        neurons, _, duration, batches = case
        work = (neurons + synapses) * 64 * batches * duration / 0.04
        print(
            f"| {neurons:,} | {synapses:,} | {duration} | {64 * batches:,} | {seconds:.2f} | "
            f"{seconds / work * 1e9:.3f} | {megabytes:,.0f} |"
        )
