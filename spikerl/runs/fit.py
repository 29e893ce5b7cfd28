"""Training from Python."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

from spikerl.config.classes import target_of
from spikerl.config.composing import compose_job
from spikerl.config.job import Job
from spikerl.config.resources import job_threads
from spikerl.config.schema import GIVEN_TASK, GIVEN_VALUE
from spikerl.errors import InputError
from spikerl.learning import Trainer, Update
from spikerl.runs.idle_keys import review_keys, settle_circuit
from spikerl.runs.logs import logged_to, note_failure
from spikerl.runs.resuming import start_trainer
from spikerl.runs.run import Run
from spikerl.tasks import Task


def fit(
    *overrides: str,
    task: Task | Mapping[str, Any] | None = None,
    progress: bool = True,
    callback: Callable[[Update], object] | None = None,
) -> Run:
    """Train as `python -m spikerl.train` does, with its overrides, checks and run folder.

    Args:
        overrides: as on the command line, each a string of its own, such as "seed=1".
        task: values for `task.*` keys that no override can spell, such as {"env": function}. Or
            a task that is already made, in place of the one that the overrides name.
        progress: show a progress bar and the log. Warnings are always shown.
        callback: is called after each batch, as by `Trainer.train`.

    Returns:
        The trained run.

    Example:
        >>> run = spikerl.fit("train.episodes=256", "hydra.run.dir=xor", progress=False)
        >>> run.summary["status"]
        'finished'
        >>> spikerl.load_run("xor").predict([[1, -1]]).shape  # each output's first spike, in ms
        (1, 15)
    """
    from spikerl.runs.training import train  # TensorBoard is slow to import

    if not (callback is None or callable(callback)):
        raise InputError("callback= takes a function of one argument, such as print.")
    job = replace(_job(overrides, task), progress=progress, callback=callback)
    job.check_command_keys("fit", ("resume",))
    job.folder.mkdir(parents=True, exist_ok=True)
    try:
        with logged_to(job.folder / "train.log", progress):
            return train(job).run
    except Exception:
        note_failure(job.folder / "train.log")
        raise


def recipe(*overrides: str, task: Task | Mapping[str, Any] | None = None) -> Trainer:
    """The trainer that `fit` would use for these arguments, untrained and without a run folder.

    Its `network`, `simulator`, `task`, `reward`, `optimizer` and `scheduler` are the recipe's,
    which learn better than those that their classes' own defaults give.

    Example:
        >>> trainer = spikerl.recipe("neuron=lif", "train.episodes=256")
        >>> trainer.train()
        >>> trainer.episodes
        256
    """
    job = _job(overrides, task)
    job.check_command_keys("recipe", ())
    job.check_circuit_keys()
    settle_circuit(job)
    with job_threads(job, job.config) as threads:
        trainer = start_trainer(job.config, None, threads, task, None)
    review_keys(job, job.config, trainer)
    return trainer


def _job(overrides: Sequence[str], task: Task | Mapping[str, Any] | None) -> Job:
    section = None
    if isinstance(task, Task):
        section = {"name": GIVEN_TASK, "_target_": target_of(type(task))}
    elif isinstance(task, Mapping):
        plain = {k: v for k, v in task.items() if isinstance(v, str | int | float | PathLike)}
        if plain:
            raise InputError(
                f'Give task.{next(iter(plain))} as an override, as in "task.KEY=VALUE".'
            )
        section = dict.fromkeys(task, GIVEN_VALUE)
    elif task is not None:
        raise InputError('task= takes a spikerl.Task or a dictionary. Name one as "task=NAME".')
    job = replace(compose_job(overrides, section), task=task)
    for key in job.overridden_keys:
        if isinstance(task, Task) and key.startswith("task."):
            raise InputError(f"{key} would have no effect: the task was given as an object.")
    return job
