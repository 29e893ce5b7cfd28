"""The one training loop."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from torch import Tensor
from torch.optim.lr_scheduler import LRScheduler, ReduceLROnPlateau

from spikerl.engines import DenseEligibility, Eligibility, Rollout, Simulator
from spikerl.errors import InputError, check_number
from spikerl.learning import credit
from spikerl.learning.optimizer import RewardOptimizer
from spikerl.learning.rewards import CentredReward, RewardRule
from spikerl.learning.selection import NO_VALIDATION, BestWeights
from spikerl.learning.waking import wake
from spikerl.models import Network
from spikerl.seeds import draw_seed, seeded_generator
from spikerl.tasks import Batch, Evaluation, Score, Sizing, Task, check_task


@dataclass(frozen=True)
class Update:
    """What happened in one batch; each tensor has a row for each episode."""

    episodes: int  # trained so far, this batch included
    pattern: Tensor
    first_spikes: Tensor
    score: Score
    reward: Tensor
    spike_times: Tensor | None = None  # of every neuron


class Trainer:
    """Draws a batch, simulates it, scores it and updates the network, over and over.

    Args:
        scheduler: any torch scheduler of `optimizer`; it is stepped once for each batch.
            ReduceLROnPlateau gets the batch's mean error or, in mode max, minus that.
        wake_rate: how hard silent outputs are pushed to fire, in learning rates; 0 for not at all.
        gate: a neuron learns only from samples in which it fired before the reward was settled.
            It has no effect where the reward reads all spikes, or comes in later episodes.
        best: keeps the weights that do best on the task's validation.
        planned: the episodes that `train` goes to when it is given no number.
    """

    def __init__(
        self,
        network: Network,
        task: Task,
        simulator: Simulator,
        optimizer: RewardOptimizer,
        *,
        reward: RewardRule | None = None,
        scheduler: LRScheduler | None = None,
        batch_size: int = 64,
        wake_rate: float = 1.0,
        gate: bool = False,
        best: BestWeights | None = None,
        seed: int = 0,
        planned: int | None = None,
    ) -> None:
        self.network, self.task, self.simulator = network, task, simulator
        self.optimizer, self.scheduler = optimizer, scheduler
        self.reward = reward or CentredReward()
        self.batch_size, self.wake_rate = batch_size, wake_rate
        self.gate, self.best, self.planned = gate, best, planned
        self.generator = seeded_generator(seed, "training")
        self.episodes = 0
        self._carried: tuple[Tensor, ...] = ()
        self._check()
        task.attach(network, simulator)

    def train(self, episodes: Any = None, callback: Callable[[Update], Any] | None = None) -> None:
        """Go on until `episodes` have been trained in all; the last batch may be smaller."""
        episodes = self.planned if episodes is None else episodes
        check_number("episodes", episodes, least=1, whole=True)
        while self.episodes < episodes:
            update = self._update(min(self.batch_size, episodes - self.episodes))
            due = self.best and self.episodes % self.best.every < len(update.pattern)
            if self.best and (due or self.episodes == episodes):
                self.best.judge(self.network, self.task, self.episodes)
            if callback is not None:
                callback(update)

    def _update(self, count: int) -> Update:
        batch = self._sample(count)
        rollout = self.simulator.run(
            self.network, batch.inputs, seed=draw_seed(self.generator), spikes=self.task.spikes,
            repeats=batch.repeats, end_after=self.task.end_after(batch),
        ).on_cpu()  # fmt: skip
        score = self.task.score(batch, rollout)
        if not isinstance(score, Score):
            raise InputError(f"{type(self.task).__name__}.score must return a spikerl.Score.")
        if score.error.shape != (count,) or not math.isfinite(score.error.sum()):
            raise InputError(f"The task must score each of {count} episodes with a finite error.")
        reward = self.reward(batch, score.error)

        eligibility = rollout.eligibility
        if eligibility is not None and score.carry is not None:
            eligibility = self._carry_over(eligibility, score.carry)
        self.optimizer.accumulate(eligibility, reward, **self.credit(batch, rollout, score))
        self.optimizer.step()
        if self.wake_rate and score.missing is not None and score.missing.any():
            rates = [self.wake_rate * group["lr"] for group in self.optimizer.param_groups]
            wake(self.network, batch.inputs, rollout, score.missing, rates, self.generator)
        if isinstance(self.scheduler, ReduceLROnPlateau):
            error = float(score.error.mean())
            self.scheduler.step(error if self.scheduler.mode == "min" else -error)
        elif self.scheduler is not None:
            self.scheduler.step()
        self.episodes += count
        return Update(
            self.episodes, batch.pattern, rollout.first_spikes, score, reward, rollout.spike_times
        )

    def _sample(self, count: int) -> Batch:
        batch, kinds = self.task.sample(self.episodes, count, self.generator), self.task.patterns
        if not isinstance(batch, Batch) or batch.pattern.shape != (count,):
            raise InputError(
                f"{type(self.task).__name__}.sample must return a spikerl.Batch of the {count} "
                "episodes that it is asked for."
            )
        if not 0 <= batch.pattern.min() <= batch.pattern.max() < len(kinds):
            raise InputError(f"Batch.pattern must index the task's {len(kinds)} `patterns`.")
        return batch

    def credit(self, batch: Batch, rollout: Rollout, score: Score) -> dict[str, Tensor]:
        """The `gate` and the `activity` that it gives to `RewardOptimizer.accumulate`."""
        gated = self.gate and self.task.spikes == "first" and score.carry is None
        if not gated and self.optimizer.decorrelation is None:
            return {}
        lead, parts = credit.leads(rollout, score), {}
        if gated:
            parts["gate"] = credit.gate(lead, batch, self.network.n_outputs)
        if self.optimizer.decorrelation is not None:
            parts["activity"] = credit.activity(lead, batch)
        return parts

    def _carry_over(self, eligibility: Eligibility, carry: Tensor) -> Eligibility:
        parts = eligibility.per_episode()
        for part, carried in zip(parts, self._carried, strict=False):
            part[: len(carried)] += carried[: len(part)].to(part)
        share = carry.to(parts[0])
        self._carried = tuple(part * share.view(-1, *[1] * (part.ndim - 1)) for part in parts)
        return DenseEligibility(*parts)

    def state_dict(self) -> dict[str, Any]:
        """Everything needed to go on exactly as if never stopped."""
        return {
            "episodes": self.episodes,
            "generator": self.generator.get_state(),
            "carried": list(self._carried),
            **{name: part.state_dict() for name, part in self._parts().items()},
        }

    def load_state_dict(self, state: dict[str, Any], *, restored: Collection[str] = ()) -> None:
        """`restored` names the parts, such as task or network, that have their state already."""
        self.episodes = state["episodes"]
        self.generator.set_state(state["generator"])
        self._carried = tuple(state["carried"])
        for name, part in self._parts().items():
            if name not in restored:
                part.load_state_dict(state[name])

    def _parts(self) -> dict[str, Any]:
        names = ("network", "optimizer", "scheduler", "reward", "task", "best")
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def _check(self) -> None:
        network, task = self.network, self.task
        check_task(task)
        check_number("batch_size", self.batch_size, least=1, whole=True)
        check_number("wake_rate", self.wake_rate, least=0)
        if (network.n_inputs, network.n_outputs) != (task.n_inputs, task.n_outputs):
            raise InputError(
                f"The task has {task.n_inputs} inputs and {task.n_outputs} outputs, but the "
                f"network has {network.n_inputs} and {network.n_outputs}."
            )
        if self.optimizer.network is not network:
            raise InputError("The optimizer was made for another network.")
        if self.simulator.noise_intensity == 0:
            raise InputError(
                "noise.intensity=0 is not allowed in training: the rule learns from the noise, so "
                "it must be above 0."
            )
        if self.best is not None and type(Evaluation.of(task)).validate is Evaluation.validate:
            raise InputError(NO_VALIDATION)
        smallest = Sizing.of(task).smallest_batch
        if self.reward.compares_episodes and self.batch_size < smallest:
            raise InputError(
                f"train.batch_size={self.batch_size} is too small: the centred reward compares "
                f"episodes within a batch, and needs at least {smallest} here. The "
                "sliding threshold of experiment=paper works with any batch size."
            )
        task.check(self.simulator)
