"""DelayMatchSample in cortical cells, by three methods: race.py PEERS_PYTHON SEED [METHOD ...]

A method is done when 95% of its latest 128 training trials were right, or after LIMIT seconds of
one core. Then spikerl's simulator tests its weights on fresh trials. It gets three seeds, unless it
fails on one. Its setting is the best of a grid, on the seed before them. Each run has a process of
its own, so that its peak memory is its own.
"""

import copy
import json
import sys
import tempfile
import time

import numpy as np
import torch

import spikerl
from benchmarks.measuring import measure, peak_megabytes

LIMIT = 400
TUNING_LIMIT = 120
WINDOW = 128
DELAY = 1000
GRIDS = {
    "spikerl": [None],  # the recipe as it is
    "surrogate": [0.003, 0.006, 0.012, 0.024],  # Adam's rate
    "exact": [0.003, 0.006],
    "evolution": [0.02, 0.06, 0.18],  # the first spread of the weights, in µA/cm²
}
# µA/cm² for a weight of 1: of an input, and of a trace whose mean is its cell's rate times 20 ms
INPUT_UNIT = 10
SYNAPSE_UNIT = 100


def trainer_for(seed, delay):
    torch.set_num_threads(1)
    own = f"seed={seed}", f"+task.options.timing.delay={delay}", "threads=1"
    return spikerl.recipe("experiment=neurogym", "task.env=DelayMatchSample", *own)


def reward_scores(trainer, _):
    trainer.stop_at = None
    while trainer.episodes < trainer.planned:
        updates = []
        trainer.train(trainer.episodes + trainer.batch_size, updates.append)
        yield updates[0].score


class Weights:
    """All of them as one matrix [to, from] in µA/cm²: from inputs, the bias, fast and slow traces.

    The other methods search `start + x @ filter`. That is the decorrelation of spikerl's first
    batch, and without it backpropagation too stays at chance.
    """

    def __init__(self, trainer):
        network = self.network = trainer.network
        outputs = network.n_outputs
        self.inputs = network.input_weight.shape[1]
        hidden = network.n_neurons - outputs
        first = copy.deepcopy(trainer)
        first.scheduler = None
        first.train(first.batch_size)
        self.filter = first.optimizer.state[first.network.recurrent_weight]["filter"].numpy()
        column = self.inputs + network.connection % 2 * hidden + network.pre - outputs
        self.places = network.post.long(), column.long()
        network.input_weight[:outputs, -1] = 0.1  # silent outputs would give them no slope
        matrix = torch.full((network.n_neurons, len(self.filter)), torch.nan)
        matrix[:, : self.inputs] = network.input_weight * INPUT_UNIT
        matrix[self.places] = network.recurrent_weight * SYNAPSE_UNIT
        self.start = matrix.nan_to_num().numpy()
        self.joined = ~matrix.isnan().numpy()

    def load(self, x):
        matrix = torch.tensor(self.start + x.reshape(self.start.shape) @ self.filter).float()
        self.network.input_weight[:] = matrix[:, : self.inputs] / INPUT_UNIT
        self.network.recurrent_weight[:] = matrix[self.places] / SYNAPSE_UNIT


def evolution_scores(trainer, spread):
    """Separable CMA-ES. A generation's members all get the same eight trials and noise."""
    from cmaes import SepCMA

    weights = Weights(trainer)
    task = trainer.task
    mean = np.zeros(weights.start.size)
    strategy = SepCMA(mean, spread, seed=0, population_size=16)
    while True:
        batch = task.batch(task.test_trials(8, trainer.generator))
        members = []
        for _ in range(strategy.population_size):
            weights.load(x := strategy.ask())
            own = {"seed": strategy.generation, "eligibility": False}
            score = task.score(batch, trainer.simulator.run(trainer.network, batch.inputs, **own))
            members.append((x, float(score.error.mean())))
            weights.load(mean)
            yield score
        strategy.tell(members)
        mean = np.mean([x for x, _ in sorted(members, key=lambda m: m[1])[: len(members) // 2]], 0)


def in_this_process(method, setting, seed, delay, limit, path):
    trainer = trainer_for(int(seed), delay)
    right = []
    errors = []
    spikerl.Evaluation.of(trainer.task).evaluate(trainer.network, trainer.simulator, 1)  # compiles
    scores = {"spikerl": reward_scores, "evolution": evolution_scores}[method]
    started = time.process_time()
    for score in scores(trainer, json.loads(setting)):
        right = right + score.correct.tolist()
        errors = errors + score.error.tolist()
        seconds = time.process_time() - started
        done = sum(right[-WINDOW:]) >= 0.95 * WINDOW
        if done or seconds > float(limit):
            break
    torch.save(trainer.network.state_dict(), path)
    record = {"done": done, "seconds": seconds, "trials": len(right)}
    print(json.dumps(record | {"loss": np.mean(errors[-WINDOW:]), "megabytes": peak_megabytes()}))


def by_jax(trainer, path, *arguments):
    weights = Weights(trainer)
    task = trainer.task
    batch = task.batch(task.test_trials(4096, trainer.generator))
    np.savez(
        path,
        start=weights.start,
        joined=weights.joined,
        filter=weights.filter,
        x=batch.inputs.values,
        y=batch.target,
        outputs=task.n_outputs,
        noise=trainer.simulator.noise_intensity,
    )
    record = measure(sys.argv[1], "peers.race_with_jax", path, *arguments)
    weights.load(np.load(path)["trained"])
    return record


def run(method, setting, seed, delay, limit):
    trainer = trainer_for(seed, delay)
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/weights.npz"
        if method in ("exact", "surrogate"):
            record = by_jax(trainer, path, method, setting, limit, WINDOW)
        else:
            own = method, json.dumps(setting), seed, delay, limit, path
            record = measure(sys.executable, "learning.race", "child", *own)
            trainer.network.load_state_dict(torch.load(path))
    if limit == LIMIT:
        evaluation = spikerl.Evaluation.of(trainer.task)
        record["accuracy"] = evaluation.evaluate(trainer.network, trainer.simulator, 128)[
            "accuracy"
        ]
    print(f"{method} at {setting}, seed {seed}, delay {delay} ms: {record}", flush=True)
    return record["seconds"] if record["done"] else limit * (2 + record["loss"])


def wins(method, setting, first, delay):
    return all(
        run(method, setting, seed, delay, LIMIT) <= LIMIT for seed in range(first, first + 3)
    )


def main(_, seed, *methods):
    for method in methods or GRIDS:
        best = GRIDS[method][0]
        if len(GRIDS[method]) > 1:
            best = min(
                GRIDS[method], key=lambda x: run(method, x, int(seed) - 1, DELAY, TUNING_LIMIT)
            )
        short, long = (wins(method, best, int(seed), delay) for delay in (DELAY, 3 * DELAY))
        if short and not long and best is not None:
            wins(method, best / 2, int(seed), 3 * DELAY)  # longer trials may need smaller steps


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    in_this_process(*sys.argv[2:]) if sys.argv[1] == "child" else main(*sys.argv[1:])
