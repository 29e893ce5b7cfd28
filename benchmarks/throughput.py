"""Episodes per second of both engines on the paper's network, with noise and eligibility."""

import statistics
import time

import torch

import spikerl

network = spikerl.Network(2, 15, 5, input_scale=1.0, coupling=5.0)
inputs = spikerl.OrderXOR().sample(0, 400, torch.Generator()).inputs
speed = {}
for engine, repeats in (("fused", 30), ("torch", 3)):
    simulator = spikerl.Simulator(dt=0.01, integrator="rk4", trace="episode", engine=engine)
    seconds = []
    for _ in range(repeats + 1):
        started = time.perf_counter()
        simulator.run(network, inputs)
        seconds.append(time.perf_counter() - started)
    speed[engine] = len(inputs) / statistics.median(seconds[1:])
    print(f"{engine}: {speed[engine]:,.0f} episodes/s")
print(f"ratio: {speed['fused'] / speed['torch']:.1f}")
