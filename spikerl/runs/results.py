"""What goes into summary.json, and the line that ends a command."""

import platform
from importlib.metadata import version
from typing import Any

import spikerl
from spikerl.config.schema import Config
from spikerl.tasks.base import Task
from spikerl.tasks.evaluation import Evaluation
from spikerl.tasks.parts import Metrics


def provenance(config: Config, engine: str) -> dict[str, Any]:
    versions = {name: version(name) for name in ("torch", "numba", "numpy")}
    return {
        "seed": config.seed,
        "engine": engine,
        "device": config.device,
        "integrator": config.integrator,
        "dt": config.sim.dt,
        "versions": {
            "spikerl": spikerl.__version__,
            "python": platform.python_version(),
            **versions,
        },
    }


def headline(task: Task, metrics: Metrics) -> str:
    evaluation, count = Evaluation.of(task), metrics["evaluation_episodes"]
    return f"Result: {evaluation.headline(metrics)}, over {count:,} {evaluation.evaluated_on}."
