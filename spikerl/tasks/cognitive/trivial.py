"""What can be scored without doing the task."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from spikerl.tasks.cognitive.readout import judge
from spikerl.tasks.cognitive.trials import WAIT, Trial


class TrivialScore(NamedTuple):
    policy: str
    accuracy: float


def best_trivial_policy(
    trials: Sequence[Trial], y: Tensor, step: float, actions: Sequence[str]
) -> TrivialScore:
    """`y` is [trials, steps], as they are scored. Of equal policies, the simplest is named."""
    scores = [
        TrivialScore(name, float(judge(taken, y, step).right.double().mean()))
        for name, taken in _policies(trials, y, actions)
    ]
    return max(scores, key=lambda score: score.accuracy)


def _policies(
    trials: Sequence[Trial], y: Tensor, actions: Sequence[str]
) -> Iterator[tuple[str, Tensor]]:
    """Each one's name, and its [trials, steps] of actions."""
    last_change = torch.tensor([trial.last_change for trial in trials])
    since_change = torch.arange(y.shape[1]) - last_change[:, None]
    answers = [action for action in y.unique().tolist() if action > WAIT]
    yield "always waiting", torch.full_like(y, WAIT)
    for action in answers:
        yield f"always {actions[action]}", torch.full_like(y, action)
    for action in answers:
        name = f"{actions[action]} as soon as the inputs last change"
        yield name, torch.where(since_change >= 0, action, WAIT)

    other = torch.from_numpy(_others_of_their_kind(trials))
    ends = torch.tensor([len(trial.y) - 1 for trial in trials])
    steps = (since_change + last_change[other, None]).clamp(min=0).minimum(ends[other, None])
    yield "chance, with another trial's answers", y[other].gather(1, steps).clamp(min=WAIT)


def _others_of_their_kind(trials: Sequence[Trial]) -> np.ndarray:
    """For each trial, the index of another that is of the same task."""
    kinds = np.array([trial.kind for trial in trials])
    others = np.arange(len(trials))
    for kind in np.unique(kinds):
        shuffled = np.random.default_rng(0).permutation(np.flatnonzero(kinds == kind))
        others[shuffled] = np.roll(shuffled, 1)
    return others
