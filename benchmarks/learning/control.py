"""experiment=control over seeds, beside PPO: control.py PEERS_PYTHON FIRST_SEED [ENV ...]

Every run has one core, and is scored on 100 new games.
"""

import statistics
import sys

from benchmarks.learning.seeds import train_all
from benchmarks.measuring import measure

SEEDS = {
    "CartPole-v1": 20,
    "Acrobot-v1": 10,
    "LunarLander-v3": 10,
    "Pendulum-v1": 10,
    "FrozenLake-v1": 5,
    "MountainCar-v0": 5,
}
COMPARED = list(SEEDS)[:4]


def row(env, method, results):
    returns = [result["mean_return"] for result in results]
    steps = max(r["environment_steps"] + r.get("validation_steps", 0) for r in results)
    seconds = max(result["seconds"] for result in results)
    each = " ".join(f"{value:.3g}" for value in sorted(returns))
    middle = statistics.median(returns)
    print(f"| {env} | {method} | {middle:.3g} | {each} | {steps:,} | {seconds:.0f} |", flush=True)


if __name__ == "__main__":
    peers = sys.argv[1]
    first = int(sys.argv[2])
    print("| environment | method | median | each seed | most steps | longest (s) |")
    print("|---|---|---|---|---|---|")
    for env in sys.argv[3:] or SEEDS:
        jobs = [
            ["experiment=control", f"task.env={env}", f"seed={first + k}"]
            for k in range(SEEDS[env])
        ]
        row(env, "surrogate", train_all(jobs))
        if env in COMPARED:
            row(env, "plain", train_all([[*job, "task.rule=plain"] for job in jobs[:2]]))
            row(env, "PPO", [measure(peers, "peers.with_ppo", env, first, OMP_NUM_THREADS="1")])
