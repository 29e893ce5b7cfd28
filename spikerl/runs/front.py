"""The two ways in from Python."""

from dataclasses import replace
from os import PathLike

from spikerl.errors import InputError
from spikerl.runs.composing import compose_job
from spikerl.runs.config import GIVEN_TASK
from spikerl.runs.kinds import target_of
from spikerl.runs.logs import logged_to, note_failure
from spikerl.runs.run import Run, open_run
from spikerl.tasks.base import Task


def fit(*overrides: str, task: Task | None = None, progress: bool = True) -> Run:
    """Train as `python -m spikerl.train` does, with its overrides, checks and run folder.

    Args:
        task: a task that is already made, in place of the one that the overrides name.
        progress: show a progress bar and the log. Warnings are always shown.
    """
    from spikerl.runs.training import train  # TensorBoard is slow to import

    if task is not None and not isinstance(task, Task):
        raise InputError('task= takes a spikerl.Task object. Name one as "task=NAME".')
    section = None if task is None else {"name": GIVEN_TASK, "_target_": target_of(type(task))}
    job = replace(compose_job(overrides, section), task=task, progress=progress)
    job.check_command_keys("fit", ("resume",))
    for key in job.overridden_keys if task else ():
        if key.startswith("task."):
            raise InputError(f"{key} would have no effect: the task was given as an object.")
    job.folder.mkdir(parents=True, exist_ok=True)
    try:
        with logged_to(job.folder / "train.log", progress):
            return train(job).run
    except Exception:
        note_failure(job.folder / "train.log")
        raise


def load_run(folder: str | PathLike[str], *overrides: str, trust: bool = False) -> Run:
    """Open a run's folder. It needs neither the training data nor the environment.

    Args:
        overrides: how to simulate it, such as "device=cpu" or "evaluation.noise=false".
        trust: allow a run that names code from outside spikerl and Gymnasium to run it.
    """
    job = compose_job(overrides) if overrides else None
    if job is not None:
        job.check_command_keys("load_run", ())
    return open_run(folder, job, trust)
