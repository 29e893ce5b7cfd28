"""What goes into summary.json, and the line that ends a command."""

import platform
from importlib.metadata import version
from typing import Any

import spikerl
from spikerl.config.schema import Config, as_names
from spikerl.tasks import Evaluation, Metrics, Task
from spikerl.tasks.parts import View


def provenance(config: Config, engine: str) -> dict[str, Any]:
    versions = {name: version(name) for name in ("torch", "numba", "numpy")}
    versions.update(spikerl=spikerl.__version__, python=platform.python_version())
    simulation = {"engine": engine, "device": config.device, "integrator": config.integrator}
    return {"seed": config.seed, **simulation, "dt": config.sim.dt, "versions": versions}


def view_of(config: Config) -> View:
    options = config.evaluation
    return View(as_names(options.group_by), options.neurons, options.align)


def headline(task: Task, metrics: Metrics) -> str:
    evaluation = Evaluation.of(task)
    count = metrics["evaluation_episodes"]
    over = f", over {count:,} {evaluation.evaluated_on}" if count > 1 else ""
    return f"Result: {evaluation.headline(metrics)}{over}."
