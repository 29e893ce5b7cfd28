"""Judges an agent by new games, which it plays without exploring."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from spikerl.engines import InputSteps, Rollout, Simulator, Stepper
from spikerl.engines.rollout import joined
from spikerl.errors import check_number
from spikerl.models import Network
from spikerl.progress import evaluation_progress, progress_shown
from spikerl.seeds import draw_seed, seeded_generator
from spikerl.tasks import Batch, Evaluation, Metrics
from spikerl.tasks.control.games import Games

_GAMES_AT_ONCE = 128
# A validation plays rounds of so many games, until it has seen so many steps or so many games.
_VALIDATION_ROUND = 32
_VALIDATION_STEPS = 4000
_VALIDATION_GAMES = 256


class Moment(NamedTuple):
    """One step of some games, for whoever watches them."""

    games: Games
    playing: np.ndarray  # the indices of those that took it
    inputs: Tensor  # [all games, inputs]
    actions: Tensor  # [all games, ...]
    rewards: np.ndarray  # [all games]
    rollout: Rollout


class Outcome:
    """Of some games: their returns, and what their worlds measured in `info["measures"]`.

    Attributes:
        restless: in how many the agent acted, where it could have waited, to no effect.
    """

    def __init__(self) -> None:
        self.returns = list[float]()
        self.steps = 0
        self.restless = 0
        self._totals = defaultdict[str, np.ndarray](lambda: np.zeros(2))

    def note(self, info: object) -> None:
        self.steps += 1
        if isinstance(info, Mapping):
            for name, value in info.get("measures", {}).items():
                self._totals[name] += value, 1

    @property
    def measures(self) -> dict[str, float]:
        """The mean of each, over the steps that gave it."""
        return {name: float(total / count) for name, (total, count) in self._totals.items()}


class Performance(Evaluation):
    error_label = "error (minus the reward)"
    evaluated_on = "games"
    flat_when_solved = True
    advice = {"flat": "the world has given the same reward at every step, whatever was done."}
    cheap_validation = False
    validations = 5  # where games are long, each costs as much as a twentieth of the training
    _runs_on = False

    def play(
        self,
        network: Network,
        simulator: Simulator,
        count: int,
        generator: torch.Generator,
        outcome: Outcome,
        watch: Callable[[Moment], object] | None = None,
        **options: Any,
    ) -> None:
        """So many new games side by side, each to its end. The options are the world's."""
        task = self.task
        stepper = Stepper(simulator, network, duration=task.step, seed=draw_seed(generator))
        player = task.player(stepper, count)
        playing = np.arange(count)
        is_restless = np.zeros(count, bool)
        with task.new_games(**options) as games, progress_shown(False):
            with task.worded():
                for index in playing:
                    games.begin(index, draw_seed(generator) % 2**31)
                seen = games.observe(playing)
            while len(playing):
                inputs = player.inputs(seen)
                actions, rollout = player.act(inputs, eligibility=False)
                with task.worded():
                    rewards, _, ended = task.step_worlds(games, playing, actions[playing])
                    seen[playing] = games.observe(playing)
                player.last_rewards[playing] = rewards
                if task.waits:
                    has_acted = actions[playing].numpy() != 0
                    is_restless[playing] |= has_acted & (rewards <= 0) & ~ended
                for index in playing:
                    outcome.note(games[index].info)
                if watch is not None:
                    every_reward = player.last_rewards.copy()
                    watch(Moment(games, playing, inputs, actions, every_reward, rollout))
                playing = playing[~ended]
            outcome.returns += [games[index].total for index in range(count)]
            outcome.restless += int(is_restless.sum())

    def evaluation_rollouts(
        self, network: Network, simulator: Simulator, episodes: int, seed: int, spikes: str
    ) -> Iterator[tuple[Batch, Rollout]]:
        """The start of each of some games: what the network heard in it, and its spikes."""
        task = self.task
        generator = seeded_generator(seed, "evaluation")
        count = min(episodes, _GAMES_AT_ONCE)
        moments = list[Moment]()

        def keep(moment: Moment) -> None:
            if len(moments) * task.step < simulator.duration:
                moments.append(moment)

        self.play(network, simulator, count, generator, Outcome(), keep)
        rollout = joined([each.rollout.on_cpu() for each in moments])
        heard = torch.stack([each.inputs for each in moments], 1)
        yield Batch(InputSteps(heard, task.step, rollout.duration), torch.zeros(count)), rollout

    def validate(self, network: Network, simulator: Simulator) -> dict[str, float]:
        """On games of its own, the same each time, which no evaluation plays."""
        task = self.task
        generator = seeded_generator(task.seed, "validation")
        outcome = Outcome()
        while outcome.steps < _VALIDATION_STEPS and len(outcome.returns) < _VALIDATION_GAMES:
            self.play(network, simulator, _VALIDATION_ROUND, generator, outcome)
        mean = float(np.mean(outcome.returns))
        task.validation_steps += outcome.steps
        task.return_log["validation"].append((task.steps_taken, mean))
        error = float(np.std(outcome.returns) / len(outcome.returns) ** 0.5)
        scores = {"return": mean, "standard_error": error}
        if task.waits:
            scores["restless"] = outcome.restless / len(outcome.returns)
        return outcome.measures | scores

    def merit(self, validation: Mapping[str, float]) -> float:
        """The return cannot tell weights that wait from those that act where it costs nothing."""
        return validation["return"] - validation.get("restless", 0) * self.task.largest_reward

    def margin(self, validation: Mapping[str, float]) -> float:
        return validation["standard_error"]

    def evaluate(
        self, network: Network, simulator: Simulator, episodes: int = 100, seed: int = 0
    ) -> Metrics:
        """The `mean_return` and the `returns` of so many new games, and the world's `measures`."""
        check_number("episodes", episodes, least=1, whole=True)
        generator = seeded_generator(seed, "evaluation")
        outcome = Outcome()
        with evaluation_progress(episodes) as advance:
            for start in range(0, episodes, _GAMES_AT_ONCE):
                count = min(_GAMES_AT_ONCE, episodes - start)
                self.play(network, simulator, count, generator, outcome)
                advance(count)
        return {
            "mean_return": sum(outcome.returns) / episodes,
            "returns": outcome.returns,
            "measures": outcome.measures,
            "evaluation_episodes": episodes,
            "environment_steps": self.task.steps_taken,
            "validation_steps": self.task.validation_steps,
        }

    def headline(self, metrics: Metrics) -> str:
        measures = [f"{name} {value:.4g}" for name, value in metrics["measures"].items()]
        return ", ".join([f"mean return {metrics['mean_return']:.4g}", *measures])

    def objective(self, metrics: Metrics) -> float:
        return -float(metrics["mean_return"])
