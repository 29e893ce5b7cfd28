"""Makes, steps, restores and closes environments."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from torch import Tensor

from spikerl.arrays import first_true
from spikerl.errors import InputError, explain, import_extra, missing_extra
from spikerl.tasks.control.spaces import Spaces

EnvSource = str | Callable[..., Any]  # a Gymnasium id, or a function that makes an environment
LONGEST_GAME = 10_000  # steps, for environments without a time limit


class Maker:
    """Makes an environment from its Gymnasium id, or by calling a function."""

    def __init__(self, env: EnvSource, kwargs: Mapping[str, Any] | None) -> None:
        if not isinstance(kwargs, Mapping | None):
            raise InputError(f"env_kwargs={kwargs} is not allowed: give {{name: value}}.")
        if not (isinstance(env, str) or callable(env)):
            raise InputError(f"env={env} is not allowed: give an id, or a function that makes one.")
        self.env = env
        self.kwargs = dict(kwargs or {})
        self.name = env if isinstance(env, str) else getattr(env, "__name__", "function")

    def __call__(self, **more: Any) -> Any:
        gymnasium = import_extra("gymnasium", "gym")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", DeprecationWarning)
                warnings.filterwarnings("ignore", ".*latest versioned environment")
                if not isinstance(self.env, str):
                    return self.env(**self.kwargs | more)
                return gymnasium.make(
                    self.env, **{"disable_env_checker": True} | self.kwargs | more
                )
        except Exception as error:
            reason = str(error) if isinstance(error, gymnasium.error.Error) else explain(error)
            if "box2d" in reason.lower():
                reason = missing_extra("Box2D", "box2d")
            given = f" with task.env_kwargs={self.kwargs}" if self.kwargs else ""
            raise InputError(f"env={self.name} could not be made{given}: {reason}") from error


@dataclass
class Game:
    """One environment. Its seed and actions are its state: replaying them needs no pickle."""

    env: Any
    name: str
    seed: int = 0
    actions: list[Any] = field(default_factory=list)
    observation: Any = None
    total: float = 0.0
    info: Any = None  # of the last step
    is_idle: bool = False  # that step only started the next game, as in a vector environment

    def reset(self, seed: int) -> None:
        self.seed = seed
        self.actions = []
        self.total = 0.0
        result = self.env.reset(seed=seed)
        if not (
            isinstance(result, tuple) and len(result) == 2 and isinstance(result[1], Mapping | None)
        ):
            raise InputError(
                f"The reset of {self.name} must return (observation, info), as Gymnasium's does. "
                "Gym's old one gave only the observation."
            )
        self.observation = result[0]

    def step(self, action: Any) -> tuple[float, bool, bool]:
        if len(result := self.env.step(action)) != 5:
            raise InputError(
                f"The step of {self.name} returns {len(result)} values, as Gym's old one may. It "
                "must return five: observation, reward, terminated, truncated and info."
            )
        self.observation, reward, terminated, truncated, self.info = result
        if type(reward) is not float:
            reward = self._number(reward)
        self.total += reward
        return reward, bool(terminated), bool(truncated)

    def _number(self, reward: Any) -> float:
        try:
            return float(reward.item() if hasattr(reward, "item") else np.asarray(reward).item())
        except (TypeError, ValueError, RuntimeError) as error:
            raise InputError(
                f"{self.name} gave the reward {reward}, which is not one number."
            ) from error


class Games:
    """Several copies of one environment, side by side. Observations come flattened."""

    def __init__(self, make: Maker, spaces: Spaces, **options: Any) -> None:
        self.make = make
        self.spaces = spaces
        self.options = options
        self._open: list[Game] = []
        self._stored: list[tuple[int, list[Any]]] = []  # games that are not open now

    def __enter__(self) -> "Games":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __len__(self) -> int:
        return len(self._open) + len(self._stored)

    def __getitem__(self, index: int) -> Game:
        while self._stored:
            seed, actions = self._stored.pop(0)
            game = Game(self.make(**self.options), self.make.name)
            self._open.append(game)
            game.reset(seed)
            for action in actions:
                game.step(self.spaces.own(action))
                game.actions.append(action)
        return self._open[index]

    def begin(self, index: int, seed: int) -> None:
        """Reset a game, or add one."""
        if index == len(self):
            self._stored.append((seed, []))
        else:
            self[index].reset(seed)

    def observe(self, indices: Sequence[int] | np.ndarray) -> np.ndarray:
        seen = self.spaces.flatten([self[index].observation for index in indices])
        if not np.isfinite(seen).all():
            row, entry = np.argwhere(~np.isfinite(seen))[0]
            self._refuse(
                self[indices[row]], f"{seen[row, entry]} in entry {entry} of its observation"
            )
        return seen

    def act(self, indices: Sequence[int] | np.ndarray, actions: Tensor) -> np.ndarray:
        """[3, games]: the rewards, and whether each game terminated, and was truncated."""
        outcomes = self._outcomes(indices, actions)
        if (row := first_true(~np.isfinite(outcomes[0]))) is not None:
            self._refuse(self[indices[row]], f"the reward {outcomes[0, row]}")
        return outcomes

    def close(self) -> None:
        """They open again, where they were, if they are used later."""
        games = self._open
        self._stored = self.state()
        self._open = []
        for game in games:
            game.env.close()

    def state(self) -> list[tuple[int, list[Any]]]:
        return [(game.seed, list(game.actions)) for game in self._open] + self._stored

    def load(self, state: Sequence[tuple[int, list[Any]]]) -> None:
        self.close()
        self._stored = [(seed, list(actions)) for seed, actions in state]

    def _outcomes(self, indices: Sequence[int] | np.ndarray, actions: Tensor) -> np.ndarray:
        chosen = actions.tolist()
        converted = self.spaces.own(np.array(chosen))  # all at once, for speed
        outcomes = []
        for row, index in enumerate(indices):
            game = self[index]
            # A Box of one number takes an array too, which plain indexing would not give.
            own = int(converted[row]) if self.spaces.discrete else converted[row, ...]
            outcomes.append(game.step(own))
            game.actions.append(chosen[row])
        return np.array(outcomes, float).T

    def _refuse(self, game: Game, what: str) -> None:
        raise InputError(
            f"The environment {self.make.name} gave {what}, after {len(game.actions)} steps of the "
            f"game with seed {game.seed}. Observations and rewards must not be NaN or infinite."
        )
