"""Games in Gymnasium's vector environments, which step together and start anew by themselves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from torch import Tensor

from spikerl.errors import InputError
from spikerl.tasks.agent.sources import WorldMaker
from spikerl.tasks.control.games import LONGEST_GAME, Game, Games
from spikerl.tasks.control.spaces import Spaces


@dataclass
class Lane(Game):
    """One game of a vector. Its seed and its actions are those of the whole vector."""

    has_ended: bool = False


class VectorGames(Games):
    """A vector is seeded anew only after LONGEST_GAME steps, which bounds what a resume replays."""

    make: WorldMaker

    def __init__(self, make: WorldMaker, spaces: Spaces, **options: Any) -> None:
        super().__init__(make, spaces, **options)
        self._vectors: list[list[Lane]] = []

    def __getitem__(self, index: int) -> Lane:
        while self._stored:
            seed, actions = self._stored.pop(0)
            env = self.make.vector(**self.options)
            self._vectors.append([Lane(env, self.make.name) for _ in range(env.num_envs)])
            self._reset(self._vectors[-1], seed)
            for own in actions:
                self._step_vector(self._vectors[-1], own)
        vector, lane = divmod(index, self.make.width)
        return self._vectors[vector][lane]

    def begin(self, index: int, seed: int) -> None:
        if index // self.make.width == len(self._vectors) + len(self._stored):
            self._stored.append((seed, []))
        elif len(self[index].actions) >= LONGEST_GAME:
            self._reset(self._vectors[index // self.make.width], seed)

    def _outcomes(self, indices: Sequence[int] | np.ndarray, actions: Tensor) -> np.ndarray:
        """The other games of their vectors go on too, with one of these actions."""
        chosen = dict(zip(map(int, indices), actions.tolist(), strict=True))
        width = self.make.width
        outcomes = dict[int, tuple[float, bool, bool]]()
        for first in sorted({index - index % width for index in chosen}):
            members = range(first, first + width)
            own = [chosen.get(index, actions[0].tolist()) for index in members]
            lanes = [self[index] for index in members]
            outcomes.update(zip(members, self._step_vector(lanes, own), strict=True))
        return np.array([outcomes[index] for index in chosen], float).T

    def close(self) -> None:
        vectors = self._vectors
        self._stored = self.state()
        self._vectors = []
        for lanes in vectors:
            lanes[0].env.close()

    def state(self) -> list[tuple[int, list[Any]]]:
        return [(lanes[0].seed, list(lanes[0].actions)) for lanes in self._vectors] + self._stored

    def _reset(self, lanes: list[Lane], seed: int) -> None:
        actions = list[Any]()
        for lane, seen in zip(
            lanes, self._each(lanes[0].env, lanes[0].env.reset(seed=seed)[0]), strict=True
        ):
            lane.seed = seed
            lane.actions = actions
            lane.observation = seen
            lane.total = 0.0
            lane.has_ended = False

    def _step_vector(self, lanes: list[Lane], actions: list[Any]) -> list[tuple[float, bool, bool]]:
        """Where a vector restarts a game in the step after its end, that step is idle, and ends."""
        env = lanes[0].env
        mode = str(getattr(env.metadata.get("autoreset_mode"), "value", "NextStep"))
        if mode == "Disabled":
            raise InputError(
                f"env={self.make.name} must start its games anew: allow its autoreset."
            )
        seen, *results, info = env.step(self.spaces.own(np.array(actions)))
        lanes[0].actions.append(actions)
        outcomes = []
        for index, (lane, own) in enumerate(zip(lanes, self._each(env, seen), strict=True)):
            reward, terminated, truncated = (each[index].item() for each in results)
            lane.is_idle = lane.has_ended and mode == "NextStep"
            lane.total = reward if lane.has_ended else lane.total + reward
            lane.has_ended = terminated or truncated
            lane.observation = own
            lane.info = _of_one(info, index)
            outcomes.append((reward, terminated or lane.is_idle, truncated))
        return outcomes

    def _each(self, env: Any, observations: Any) -> list[Any]:
        from gymnasium.vector.utils import iterate  # an extra

        return list(iterate(env.observation_space, observations))


def _of_one(info: Mapping[str, Any], index: int) -> dict[str, Any]:
    """A vector's info has an array for each key, and under _key a mask of who gave one."""
    own = {}
    for key, values in info.items():
        if not key.startswith("_") and (f"_{key}" not in info or info[f"_{key}"][index]):
            own[key] = _of_one(values, index) if isinstance(values, Mapping) else values[index]
    return own
