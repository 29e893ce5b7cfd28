"""Rules that learn from each decision as it is taken. Membrane noise is their only exploration."""

from collections.abc import Mapping
from typing import Any

import torch

from spikerl.engines import Rollout
from spikerl.errors import check_number
from spikerl.learning.policy.critic import SMOOTHING, Critic, Moves
from spikerl.tasks import Batch, Score, Sizing
from spikerl.tasks.control.base import ControlTask
from spikerl.tasks.control.evaluation import one_pattern
from spikerl.tasks.control.games import EnvSource

_STEPS_BETWEEN_FITS = 32


class _Sizing(Sizing):
    eligibility_copies = 4

    def sizes(self) -> dict[str, Any]:
        return {"train.episodes": self.task.steps, "train.batch_size": 128, "optimizer.lr": 0.001}


class OnlineControl(ControlTask):
    """Each row of a batch plays its own copy of the environment."""

    offers = [_Sizing]

    def sample(self, start: int, count: int, generator: torch.Generator) -> Batch:
        inputs = self.observe(count, generator)
        return Batch(inputs, one_pattern(inputs))


class Control(OnlineControl):
    """Control without a critic. `env` is a Gymnasium id, or a function that makes an environment.

    Eligibilities carry from decision to decision with `discount`, and end with the game. A game
    that terminates forfeits the average value of going on; one that is truncated does not. The
    recipe of `experiment=control` learns far more reliably.

    Args:
        env_kwargs: for whatever makes the environment.
        steps: of the environment, for a recipe that leaves its length to the task.
    """

    scaled_inputs = False

    def __init__(
        self,
        env: EnvSource = "CartPole-v1",
        discount: float = 0.95,
        *,
        env_kwargs: Mapping[str, Any] | None = None,
        steps: int | None = None,
    ) -> None:
        check_number("discount", discount, least=0, most=0.999)
        super().__init__(env, env_kwargs, steps, seed=0)
        self.discount = discount
        self._averages = torch.zeros(2).double()  # recent reward and terminations, per decision

    def score(self, batch: Batch, rollout: Rollout) -> Score:
        actions = self.spaces.decide(rollout.first_spikes, rollout.duration)
        reward, terminated, over, returns = self.act(actions)
        self._averages += 0.01 * (torch.stack([reward.mean(), terminated.mean()]) - self._averages)
        mean_reward, chance_to_end = self._averages
        value = mean_reward / (1 - self.discount * (1 - chance_to_end))
        error = self.discount * value * terminated - reward
        carry = self.discount * (1 - over)
        return Score(error, missing=self.missing(rollout), carry=carry, returns=returns)

    def state_dict(self) -> dict[str, Any]:
        return {**super().state_dict(), "averages": self._averages.clone()}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        super().load_state_dict(state)
        self._averages = state["averages"].clone()


class ThreeFactorControl(OnlineControl):
    """The critic's temporal-difference error, times an eligibility that fades over decisions."""

    def __init__(
        self,
        env: EnvSource,
        env_kwargs: Mapping[str, Any] | None,
        discount: float | None,
        steps: int | None,
        seed: int,
    ) -> None:
        discount = 0.99 if discount is None else discount
        check_number("discount", discount, least=0, most=0.999)
        super().__init__(env, env_kwargs, steps, seed)
        self.critic = Critic(self.n_inputs, discount, seed)
        self._recent: list[list[torch.Tensor]] = []  # each step's moves

    def score(self, batch: Batch, rollout: Rollout) -> Score:
        actions = self.spaces.decide(rollout.first_spikes, rollout.duration)
        reward, terminated, over, returns = self.act(actions)
        following = self.inputs(self._games.observe(range(len(actions))))
        assert isinstance(batch.inputs, torch.Tensor)
        moves = Moves(batch.inputs, following, reward, terminated, over)
        errors = self.critic.errors(moves)
        if self._recent and len(self._recent[0][0]) != len(batch):  # a run's last, smaller batch
            self._recent.clear()
        self._recent.append(list(moves))
        if len(self._recent) == _STEPS_BETWEEN_FITS:
            self.critic.learn(Moves(*map(torch.stack, zip(*self._recent, strict=True))))
            self._recent.clear()
        carry = self.critic.discount * SMOOTHING * (1 - over)
        return Score(-errors, missing=self.missing(rollout), carry=carry, returns=returns)

    def state_dict(self) -> dict[str, Any]:
        own = {"critic": self.critic.state_dict(), "recent": list(self._recent)}
        return super().state_dict() | own

    def load_state_dict(self, state: dict[str, Any]) -> None:
        super().load_state_dict(state)
        self.critic.load_state_dict(state["critic"])
        self._recent = list(state["recent"])
