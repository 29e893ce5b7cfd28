"""Scores a run or a weights file, and writes every spike."""

import contextlib
import logging
import time
from pathlib import Path

import numpy as np
import torch

from spikerl.config.build import build_network, build_simulator, build_task, check_outputs
from spikerl.config.current_reversal import take_reversal_of_weights
from spikerl.config.job import Job
from spikerl.config.resources import job_threads, share_threads
from spikerl.config.schema import Config
from spikerl.data.writing import write_csv
from spikerl.engines import Simulator
from spikerl.errors import InputError
from spikerl.files import atomic_write
from spikerl.models import Network, load_weights
from spikerl.progress import progress_shown
from spikerl.reporting.gallery import Gallery
from spikerl.reporting.lesions import Lesions
from spikerl.reporting.methods.settings import evaluation_settings
from spikerl.reporting.tasks.built_in import pictures_of
from spikerl.runs.checkpoint import Checkpoint, stored_form
from spikerl.runs.folder import RunFolder
from spikerl.runs.idle_keys import settle_circuit, warn_of_idle_keys
from spikerl.runs.operating_range import log_range, operating_range
from spikerl.runs.restoring import (
    MOVED_KEYS,
    SIMULATION_KEYS,
    inherited_config,
    restore_network,
    restore_task,
)
from spikerl.runs.results import headline, provenance, view_of
from spikerl.runs.snapshots import as_of_snapshot
from spikerl.tasks import Evaluation, Source, Task

log = logging.getLogger(__name__)


def evaluate(job: Job) -> float:
    folder = RunFolder(job.folder)
    folder.refuse_if_used(job.overrides if job.may_be_repeated else None)
    config, task, network = load_for_evaluation(job)
    config = job.for_evaluation(config)
    with (
        folder.locked(),
        contextlib.closing(task),
        job_threads(job, config) as threads,
        progress_shown(job.progress),
    ):
        simulator = build_simulator(config, threads, training=False)
        settings = evaluation_settings(network, simulator, task, list(config.connections))
        if not config.evaluation.lesions:
            for key in ("evaluation.lesion_neurons", "evaluation.lesion_during"):
                settings.rule_out(key, "nothing is silenced. Set evaluation.lesions=[0.25,0.5]")
        warn_of_idle_keys(settings, _changed_keys(job))
        options = config.evaluation
        gallery = Gallery(
            folder.figures, network, task, simulator, options.vector, view=view_of(config)
        )
        lesions = options.lesions and Lesions(
            network, options.lesions, options.lesion_neurons, options.lesion_during
        )
        engine = simulator.engine_for(network)
        share_threads(engine, threads)
        folder.write_hydra_record(stored_form(config), job.overrides)
        if config.evaluation.animate:
            pictures_of(task).animate(network, simulator, folder.film, config.seed)
        started = time.perf_counter()
        metrics = Evaluation.of(task).evaluate(
            network, simulator, config.evaluation.episodes, config.seed
        )
        seconds = time.perf_counter() - started
        _write_spikes(folder.path / "spikes.csv", config, task, network, simulator)
        for name, rows in Evaluation.of(task).files(network, simulator, config.seed).items():
            write_csv(folder.path / name, rows)
        if lesions:
            metrics["lesions"] = lesions.scores(task, simulator, options.episodes, config.seed)
            gallery.draw("lesions", None, lambda: lesions.figure(metrics["lesions"]))
        with gallery.attempt("the operating range"):
            metrics["operating_range"] = operating_range(network, task, simulator, config.seed)
        episodes = metrics["evaluation_episodes"]
        speed = {"episodes": episodes, "episodes_per_second": episodes / seconds}
        folder.write_summary(
            {"status": "finished", **speed, **metrics, **provenance(config, engine)}
        )
        gallery.activity("traces_and_raster", "Evaluation")
        gallery.results(metrics)
        gallery.log_failures()
    log.info("Engine %s, %s at %g ms.", engine, config.integrator, config.sim.dt)
    log_range(metrics, simulator)
    log.info(headline(task, metrics))
    log.info("Output folder: %s", folder)
    return Evaluation.of(task).objective(metrics)


def load_for_evaluation(job: Job) -> tuple[Config, Task, Network]:
    config = job.config
    if config.run is not None:
        checkpoint = as_of_snapshot(Checkpoint.load(config.run), config.run, config.snapshot)
        config = inherited_config(
            checkpoint, job, (*SIMULATION_KEYS, *MOVED_KEYS, "network.weights")
        )
        task = restore_task(config, checkpoint, training=False)
        network = restore_network(config, checkpoint, training=False)
        if job.config.network.weights is not None:
            check_outputs(job.config.network.weights, task)
            load_weights(network, job.config.network.weights)
            take_reversal_of_weights(job, config)
    elif config.snapshot is not None:
        raise InputError("snapshot= is of a run: add run=DIR.")
    elif config.network.weights is not None:
        settle_circuit(job)
        task = build_task(config)
        network = build_network(config, task, training=False)
        if caveat := Source.of(task).caveat_for_weights():
            log.warning(caveat)
    else:
        raise InputError("Say what to evaluate: run=DIR or network.weights=FILE.npz.")
    return config, task, network


def _changed_keys(job: Job) -> list[str]:
    """With a stored run, any other key can only repeat what that run has."""
    if job.config.run is None:
        return job.own_keys
    return [key for key in job.own_keys if key.startswith(SIMULATION_KEYS)]


def _write_spikes(
    path: Path, config: Config, task: Task, network: Network, simulator: Simulator
) -> None:
    """The episodes that were scored, again on the same noise, and this time to their end."""
    rollouts = Evaluation.of(task).evaluation_rollouts(
        network, simulator, config.evaluation.episodes, config.seed, spikes="all"
    )
    with atomic_write(path) as stream:
        stream.write(b"episode,pattern,neuron,time_ms\n")
        written = 0
        for batch, rollout in rollouts:
            fired = rollout.spike_times.isfinite()
            episode, neuron, _ = torch.nonzero(fired, as_tuple=True)
            rows = [episode + written, batch.pattern[episode], neuron, rollout.spike_times[fired]]
            np.savetxt(stream, np.column_stack([row.numpy() for row in rows]), "%d,%d,%d,%.5f")
            written += len(batch.pattern)
