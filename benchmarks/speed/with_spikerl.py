"""The workload on one of spikerl's engines: with_spikerl.py ENGINE BATCH THREADS."""

import sys

import torch

import spikerl
from benchmarks.speed import workload

engine = sys.argv[1]
batch = int(sys.argv[2])
threads = int(sys.argv[3])
torch.set_num_threads(1 if engine == "fused" else threads)
network = spikerl.Network(2, 15, 5)
spikerl.load_weights(network, workload.WEIGHTS)
simulator = spikerl.Simulator(
    dt=workload.DT,
    noise_intensity=workload.NOISE,
    integrator="rk4",
    trace="episode",
    engine="fused" if engine == "fused" else "torch",
    compile=engine == "compiled",
    threads=threads,
)
inputs = torch.tensor(workload.patterns(batch), dtype=torch.float32)
first, seconds, rollout = workload.timed(lambda seed: simulator.run(network, inputs, seed=seed))
workload.report(
    seconds,
    first - seconds,
    rollout.spike_times[:, :, 0].numpy(),
    rollout.spike_times.isfinite().sum(2).numpy(),
    [part.numpy() for part in rollout.eligibility.per_episode()],
)
