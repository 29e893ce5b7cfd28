"""A curriculum is a run for each stage, which starts from the runs before it.

Every task keeps a network of its own, so that it can have its own inputs and outputs. To score it
at some time, all that fits of the network in training is carried over to that one.
"""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from spikerl.config.classes import foreign_code
from spikerl.config.composing import compose_job, new_folder_name
from spikerl.config.overrides import quoted, value_of
from spikerl.config.schema import Config
from spikerl.errors import InputError
from spikerl.learning import Trainer
from spikerl.models import Network
from spikerl.models.carrying import carry_over
from spikerl.reporting.drawing import render
from spikerl.reporting.figures.curriculum import Curve, curriculum_figure
from spikerl.reporting.scores import main_score
from spikerl.runs.fit import fit, recipe
from spikerl.runs.folder import RunFolder
from spikerl.runs.logs import without_warnings
from spikerl.runs.run import Run, load_run
from spikerl.tasks import Evaluation

_SNAPSHOTS = 6
_EPISODES = 256  # of each score, at most, unless evaluation.episodes is typed


@dataclass
class _Followed:
    """A task that is scored throughout."""

    keys: list[str]
    config: Config
    trainer: Trainer
    curve: Curve = field(default_factory=Curve)

    def score(self, trained: Network, episodes: int) -> None:
        config = self.config
        count = config.evaluation.episodes
        if value_of("evaluation.episodes", self.keys) is None:
            count = min(count, _EPISODES)
        simulator = self.trainer.simulator
        if not config.evaluation.noise:
            simulator = replace(simulator, noise_intensity=0.0)
        network, task = self.trainer.network, self.trainer.task
        carry_over(trained, network)
        metrics = Evaluation.of(task).evaluate(network, simulator, count, config.seed)
        self.curve.score, value = main_score(task, metrics)
        self.curve.episodes.append(episodes)
        self.curve.values.append(value)


def train_in_stages(shared: Sequence[str], stages: Sequence[Sequence[str]]) -> None:
    if len(stages) < 2:
        raise InputError("Give two or more stages, each as --stage KEY=VALUE ...")
    for key in ("hydra.run.dir", "train.start_from", "resume"):
        if any(value_of(key, list(stage)) is not None for stage in stages):
            raise InputError(f"{key} is not allowed in a stage, as the curriculum sets it.")
    shared = list(shared)
    named = value_of("hydra.run.dir", shared)
    root = Path(named or f"outputs/{new_folder_name(shared)}-curriculum").expanduser()
    shared = [each for each in shared if not each.startswith("hydra.run.dir=")]
    if value_of("train.snapshots", shared) is None:
        shared.append(f"train.snapshots={_SNAPSHOTS}")

    names = [" ".join(stage) for stage in stages]
    followed = _tasks(shared, dict(zip(names, stages, strict=True)))
    with contextlib.ExitStack() as stack:
        for each in followed.values():
            stack.callback(each.trainer.task.close)
        ends = _train_and_score(root, names, followed)

    curves = {name: each.curve for name, each in followed.items()}
    path = root / "figures" / "curriculum.png"
    vector = followed[names[0]].config.evaluation.vector
    render(curriculum_figure(curves, names, ends), path, vector)
    print("\nAt the end:")
    for name, curve in curves.items():
        print(f"  {name}: {curve.score} {curve.values[-1]:.4g}")
    print(f"Figure: {path}, with its numbers in {path.with_suffix('.csv').name}")


def _tasks(shared: list[str], stages: dict[str, Sequence[str]]) -> dict[str, _Followed]:
    """Built before anything is trained, so that a mistake in a late stage shows at once."""
    followed: dict[str, _Followed] = {}
    first: Network | None = None
    for name, own in stages.items():
        keys = [*shared, *own]
        config = compose_job(keys).config
        # A task that chooses its own size must take that of the first.
        if first is not None and config.network.hidden is None and not first.named:
            keys.append(f"network.hidden={first.n_neurons - first.n_outputs}")
        with without_warnings():
            followed[name] = _Followed(keys, config, recipe(*keys))
        first = first or followed[name].trainer.network
        try:
            carry_over(first, followed[name].trainer.network)
        except InputError as error:
            raise InputError(f"The stage {name} cannot follow the first: {error}.") from error
    return followed


def _train_and_score(root: Path, names: Sequence[str], followed: dict[str, _Followed]) -> list[int]:
    """Returns the episodes at which each stage ended."""
    earlier: list[str] = []
    ends = [0]
    trust = any(foreign_code(each.config) for each in followed.values())  # this command names it
    for number, name in enumerate(names, 1):
        folder = root / f"stage_{number}"
        start = [f"train.start_from=[{','.join(earlier)}]", f"trust={trust}"] if earlier else []
        run = _trained(folder, [*followed[name].keys, *start], trust)
        print(f"Scoring every task at {len(run.snapshots)} times of stage {number}.")
        for snapshot, episodes in enumerate(run.snapshots):
            network = load_run(folder, snapshot=snapshot, trust=trust).network
            for each in followed.values():
                each.score(network, ends[-1] + episodes)
        earlier.append(quoted(str(folder)))
        ends.append(ends[-1] + run.snapshots[-1])
    return ends[1:]


def _trained(folder: Path, keys: list[str], trust: bool) -> Run:
    stored = RunFolder(folder)
    is_finished = (stored.read_summary() or {}).get("status") == "finished"
    if is_finished and stored.was_asked(keys):
        return load_run(folder, trust=trust)
    return fit(*keys, f"hydra.run.dir={quoted(str(folder))}")
