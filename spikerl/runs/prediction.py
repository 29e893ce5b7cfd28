"""The predict command: apply a run that was trained on a table to new rows."""

import logging
from pathlib import Path

import torch

from spikerl.errors import InputError
from spikerl.runs import build
from spikerl.runs.checkpoint import SIMULATION_KEYS, Checkpoint
from spikerl.runs.folder import RunFolder
from spikerl.runs.job import Job
from spikerl.runs.resources import job_threads
from spikerl.runs.results import provenance
from spikerl.tables.encoding import Feature, encode
from spikerl.tables.table import Table
from spikerl.tables.writing import write_csv
from spikerl.tasks.classification import first_to_fire, respond

log = logging.getLogger(__name__)


def run(job: Job) -> None:
    if job.config.run is None or job.config.data is None:
        raise InputError("Give a run and a table: run=DIR data=FILE.csv.")
    folder = RunFolder(job.folder)
    folder.refuse_if_used()
    checkpoint = Checkpoint.load(job.config.run)
    recipe = checkpoint.trainer["task"].get("table")
    if recipe is None:
        raise InputError(
            f"{job.config.run} was not trained on a table, so it has no columns to match. predict "
            "takes a run of experiment=table or experiment=timing."
        )
    config = checkpoint.inherited_config(job, (*SIMULATION_KEYS, "task.decimal"))
    features = [Feature(**feature) for feature in recipe["features"]]
    # The training table's decimal mark says nothing about this one's.
    table = Table(job.config.data, [feature.name for feature in features], job.config.task.decimal)
    inputs = torch.from_numpy(encode(table, features, recipe["gain"]))
    network = build.restore_network(config, checkpoint, training=False)
    with folder.locked(), job_threads(job, config) as threads:
        simulator = build.build_simulator(config, threads, training=False)
        first_spikes = respond(network, simulator, inputs, config.seed)
        _write_predictions(folder.path / "predictions.csv", table, recipe["outputs"], first_spikes)
        engine = simulator.engine_for(network)
        folder.write_summary(
            {"status": "finished", "episodes": len(table), **provenance(config, engine)}
        )
    log.info("Wrote %d predictions to %s", len(table), Path(str(folder), "predictions.csv"))


def _write_predictions(path: Path, table: Table, names: list[str], times: torch.Tensor) -> None:
    answers = first_to_fire(times).tolist()
    if -1 in answers:
        log.warning("No output fired for %d rows; their prediction is empty.", answers.count(-1))
    rows = [["row", "prediction", *(f"first spike of {name} (ms)" for name in names)]]
    for number, answer, spikes in zip(table.row_numbers, answers, times.tolist(), strict=True):
        cells = ("silent" if time == torch.inf else f"{time:.4f}" for time in spikes)
        rows.append([str(number), "" if answer < 0 else names[answer], *cells])
    write_csv(path, rows)
