"""Starts a job's trainer: afresh, or from a checkpoint."""

import contextlib
import logging
import shutil
from dataclasses import replace
from pathlib import Path

from spikerl.config.build import build_network, build_simulator, build_task, build_trainer
from spikerl.config.job import GivenTask, Job
from spikerl.config.resources import share_threads
from spikerl.config.schema import Config, earlier_runs, fill_sizes, flatten, to_config
from spikerl.distributed.ranks import Ranks
from spikerl.engines import allowed_threads
from spikerl.errors import InputError
from spikerl.learning import Trainer
from spikerl.models import Network
from spikerl.models.carrying import carry_over
from spikerl.reporting.time_step import check_time_step
from spikerl.runs.checkpoint import Checkpoint, stored_form
from spikerl.runs.folder import RunFolder
from spikerl.runs.restoring import (
    MOVED_KEYS,
    checked_config,
    inherited_config,
    restore_network,
    restore_task,
    trusted_config,
)

log = logging.getLogger(__name__)

# What may differ from the checkpoint when a run goes on.
_CHANGEABLE = (
    "train.episodes",
    "train.stop_at",
    "train.checkpoint_every",
    "train.log_every",
    "threads",
    "device",
    "evaluation.",
    *MOVED_KEYS,
)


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


def start_trainer(
    config: Config, start: Checkpoint | None, threads: int, given: GivenTask, ranks: Ranks | None
) -> Trainer:
    """A new one, or that of the checkpoint."""
    if ranks is not None:
        ranks.use(config.device)
    if start is None:
        task = build_task(config, given)
        network = build_network(config, task, training=True)
        _start_from_earlier_runs(config, network)
    else:
        task = restore_task(config, start, training=True, given=given)
        network = restore_network(config, start, training=True)
    simulator = build_simulator(config, threads, training=True, ranks=ranks)
    trainer = build_trainer(config, network, task, simulator)
    share_threads(simulator.engine_for(network), threads)
    if start is None:
        check_time_step(network, simulator)
    else:
        trainer.load_state_dict(start.trainer, restored=("task", "network"))
    return trainer


def _start_from_earlier_runs(config: Config, network: Network) -> None:
    for folder in earlier_runs(config):
        if config.network.weights is not None:
            raise InputError("Give either train.start_from or network.weights, and not both.")
        checkpoint = Checkpoint.load(folder)
        stored = replace(trusted_config(checkpoint, config.trust), device="cpu")
        earlier = restore_network(stored, checkpoint, training=False)
        try:
            carry_over(earlier, network)
        except InputError as error:
            raise InputError(f"train.start_from={folder} is not allowed: {error}.") from error
        parts = ["the hidden neurons"]
        if earlier.n_inputs == network.n_inputs:
            parts.append("the inputs")
        if earlier.n_outputs == network.n_outputs:
            parts.append("the outputs")
            network.start = replace(network.start, has_earlier_outputs=True)
        log.info("From %s come the weights of %s.", folder, ", and of ".join(parts))


def follow(ranks: Ranks) -> None:
    """What the ranks after the first do: they train the first one's run, and write nothing."""
    values, stored = ranks.from_first()
    config = to_config(values)
    start = stored and Checkpoint(**stored)
    trainer = start_trainer(config, start, config.threads or allowed_threads(), None, ranks)
    with contextlib.closing(trainer.task):
        trainer.train(config.train.episodes)
