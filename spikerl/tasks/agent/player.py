"""A network in the midst of some games: from observations and rewards to actions."""

from typing import Any

import numpy as np
from torch import Tensor

from spikerl.engines import Rollout, Stepper
from spikerl.tasks.agent.pools import Pools
from spikerl.tasks.agent.senses import Senses


class Player:
    """Training, evaluation and a stored run's agent all act through it.

    Attributes:
        last_actions, last_rewards: [games, action code] and [games]; 0 at a game's start.
    """

    def __init__(
        self, stepper: Stepper, senses: Senses, pools: Pools, games: int, remembers: bool = True
    ) -> None:
        self.stepper = stepper
        self.senses = senses
        self.pools = pools
        self.remembers = remembers
        self.last_actions = np.zeros((games, pools.action_code))
        self.last_rewards = np.zeros(games)

    def inputs(self, seen: np.ndarray) -> Tensor:
        return self.senses.inputs(seen, self.last_actions, self.last_rewards)

    def act(self, inputs: Tensor, **options: Any) -> tuple[Tensor, Rollout]:
        """One step of each game. The options are for `Stepper.advance`."""
        rollout = self.stepper.advance(inputs, **options)
        actions = self.pools.actions(rollout)
        self.last_actions = self.pools.coded(actions)
        if not self.remembers:
            self.stepper.reset()
        return actions, rollout

    def reset(self, games: np.ndarray | slice = slice(None)) -> None:
        """As these games start anew."""
        self.stepper.reset(games)
        self.last_actions[games] = 0
        self.last_rewards[games] = 0
