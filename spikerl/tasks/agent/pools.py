"""An agent's outputs: pools of neurons that share their noise, and whose spikes make an action."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from spikerl.engines import Rollout

RATE = 70.0  # Hz at which the outputs start
FULL_ACTION = 60.0  # Hz by which one pool outdoes its opposite at the end of an action's range


@dataclass(frozen=True)
class Pools:
    """One for each discrete action; or two, up and down, for each continuous one."""

    count: int
    size: int  # neurons in each
    discrete: bool

    @property
    def action_code(self) -> int:
        """How many inputs tell the network its last action."""
        return self.count if self.discrete else self.count // 2

    def actions(self, rollout: Rollout) -> Tensor:
        """[games]: the pool with most spikes; or [games, actions], about -1 to 1 over the range."""
        outputs = rollout.spike_times[:, : self.count * self.size].cpu().numpy()
        times = outputs.reshape(len(outputs), self.count, -1) - rollout.start
        fired = np.isfinite(times)
        spikes = fired.sum(2)
        if self.discrete:  # of pools with equally many, that whose spikes came earlier
            lateness = times.sum(2, where=fired) / (rollout.duration * (1 + spikes))
            return torch.from_numpy((spikes - lateness).argmax(1))
        rates = spikes * (1000 / (self.size * rollout.duration))
        return torch.from_numpy((rates[:, ::2] - rates[:, 1::2]) / FULL_ACTION)

    def coded(self, actions: Tensor) -> np.ndarray:
        """[games, action code]"""
        if self.discrete:
            return np.eye(self.count)[actions.numpy()] - 1 / self.count
        return actions.numpy().clip(-1, 1)

    def noise(self, games: int, generator: torch.Generator) -> Tensor:
        """[games, outputs], of standard normal values that each pool's neurons share.

        What would move all rivals alike changes no action, and is taken out. So only differences
        between pools learn, and their common rate stays.
        """
        rivals = self.count if self.discrete else 2
        noise = torch.randn(games, self.count // rivals, rivals, generator=generator)
        return (noise - noise.mean(2, keepdim=True)).flatten(1).repeat_interleave(self.size, 1)
