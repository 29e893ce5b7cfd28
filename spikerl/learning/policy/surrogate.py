"""Plays with an explicit policy, then replays each decision under noise for a surrogate reward."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from spikerl.engines.rollout import Rollout
from spikerl.engines.simulator import Simulator
from spikerl.errors import check_number
from spikerl.learning.policy.critic import Critic, Moves
from spikerl.models.network import Network
from spikerl.tasks.control.base import ControlTask
from spikerl.tasks.control.evaluation import one_pattern
from spikerl.tasks.episodes import Batch, Score
from spikerl.tasks.parts import Sizing

GAMES, STEPS = 32, 64  # of one round of play
REPEATS = 4  # noisy replays of a decision, which are each other's baseline
SOFTNESS = 0.1  # ms; a lead of this much is one unit of logit
DEVIATION = 0.5  # of a continuous action, whose range is -1 to 1
TRUSTED = math.log(0.7), math.log(1.3)  # beyond these ratios of probability, a decision is spent
USUAL_TIME, PULL = 2.0, 0.05  # ms, and per ms²: keeps the decision inside the episode
EVEN_SHARE = 0.1  # of replays, beside the size of a decision's standardised advantage
CURIOSITY = 1.0  # in mean absolute rewards
# Reward for the mean log probability of all actions. Unlike entropy, it revives one that has died.
BARRIER = 0.01


class _Sizing(Sizing):
    smallest_batch = REPEATS

    def sizes(self) -> dict[str, Any]:
        rounds = -(-self.task.steps // (GAMES * STEPS))
        return {
            "train.episodes": rounds * GAMES * STEPS * self.task.passes * REPEATS,
            "train.batch_size": 128 * REPEATS,
            "optimizer.lr": 0.002 if self.task.spaces.discrete else 0.001,
        }


class SurrogateControl(ControlTask):
    """The task of `experiment=control`; its arguments are that recipe's `task.*` keys.

    An episode's reward is the taken action's advantage, times its log probability. `env` is a
    Gymnasium id, or a function that makes an environment.
    """

    offers = [_Sizing]

    def __init__(
        self,
        env: Any = "CartPole-v1",
        env_kwargs: Mapping[str, Any] | None = None,
        discount: float | None = None,
        steps: int | None = None,
        passes: int | None = None,
        seed: int = 0,
    ) -> None:
        super().__init__(env, env_kwargs, steps, seed)
        usual = (0.997, 3) if self.spaces.discrete else (0.95, 4)
        discount, self.passes = usual[0] if discount is None else discount, passes or usual[1]
        check_number("discount", discount, least=0, most=0.999)
        check_number("passes", usual[1] if passes is None else passes, least=1, whole=True)
        self.critic = Critic(self.n_inputs, discount, seed)
        self._round: dict[str, torch.Tensor] = {"queue": torch.zeros(0, dtype=torch.int64)}
        self._returns: list[float] = []  # since the last score

    def attach(self, network: Network, simulator: Simulator) -> None:
        self._network, self._player = network, replace(simulator, noise_intensity=0.0, threads=1)

    def sample(self, start: int, count: int, generator: torch.Generator) -> Batch:
        group = np.arange(count) // REPEATS
        if len(self._round["queue"]) <= group[-1]:
            self._play_round(generator, group[-1] + 1)
        queue = self._round["queue"]
        rows, self._round["queue"] = queue[group], queue[group[-1] + 1 :]
        inputs = self._round["inputs"][rows]
        return Batch(inputs, one_pattern(rows), torch.from_numpy(group), rows, repeats=REPEATS)

    def score(self, batch: Batch, rollout: Rollout) -> Score:
        action, advantage, before = (
            self._round[name][batch.rows].numpy() for name in ("actions", "advantages", "chances")
        )
        times, group = (
            np.minimum(rollout.first_spikes.numpy(), rollout.duration),
            batch.groups.numpy(),
        )
        # The repeats' mean stands for the policy as it is now, without noise.
        starts = np.arange(0, len(times), REPEATS)
        typical = (np.add.reduceat(times, starts) / np.bincount(group)[:, None])[group]
        change = self._log_chances(typical, action) - before
        live = np.where(advantage > 0, change < TRUSTED[1], change > TRUSTED[0])
        decided = times.min(1) if self.spaces.discrete else times.mean(1)
        error = PULL * (decided - USUAL_TIME) ** 2 - live * advantage * self._log_chances(
            times, action
        )
        if self.spaces.discrete:
            fading = np.clip(2 * (1 - self.steps_taken / self.steps), 0, 1)
            error -= fading * BARRIER * self._log_policy(times).mean(1)
        returns, self._returns = self._returns, []
        return Score(torch.from_numpy(error), missing=self.missing(rollout), returns=returns)

    def state_dict(self) -> dict[str, Any]:
        return super().state_dict() | {
            "critic": self.critic.state_dict(),
            "round": dict(self._round),
        }

    def load_state_dict(self, state: dict[str, Any]) -> None:
        super().load_state_dict(state)
        self.critic.load_state_dict(state["critic"])
        self._round = dict(state["round"])

    def _play_round(self, generator: torch.Generator, needed: int) -> None:
        steps = []
        for dice in self._dice(generator):
            inputs = self.observe(GAMES, generator)
            rollout = self._player.run(self._network, inputs, seed=0, spikes="first").on_cpu()
            times = np.minimum(rollout.first_spikes.numpy(), rollout.duration)
            if self.spaces.discrete:
                actions = (dice - times / SOFTNESS).argmax(1)
            else:
                actions = self.spaces.decide(times, rollout.duration) + DEVIATION * dice
            reward, terminated, over, returns = self.act(actions)
            self._returns += returns
            following = self._games.observe(range(GAMES))
            steps.append((inputs.numpy(), following, times, actions, reward, terminated, over))
        seen, following, times, actions, reward, terminated, over = map(
            np.concatenate, zip(*steps, strict=True)
        )
        inputs, after = torch.from_numpy(seen), self.inputs(following)
        reward = reward + self._curiosity(after, reward)
        columns = inputs, after, *map(torch.from_numpy, (reward, terminated, over))
        advantages = self.critic.learn(Moves(*(x.unflatten(0, (STEPS, GAMES)) for x in columns)))
        advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
        # Replays go where the advantages are, and count for that much less each.
        share = abs(advantages) + EVEN_SHARE
        share /= share.mean()
        replays = max(self.passes * len(inputs), needed)
        marks = (np.arange(replays) + float(torch.rand((), generator=generator))) / replays
        queue = share.cumsum()[:-1].searchsorted(marks * len(share))
        self._round = {
            "inputs": inputs,
            "actions": torch.from_numpy(actions),
            "advantages": torch.from_numpy(advantages / share),
            "chances": torch.from_numpy(self._log_chances(times, actions)),
            "queue": torch.from_numpy(queue)[torch.randperm(replays, generator=generator)],
        }

    def _dice(self, generator: torch.Generator) -> np.ndarray:
        """Gaussian noise; or Gumbel, whose largest sum with logits is a draw from their softmax."""
        if self.spaces.discrete:
            waits = torch.empty(STEPS, GAMES, self.n_outputs, dtype=torch.float64)
            return -waits.exponential_(generator=generator).log().numpy()
        return torch.randn(STEPS, GAMES, self.n_outputs // 2, generator=generator).numpy()

    def _log_chances(self, times: np.ndarray, actions: np.ndarray) -> np.ndarray:
        """Of the actions, up to a constant, under the policy that these output times stand for."""
        if not self.spaces.discrete:
            means = self.spaces.decide(times, math.inf)
            return -np.square((actions - means) / DEVIATION).sum(1) / 2
        return self._log_policy(times)[np.arange(len(times)), actions]

    def _log_policy(self, times: np.ndarray) -> np.ndarray:
        logits = (times.min(1, keepdims=True) - times).astype(float) / SOFTNESS
        return logits - np.log(np.exp(logits).sum(1, keepdims=True))

    def _curiosity(self, inputs: torch.Tensor, reward: np.ndarray) -> Any:
        """While games all end with the same, worst return, unusual observations are rewarded."""
        returns = np.array([total for _, total in self.return_log["training"]])
        if len(returns) < GAMES or not (stuck := np.mean(returns[-GAMES:] == returns.min())):
            return 0.0
        unusual = inputs.square().sum(1).numpy() / 4
        return CURIOSITY * stuck**2 * np.abs(reward).mean() * (unusual - unusual.mean())
