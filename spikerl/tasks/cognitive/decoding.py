"""Reads a trial's conditions from spikes, for analysis alone: nothing learns from it."""

from collections.abc import Mapping, Sequence

import numpy as np
from torch import Tensor

from spikerl.tasks.cognitive.trials import Trial

_FOLDS = 4
_RIDGE = 0.3
_MOST_LEVELS = 16


def conditions(trials: Sequence[Trial]) -> dict[str, np.ndarray]:
    """The labels that every trial has and that take a few values, and the right `answer`."""
    found: dict[str, np.ndarray] = {}
    columns: dict[str, list[object]] = {
        name: [t.labels.get(name) for t in trials] for name in trials[0].labels
    }
    for name, values in (columns | {"answer": [each.answer for each in trials]}).items():
        known = all(x is not None and x == x for x in values)  # NaN is no level
        if known and 1 < len(set(values)) <= _MOST_LEVELS:
            found[name] = np.array(values)
    return found


def signed_coherences(found: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Where there are two answers, each coherence among them with the right one's sign."""
    answers = found.get("answer", np.zeros(0))
    if len(set(answers)) != 2:
        return {}
    return {
        f"signed {name}": np.where(answers == answers.max(), values, -values) + 0  # never -0
        for name, values in found.items()
        if name.startswith("coh") and values.dtype.kind != "U" and values.min() >= 0
    }


def counts(times: Tensor, start: np.ndarray | float, end: np.ndarray | float) -> np.ndarray:
    """[trials, neurons] of spikes between two times, which may be each trial's own."""
    spikes = times.numpy()
    start, end = (np.reshape(each, (-1, 1, 1)) for each in (start, end))
    return ((spikes >= start) & (spikes < end)).sum(2).astype(float)


def decoded(activity: np.ndarray, labels: np.ndarray) -> float:
    """The share of held-out trials that a ridge regression gets right."""
    level = np.unique(labels, return_inverse=True)[1]
    fold = np.arange(len(labels)) % _FOLDS
    right = 0
    for own in (fold == k for k in range(min(_FOLDS, len(labels)))):
        mean = activity[~own].mean(0)
        deviation = activity[~own].std(0) + 0.1
        x = (activity - mean) / deviation
        y = np.eye(level.max() + 1)[level[~own]]
        moments = x[~own].T @ x[~own] + _RIDGE * len(y) * np.eye(x.shape[1])
        scores = x[own] @ np.linalg.solve(moments, x[~own].T @ y) + y.mean(0)
        right += (scores.argmax(1) == level[own]).sum()
    return float(right / len(labels))
