"""Agents over seeds, one run on each core: agent.py FIRST COUNT WORLDS [OVERRIDE ...]

WORLDS is targets, or names from the lists below with commas between. The controls are the overrides
task.memory=false, and optimizer.hidden_factor at 0 or above. Hopper needs gymnasium[mujoco].
"""

import sys

from benchmarks.learning.seeds import print_spread, train, train_all
from benchmarks.measuring import ROOT

STRICT = "task.strict_fixation=true"
HIDDEN = "network.hidden=24 noise.intensity=3 optimizer.hidden_factor=2"
PENDULUM = "task.steps=1e6 task.exploration=0.6 reward.horizon=600 reward.look_ahead=400"
HOPPER = "task.steps=1e6 task.exploration=0.6 network.hidden=32 optimizer.lr=0.12"
HOPPER += " optimizer.decorrelation=0.002 reward.horizon=1000"
# The overrides, and the score that is shown.
TARGETS = {
    "bandit": ("task.env=bandit", "best_arm"),
    "cartpole": ("task.env=CartPole-v1 task.hide_velocities=true", "mean_return"),
    "arm": ("task.env=arm", "miss_cm"),
    "maze": ("task.env=maze", "path_over_straight"),
    "match": ("task.env=DelayMatchSample", "accuracy"),
    "go": ("task.env=GoNogo", "accuracy"),
    "strict_match": (f"task.env=DelayMatchSample {STRICT}", "accuracy"),
    "strict_go": (f"task.env=GoNogo {STRICT}", "accuracy"),
    "dots": ("task.env=PerceptualDecisionMaking evaluation.episodes=2048", "accuracy"),
}
WORLDS = TARGETS | {
    "two_step": ("task.env=DawTwoStep", "mean_return"),
    "pendulum": (f"task.env=Pendulum-v1 task.hide_velocities=true {PENDULUM}", "mean_return"),
    "hopper": (f"task.env=Hopper-v5 {HOPPER}", "mean_return"),
    "distractors": (
        f"task.env={ROOT}/examples/distractors.py:Distractors task.steps=1.5e5 {HIDDEN}",
        "mean_return",
    ),
}


def run(job):
    name, seed, more = job
    overrides, score = WORLDS[name]
    summary = train(["experiment=agent", *overrides.split(), f"seed={seed}", *more])
    result = (summary | summary["measures"])[score]
    print(
        f"{name}, seed {seed}: {result:.4g} in {summary['seconds']:.0f} s",
        file=sys.stderr,
        flush=True,
    )
    return result, summary["seconds"]


def main(first, count, worlds, *more):
    names = list(TARGETS) if worlds == "targets" else worlds.split(",")
    seeds = range(int(first), int(first) + int(count))
    results = iter(train_all([(name, seed, more) for name in names for seed in seeds], run))
    for name in names:
        scores, seconds = zip(*(next(results) for _ in seeds), strict=True)
        print(f"{name} {' '.join(more)}: median (lowest to highest)")
        print_spread(WORLDS[name][1], scores)
        print_spread("seconds", seconds)


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) > 3 else sys.exit(__doc__)
