"""Plays with an explicit policy, then replays each decision under noise for a surrogate reward."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from spikerl.arrays import ceil_div, group_means
from spikerl.engines import Rollout, Simulator
from spikerl.errors import check_number
from spikerl.learning.policy.critic import Critic, Moves
from spikerl.models import Network
from spikerl.tasks import Batch, Score, Sizing
from spikerl.tasks.control.base import ControlTask
from spikerl.tasks.control.evaluation import one_pattern
from spikerl.tasks.control.games import EnvSource

GAMES = 32  # side by side in one round of play
STEPS = 64  # of each, in that round
REPEATS = 4  # noisy replays of a decision, which are each other's baseline
SOFTNESS = 0.1  # ms; a lead of this much is one unit of logit
DEVIATION = 0.5  # of a continuous action, whose range is -1 to 1
TRUSTED = math.log(0.7), math.log(1.3)  # beyond these ratios of probability, a decision is spent
USUAL_TIME = 2.0  # ms
PULL = 0.05  # per ms² from that time: keeps the decision inside the episode
EVEN_SHARE = 0.1  # of replays, beside the size of a decision's standardised advantage
CURIOSITY = 1.0  # in mean absolute rewards
# Reward for the mean log probability of all actions. Unlike entropy, it revives one that has died.
BARRIER = 0.01


class _Sizing(Sizing):
    smallest_batch = REPEATS

    def sizes(self) -> dict[str, Any]:
        rounds = ceil_div(self.task.steps, GAMES * STEPS)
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
        env: EnvSource = "CartPole-v1",
        env_kwargs: Mapping[str, Any] | None = None,
        discount: float | None = None,
        steps: int | None = None,
        passes: int | None = None,
        seed: int = 0,
    ) -> None:
        super().__init__(env, env_kwargs, steps, seed)
        if discount is None:
            discount = 0.997 if self.spaces.discrete else 0.95
        if passes is None:
            passes = 3 if self.spaces.discrete else 4
        check_number("discount", discount, least=0, most=0.999)
        check_number("passes", passes, least=1, whole=True)
        self.passes = passes
        self.critic = Critic(self.n_inputs, discount, seed)
        self._round: dict[str, torch.Tensor] = {"queue": torch.zeros(0, dtype=torch.int64)}
        self._returns: list[float] = []  # since the last score

    def attach(self, network: Network, simulator: Simulator) -> None:
        self._network = network
        self._player = replace(simulator, noise_intensity=0.0, threads=1)

    def sample(self, start: int, count: int, generator: torch.Generator) -> Batch:
        group = torch.arange(count) // REPEATS
        needed = math.ceil(count / REPEATS)
        if len(self._round["queue"]) < needed:
            self._play_round(generator, needed)
        queue = self._round["queue"]
        rows = queue[group]
        self._round["queue"] = queue[needed:]
        return Batch(self._round["inputs"][rows], one_pattern(rows), group, rows, repeats=REPEATS)

    def score(self, batch: Batch, rollout: Rollout) -> Score:
        action = self._round["actions"][batch.rows]
        advantage = self._round["advantages"][batch.rows]
        before = self._round["chances"][batch.rows]
        times = rollout.first_spikes.clamp(max=rollout.duration)
        # The repeats' mean stands for the policy as it is now, without noise.
        change = self._log_chances(group_means(times.double(), batch.groups), action) - before
        trusted = torch.where(advantage > 0, change < TRUSTED[1], change > TRUSTED[0])
        decided = times.amin(1) if self.spaces.discrete else times.mean(1)
        reward = trusted * advantage * self._log_chances(times, action)
        error = PULL * (decided - USUAL_TIME) ** 2 - reward
        if self.spaces.discrete:
            fading = min(1.0, max(0.0, 2 * (1 - self.steps_taken / self.steps)))
            error -= fading * BARRIER * _log_policy(times).mean(1)
        returns = self._returns
        self._returns = []
        return Score(error, missing=self.missing(rollout), returns=returns)

    def state_dict(self) -> dict[str, Any]:
        own = {"critic": self.critic.state_dict(), "round": dict(self._round)}
        return super().state_dict() | own

    def load_state_dict(self, state: dict[str, Any]) -> None:
        super().load_state_dict(state)
        self.critic.load_state_dict(state["critic"])
        self._round = dict(state["round"])

    def _play_round(self, generator: torch.Generator, needed: int) -> None:
        """Play, learn the values, and queue at least the `needed` replays."""
        moves, times, actions = self._play(generator)
        inputs = moves.inputs
        moves = moves._replace(reward=moves.reward + self._curiosity(moves.following, moves.reward))
        advantages = self.critic.learn(Moves(*(x.unflatten(0, (STEPS, GAMES)) for x in moves)))
        advantages = (advantages - advantages.mean()) / (advantages.std(correction=0) + 1e-8)
        # Replays go where the advantages are, and count for that much less each.
        share = advantages.abs() + EVEN_SHARE
        share /= share.mean()
        replays = max(self.passes * len(inputs), needed)
        marks = (torch.arange(replays).double() + torch.rand((), generator=generator)) / replays
        queue = torch.searchsorted(share.cumsum(0)[:-1], marks * len(share))
        self._round = {
            "inputs": inputs,
            "actions": actions,
            "advantages": advantages / share,
            "chances": self._log_chances(times, actions),
            "queue": queue[torch.randperm(replays, generator=generator)],
        }

    def _play(self, generator: torch.Generator) -> tuple[Moves, Tensor, Tensor]:
        """Each decision's move, its outputs' first spikes, and its action."""
        steps = []
        observed = []  # after each step
        for exploration in self._exploration(generator):
            inputs = self.observe(GAMES, generator)
            rollout = self._player.run(self._network, inputs, seed=0, spikes="first").on_cpu()
            times = rollout.first_spikes.clamp(max=rollout.duration)
            if self.spaces.discrete:
                actions = (exploration - times / SOFTNESS).argmax(1)
            else:
                actions = self.spaces.decide(times, rollout.duration) + DEVIATION * exploration
            reward, terminated, over, returns = self.act(actions)
            self._returns += returns
            observed.append(self._games.observe(range(GAMES)))
            steps.append((inputs, times, actions, reward, terminated, over))
        inputs, times, actions, reward, terminated, over = map(torch.cat, zip(*steps, strict=True))
        following = self.inputs(np.concatenate(observed))
        return Moves(inputs, following, reward, terminated, over), times, actions

    def _exploration(self, generator: torch.Generator) -> Tensor:
        """Gaussian noise; or Gumbel, whose largest sum with logits is a draw from their softmax."""
        if self.spaces.discrete:
            waits = torch.empty(STEPS, GAMES, self.n_outputs, dtype=torch.float64)
            return -waits.exponential_(generator=generator).log()
        return torch.randn(STEPS, GAMES, self.n_outputs // 2, generator=generator)

    def _log_chances(self, times: Tensor, actions: Tensor) -> Tensor:
        """Of the actions, up to a constant, under the policy that these output times stand for."""
        if self.spaces.discrete:
            return _log_policy(times).gather(1, actions[:, None])[:, 0]
        return -((actions - self.spaces.decide(times, math.inf)) / DEVIATION).square().sum(1) / 2

    def _curiosity(self, inputs: Tensor, reward: Tensor) -> Tensor | float:
        """While games all end with the same, worst return, unusual observations are rewarded."""
        returns = np.array([total for _, total in self.return_log["training"]])
        stuck = np.mean(returns[-GAMES:] == returns.min()) if len(returns) >= GAMES else 0.0
        if not stuck:
            return 0.0
        unusual = inputs.square().sum(1) / 4
        return CURIOSITY * stuck**2 * reward.abs().mean() * (unusual - unusual.mean()).double()


def _log_policy(times: Tensor) -> Tensor:
    return (times.double() / -SOFTNESS).log_softmax(1)
