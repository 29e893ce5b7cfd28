"""What each command does with its job. Those that sweepers can tune return a number to minimise."""

import contextlib
import logging
from pathlib import Path

from spikerl.cli.followers import rank_count
from spikerl.config.job import Job
from spikerl.config.resources import job_threads, share_threads
from spikerl.data.writing import write_csv
from spikerl.distributed.ranks import Ranks
from spikerl.errors import InputError
from spikerl.progress import progress_shown
from spikerl.runs import evaluation, training
from spikerl.runs.checkpoint import stored_form
from spikerl.runs.folder import RunFolder
from spikerl.runs.results import provenance
from spikerl.runs.run import open_run

log = logging.getLogger(__name__)


def train(job: Job) -> float:
    with Ranks() if rank_count() > 1 else contextlib.nullcontext() as ranks:
        return training.train(job, ranks).objective


def evaluate(job: Job) -> float:
    return evaluation.evaluate(job)


def predict(job: Job) -> None:
    if job.config.run is None or job.config.data is None:
        raise InputError("Give a run and a file of new samples: run=DIR data=FILE.")
    folder = RunFolder(job.folder)
    folder.refuse_if_used(job.overrides if job.may_be_repeated else None)
    run = open_run(job.config.run, job, snapshot=job.config.snapshot)
    with folder.locked(), job_threads(job, run._config) as threads, progress_shown(job.progress):
        engine = run.simulator.engine_for(run.network)
        share_threads(engine, threads)
        rows = run._prediction_rows(Path(job.config.data))
        folder.write_hydra_record(stored_form(run._config), job.overrides)
        write_csv(folder.path / "predictions.csv", rows)
        origin = provenance(run._config, engine)
        folder.write_summary({"status": "finished", "episodes": len(rows) - 1, **origin})
    log.info("Wrote %d predictions to %s", len(rows) - 1, Path(str(folder), "predictions.csv"))
