"""Ends training once the weights are good enough."""

from typing import Any

import torch
from torch import Tensor

from spikerl.errors import check_number

_JUDGED = 768  # episodes


class EarlyStopping:
    """Learning pauses while the latest episodes reach the `accuracy`, if there is one.

    The task is solved once a pause has lasted for as many episodes as are judged. All of those had
    the same weights, so no last step can have spoiled them.
    """

    def __init__(self, accuracy: float | None) -> None:
        if accuracy is not None:
            check_number("stop_at", accuracy, above=0, most=1)
        self.accuracy = accuracy
        self._correct = torch.zeros(_JUDGED)
        self._paused_for = 0  # episodes

    @property
    def is_pausing(self) -> bool:
        return self.accuracy is not None and float(self._correct.mean()) >= self.accuracy

    @property
    def is_solved(self) -> bool:
        return self._paused_for >= _JUDGED and self.is_pausing

    def observe(self, episodes: int, correct: Tensor | None) -> None:
        """After a batch, with which of its episodes were correct."""
        self._paused_for = self._paused_for + episodes if self.is_pausing else 0
        if self.accuracy is not None and correct is not None:
            self._correct = torch.cat([self._correct, correct.float()])[-_JUDGED:]

    def state_dict(self) -> dict[str, Any]:
        if self.accuracy is None:
            return {}
        return {"correct": self._correct, "paused": self._paused_for}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        """A run may be resumed with an accuracy that it did not have before."""
        self._correct = state.get("correct", torch.zeros(_JUDGED))
        self._paused_for = state.get("paused", 0)
