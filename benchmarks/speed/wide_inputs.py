"""What 784 inputs cost beside 50, in training 100 hidden neurons on ten classes."""

import statistics
import time

import torch

import spikerl


def trainer(inputs, threads):
    generator = torch.Generator().manual_seed(0)
    rows = 2 * torch.randn(2000, inputs, generator=generator) / inputs**0.5, torch.arange(2000) % 10
    task = spikerl.Classification(rows, rows, rows, "0123456789", repeats=8, cut_after=0.5)
    network = spikerl.Network(
        inputs,
        10,
        100,
        topology=spikerl.FeedForward(True),
        bias=0.5,
        signed=True,
        input_scale=1,
        coupling=1,
        spread=0.3,
        output_noise=0.04,
        output_inputs="bias",
    )
    simulator = spikerl.Simulator(dt=0.1, duration=4, noise_intensity=0.3, threads=threads)
    optimizer = spikerl.RewardOptimizer(network, 1e-9, decorrelation=0.3)  # the work stays the same
    return spikerl.Trainer(network, task, simulator, optimizer, batch_size=512, gate=True)


def seconds(trainer):
    started = time.perf_counter()
    trainer.train(trainer.episodes + 5 * 512)
    return (time.perf_counter() - started) / 5


torch.set_num_threads(1)
print("| ms for a batch of 512 | 50 inputs | 784 inputs | ratio |\n|---|---|---|---|")
for threads in (1, 2):
    pair = trainer(50, threads), trainer(784, threads)
    narrow, wide = map(
        statistics.median, zip(*(map(seconds, pair) for _ in range(30)), strict=True)
    )
    print(f"| threads={threads} | {1e3 * narrow:.2f} | {1e3 * wide:.2f} | {wide / narrow:.2f} |")
