"""The one training loop."""

import contextlib
import copy
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import torch
from torch import Tensor
from torch.optim.lr_scheduler import LRScheduler

from spikerl.engines import Eligibility, Rollout, Simulator, State, Stepper
from spikerl.errors import SimulationStopped, check_number
from spikerl.learning import checks, credit, homeostasis
from spikerl.learning.carrying import CarriedEligibility, state_for
from spikerl.learning.critic import Critic
from spikerl.learning.optimizer import RewardOptimizer
from spikerl.learning.plasticity import NoisePlasticity, Plasticity
from spikerl.learning.rewards import CentredReward, RewardRule
from spikerl.learning.schedules import scheduled_noise, step_scheduler
from spikerl.learning.selection import BestWeights
from spikerl.learning.stopping import EarlyStopping
from spikerl.models import Network
from spikerl.seeds import draw_seed, seeded_generator
from spikerl.tasks import Batch, Score, Task
from spikerl.tasks.closed_loop import ClosedLoopTask, Played

_BRIEF = 500  # steps of an episode, up to which the task is not copied for each batch


@dataclass(frozen=True)
class Update:
    """What happened in one batch; each tensor has a row for each episode."""

    episodes: int  # trained so far, this batch included
    pattern: Tensor
    first_spikes: Tensor
    score: Score
    reward: Tensor
    spike_times: Tensor | None = None  # of every neuron
    network: Network | None = None  # itself, after this batch's update


class _Stateful(Protocol):
    def state_dict(self) -> dict[str, Any]: ...

    def load_state_dict(self, state: dict[str, Any], /) -> object: ...


class Trainer:
    """Draws a batch, simulates it, scores it and updates the network, over and over.

    Args:
        reward: turns the task's errors into rewards. None is a `CentredReward`.
        plasticity: what makes the eligibility. None is the noise.
        scheduler: any torch scheduler of `optimizer`; it is stepped once for each batch.
            ReduceLROnPlateau gets the batch's mean error or, in mode max, minus that.
        batch_size: the episodes of one update.
        wake_rate: how hard silent outputs are pushed to fire, in learning rates; 0 for not at all.
        gate: a neuron learns only from samples in which it fired before the reward was settled.
            It has no effect where the reward reads all spikes, or comes in later episodes.
        best: keeps the weights that do best on the task's validation.
        seed: of the task's draws and of the noise.
        planned: the episodes that `train` goes to when it is given no number.
        start_noise: the noise intensity at first, from which it falls by equal factors to the
            simulator's over the `planned` episodes. A pause for `stop_at` has the simulator's.
        look_ahead: with a reward for each bin, the ms within which later ones are credited to a
            neuron's noise; None is to the episode's end.
        readout_look_ahead: the same for neurons without outgoing synapses, whose noise is forgotten
            with the filter that reads their spikes. None is `look_ahead`.
        rates: (low, high) in Hz. After each batch, the bias of a neuron outside them is nudged.
            That is local, and reads no reward.
        stop_at: learning pauses while this share of the latest 768 episodes is correct, and
            training ends early once that has lasted for 768 more. So no last step can spoil it.
        shuffle_rewards: as a control, each episode gets the reward of a random one of its batch.
        output_rates: the outputs' own range, in place of `rates`.

    Attributes:
        episodes: how many have been trained so far.

    Example:
        >>> task, simulator = spikerl.OrderXOR(), spikerl.Simulator()
        >>> network = spikerl.Network(task.n_inputs, task.n_outputs)
        >>> trainer = spikerl.Trainer(network, task, simulator, spikerl.RewardOptimizer(network))
        >>> errors = []  # ms²
        >>> trainer.train(6400, lambda update: errors.append(float(update.score.error.mean())))
        >>> errors[-1] < errors[0] / 2
        True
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
        plasticity: Plasticity | None = None,
        shuffle_rewards: bool = False,
        output_rates: Sequence[float] | None = None,
    ) -> None:
        self.network = network
        self.task = task
        self.simulator = simulator
        self.optimizer = optimizer
        self.reward = reward or CentredReward()
        self.plasticity = plasticity or NoisePlasticity()
        self.scheduler = scheduler
        self.batch_size = batch_size
        self.wake_rate = wake_rate
        self.gate = gate
        self.best = best
        self.planned = planned
        self.start_noise = start_noise
        self.look_ahead = look_ahead
        self.readout_look_ahead = readout_look_ahead or look_ahead
        self.rates = rates
        self.output_rates = output_rates
        self.shuffle_rewards = shuffle_rewards

        self.generator = seeded_generator(seed, "training")
        self.episodes = 0
        self.score_fields: set[str] = set()  # those that the task has been seen to give
        self._stopping = EarlyStopping(stop_at)
        self._carried = CarriedEligibility()

        check_number("wake_rate", wake_rate, least=0)
        checks.check_parts_fit(network, task, simulator, optimizer)
        checks.check_batch_size(batch_size, task, self.reward)
        if shuffle_rewards:
            checks.check_can_shuffle(batch_size)
        checks.check_rates("train.rates", rates, network, task)
        checks.check_rates("train.output_rates", output_rates, network, task)
        if best is not None:
            checks.check_has_validation(task)
        task.check(simulator)
        checks.check_plasticity(self.plasticity, network, simulator)
        task.attach(network, simulator)
        self._stepper: Stepper | None = None
        if task.carries_state:
            task.carried_rows = batch_size
            duration = task.step if isinstance(task, ClosedLoopTask) else None
            self._stepper = Stepper(simulator, network, duration=duration)

    def train(
        self, episodes: int | None = None, callback: Callable[[Update], object] | None = None
    ) -> None:
        """Go on until `episodes` have been trained in all; the last batch may be smaller.

        Args:
            callback: is called after each batch, with its `episodes` so far, and its `pattern`,
                `first_spikes`, `spike_times`, `score` and `reward`, and with the `network`.
        """
        goal = self.planned if episodes is None else episodes
        check_number("episodes", goal, least=1, whole=True)
        assert goal is not None
        while self.episodes < goal and not self.solved:
            count = min(self.batch_size, goal - self.episodes)
            update = self._update(count)
            is_last = self.episodes == goal or self.solved
            if self.best is not None and (is_last or self.episodes % self.best.every < count):
                self.best.judge(self.network, self.task, self.episodes)
            if callback is not None:
                callback(update)

    def _update(self, count: int) -> Update:
        """The rule: each parameter climbs the sum over episodes of reward times eligibility.

        Only `wake` and the optimizer's own upkeep change weights without reading the reward.
        """
        with self._undone_if_interrupted():
            if isinstance(self.task, ClosedLoopTask):  # its inputs follow from the spikes
                batch, rollout = self._play(self.task, count)
            else:
                batch = self._sample(count)
                rollout = self._simulate(batch)
        score = self._score(batch, rollout)
        reward = self.rewards(batch, score)
        eligibility = self._carried.added_to(self._eligibility(rollout), score.carry)

        if not self._stopping.is_pausing:
            gate_and_activity = self.credit(batch, rollout, score)
            self.optimizer.accumulate(eligibility, self._as_given(reward), **gate_and_activity)
            self.optimizer.step()
            self.wake(batch, rollout, score)

        step_scheduler(self.scheduler, score)
        self._stopping.observe(count, score.correct)
        self.episodes += count
        return _as_update(self, batch, rollout, score, reward)

    def _sample(self, count: int) -> Batch:
        batch = self.task.sample(self.episodes, count, self.generator)
        checks.check_batch(self.task, batch, count)
        return batch

    def _simulate(self, batch: Batch) -> Rollout:
        options = self._simulation_options()
        options["seed"] = draw_seed(self.generator)
        options["spikes"] = "all" if self.plasticity.reads_all_spikes else self.task.spikes
        options["repeats"] = batch.repeats
        options["end_after"] = self.task.end_after(batch)
        if self._stepper is None:
            if batch.episode_lengths is not None:
                options["lengths"] = batch.episode_lengths
            return self.simulator.run(self.network, batch.inputs, **options).on_cpu()
        self.state = state_for(self.state, len(batch))
        return self._stepper.advance(batch.inputs, **options).on_cpu()

    def _play(self, task: ClosedLoopTask, count: int) -> tuple[Batch, Rollout]:
        assert self._stepper is not None
        self.state = state_for(self.state, count)
        batch, rollout = task.play(
            self._stepper, count, self.generator, **self._simulation_options()
        )
        return batch, rollout.on_cpu()

    def _simulation_options(self) -> dict[str, Any]:
        options: dict[str, Any] = {}
        if self.plasticity.record is not None:
            options["record"] = self.plasticity.record
        # A pause judges the network, so it has the noise that the evaluation will.
        if self.start_noise and self.planned and not self._stopping.is_pausing:
            progress = self.episodes / self.planned
            final = self.simulator.noise_intensity
            options["intensity"] = scheduled_noise(self.start_noise, final, progress)
        return options

    def _eligibility(self, rollout: Rollout) -> Eligibility:
        eligibility = self.plasticity.eligibility(rollout)
        checks.check_eligibility(self.plasticity, eligibility)
        return eligibility

    def _score(self, batch: Batch, rollout: Rollout) -> Score:
        score = self.task.score(batch, rollout)
        checks.check_score(self.task, score, len(batch))
        self.score_fields.update(name for name, value in vars(score).items() if value is not None)
        return score

    def rewards(self, batch: Batch, score: Score) -> Tensor:
        """What it gives to `RewardOptimizer.accumulate`.

        Returns:
            [episodes]; with an error for each bin, [episodes, bins]; and where neurons look ahead
            differently, [episodes, bins, neurons].
        """
        if score.by_bin is None:
            return self.reward(batch, score.error)
        by_bin = score.by_bin
        if isinstance(self.reward, Critic):
            return self._advantages(self.reward, batch, by_bin)
        bin = checks.checked_bin(self.simulator, batch, by_bin.shape[1])

        def rewards_within(look_ahead: float | None) -> Tensor:
            error_to_come = credit.reward_to_come(by_bin, bin, look_ahead)  # the same sum
            return self.reward(batch, error_to_come).float()

        is_readout = credit.readout_neurons(self.network)
        if is_readout.all():
            return rewards_within(self.readout_look_ahead)
        rewards = rewards_within(self.look_ahead)
        if self.readout_look_ahead == self.look_ahead or not is_readout.any():
            return rewards
        return credit.by_neuron(is_readout, rewards_within(self.readout_look_ahead), rewards)

    def _advantages(self, critic: Critic, batch: Batch, by_step: Tensor) -> Tensor:
        advantages = critic(batch, by_step)
        if isinstance(self.task, ClosedLoopTask) and isinstance(batch, Played):
            self.task.note_critics_errors(batch, critic.errors)
        is_output = torch.arange(self.network.n_neurons) < self.network.n_outputs
        return credit.by_neuron(is_output, advantages, critic.by_real_rewards)

    def _as_given(self, reward: Tensor) -> Tensor:
        if not self.shuffle_rewards:
            return reward
        return reward[torch.randperm(len(reward), generator=self.generator)]

    def credit(self, batch: Batch, rollout: Rollout, score: Score) -> dict[str, Tensor]:
        """The `gate` and the `activity` that it gives to `RewardOptimizer.accumulate`, if any."""
        gated = self.gate and self.task.spikes == "first" and score.carry is None
        needs_activity = self.optimizer.decorrelation is not None and not self.optimizer.joint
        if not (gated or needs_activity):
            return {}
        leads = credit.leads(rollout.on_cpu(), score)
        arguments = {}
        if gated:
            arguments["gate"] = credit.gate(leads, batch, self.network.n_outputs)
        if needs_activity:
            arguments["activity"] = credit.activity(leads, batch)
        return arguments

    def wake(self, batch: Batch, rollout: Rollout, score: Score) -> None:
        """Homeostasis, which reads no reward: pushes on silent outputs, and towards `rates`."""
        rollout = rollout.on_cpu()
        of_inputs, of_synapses, *_ = self.optimizer.param_groups
        if self.wake_rate and score.missing is not None and score.missing.any():
            homeostasis.wake_silent(
                self.network,
                batch.inputs,
                rollout,
                score.missing,
                input_step=self.wake_rate * of_inputs["lr"],
                recurrent_step=self.wake_rate * of_synapses["lr"],
                generator=self.generator,
                wakes_hidden=self.optimizer.hidden_factor > 0,
                changes_recurrence=self.optimizer.recurrence_factor > 0,
            )
        of_outputs = self.rates if rates_cover_outputs(self) else self.output_rates
        if of_outputs is not None or self.rates is not None:
            homeostasis.keep_rates(self.network, rollout, of_outputs, self.rates, of_inputs["lr"])

    @property
    def state(self) -> State | None:
        """Where the last batch ended, if the task carries a state."""
        return None if self._stepper is None else self._stepper.state

    @state.setter
    def state(self, state: State | None) -> None:
        if self._stepper is not None:
            self._stepper.state = state

    @property
    def solved(self) -> bool:
        """Whether its present weights have kept to `stop_at`."""
        return self._stopping.is_solved

    @property
    def stop_at(self) -> float | None:
        return self._stopping.accuracy

    @stop_at.setter
    def stop_at(self, accuracy: float | None) -> None:
        self._stopping.accuracy = accuracy

    def state_dict(self) -> dict[str, Any]:
        """Everything needed to go on exactly as if never stopped."""
        state = {"episodes": self.episodes, "generator": self.generator.get_state()}
        state |= self._carried.state_dict()
        state |= self._stopping.state_dict()
        if self.state is not None:
            state["state"] = self.state.state_dict()
        if remembered := self.plasticity.state_dict():
            state["plasticity"] = remembered
        return state | {name: part.state_dict() for name, part in self._parts().items()}

    def load_state_dict(self, state: dict[str, Any], *, restored: Collection[str] = ()) -> None:
        """`restored` names the parts, such as task or network, that have their state already."""
        self.episodes = state["episodes"]
        self.generator.set_state(state["generator"])
        self._carried.load_state_dict(state)
        self._stopping.load_state_dict(state)
        self.state = State.from_state_dict(state["state"]) if "state" in state else None
        if "plasticity" in state:
            self.plasticity.load_state_dict(state["plasticity"])
        for name, part in self._parts().items():
            if name not in restored:
                part.load_state_dict(state[name])

    def _parts(self) -> dict[str, _Stateful]:
        parts: dict[str, _Stateful | None] = {
            "network": self.network,
            "optimizer": self.optimizer,
            "scheduler": self.scheduler,
            "reward": self.reward,
            "task": self.task,
            "best": self.best,
        }
        return {name: part for name, part in parts.items() if part is not None}

    @contextlib.contextmanager
    def _undone_if_interrupted(self) -> Iterator[None]:
        """A long simulation may be stopped midway, and its batch must then be drawn again."""
        generator = self.generator.get_state()
        state = self.state
        is_long = self.simulator.steps > _BRIEF and not isinstance(self.task, ClosedLoopTask)
        task = copy.deepcopy(self.task.state_dict()) if is_long else None
        try:
            yield
        except SimulationStopped as interrupt:
            if task is not None:
                self.generator.set_state(generator)
                self.task.load_state_dict(task)
                self.state = state
                interrupt.undone = True
            raise


def rates_cover_outputs(trainer: Trainer) -> bool:
    """Not an agent's, which have a rate of their own that learning does not move."""
    return trainer.output_rates is None and not isinstance(trainer.task, ClosedLoopTask)


def _as_update(
    trainer: Trainer, batch: Batch, rollout: Rollout, score: Score, reward: Tensor
) -> Update:
    if reward.ndim > 1:  # the first bin has all of the episode's reward to come
        reward = reward.flatten(1)[:, 0]
    return Update(
        trainer.episodes,
        batch.pattern,
        rollout.first_spikes,
        score,
        reward,
        rollout.spike_times,
        trainer.network,
    )
