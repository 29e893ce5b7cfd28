"""Writes a stored run's network for other tools."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from spikerl.config.build import build_simulator
from spikerl.config.composing import compose_job
from spikerl.data.writing import write_csv
from spikerl.errors import check_choice
from spikerl.exchange.brian2.script import brian2_script
from spikerl.exchange.connections import connection_rows, input_rows
from spikerl.files import atomic_write
from spikerl.runs.evaluation import load_for_evaluation
from spikerl.runs.run import open_run
from spikerl.tasks import Evaluation


def export(overrides: Sequence[str], to: str) -> list[Path]:
    """The overrides are those of `evaluate`. Returns the files that it wrote."""
    check_choice("to", to, ("brian2", "table"))
    job = compose_job(overrides)
    job.check_command_keys("export", ("run",))
    folder = Path(str(job.config.run)).expanduser() / "export"
    script = None
    if to == "table":
        network = open_run(folder.parent, job).network
    else:
        config, task, network = load_for_evaluation(job)
        simulator = build_simulator(config, config.threads, training=True)
        quiet = replace(simulator, noise_intensity=0.0)
        with contextlib.closing(task):
            evaluated = Evaluation.of(task).evaluation_rollouts(
                network, quiet, config.evaluation.episodes, config.seed, "all"
            )
            batches = [(batch.inputs, batch.pattern, each.duration) for batch, each in evaluated]
        script = brian2_script(network, simulator, batches)
    folder.mkdir(exist_ok=True)
    paths = [folder / name for name in ("connections.csv", "input_connections.csv")]
    for path, rows in zip(paths, (connection_rows, input_rows), strict=True):
        write_csv(path, rows(network))
    if script is not None:
        paths.append(folder / "brian2_model.py")
        with atomic_write(paths[-1]) as stream:
            stream.write(script.encode())
    return paths
