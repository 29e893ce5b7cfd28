"""What goes on from one batch to the next, row by row, where a task asks for it."""

from typing import Any

import torch
from torch import Tensor

from spikerl.arrays import per_row
from spikerl.engines import DenseEligibility, Eligibility, State


class CarriedEligibility:
    """For a reward that comes in a later batch than the noise that earned it."""

    def __init__(self) -> None:
        self._parts: tuple[Tensor, ...] = ()

    def added_to(self, eligibility: Eligibility | None, carry: Tensor | None) -> Eligibility | None:
        """With what earlier batches left. Of that sum, each row's share `carry` is kept in turn."""
        if eligibility is None or carry is None:
            return eligibility
        parts = eligibility.per_episode()
        for part, carried in zip(parts, self._parts, strict=False):
            part[: len(carried)] += carried[: len(part)].to(part)
        share = carry.to(parts[0])
        self._parts = tuple(part * per_row(share, part) for part in parts)
        return DenseEligibility(*parts)

    def state_dict(self) -> dict[str, Any]:
        return {"carried": list(self._parts)}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._parts = tuple(state["carried"])


def state_for(state: State | None, episodes: int) -> State | None:
    """A run's last batch may be smaller, and the one after that, if it is extended, larger."""
    if state is None:
        return None
    if len(state) >= episodes:
        return state[:episodes]
    return state[torch.arange(episodes) % len(state)]
