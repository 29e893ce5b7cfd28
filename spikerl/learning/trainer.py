"""The one training loop."""

import contextlib
import copy
import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, cast

import torch
from torch import Tensor
from torch.optim.lr_scheduler import LRScheduler, ReduceLROnPlateau

from spikerl.arrays import steps_in
from spikerl.engines import DenseEligibility, Eligibility, Rollout, Simulator, State
from spikerl.errors import InputError, SimulationStopped, check_number
from spikerl.learning import credit
from spikerl.learning.credit import reward_to_come
from spikerl.learning.optimizer import RewardOptimizer
from spikerl.learning.rewards import CentredReward, RewardRule
from spikerl.learning.selection import NO_VALIDATION, BestWeights
from spikerl.learning.waking import keep_rates, wake
from spikerl.models import Network
from spikerl.seeds import draw_seed, seeded_generator
from spikerl.tasks import Batch, Evaluation, Score, Sizing, Task, check_task

_BRIEF = 500  # steps of an episode, up to which the task is not copied for each batch
_JUDGED = 768  # episodes, for `stop_at`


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
        start_noise: the noise intensity at first, from which it falls by equal factors to the
            simulator's over the `planned` episodes.
        look_ahead: with a reward for each bin, the ms within which later ones are credited to a
            neuron's noise; None is to the episode's end.
        readout_look_ahead: the same for neurons without outgoing synapses, whose noise is forgotten
            with the filter that reads their spikes. None is `look_ahead`.
        rates: (low, high) in Hz. After each batch, the bias of a neuron outside them is nudged.
            That is local, and reads no reward.
        stop_at: learning pauses while this share of the latest 768 episodes is correct, and
            training ends early once that has lasted for 768 more. So no last step can spoil it.

    Attributes:
        state: where the last batch ended, if the task carries a state.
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
        start_noise: float | None = None,
        look_ahead: float | None = None,
        readout_look_ahead: float | None = None,
        rates: Sequence[float] | None = None,
        stop_at: float | None = None,
    ) -> None:
        self.network, self.task, self.simulator = network, task, simulator
        self.optimizer, self.scheduler = optimizer, scheduler
        self.reward = reward or CentredReward()
        self.batch_size, self.wake_rate = batch_size, wake_rate
        self.gate, self.best, self.planned = gate, best, planned
        self.generator = seeded_generator(seed, "training")
        self.look_ahead, self.readout_look_ahead = look_ahead, readout_look_ahead or look_ahead
        self.start_noise, self.rates, self.stop_at = start_noise, rates, stop_at
        self._correct, self._paused = torch.zeros(_JUDGED), 0  # episodes since the last step
        self.episodes, self.state = 0, cast(State | None, None)
        self._carried: tuple[Tensor, ...] = ()
        self._check()
        task.attach(network, simulator)

    def train(self, episodes: Any = None, callback: Callable[[Update], Any] | None = None) -> None:
        """Go on until `episodes` have been trained in all; the last batch may be smaller."""
        episodes = self.planned if episodes is None else episodes
        check_number("episodes", episodes, least=1, whole=True)
        while self.episodes < episodes and not self.solved:
            update = self._update(min(self.batch_size, episodes - self.episodes))
            due = self.best and self.episodes % self.best.every < len(update.pattern)
            if self.best and (due or self.episodes == episodes or self.solved):
                self.best.judge(self.network, self.task, self.episodes)
            if callback is not None:
                callback(update)

    @property
    def solved(self) -> bool:
        """Whether its present weights have kept to `stop_at`."""
        return self._paused >= _JUDGED and self._is_good_enough()

    def _is_good_enough(self) -> bool:
        return self.stop_at is not None and float(self._correct.mean()) >= self.stop_at

    def _update(self, count: int) -> Update:
        options: Any = {"state": self._state_of(count)} if self.task.carries_state else {}
        if self.start_noise and self.planned:
            final, left = self.simulator.noise_intensity, max(0.0, 1 - self.episodes / self.planned)
            options["intensity"] = final * (self.start_noise / final) ** left
        with self._undone_if_interrupted():
            batch = self._sample(count)
            rollout = self.simulator.run(
                self.network, batch.inputs, seed=draw_seed(self.generator), spikes=self.task.spikes,
                repeats=batch.repeats, end_after=self.task.end_after(batch), **options,
            ).on_cpu()  # fmt: skip
        self.state = rollout.state if self.task.carries_state else None
        score = self.task.score(batch, rollout)
        if not isinstance(score, Score):
            raise InputError(f"{type(self.task).__name__}.score must return a spikerl.Score.")
        if score.error.shape != (count,) or not math.isfinite(score.error.sum()):
            raise InputError(f"The task must score each of {count} episodes with a finite error.")
        reward = self.rewards(batch, score)

        eligibility = rollout.eligibility
        if eligibility is not None and score.carry is not None:
            eligibility = self._carry_over(eligibility, score.carry)
        self._paused = self._paused + count if self._is_good_enough() else 0
        if not self._paused:
            self.optimizer.accumulate(eligibility, reward, **self.credit(batch, rollout, score))
            self.optimizer.step()
            self.wake(batch, rollout, score)
        if isinstance(self.scheduler, ReduceLROnPlateau):
            error = float(score.error.mean())
            self.scheduler.step(error if self.scheduler.mode == "min" else -error)
        elif self.scheduler is not None:
            self.scheduler.step()
        self.episodes += count
        if self.stop_at is not None and score.correct is not None:
            self._correct = torch.cat([self._correct, score.correct.float()])[-_JUDGED:]
        reward = reward.flatten(1)[:, 0] if reward.ndim > 1 else reward  # that of the whole episode
        return Update(
            self.episodes, batch.pattern, rollout.first_spikes, score, reward, rollout.spike_times
        )

    @contextlib.contextmanager
    def _undone_if_interrupted(self) -> Iterator[None]:
        """A long simulation may be stopped midway, and its batch must then be drawn again."""
        generator = self.generator.get_state()
        task = copy.deepcopy(self.task.state_dict()) if self.simulator.steps > _BRIEF else None
        try:
            yield
        except KeyboardInterrupt as interrupt:
            if task is not None and isinstance(interrupt, SimulationStopped):
                self.generator.set_state(generator)
                self.task.load_state_dict(task)
                interrupt.undone = True
            raise

    def _state_of(self, count: int) -> State | None:
        """A run's last batch may be smaller, and the one after that, if it is extended, larger."""
        if self.state is None or len(self.state) >= count:
            return self.state and self.state[:count]
        return self.state[torch.arange(count) % len(self.state)]

    def rewards(self, batch: Batch, score: Score) -> Tensor:
        """What it gives to `RewardOptimizer.accumulate`: for each episode, or also for each bin."""
        if score.by_bin is None:
            return self.reward(batch, score.error)
        size, bins = self.simulator.bin, score.by_bin.shape[1]
        duration = self.simulator.duration_of(batch.inputs)
        if size is None or bins != steps_in(duration, size):
            raise InputError(
                f"The task's error has {bins} bins, but sim.duration={duration:g} "
                f"and sim.bin={size} do not give as many. An error for each episode is [episodes]."
            )
        silent = torch.ones(self.network.n_neurons, dtype=torch.bool)
        silent[self.network.pre.cpu()] = False
        spans = [self.look_ahead] * (not silent.all()) + [self.readout_look_ahead] * bool(
            silent.any()
        )
        rewards = [
            self.reward(batch, reward_to_come(score.by_bin, size, span)).float()
            for span in dict.fromkeys(spans)
        ]
        if len(rewards) == 1:
            return rewards[0]
        return torch.stack(rewards, 2) @ torch.stack([~silent, silent]).float()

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
        decorrelated = self.optimizer.decorrelation is not None and not self.optimizer.joint
        if not (gated or decorrelated):
            return {}
        lead, parts = credit.leads(rollout, score), {}
        if gated:
            parts["gate"] = credit.gate(lead, batch, self.network.n_outputs)
        if decorrelated:
            parts["activity"] = credit.activity(lead, batch)
        return parts

    def wake(self, batch: Batch, rollout: Rollout, score: Score) -> None:
        """The pushes that are not reward, after a step: on silent outputs, and towards `rates`."""
        if self.wake_rate and score.missing is not None and score.missing.any():
            rates = [self.wake_rate * group["lr"] for group in self.optimizer.param_groups]
            wake(self.network, batch.inputs, rollout, score.missing, rates, self.generator)
        if self.rates is not None:
            keep_rates(self.network, rollout, self.rates, self.optimizer.param_groups[0]["lr"])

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
            **({"correct": self._correct, "paused": self._paused} if self.stop_at else {}),
            **({"state": self.state.state_dict()} if self.state else {}),
            **{name: part.state_dict() for name, part in self._parts().items()},
        }

    def load_state_dict(self, state: dict[str, Any], *, restored: Collection[str] = ()) -> None:
        """`restored` names the parts, such as task or network, that have their state already."""
        self.episodes = state["episodes"]
        self.generator.set_state(state["generator"])
        self._carried = tuple(state["carried"])
        self._correct = state.get("correct", torch.zeros(_JUDGED))
        self._paused = state.get("paused", 0)
        self.state = State.from_state_dict(state["state"]) if "state" in state else None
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
        if self.stop_at is not None:
            check_number("stop_at", self.stop_at, above=0, most=1)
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
        if self.rates is not None and not (
            len(self.rates) == 2
            and 0 <= self.rates[0] < self.rates[1]
            and network.bias is not None
            and task.spikes == "all"
        ):
            raise InputError(
                f"train.rates={self.rates} is not allowed: it must be [low, high], and needs "
                "network.bias and a task that reads all spikes."
            )
        if self.optimizer.joint and self.simulator.bin is None:
            raise InputError("optimizer.joint=true needs eligibility in bins: set sim.bin.")
        smallest = Sizing.of(task).smallest_batch
        if self.reward.compares_episodes and self.batch_size < smallest:
            raise InputError(
                f"train.batch_size={self.batch_size} is too small: the centred reward compares "
                f"episodes within a batch, and needs at least {smallest} here. The "
                "sliding threshold of experiment=paper works with any batch size."
            )
        task.check(self.simulator)
