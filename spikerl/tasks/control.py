"""Act in a Gymnasium environment: an episode is one decision, taken by the first spike."""

import importlib.util
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from torch import Tensor

from spikerl.arrays import as_tensor
from spikerl.engines.rollout import Rollout
from spikerl.engines.simulator import Simulator
from spikerl.errors import InputError, check_number, import_extra
from spikerl.models.network import Network
from spikerl.seeds import draw_seed, seeded_generator
from spikerl.tasks.base import Metrics, Stored, Task
from spikerl.tasks.episodes import Batch, Score
from spikerl.tasks.responding import respond

_LONGEST_EVALUATION = 10_000  # decisions, for environments without a time limit
_INPUT_LIMIT = 5.0  # standard deviations


@dataclass
class _Game:
    """One environment. Its seed and actions are its state: replaying them needs no pickle."""

    env: Any
    seed: int = 0
    actions: list[int] = field(default_factory=list)
    observation: Any = None
    total: float = 0.0

    def reset(self, seed: int) -> "_Game":
        self.seed, self.actions, self.total = seed, [], 0.0
        self.observation, _ = self.env.reset(seed=seed)
        return self

    def act(self, action: int) -> tuple[float, bool, bool]:
        step = self.env.step(action + int(self.env.action_space.start))
        self.observation, reward, terminated, truncated, _ = step
        self.actions.append(action)
        self.total += float(reward)
        return float(reward), bool(terminated), bool(truncated)


class Control(Task):
    """Each row of a batch plays its own copy of `env`; membrane noise is the only exploration.

    Eligibilities carry from decision to decision with `discount`, and end with the game. A game
    that terminates forfeits the average value of going on; one that is truncated does not.
    """

    patterns = ("a first decision",)
    error_label = "error (minus the reward)"
    curve = "return/mean"
    evaluated_on = "games"
    flat_when_solved = True  # a pole that never falls again is no stall
    eligibility_copies = 4

    def __init__(self, env: str = "CartPole-v1", discount: float = 0.95) -> None:
        check_number("discount", discount, least=0, most=0.999)
        self.env, self.discount = env, discount
        spaces, probe = import_extra("gymnasium", "gym").spaces, self._make()
        observations, actions = probe.observation_space, probe.action_space
        probe.close()
        if not (isinstance(observations, spaces.Box) and len(observations.shape) == 1):
            raise InputError(
                f"env={env} observes {observations}; spikerl needs a vector (1-D Box)."
            )
        if not isinstance(actions, spaces.Discrete):
            raise InputError(f"env={env} acts in {actions}; spikerl needs Discrete actions.")
        self.n_inputs, self.n_outputs = observations.shape[0], int(actions.n)
        self._first_action = int(actions.start)
        self._games: list[_Game] = []
        self._finished: list[int] = []  # games to reset before their next decision
        self._moments = np.zeros((3, self.n_inputs))  # count, sum and sum of squares
        self._averages = np.zeros(2)  # recent reward and terminations, per decision

    @property
    def populations(self) -> dict[str, int]:
        return {f"action {action}": 1 for action in range(self.n_outputs)}

    def sample(self, start: int, count: int, generator: torch.Generator) -> Batch:
        while len(self._games) < count:
            self._finished.append(len(self._games))
            self._games.append(_Game(self._make()))
        for index in self._finished:
            self._games[index].reset(draw_seed(generator))
        self._finished.clear()
        seen = _observations(self._games[:count])
        self._moments += np.full(self.n_inputs, count), seen.sum(0), (seen**2).sum(0)
        return self._batch(seen)

    def score(self, batch: Batch, rollout: Rollout) -> Score:
        actions = rollout.first_spikes.argmin(1).tolist()  # action 0 if none fires
        steps = [game.act(action) for game, action in zip(self._games, actions, strict=False)]
        reward, terminated, truncated = np.array(steps, float).T
        over = np.maximum(terminated, truncated)
        self._finished = np.flatnonzero(over).tolist()
        self._averages += 0.01 * (np.array([reward.mean(), terminated.mean()]) - self._averages)
        value = self._averages[0] / (1 - self.discount * (1 - self._averages[1]))
        silent = rollout.first_spikes.isinf()
        return Score(
            error=torch.from_numpy(self.discount * value * terminated - reward),
            missing=silent & (silent.all(1, keepdim=True) | silent.all(0)),
            carry=torch.from_numpy(self.discount * (1 - over)),
            returns=[self._games[index].total for index in self._finished],
        )

    def evaluation_batch(self, episodes: int, generator: torch.Generator) -> Batch:
        """The first decision of each game."""
        return self._batch(_observations(self._new_games(episodes, generator)))

    def evaluate(
        self, network: Network, simulator: Simulator, episodes: int = 100, seed: int = 0
    ) -> dict[str, Any]:
        """The `mean_return` and the `returns` of `episodes` new games."""
        check_number("episodes", episodes, least=1, whole=True)
        generator = seeded_generator(seed, "evaluation")
        playing = games = self._new_games(episodes, generator)
        while playing and len(playing[0].actions) < _LONGEST_EVALUATION:
            inputs = self._batch(_observations(playing)).inputs
            actions = respond(network, simulator, inputs, draw_seed(generator)).argmin(1).tolist()
            moves = zip(playing, actions, strict=True)
            playing = [game for game, action in moves if not any(game.act(action)[1:])]
        returns = [game.total for game in games]
        mean = sum(returns) / episodes
        return {"mean_return": mean, "returns": returns, "evaluation_episodes": episodes}

    def headline(self, metrics: Metrics) -> str:
        return f"mean return {metrics['mean_return']:.1f}"

    def objective(self, metrics: Metrics) -> float:
        return -float(metrics["mean_return"])

    @classmethod
    def encode(cls, raw: Any, stored: Stored) -> Tensor:
        """From a batch of observations."""
        seen, moments = as_tensor("The observations", raw).numpy(), stored["moments"].numpy()
        if seen.shape[1:] != moments.shape[1:]:
            raise InputError(
                f"The observations have shape {list(seen.shape)}, not [batch, {moments.shape[1]}]."
                " Put a single one in a list."
            )
        return _standardised(seen.astype(float), moments)

    @classmethod
    def decode(cls, first_spikes: Tensor, stored: Stored) -> np.ndarray:
        first, keys = stored.get("first_action"), stored["keys"]
        if first is None:  # format 1 did not store it; Gymnasium's own actions start at 0
            first = cls(keys["env"])._first_action if cls.foreign_key(keys) else 0
        return first_spikes.argmin(1).numpy() + first

    @classmethod
    def foreign_key(cls, keys: Mapping[str, Any]) -> str | None:
        # An id can name a module to import, and other packages register ids of their own.
        env = str(keys.get("env", "CartPole-v1"))
        if importlib.util.find_spec("gymnasium") is None:
            return "env" if ":" in env else None
        spec = import_extra("gymnasium", "gym").registry.get(env)
        return None if spec and str(spec.entry_point).startswith("gymnasium.envs.") else "env"

    def state_dict(self) -> dict[str, Any]:
        return {
            "first_action": self._first_action,
            "games": [(game.seed, list(game.actions)) for game in self._games],
            "finished": list(self._finished),
            "moments": torch.tensor(self._moments),
            "averages": torch.tensor(self._averages),
        }

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._games = [_Game(self._make()).reset(seed) for seed, _ in state["games"]]
        for game, (_, actions) in zip(self._games, state["games"], strict=True):
            for action in actions:
                game.act(action)
        self._finished = list(state["finished"])
        self._moments, self._averages = (state[k].numpy().copy() for k in ("moments", "averages"))

    def _batch(self, observations: np.ndarray) -> Batch:
        inputs = _standardised(observations, self._moments)
        return Batch(inputs, torch.zeros(len(inputs), dtype=torch.int64))

    def _new_games(self, count: int, generator: torch.Generator) -> list[_Game]:
        return [_Game(self._make()).reset(draw_seed(generator)) for _ in range(count)]

    def _make(self) -> Any:
        gymnasium = import_extra("gymnasium", "gym")
        try:
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                return gymnasium.make(self.env, disable_env_checker=True)
        except (gymnasium.error.Error, ImportError) as error:
            raise InputError(f"env={self.env} could not be made: {error}") from error


def _observations(games: list[_Game]) -> np.ndarray:
    return np.array([game.observation for game in games], float)


def _standardised(observations: np.ndarray, moments: np.ndarray) -> Tensor:
    """By all that training has seen."""
    mean, square = moments[1:] / moments[0].clip(1)
    deviation = np.sqrt((square - mean**2).clip(0))
    scaled = (observations - mean) / np.where(deviation > 1e-6, deviation, 1.0)
    return torch.from_numpy(scaled.clip(-_INPUT_LIMIT, _INPUT_LIMIT)).float()


TASK = Control
