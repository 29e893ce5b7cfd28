"""What each feature of a circuit costs, on one core: circuits.py [CHECKOUT].

With another checkout, the plain network is also timed there, in alternating rounds.
"""

import functools
import json
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

SIZES = {"20 neurons": (5, 15), "200 neurons": (185, 1)}  # (hidden, batches)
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


def trainer_for(case, hidden):
    """On whole episodes, and with weights that hardly move."""
    import torch

    import spikerl

    torch.set_num_threads(1)
    noise = {"noise_tau": 0.5} if case == "coloured noise" else {}
    simulator = spikerl.Simulator(trace="episode", threads=1, **noise)
    network = spikerl.Network(2, 15, hidden, **options(case, hidden))
    optimizer = spikerl.RewardOptimizer(network, 1e-9)
    return spikerl.Trainer(network, spikerl.OrderXOR(), simulator, optimizer)


def serve():
    """Answers each request with the seconds of a training batch."""
    trainers = functools.cache(trainer_for)
    for case, hidden, batches in map(json.loads, sys.stdin):
        trainer = trainers(case, hidden)
        started = time.perf_counter()
        trainer.train(trainer.episodes + 64 * batches)
        print((time.perf_counter() - started) / batches, flush=True)


@functools.cache
def server(checkout):
    line = [sys.executable, __file__, "--serve"]
    own = {**os.environ, "PYTHONPATH": str(checkout)}
    return subprocess.Popen(line, env=own, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def seconds(checkout, *request):
    print(json.dumps(request), file=server(checkout).stdin, flush=True)
    return float(server(checkout).stdout.readline())


def main(others):
    rows = {case: (Path(__file__).parents[2], case) for case in CASES}
    rows.update({f"plain, in {other}": (other, "plain") for other in others})
    cells = {name: [] for name in rows}
    for size in SIZES.values():
        # Short turns, so that the machine's changing speed cancels in each round's ratios.
        rounds = [{name: seconds(*row, *size) for name, row in rows.items()} for _ in range(41)]
        for name in rows:
            own = statistics.median(each[name] for each in rounds)
            ratio = statistics.median(each[name] / each["plain"] for each in rounds)
            cells[name].append(f"{1e3 * own:.2f} ({ratio:.2f}×)")
    print(f"| ms for a batch of 64 | {' | '.join(SIZES)} |\n|---|---|---|")
    for name, own in cells.items():
        print(f"| {name} | {' | '.join(own)} |")


if sys.argv[1:] == ["--serve"]:
    serve()
else:
    main(sys.argv[1:])
