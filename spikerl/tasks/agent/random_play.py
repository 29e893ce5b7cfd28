"""Some games of random actions, from which the recipe learns what kind of world it is in."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from spikerl.tasks.agent.pools import Pools
from spikerl.tasks.control.games import Games

_STEPS = 3000
_LONGEST = 300  # steps of one game
_FAR = 2.0  # standard deviations from 0, beyond which the rewards' mean would drown them
_RARE = 0.02  # of the steps


@dataclass(frozen=True)
class RandomPlay:
    seen: np.ndarray  # [steps, observations]
    rewards: np.ndarray  # [steps]
    starts: np.ndarray  # the steps at which games begin
    shortest_truncated: float  # steps of a game; infinite if none was truncated

    @property
    def is_reward_rare(self) -> bool:
        return bool(np.mean(self.rewards != np.median(self.rewards)) < _RARE)

    @property
    def common_reward(self) -> float:
        """The mean, if it dwarfs the differences. Where games differ in length, it is the point."""
        mean = float(self.rewards.mean())
        is_far = np.ptp(self.rewards) > 0 and abs(mean) > _FAR * self.rewards.std()
        return mean if is_far and np.ptp(self._lengths) == 0 else 0.0

    @property
    def time_limit(self) -> float:
        """The steps after which a game is cut short.

        With a common reward, that includes games that terminate. They lose it by a clock that the
        network cannot see, which would only be noise.
        """
        if self.common_reward and self._lengths[0] < _LONGEST:
            return int(self._lengths[0])
        return self.shortest_truncated

    @property
    def _lengths(self) -> np.ndarray:
        return np.diff(self.starts, append=len(self.rewards))


def play_at_random(games: Games, choose: Callable[[np.random.Generator], Tensor]) -> RandomPlay:
    rng = np.random.default_rng(0)
    seen = []
    rewards = list[float]()
    starts = list[int]()
    shortest_truncated = math.inf
    while len(rewards) < _STEPS:
        games.begin(0, len(starts))
        starts.append(len(rewards))
        persistence = 0.8 if len(starts) % 2 else 0.0  # so that some games get far
        action = None
        for length in range(1, _LONGEST + 1):
            if action is None or rng.random() >= persistence:
                action = choose(rng)
            seen.append(games.observe([0])[0])
            (reward,), (terminated,), (truncated,) = games.act(range(1), action)
            rewards.append(reward)
            if truncated and not terminated:
                shortest_truncated = min(shortest_truncated, length)
            if terminated or truncated:
                break
    return RandomPlay(np.array(seen), np.array(rewards), np.array(starts), shortest_truncated)


def random_action(pools: Pools, waits: bool, rng: np.random.Generator) -> Tensor:
    """Where the network should wait, it is mostly the first action, which does that."""
    if not pools.discrete:
        return torch.from_numpy(rng.uniform(-1, 1, (1, pools.action_code)))
    is_waiting = waits and rng.random() > 0.05
    return torch.tensor([0 if is_waiting else rng.integers(pools.count)])
