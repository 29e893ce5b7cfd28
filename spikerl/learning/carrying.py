"""What goes on from one batch to the next, row by row, where a task asks for it."""

from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor

from spikerl.arrays import per_row
from spikerl.engines import DenseEligibility, Eligibility, State


@dataclass(frozen=True)
class _AfterEarlier(Eligibility):
    """Bins, and what came before the first of them. That shares the first bin's reward."""

    own: Eligibility
    earlier: tuple[Tensor, ...]  # for each parameter, with a leading axis of rows

    def __len__(self) -> int:
        return len(self.own)

    @property
    def bins(self) -> int:  # type: ignore[override]
        return self.own.bins

    def at_fixed_voltage(self, voltage: float) -> Eligibility:
        return replace(self, own=self.own.at_fixed_voltage(voltage))

    def moments(self) -> tuple[Tensor, int]:
        return self.own.moments()

    def weighted_sum(self, reward: Tensor, gate: Tensor | None = None) -> tuple[Tensor, ...]:
        totals = self.own.weighted_sum(reward, gate)
        if not self.earlier:
            return totals
        rows = min(len(self), len(self.earlier[0]))
        first = reward.reshape(len(self), -1)[:rows, 0]
        pairs = zip(totals, self.earlier, strict=True)
        return tuple(x + torch.tensordot(first.to(x), part[:rows].to(x), 1) for x, part in pairs)

    def per_episode(self) -> tuple[Tensor, ...]:
        episodes = [self.weighted_sum(only_one) for only_one in torch.eye(len(self))]
        return tuple(torch.stack(parameter) for parameter in zip(*episodes, strict=True))


class CarriedEligibility:
    """For a reward that comes in a later batch than the noise that earned it."""

    def __init__(self) -> None:
        self._parts: tuple[Tensor, ...] = ()

    def added_to(self, eligibility: Eligibility | None, carry: Tensor | None) -> Eligibility | None:
        """With what earlier batches left. Of that sum, each row's share `carry` is kept in turn."""
        if eligibility is None or carry is None:
            return eligibility
        earlier = self._parts
        parts = eligibility.per_episode()
        for part, carried in zip(parts, self._parts, strict=False):
            part[: len(carried)] += carried[: len(part)].to(part)
        share = carry.to(parts[0])
        self._parts = tuple(part * per_row(share, part) for part in parts)
        return _AfterEarlier(eligibility, earlier) if eligibility.bins else DenseEligibility(*parts)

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
