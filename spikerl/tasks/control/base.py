"""What all rules for control share: the games, and the scaling of what they show."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor

from spikerl.engines import Rollout, Simulator
from spikerl.errors import check_number
from spikerl.models import Network
from spikerl.progress import evaluation_progress, progress_shown
from spikerl.seeds import draw_seed
from spikerl.tasks import Task, respond
from spikerl.tasks.control.evaluation import Returns
from spikerl.tasks.control.games import LONGEST_GAME, EnvSource, Games, Maker
from spikerl.tasks.control.probing import checked_spaces
from spikerl.tasks.control.stored import Actions, Environment


class ControlTask(Task):
    patterns = ("a first decision",)
    scaled_inputs = True
    offers = [Returns, Actions, Environment]

    def __init__(
        self, env: EnvSource, env_kwargs: Mapping[str, Any] | None, steps: int | None, seed: int
    ) -> None:
        if steps is not None:
            check_number("steps", steps, least=1, whole=True)
        self.seed = seed
        self._make = Maker(env, env_kwargs)
        self.environment = f"{self._make.name} {self._make.kwargs or ''}".strip()
        self.spaces = checked_spaces(self._make)
        self.n_inputs = self.spaces.n_inputs
        self.n_outputs = self.spaces.n_outputs
        # More quantities to watch take more steps to learn.
        self.steps = steps or min(600_000, 75_000 * max(4, sum(self.spaces.plain["measured"])))
        self._games = self.new_games()
        self._finished: list[int] = []  # games to reset before their next decision
        self._moments = np.zeros((3, self.n_inputs))  # count, sum and sum of squares
        self._scaling = self._moments  # the same, or as they were when kept weights were found
        self.seed_range = 2**32
        self._duration = 0.0  # ms of a decision
        self.validation_steps = 0
        # (environment steps, return) of training games and of validations.
        self.return_log: dict[str, list[tuple[int, float]]] = {"training": [], "validation": []}

    @property
    def steps_taken(self) -> int:
        return int(self._moments[0, 0])

    def check(self, simulator: Simulator) -> None:
        self._duration = simulator.duration

    def close(self) -> None:
        self._games.close()

    def new_games(self, **options: Any) -> Games:
        return Games(self._make, self.spaces, **options)

    def observe(self, count: int, generator: torch.Generator) -> Tensor:
        """The inputs of the first `count` training games, begun or reset as needed."""
        for index in [*self._finished, *range(len(self._games), count)]:
            self._games.begin(index, draw_seed(generator) % self.seed_range)
        self._finished.clear()
        seen = self._games.observe(range(count))
        self._moments += np.full(self.n_inputs, count), seen.sum(0), (seen**2).sum(0)
        self._scaling = self._moments
        return self.inputs(seen)

    def act(self, actions: Tensor) -> tuple[Tensor, Tensor, Tensor, list[float]]:
        """Each game's reward, whether it terminated and whether it is over; and their returns."""
        reward, terminated, truncated = torch.tensor(self._games.act(range(len(actions)), actions))
        over = torch.maximum(terminated, truncated)
        self._finished = over.nonzero()[:, 0].tolist()
        returns = [self._games[index].total for index in self._finished]
        self.return_log["training"] += [(self.steps_taken, total) for total in returns]
        return reward, terminated, over, returns

    def inputs(self, seen: np.ndarray) -> Tensor:
        return self.spaces.inputs(seen, self._scaling, self.scaled_inputs)

    def missing(self, rollout: Rollout) -> Tensor:
        silent = rollout.first_spikes.isinf()
        if not self.spaces.discrete:
            return silent
        return silent & (silent.all(1, keepdim=True) | silent.all(0))

    def play_games(
        self,
        network: Network,
        simulator: Simulator,
        games: Games,
        count: int,
        generator: torch.Generator,
        watch: Callable[[Tensor], object] | None = None,
    ) -> list[float]:
        """The returns of new games. `watch` is shown each step's inputs."""
        for index in range(count):
            games.begin(index, draw_seed(generator) % self.seed_range)
        playing = np.arange(count)
        with evaluation_progress(count) as advance, progress_shown(False):
            while len(playing) and len(games[playing[0]].actions) < LONGEST_GAME:
                inputs = self.inputs(games.observe(playing))
                if watch is not None:
                    watch(inputs)
                first_spikes = respond(network, simulator, inputs, draw_seed(generator))
                outcomes = games.act(playing, self.spaces.decide(first_spikes, simulator.duration))
                over = outcomes[1:].any(0)
                playing = playing[~over]
                advance(int(over.sum()))
        return [games[index].total for index in range(count)]

    def state_dict(self) -> dict[str, Any]:
        logs = self.return_log.items()
        return {
            "spaces": self.spaces.plain,
            "scaled_inputs": self.scaled_inputs,
            "duration": self._duration,
            "games": self._games.state(),
            "finished": list(self._finished),
            "moments": torch.tensor(self._moments),
            "scaling": torch.tensor(self._scaling),
            "seed_range": self.seed_range,
            "validation_steps": self.validation_steps,
            "log": {name: torch.from_numpy(np.array(rows, float)) for name, rows in logs},
        }

    def load_state_dict(self, state: dict[str, Any]) -> None:
        for rule in ("origin", "relative_floor", "soft_single_bounds"):
            self.spaces.plain[rule] = state["spaces"][rule]
        self._games.load(state["games"])
        self._finished = list(state["finished"])
        self._moments = state["moments"].numpy().copy()
        self._scaling = state["scaling"].numpy().copy()
        self.seed_range = state["seed_range"]
        self.validation_steps = state["validation_steps"]
        self.return_log.update({name: rows.tolist() for name, rows in state["log"].items()})
