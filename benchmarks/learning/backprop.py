"""Seconds on one core to the same result by backpropagation: backprop.py PEERS_PYTHON SEED [MNIST]

Each method's setting is chosen on earlier seeds than those that are reported. MNIST is an .npz.
"""

import functools
import itertools
import math
import os
import statistics
import sys
import tempfile
import time

import torch

import spikerl
from benchmarks.learning.seeds import train
from benchmarks.measuring import measure
from spikerl.config.composing import compose_job
from spikerl.runs.resuming import start_trainer

TARGET = 0.05  # ms², under the default recipe's noise


def trainer_for(seed, *overrides):
    return start_trainer(compose_job([f"seed={seed}", *overrides]).config, None, 1, None, None)


def is_learned(trainer):
    evaluation = spikerl.Evaluation.of(trainer.task)
    return evaluation.evaluate(trainer.network, trainer.simulator, 200)["error"] <= TARGET


def xor_by_reward(seeds, batch, rate):
    for seed in seeds:
        trainer = trainer_for(seed, f"train.batch_size={batch}", f"optimizer.lr={rate}")
        seconds = 0
        while not (learned := is_learned(trainer)) and trainer.episodes < 50_000:
            started = time.process_time()
            trainer.train(trainer.episodes + 640)
            seconds += time.process_time() - started
        yield seconds if learned else math.inf


def xor_by_jax(seeds, rate):
    """From spikerl's starting weights, and judged by spikerl's simulator."""
    with tempfile.TemporaryDirectory() as folder:
        trainers = {f"{folder}/{seed}.npz": trainer_for(seed) for seed in seeds}
        for path, trainer in trainers.items():
            spikerl.save_weights(trainer.network, path)
        record = measure(sys.argv[1], "peers.xor_with_jax", rate, *trainers)
    print(f"JAX compiled for {record['compile']:.1f} s.", file=sys.stderr)

    def reaches(trainer, inputs, recurrent):
        network = trainer.network
        network.input_weight[:] = torch.tensor(inputs)
        network.recurrent_weight[:] = torch.tensor(recurrent)[network.post, network.pre]
        return is_learned(trainer)

    for trainer, run in zip(trainers.values(), record["runs"], strict=True):
        yield next((seconds for seconds, *weights in run if reaches(trainer, *weights)), math.inf)


def row(name, setting, seconds, note=""):
    middle = statistics.median(seconds)
    print(f"| {name} | {setting} | {middle:.3g} | {max(seconds):.3g} | {note} |", flush=True)


def quickest(method, grid, seeds):
    settings = [
        dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())
    ]
    return min(settings, key=lambda setting: statistics.median(method(seeds, **setting)))


def xor(first):
    for name, method, grid in (
        ("XOR, spikerl", xor_by_reward, {"batch": (32, 64, 128), "rate": (0.005, 0.01, 0.02)}),
        ("XOR, JAX", xor_by_jax, {"rate": (0.01, 0.02, 0.04, 0.08, 0.16)}),
    ):
        setting = quickest(method, grid, range(first - 5, first))
        row(name, setting, list(method(range(first, first + 10), **setting)))


def mnist(first, path):
    run = functools.partial(measure, sys.argv[1], "peers.mnist_with_snntorch", path)

    def by_snntorch(seeds, steps, rate):
        return [run(seed, steps, rate)["seconds"] for seed in seeds]

    setting = quickest(by_snntorch, {"steps": (2, 5), "rate": (0.003, 0.01)}, [first - 1])
    results = {"snnTorch": (setting, [run(first + k, *setting.values()) for k in range(3)])}
    # The rate falls towards a run's end, so a run is the unit: the shortest that gets there.
    for episodes in (4_000_000, 7_000_000, 15_000_000):
        own = f"task.path={path}", f"train.episodes={episodes}", f"seed={first}"
        results["spikerl"] = {"episodes": episodes}, [result := train(["experiment=images", *own])]
        if result["validation_accuracy"] >= 0.97:
            break
    for name, (setting, runs) in results.items():
        scores = (f"{r['validation_accuracy']:.2%} and {r['accuracy']:.2%}" for r in runs)
        row(f"MNIST, {name}", setting, [r["seconds"] for r in runs], "; ".join(scores))


os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
torch.set_num_threads(1)
print("| | setting | median (s) | worst (s) | validation and test |\n|---|---|---|---|---|")
xor(int(sys.argv[2]))
for path in sys.argv[3:]:
    mnist(int(sys.argv[2]), path)
