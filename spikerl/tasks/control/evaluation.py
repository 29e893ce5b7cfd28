"""Judges a controller by the returns of new games."""

from collections.abc import Mapping, Sequence

import numpy as np
import torch
from torch import Tensor

from spikerl.engines import Simulator
from spikerl.errors import check_number
from spikerl.models import Network
from spikerl.seeds import draw_seed, seeded_generator
from spikerl.tasks import Batch, Evaluation, Metrics

_GAMES_AT_ONCE = 100
# A validation plays rounds of so many games until it has seen so many steps, or so many games.
_VALIDATION_ROUND = 16
_VALIDATION_STEPS = 3000
_VALIDATION_GAMES = 128


class Returns(Evaluation):
    error_label = "error (minus the reward)"
    evaluated_on = "games"
    flat_when_solved = True  # a pole that never falls again is no stall
    advice = {"flat": "every game gives the same rewards, so no action is better than another."}
    cheap_validation = False
    kept_with_weights = ("scaling",)

    def evaluation_batch(self, episodes: int, generator: torch.Generator) -> Batch:
        """The first decision of each game."""
        with self.task.new_games() as games:
            seen = []
            for _ in range(episodes):
                games.begin(0, draw_seed(generator) % self.task.seed_range)
                seen.append(games.observe([0])[0])
        return Batch(self.task.inputs(np.array(seen)), one_pattern(seen))

    def validate(self, network: Network, simulator: Simulator) -> dict[str, float]:
        """On games of its own, the same each time, which no evaluation plays."""
        generator = seeded_generator(self.task.seed, "validation")
        returns = list[float]()
        steps = 0
        with self.task.new_games() as games:
            while steps < _VALIDATION_STEPS and len(returns) < _VALIDATION_GAMES:
                returns += self.task.play_games(
                    network, simulator, games, _VALIDATION_ROUND, generator
                )
                steps += sum(len(actions) for _, actions in games.state())
        self.task.validation_steps += steps
        mean = float(np.mean(returns))
        self.task.return_log["validation"].append((self.task.steps_taken, mean))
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
        generator = seeded_generator(seed, "evaluation")
        returns = []
        with self.task.new_games() as games:
            for start in range(0, episodes, _GAMES_AT_ONCE):
                count = min(_GAMES_AT_ONCE, episodes - start)
                returns += self.task.play_games(network, simulator, games, count, generator)
        return {
            "mean_return": sum(returns) / episodes,
            "returns": returns,
            "evaluation_episodes": episodes,
            "environment_steps": self.task.steps_taken,
            "validation_steps": self.task.validation_steps,
        }

    def headline(self, metrics: Metrics) -> str:
        return f"mean return {metrics['mean_return']:.4g}"

    def objective(self, metrics: Metrics) -> float:
        return -float(metrics["mean_return"])


def one_pattern(inputs: Tensor | Sequence[object]) -> Tensor:
    return torch.zeros(len(inputs), dtype=torch.int64)
