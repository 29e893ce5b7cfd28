"""What each feature of a circuit costs, on one core: circuits.py [CHECKOUT].

With another checkout, the plain network is also timed there, in alternating rounds.
"""

import json
import statistics
import sys
import time
from pathlib import Path

from workload import measure

SIZES = {"20 neurons": (5, 100), "200 neurons": (185, 6)}  # (hidden, batches)
CASES = [
    "plain",
    "inhibition",
    "second synapse",
    "delays",
    "learned delays",
    "g_k",
    "coloured noise",
]


def options(case, hidden):
    import spikerl

    if case == "second synapse":
        everyone = ["output", "hidden"]
        synapses = None, spikerl.ExponentialSynapse(tau=100)
        links = [spikerl.Connection(everyone, everyone, synapse=each) for each in synapses]
        return {"connections": links}
    return {
        "inhibition": {"inhibitory": hidden // 3},
        "delays": {"delay": (0, 2)},
        "learned delays": {"delay": (0, 2), "learn": ["weights", "delays"]},
        "g_k": {"learn": ["weights", "neuron.g_k"]},
    }.get(case, {})


def seconds(case, hidden, batches):
    """Of a training batch, on whole episodes and with weights that hardly move."""
    import torch

    import spikerl

    torch.set_num_threads(1)
    noise = {"noise_tau": 0.5} if case == "coloured noise" else {}
    simulator = spikerl.Simulator(trace="episode", threads=1, **noise)
    network = spikerl.Network(2, 15, hidden, **options(case, hidden))
    optimizer = spikerl.RewardOptimizer(network, 1e-9)
    trainer, ticks = spikerl.Trainer(network, spikerl.OrderXOR(), simulator, optimizer), []
    trainer.train(64 * (2 + batches), lambda _: ticks.append(time.perf_counter()))
    return statistics.median(b - a for a, b in zip(ticks, ticks[1:], strict=False))


def timed(cases, checkout):
    return measure(sys.executable, "circuits.py", "--time", *cases, PYTHONPATH=str(checkout))


if sys.argv[1:2] == ["--time"]:
    print(json.dumps({c: [seconds(c, *size) for size in SIZES.values()] for c in sys.argv[2:]}))
else:
    rounds = []
    for _ in range(5):
        rounds.append(timed(CASES, Path(__file__).parents[1]))
        for other in sys.argv[1:]:
            rounds[-1][f"plain, in {other}"] = timed(["plain"], other)["plain"]
    best = {
        case: list(map(min, zip(*(r[case] for r in rounds), strict=True))) for case in rounds[0]
    }
    print(f"| ms for a batch of 64 | {' | '.join(SIZES)} |\n|---|---|---|")
    for case, times in best.items():
        cells = (f"{1e3 * t:.2f} ({t / p:.2f}×)" for t, p in zip(times, best["plain"], strict=True))
        print(f"| {case} | {' | '.join(cells)} |")
