"""What goes into summary.json, and the line that ends a command."""

import platform
from importlib.metadata import version
from typing import Any

import spikerl
from spikerl.runs.config import Config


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


def headline(metrics: dict[str, Any], error_label: str) -> str:
    parts = []
    if "mean_return" in metrics:
        parts.append(f"mean return {metrics['mean_return']:.1f}")
    if "error" in metrics:
        parts.append(f"{error_label} {metrics['error']:.4g}")
    if "accuracy" in metrics:
        worst = min(value for value in metrics["accuracy_by_pattern"] if value is not None)
        parts.append(f"accuracy {metrics['accuracy']:.1%} (worst pattern {worst:.1%})")
    if "error_doubled" in metrics:
        parts.append(f"error {metrics['error_doubled']:.4g} at twice the duration")
    unit = "test rows" if "classes" in metrics else "games" if "returns" in metrics else "episodes"
    return f"Result: {', '.join(parts)}, over {metrics['evaluation_episodes']:,} {unit}."


def objective(metrics: dict[str, Any]) -> float:
    """The number that Hydra's sweepers minimise. It never comes from test rows."""
    if "mean_return" in metrics:
        return -float(metrics["mean_return"])
    return float(metrics.get("validation_error", metrics["error"]))
