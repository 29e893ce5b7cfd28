"""Whether a job starts afresh or goes on from a checkpoint."""

import shutil
from pathlib import Path

from spikerl.errors import InputError
from spikerl.runs.checkpoint import Checkpoint, stored_form
from spikerl.runs.config import Config, fill_sizes, flatten
from spikerl.runs.folder import RunFolder
from spikerl.runs.inheriting import (
    MOVED_KEYS,
    checked_config,
    inherited_config,
)
from spikerl.runs.job import Job

# What may differ from the checkpoint when a run goes on.
_CHANGEABLE = (
    "train.episodes", "train.checkpoint_every", "train.log_every",
    "threads", "device", "evaluation.", *MOVED_KEYS,
)  # fmt: skip


def starting_point(job: Job, folder: RunFolder) -> tuple[Config, Checkpoint | None]:
    if job.config.resume is not None:
        source = Path(job.config.resume).expanduser()
        if job.may_be_repeated and folder.checkpoint.exists() and folder.was_asked(job.overrides):
            source = folder.path  # the copy that this very job made before
        checkpoint = Checkpoint.load(source)
        config = inherited_config(checkpoint, job, _CHANGEABLE)
        planned = checkpoint.config["train"]["episodes"]
        if config.train.episodes < planned:
            raise InputError(
                f"train.episodes={config.train.episodes} contradicts the checkpoint, which has "
                f"{planned}: a run can be extended but not shortened."
            )
        if not source.samefile(folder.path):
            folder.refuse_if_used()
            skipped = shutil.ignore_patterns(".lock", folder.path.name)
            shutil.copytree(source, folder.path, dirs_exist_ok=True, ignore=skipped)
            folder.write_hydra_record(stored_form(config), job.overrides)
        return config, checkpoint
    if folder.checkpoint.exists():
        # The very same job again: a requeue, or a sweep started over.
        checkpoint = Checkpoint.load(folder.path)
        stored = checked_config(checkpoint)
        fill_sizes(job.config, flatten(stored_form(stored)))
        stored.threads = job.config.threads
        if job.config.network.weights is not None:
            job.config.network.hidden = stored.network.hidden
        finished = (folder.read_summary() or {}).get("status") == "finished"
        if stored_form(job.config) == stored_form(stored) and (job.may_be_repeated or not finished):
            return job.config, checkpoint
    folder.refuse_if_used()
    return job.config, None
