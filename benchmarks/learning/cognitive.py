"""Cognitive tasks over seeds, one run on each core: cognitive.py FIRST COUNT TASKS [OVERRIDE ...]

TASKS is memory, decisions, or NeuroGym's ids with commas between. The override `gru` trains a GRU
of as many hidden units by backpropagation instead, and judges it on the same test trials.
"""

import csv
import math
import statistics
import sys
import tempfile
from pathlib import Path

import torch

import spikerl
from benchmarks.learning.seeds import print_spread, train, train_all
from spikerl.config.composing import compose_job
from spikerl.seeds import draw_seed, seeded_generator
from spikerl.tasks.cognitive.readout import judge

SETS = {
    "memory": "DelayMatchSample,DelayMatchCategory,DelayPairedAssociation,GoNogo",
    "decisions": "PerceptualDecisionMaking,ContextDecisionMaking,MultiSensoryIntegration,"
    "DelayComparison",
}
GRU_BATCH = 32
GRU_TRIALS = 48_000  # for one task; for several, times the root of their number
WINDOW = 256


def trials_to_95(folder):
    """When 95% of the latest training trials were first right. Each noisy repeat counts."""
    with Path(folder, "history.csv").open() as stream:
        rows = [(int(r["episodes"]), float(r["accuracy/mean"])) for r in csv.DictReader(stream)]
    for end, _ in rows:
        if statistics.mean(x for at, x in rows if end - WINDOW < at <= end) >= 0.95:
            return end
    return math.inf


def by_reward(overrides):
    with tempfile.TemporaryDirectory() as folder:
        summary = train([*overrides, f"hydra.run.dir={folder}"])
        reached = trials_to_95(folder) if summary["accuracy"] >= 0.95 else math.inf
        return summary["operating_range"] | summary | {"to_95": reached}


def by_gru(overrides, seed):
    trainer = spikerl.recipe(*overrides, "threads=1")
    task = trainer.task
    hidden = trainer.network.n_neurons - task.n_outputs
    updates = round(GRU_TRIALS * len(task.kinds) ** 0.5 / GRU_BATCH)
    tests = compose_job(overrides).config.evaluation.episodes
    torch.set_num_threads(1)
    generator = torch.manual_seed(seed)
    actions = len(task.action_names)
    gru = torch.nn.GRU(task.n_inputs, hidden, batch_first=True)
    head = torch.nn.Linear(hidden, actions)
    adam = torch.optim.Adam(weights := [*gru.parameters(), *head.parameters()], 0.01)
    for update in range(updates):
        batch = task.batch(task.test_trials(GRU_BATCH, generator))
        logits = head(gru(batch.inputs.values)[0])
        adam.zero_grad()
        torch.nn.functional.cross_entropy(logits.mT, batch.target, ignore_index=-1).backward()
        torch.nn.utils.clip_grad_norm_(weights, 1.0)
        adam.param_groups[0]["lr"] = 0.01 * (1 - update / updates)
        adam.step()
    generator = seeded_generator(seed, "evaluation")
    verdicts = []
    for first in range(0, tests, 128):  # as the run's own evaluation draws them
        batch = task.batch(task.test_trials(min(128, tests - first), generator))
        _ = draw_seed(generator)
        verdicts.append(judge(head(gru(batch.inputs.values)[0]).argmax(2), batch.target, task.step))
    decided, held = (torch.cat([each[k] for each in verdicts]).double() for k in (0, 1))
    scores = {"accuracy": decided * held, "decisions_right": decided, "fixation_held": held}
    return {name: float(values.mean()) for name, values in scores.items()}


def run(job):
    name, seed, more = job
    overrides = [f"task.env={name}", f"seed={seed}", *(each for each in more if each != "gru")]
    if not any(each.startswith("experiment=") for each in more):
        overrides.append("experiment=neurogym")
    result = by_gru(overrides, seed) if "gru" in more else by_reward(overrides)
    print(f"{name}, seed {seed}: {result['accuracy']:.1%}", file=sys.stderr, flush=True)
    return result


def main(first, count, tasks, *more):
    names = SETS.get(tasks, tasks).split(",")
    seeds = range(int(first), int(first) + int(count))
    results = iter(train_all([(name, seed, list(more)) for name in names for seed in seeds], run))
    shown = "accuracy decisions_right fixation_held to_95 episodes seconds mean_rate_hz"
    for name in names:
        own = [next(results) for _ in seeds]
        print(f"{name} {' '.join(more)}: median (lowest to highest)")
        for key in (*shown.split(), "interval_cv", "lowest_mv", "highest_mv"):
            if x := [each[key] for each in own if each.get(key) is not None]:
                print_spread(key, x)
        for index, part in enumerate(own[0].get("patterns", ()) if name == "yang19" else ()):
            print(f"  {part}:", *(f"{each['accuracy_by_pattern'][index]:.0%}" for each in own))


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) > 3 else sys.exit(__doc__)
