"""experiment=control over seeds, beside PPO: control.py PEERS_PYTHON [FIRST_SEED].

Every run has one core, and is scored on 100 new games.
"""

import statistics
import sys

from seeds import train_all
from workload import measure

SEEDS = {
    "CartPole-v1": 20,
    "Acrobot-v1": 10,
    "LunarLander-v3": 10,
    "Pendulum-v1": 10,
    "FrozenLake-v1": 5,
    "MountainCar-v0": 5,
}
COMPARED = list(SEEDS)[:4]


def ppo(job):
    return measure(job[0], "with_ppo.py", *job[1:], OMP_NUM_THREADS="1")


def row(env, method, results):
    returns = [result["mean_return"] for result in results]
    steps = max(r["environment_steps"] + r.get("validation_steps", 0) for r in results)
    seconds = max(result["seconds"] for result in results)
    each = " ".join(f"{value:.3g}" for value in sorted(returns))
    middle = statistics.median(returns)
    print(f"| {env} | {method} | {middle:.3g} | {each} | {steps:,} | {seconds:.0f} |", flush=True)


if __name__ == "__main__":
    first = int(sys.argv[2]) if len(sys.argv) > 2 else 0
    print("| environment | method | median | each seed | most steps | longest (s) |")
    print("|---|---|---|---|---|---|")
    for env, count in SEEDS.items():
        chosen = ["experiment=control", f"task.env={env}"]
        row(env, "surrogate", train_all([[*chosen, f"seed={first + k}"] for k in range(count)]))
    plain = [["experiment=control", f"task.env={env}", "task.rule=plain"] for env in COMPARED]
    for env, result in zip(
        COMPARED, train_all([[*job, f"seed={first}"] for job in plain]), strict=True
    ):
        row(env, "plain", [result])
    for env, result in zip(
        COMPARED, train_all([(sys.argv[1], env, first) for env in COMPARED], ppo), strict=True
    ):
        row(env, "PPO", [result])
