"""The one number that stands for an evaluation in a figure."""

from spikerl.tasks import Evaluation, Metrics, Task

_NAMES = {"mean_return": "mean return", "accuracy": "accuracy", "r2": "R²", "f1": "F1"}


def main_score(task: Task, metrics: Metrics) -> tuple[str, float]:
    """Its name and its value."""
    for key, name in _NAMES.items():
        if metrics.get(key) is not None:
            return name, float(metrics[key])
    return Evaluation.of(task).error_label, float(metrics["error"])
