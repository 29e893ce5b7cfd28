"""What all rules for control share: the games, their evaluation, and acting from a stored run."""

import importlib.util
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from matplotlib.figure import Figure
from torch import Tensor

from spikerl.engines.rollout import Rollout
from spikerl.engines.simulator import Simulator
from spikerl.errors import InputError, check_number, import_extra
from spikerl.models.network import Network
from spikerl.progress import evaluation_progress, progress_shown
from spikerl.reporting.tasks import control as pictures
from spikerl.seeds import draw_seed, seeded_generator
from spikerl.tasks.base import Metrics, Stored, Task
from spikerl.tasks.control.games import Games, Maker
from spikerl.tasks.control.spaces import Spaces
from spikerl.tasks.episodes import Batch
from spikerl.tasks.evaluation import respond

_LONGEST_GAME = 10_000  # decisions, for environments without a time limit
_GAMES_AT_ONCE = 100
# A validation plays rounds of so many games until it has seen so many steps, or so many games.
_VALIDATION_ROUND, _VALIDATION_STEPS, _VALIDATION_GAMES = 16, 3000, 128


class ControlTask(Task):
    patterns = ("a first decision",)
    error_label = "error (minus the reward)"
    curve = "return/mean"
    evaluated_on = "games"
    flat_when_solved = True  # a pole that never falls again is no stall
    advice = {"flat": "every game gives the same rewards, so no action is better than another."}
    cheap_validation = False
    scaled_inputs = True
    kept_with_weights = ("scaling",)

    def __init__(
        self, env: Any, env_kwargs: Mapping[str, Any] | None, steps: int | None, seed: int
    ) -> None:
        if steps is not None:
            check_number("steps", steps, least=1, whole=True)
        self.seed = seed
        self._make = Maker(env, env_kwargs)
        probe = self._make()
        try:
            self.spaces = Spaces.of(probe, self._make.name)
        finally:
            probe.close()
        self.n_inputs, self.n_outputs = self.spaces.n_inputs, self.spaces.n_outputs
        # More quantities to watch take more steps to learn.
        self.steps = steps or min(600_000, 75_000 * max(4, sum(self.spaces.plain["measured"])))
        self._games = Games(self._make, self.spaces)
        self._finished: list[int] = []  # games to reset before their next decision
        self._moments = np.zeros((3, self.n_inputs))  # count, sum and sum of squares
        self._scaling = self._moments  # the same, or as they were when kept weights were found
        self._seed_range = 2**32
        self._duration = 0.0  # ms of a decision
        self._validation_steps = 0
        # (environment steps, return) of training games and of validations.
        self._log: dict[str, list[tuple[int, float]]] = {"training": [], "validation": []}

    @property
    def populations(self) -> dict[str, int]:
        return dict.fromkeys(self.spaces.output_names(), 1)

    @property
    def steps_taken(self) -> int:
        return int(self._moments[0, 0])

    def check(self, simulator: Simulator) -> None:
        self._duration = simulator.duration

    def close(self) -> None:
        self._games.close()

    def observe(self, count: int, generator: torch.Generator) -> Tensor:
        """The inputs of the first `count` training games, begun or reset as needed."""
        for index in [*self._finished, *range(len(self._games), count)]:
            self._games.begin(index, draw_seed(generator) % self._seed_range)
        self._finished.clear()
        seen = self._games.observe(range(count))
        self._moments += np.full(self.n_inputs, count), seen.sum(0), (seen**2).sum(0)
        self._scaling = self._moments
        return self.inputs(seen)

    def act(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[float]]:
        """Each game's reward, whether it terminated and whether it is over; and their returns."""
        reward, terminated, truncated = self._games.act(range(len(actions)), actions)
        over = np.maximum(terminated, truncated)
        self._finished = np.flatnonzero(over).tolist()
        returns = [self._games[index].total for index in self._finished]
        self._log["training"] += [(self.steps_taken, total) for total in returns]
        return reward, terminated, over, returns

    def inputs(self, seen: np.ndarray) -> Tensor:
        return self.spaces.inputs(seen, self._scaling, self.scaled_inputs)

    def missing(self, rollout: Rollout) -> Tensor:
        silent = rollout.first_spikes.isinf()
        return (
            silent & (silent.all(1, keepdim=True) | silent.all(0))
            if self.spaces.discrete
            else silent
        )

    # Evaluation

    def evaluation_batch(self, episodes: int, generator: torch.Generator) -> Batch:
        """The first decision of each game."""
        with Games(self._make, self.spaces) as games:
            seen = []
            for _ in range(episodes):
                games.begin(0, draw_seed(generator) % self._seed_range)
                seen.append(games.observe([0])[0])
        return Batch(self.inputs(np.array(seen)), one_pattern(seen))

    def validate(self, network: Network, simulator: Simulator) -> dict[str, float]:
        """On games of its own, the same each time, which no evaluation plays."""
        generator, returns, steps = seeded_generator(self.seed, "validation"), list[float](), 0
        with Games(self._make, self.spaces) as games:
            while steps < _VALIDATION_STEPS and len(returns) < _VALIDATION_GAMES:
                returns += self._play(network, simulator, games, _VALIDATION_ROUND, generator)
                steps += sum(len(actions) for _, actions in games.state())
        self._validation_steps += steps
        self._log["validation"].append((self.steps_taken, mean := float(np.mean(returns))))
        return {"return": mean, "standard_error": float(np.std(returns) / len(returns) ** 0.5)}

    def merit(self, validation: Mapping[str, float]) -> float:
        return validation["return"]

    def margin(self, validation: Mapping[str, float]) -> float:
        return validation["standard_error"]

    def evaluate(
        self, network: Network, simulator: Simulator, episodes: int = 100, seed: int = 0
    ) -> Metrics:
        """The `mean_return` and the `returns` of `episodes` new games."""
        check_number("episodes", episodes, least=1, whole=True)
        generator, returns = seeded_generator(seed, "evaluation"), []
        with Games(self._make, self.spaces) as games:
            for start in range(0, episodes, _GAMES_AT_ONCE):
                count = min(_GAMES_AT_ONCE, episodes - start)
                returns += self._play(network, simulator, games, count, generator)
        return {
            "mean_return": sum(returns) / episodes,
            "returns": returns,
            "evaluation_episodes": episodes,
            "environment_steps": self.steps_taken,
            "validation_steps": self._validation_steps,
        }

    def headline(self, metrics: Metrics) -> str:
        return f"mean return {metrics['mean_return']:.4g}"

    def objective(self, metrics: Metrics) -> float:
        return -float(metrics["mean_return"])

    def caveat_for_weights(self) -> str:
        return "Weights alone lack the run's scaling of observations, and play badly: use run=DIR."

    def figures(
        self, network: Network, simulator: Simulator, metrics: Metrics
    ) -> Iterator[tuple[str, Figure]]:
        if self._log["training"]:
            yield "returns", pictures.returns_figure(self._log, metrics["mean_return"])
        inputs: list[Tensor] = []
        with Games(self._make, self.spaces) as games:
            self._play(network, simulator, games, 1, seeded_generator(0, "figures"), inputs.append)
            actions = self.spaces.own(np.array(games[0].actions[: pictures.MOST_STEPS]))
        shown = torch.cat(inputs[: pictures.MOST_STEPS])
        rollout = simulator.run(network, shown, seed=0, eligibility=False).on_cpu()
        yield "one_game", pictures.game_figure(rollout, actions, self.spaces.output_names())

    def animate(self, network: Network, simulator: Simulator, path: Path, seed: int) -> None:
        with Games(self._make, self.spaces, render_mode="rgb_array") as games:
            film = pictures.Film(lambda: games[0].env)
            self._play(
                network, simulator, games, 1, seeded_generator(seed, "evaluation"), film.shoot
            )
            film.shoot()
            film.save(path)

    def _play(
        self,
        network: Network,
        simulator: Simulator,
        games: Games,
        count: int,
        generator: torch.Generator,
        watch: Callable[[Tensor], Any] | None = None,
    ) -> list[float]:
        """The returns of new games. `watch` is shown each step's inputs."""
        for index in range(count):
            games.begin(index, draw_seed(generator) % self._seed_range)
        playing: Any = np.arange(count)
        with evaluation_progress(count) as advance, progress_shown(False):
            while len(playing) and len(games[playing[0]].actions) < _LONGEST_GAME:
                inputs = self.inputs(games.observe(playing))
                if watch is not None:
                    watch(inputs)
                first_spikes = respond(network, simulator, inputs, draw_seed(generator)).numpy()
                outcomes = games.act(playing, self.spaces.decide(first_spikes, simulator.duration))
                over = outcomes[1:].any(0)
                playing = playing[~over]
                advance(int(over.sum()))
        return [games[index].total for index in range(count)]

    # A stored run

    def state_dict(self) -> dict[str, Any]:
        return {
            "spaces": self.spaces.plain,
            "scaled_inputs": self.scaled_inputs,
            "duration": self._duration,
            "games": self._games.state(),
            "finished": list(self._finished),
            "moments": torch.tensor(self._moments),
            "scaling": torch.tensor(self._scaling),
            "seed_range": self._seed_range,
            "validation_steps": self._validation_steps,
            "log": {
                name: torch.tensor(rows, dtype=torch.float64) for name, rows in self._log.items()
            },
        }

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._games.load(state["games"])
        self._finished, self._moments = list(state["finished"]), state["moments"].numpy().copy()
        # Format 1 had none of these, and drew wider seeds.
        self._scaling = state.get("scaling", state["moments"]).numpy().copy()
        self._seed_range = state.get("seed_range", 2**62)
        self._validation_steps = state.get("validation_steps", 0)
        self._log.update({name: rows.tolist() for name, rows in state.get("log", {}).items()})

    @classmethod
    def encode(cls, raw: Any, stored: Stored) -> Tensor:
        """From a batch of observations, as the environment gives them."""
        spaces = cls._stored_spaces(stored)
        try:
            seen = spaces.flatten(raw)
        except (TypeError, ValueError, IndexError, KeyError) as error:
            raise InputError(
                f"These are not observations of this run's environment ({error}). Put a single "
                "one in a list."
            ) from error
        scaling = stored.get("scaling", stored["moments"]).numpy()
        return spaces.inputs(seen, scaling, stored.get("scaled_inputs", False))

    @classmethod
    def decode(cls, first_spikes: Tensor, stored: Stored) -> np.ndarray:
        spaces = cls._stored_spaces(stored)
        return spaces.own(spaces.decide(first_spikes.numpy(), stored.get("duration", 0.0)))

    @classmethod
    def _stored_spaces(cls, stored: Stored) -> Spaces:
        if "spaces" in stored:
            return Spaces(stored["spaces"])
        # Format 1 took vectors and discrete actions, which in Gymnasium's own start at 0.
        size, first = stored["moments"].shape[1], 0
        if cls.foreign_key(stored["keys"]):
            probe = Maker(stored["keys"]["env"], None)()
            first = int(probe.action_space.start)
            probe.close()
        plain = {"observations": ["box", [size]], "measured": [True] * size}
        return Spaces({**plain, "choices": 0, "first_action": first})

    @classmethod
    def settled_keys(cls, keys: Mapping[str, Any]) -> dict[str, Any]:
        """An id without a version means the latest one now, and must mean the same one later."""
        env = keys.get("env")
        if not isinstance(env, str) or env.rpartition("-v")[2].isdigit():
            return {}
        probe = Maker(env, keys.get("env_kwargs"))()
        probe.close()
        return {"env": env[: env.find(":") + 1] + probe.spec.id}

    @classmethod
    def foreign_key(cls, keys: Mapping[str, Any]) -> str | None:
        # An id can name a module to import, and other packages register ids of their own.
        env = str(keys.get("env", "CartPole-v1"))
        if importlib.util.find_spec("gymnasium") is None:
            return "env" if ":" in env else None
        spec = import_extra("gymnasium", "gym").registry.get(env)
        return None if spec and str(spec.entry_point).startswith("gymnasium.envs.") else "env"


def one_pattern(inputs: Tensor | Sequence[Any]) -> Tensor:
    return torch.zeros(len(inputs), dtype=torch.int64)
