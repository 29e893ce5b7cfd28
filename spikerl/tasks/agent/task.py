"""Act in a world, and learn from its reward alone."""

import contextlib
import functools
import logging
from collections.abc import Iterator, Mapping
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from spikerl.engines import HeldNoise, InputSteps, Rollout, Simulator, Stepper
from spikerl.engines.rollout import joined
from spikerl.errors import InputError, SpikerlError, check_number, explain
from spikerl.models import INPUT_CURRENT, Network
from spikerl.seeds import draw_seed
from spikerl.tasks import Batch, Score, Sizing
from spikerl.tasks.agent.evaluation import Performance
from spikerl.tasks.agent.operating_point import current_for_rate, settle_hidden_rates
from spikerl.tasks.agent.player import Player
from spikerl.tasks.agent.pools import RATE, Pools
from spikerl.tasks.agent.random_play import play_at_random, random_action
from spikerl.tasks.agent.senses import Senses, has_cues, senses_for
from spikerl.tasks.agent.sources import WorldMaker, own_step
from spikerl.tasks.agent.stored import Actions, World
from spikerl.tasks.agent.surprises import errors_around_events, rewards_in
from spikerl.tasks.agent.vector_games import VectorGames
from spikerl.tasks.closed_loop import ClosedLoopTask, Played
from spikerl.tasks.control.games import LONGEST_GAME, EnvSource, Games
from spikerl.tasks.control.probing import checked_spaces

log = logging.getLogger(__name__)

_EPISODE = 1600.0  # ms, for which the critic's advantage can await real rewards
_EPISODE_STEPS = 16, 128  # the fewest and the most
_WORLDS = 32
_HORIZON = 2000.0  # ms
_HORIZON_STEPS = 50  # at most: each further one adds its noise to the advantage
_TRAINING = 2e7  # ms of network time, in all worlds together
_FEWEST_STEPS = 100_000
_LOGGED = 1000  # points of the curve of returns, at most
_EARLY = 20  # rewards, up to which the critic's errors are kept as the early ones
_LATE = 10  # batches, about, whose errors are kept as the late ones
_EXPLORATION = 0.3  # µA/cm²
_FAINT = 0.05  # the factor on the last action, as an input, where the network should wait
_BREAKS = 0.007  # the share of steps in which an untrained network acts, where it should wait


class _Step(NamedTuple):
    """[worlds, ...] of one step."""

    inputs: Tensor
    rewards: Tensor
    features: Tensor
    next_features: Tensor
    terminated: Tensor
    ended: Tensor
    counts: Tensor


class _Sizing(Sizing):
    smallest_batch = 1

    def sizes(self) -> dict[str, float]:
        """Cues need recurrence that holds them against later inputs. It would blur smooth ones."""
        task = self.task
        batches = max(1, round(task.steps / (task.episode_steps * _WORLDS)))
        # What would follow a time limit is never seen, so the critic's guess must count little.
        steps_ahead = min(_HORIZON_STEPS, task.time_limit / 2)
        return {
            "sim.bin": task.step,
            "sim.duration": task.step * task.episode_steps,
            "network.hidden": 128 if task.has_cues else 96,
            "network.input_scale": 0.2 if task.has_cues else 0.35,
            "network.spread": 0.018 if task.has_cues else 0.006,
            "optimizer.lr": 0.06 * (task.episode_steps / 16) ** 0.25,  # more steps tell more
            # No reward may punish a needless action: only falling back to waiting removes it.
            "optimizer.forgetting": 0.03 if task.waits else 0.003,
            "reward.horizon": min(_HORIZON, task.step * steps_ahead),
            "train.batch_size": _WORLDS,
            "train.episodes": batches * _WORLDS,
        }


class AgentTask(ClosedLoopTask):
    """One network plays in each world. An episode is the steps of one world between two updates.

    Args:
        env: a built-in world, an id of Gymnasium or NeuroGym, or a function that makes a world.
        env_kwargs: its arguments.
        step: the ms of network time for each step of the world. None is the world's own.
        steps: of training, in all worlds together. None is `most_steps`, or fewer if they are long.
        episode_steps: of each world between two updates. None is about 1.6 s.
        exploration: the standard deviation, in µA/cm², of the noise that a pool shares. None is
            0.3, or twice that where continuous actions seldom find a reward.
        hide_velocities: leave them out of the observations.
        strict_fixation: in NeuroGym's tasks, any break of fixation ends the trial.
        memory: false puts the network at rest before each step, as a control.
    """

    offers = [Performance, Actions, World, _Sizing]

    def __init__(
        self,
        env: EnvSource = "bandit",
        env_kwargs: Mapping[str, Any] | None = None,
        step: float | None = None,
        steps: int | None = None,
        episode_steps: int | None = None,
        exploration: float | None = None,
        hide_velocities: bool = False,
        strict_fixation: bool = False,
        memory: bool = True,
        most_steps: int = 400_000,
        seed: int = 0,
    ) -> None:
        self.make = WorldMaker(env, env_kwargs, hide_velocities, strict_fixation)
        with self.worded():
            self.spaces = checked_spaces(self.make, has_memory=True)
        with contextlib.closing(self.make()) as world:
            self.step = own_step(world) if step is None else step
            self.waits = bool(getattr(world.unwrapped, "waits_by_default", False))
            spans = _declared_spans(world.observation_space, self.spaces.n_inputs)
            self.is_rendered = "rgb_array" in world.metadata.get("render_modes", ())
        check_number("step", self.step, least=1, most=10_000)
        if steps is None:
            check_number("most_steps", most_steps, least=1, whole=True)
            steps = min(most_steps, max(_FEWEST_STEPS, round(_TRAINING / self.step)))
        check_number("steps", steps, least=1, whole=True)
        if episode_steps is None:
            episode_steps = int(np.clip(round(_EPISODE / self.step), *_EPISODE_STEPS))
        check_number("episode_steps", episode_steps, least=1, most=LONGEST_GAME, whole=True)
        self.episode_steps = episode_steps
        self.steps = steps
        self.memory = memory
        self.seed = seed

        # A brief step needs more neurons, to hold as many spikes.
        size = int(np.clip(round(160 / self.step), 8, 32))
        self.pools = Pools(self.spaces.n_outputs, size, self.spaces.discrete)
        self.n_outputs = self.pools.count * size
        self.n_inputs = self.spaces.n_inputs + self.pools.action_code + 1
        with Games(self.make, self.spaces) as games, self.worded():
            tried = play_at_random(games, functools.partial(random_action, self.pools, self.waits))
        seen, rewards = tried.seen, tried.rewards
        self.time_limit = tried.time_limit
        self.common_reward = tried.common_reward
        # Where it should wait, a loud last action would tempt it to keep its memory by acting.
        action_factors = np.full(self.pools.action_code, _FAINT if self.waits else 1.0)
        self.senses = senses_for(seen, rewards, spans, action_factors)
        self.largest_reward = float(abs(rewards).max())
        self._usual_reward = float(rewards.max() + rewards.min()) / 2
        no_actions = np.zeros((len(seen), self.pools.action_code))
        self._probed = self.senses.inputs(seen, no_actions, np.roll(rewards, 1))
        self.has_cues = has_cues(self._probed[:, : self.spaces.n_inputs], tried.starts)
        if exploration is None:
            must_search = tried.is_reward_rare and not self.spaces.discrete
            exploration = 2 * _EXPLORATION if must_search else _EXPLORATION
        check_number("exploration", exploration, above=0)
        self.exploration = exploration

        self.steps_taken = 0
        self.validation_steps = 0
        # (steps taken, mean return) of training games and of validations.
        self.return_log: dict[str, list[tuple[int, float]]] = {"training": [], "validation": []}
        # The critic's errors around events, early and late: see `errors_around_events`.
        self.surprises: dict[str, Tensor] = {}
        self._games = self.new_games()
        self._last = np.zeros((0, self.pools.action_code + 1))  # each world's action and reward
        self._has_operating_point = False

    def new_games(self, **options: Any) -> Games:
        kind = VectorGames if self.make.width else Games
        return kind(self.make, self.spaces, **options)

    def player(self, stepper: Stepper, games: int) -> Player:
        return Player(stepper, self.senses, self.pools, games, self.memory)

    @contextlib.contextmanager
    def worded(self) -> Iterator[None]:
        """Around all that calls a world, which may raise anything."""
        try:
            yield
        except SpikerlError:
            raise
        except Exception as error:
            raise InputError(f"The world {self.make.name} raised {explain(error)}") from error

    def check(self, simulator: Simulator) -> None:
        if simulator.bin != self.step:
            raise InputError(
                f"sim.bin={simulator.bin} is not allowed: a bin is one step of the world, of "
                f"{self.step:g} ms. Set task.step."
            )
        if simulator.response_start:
            raise InputError("sim.response_start is not allowed: an agent acts at every step.")
        if simulator.duration != self.step * self.episode_steps:
            raise InputError(
                f"sim.duration={simulator.duration:g} is not allowed: an episode is "
                f"{self.episode_steps} steps of the world. Set task.episode_steps."
            )

    def attach(self, network: Network, simulator: Simulator) -> None:
        """A new network gets the biases at which its neurons fire at their usual rates."""
        if network.bias is None:
            raise InputError("network.bias=null is not allowed: an agent's outputs need a bias.")
        is_trained = network.start.weights_file or network.start.has_earlier_outputs
        if not (self._has_operating_point or is_trained):
            currents = torch.full((self.pools.count,), current_for_rate(network, simulator, RATE))
            if self.waits:
                rivals = self.pools.count - 1
                lead = 2**0.5 * self.exploration * NormalDist().inv_cdf(1 - _BREAKS / rivals)
                currents[0] += lead
                currents -= lead / 2
            biases = currents.repeat_interleave(self.pools.size) / INPUT_CURRENT
            network.input_weight.data[: self.n_outputs, -1] = biases
            settle_hidden_rates(network, simulator, self._probed_inputs(16, torch.Generator()))
        self._has_operating_point = True

    def sample(self, start: int, count: int, generator: torch.Generator) -> Batch:
        """Inputs as random play gave them. Only figures and probes use these."""
        return Batch(self._probed_inputs(count, generator), torch.zeros(count))

    def play(
        self, stepper: Stepper, count: int, generator: torch.Generator, **options: object
    ) -> tuple[Played, Rollout]:
        player = self._player_where_it_was(stepper, count, generator)
        options["seed"] = draw_seed(generator)
        steps = []
        rollouts = []
        returns = list[float]()
        with self.worded():
            inputs = player.inputs(self._games.observe(range(count)))
        for _ in range(self.episode_steps):
            features = self._features(player, inputs)
            noise = self._held_noise(count, generator)
            actions, rollout = player.act(inputs, held_noise=noise, **options)
            rollouts.append(rollout)
            with self.worded():
                rewards, terminated, ended = self.step_worlds(self._games, range(count), actions)
                counts = np.array([not self._games[index].is_idle for index in range(count)])
                player.last_rewards = rewards.copy()
                next_inputs = player.inputs(self._games.observe(range(count)))
                next_features = self._features(player, next_inputs)
                if len(over := np.flatnonzero(ended)):
                    returns += [self._games[index].total for index in over[counts[over]].tolist()]
                    self._begin(over, generator)
                    player.reset(over)
                    next_inputs = player.inputs(self._games.observe(range(count)))
            outcome = map(torch.from_numpy, (terminated, ended, counts))
            steps.append(
                _Step(inputs, torch.from_numpy(rewards), features, next_features, *outcome)
            )
            inputs = next_inputs

        self._last[:count] = np.column_stack([player.last_actions, player.last_rewards])
        self.steps_taken += count * len(steps)
        self._log(returns)
        columns = _Step(*(torch.stack(column, 1) for column in zip(*steps, strict=True)))._asdict()
        heard = InputSteps(columns.pop("inputs"), self.step, self.step * len(steps))
        played = Played(
            heard,
            torch.zeros(count),
            step=self.step,
            returns=returns,
            common_reward=self.common_reward,
            **columns,
        )
        return played, joined(rollouts, heard)

    def step_worlds(
        self, games: Games, indices: range | np.ndarray, actions: Tensor
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Their rewards, whether each terminated, and whether it ended in any way."""
        rewards, terminated, truncated = games.act(indices, actions)
        lengths = np.array([len(games[index].actions) for index in indices])
        ended = (terminated > 0) | (truncated > 0) | (lengths >= LONGEST_GAME)
        is_out_of_time = (lengths == self.time_limit) & bool(self.common_reward)
        return rewards, (terminated > 0) & ~is_out_of_time, ended

    def score(self, batch: Batch, rollout: Rollout) -> Score:
        if not isinstance(batch, Played):
            raise InputError("An agent is scored by its world: use its `play`, or `evaluate`.")
        return Score(-batch.rewards, returns=batch.returns)

    def note_critics_errors(self, batch: Played, errors: Tensor) -> None:
        found = errors_around_events(batch, errors, self.spaces.n_inputs, self._usual_reward)
        is_early = "early" not in self.surprises or rewards_in(self.surprises["early"]) < _EARLY
        stage, kept = ("early", 1.0) if is_early else ("late", 1 - 1 / _LATE)
        self.surprises[stage] = kept * self.surprises.get(stage, 0) + found

    def close(self) -> None:
        self._games.close()

    def state_dict(self) -> dict[str, Any]:
        logs = self.return_log.items()
        return {
            "spaces": self.spaces.plain,
            "step": self.step,
            "pool_size": self.pools.size,
            "senses": list(self.senses),
            "memory": self.memory,
            "has_operating_point": self._has_operating_point,
            "games": self._games.state(),
            "last": torch.tensor(self._last),
            "surprises": dict(self.surprises),
            "steps_taken": self.steps_taken,
            "validation_steps": self.validation_steps,
            "log": {name: torch.tensor(rows, dtype=torch.float64) for name, rows in logs},
        }

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.spaces.plain["origin"] = state["spaces"]["origin"]
        self.senses = Senses(*state["senses"])
        self._has_operating_point = state["has_operating_point"]
        self._games.load(state["games"])
        self._last = state["last"].numpy().copy()
        self.surprises = dict(state["surprises"])
        self.steps_taken = state["steps_taken"]
        self.validation_steps = state["validation_steps"]
        self.return_log.update({name: rows.tolist() for name, rows in state["log"].items()})

    def _probed_inputs(self, count: int, generator: torch.Generator) -> InputSteps:
        first = torch.randint(len(self._probed), (count, 1), generator=generator)
        values = self._probed[(first + torch.arange(self.episode_steps)) % len(self._probed)]
        return InputSteps(values, self.step, self.step * self.episode_steps)

    def _player_where_it_was(
        self, stepper: Stepper, count: int, generator: torch.Generator
    ) -> Player:
        """A run's last batch may have fewer worlds. Those that it leaves out then start anew."""
        known = 0 if stepper.state is None else min(count, len(self._last))
        self._last = np.pad(self._last[:known], ((0, count - known), (0, 0)))
        player = self.player(stepper, count)
        player.last_actions = self._last[:, :-1].copy()
        player.last_rewards = self._last[:, -1].copy()
        if len(new := np.arange(known, count)):
            with self.worded():
                self._begin(new, generator)
            player.reset(new)
        return player

    def _begin(self, indices: np.ndarray, generator: torch.Generator) -> None:
        seeds = torch.randint(2**31, (len(indices),), generator=generator).tolist()
        for index, seed in zip(indices.tolist(), seeds, strict=True):
            self._games.begin(index, seed)

    def _features(self, player: Player, inputs: Tensor) -> Tensor:
        receptors = player.stepper.receptors(len(inputs))[:, :, self.n_outputs :]
        return pad(torch.cat([receptors.flatten(1).float(), inputs], 1), (0, 1), value=1.0)

    def _held_noise(self, count: int, generator: torch.Generator) -> HeldNoise:
        currents = self.exploration * self.pools.noise(count, generator)
        return HeldNoise(currents, self.exploration**2 * self.pools.size)

    def _log(self, returns: list[float]) -> None:
        rows = self.return_log["training"]
        if returns:
            rows.append((self.steps_taken, float(np.mean(returns))))
        if len(rows) == _LOGGED:
            rows[:] = map(tuple, np.reshape(rows, (-1, 2, 2)).mean(1).tolist())


def _declared_spans(space: Any, count: int) -> np.ndarray:
    if not hasattr(space, "high"):
        return np.full(count, np.inf)
    return np.ravel(space.high.astype(float) - space.low)
