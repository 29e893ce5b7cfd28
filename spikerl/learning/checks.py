"""Refuses what a trainer is given, or what its task returns, if it cannot be learned from."""

import math
from collections.abc import Sequence

from spikerl.arrays import steps_in
from spikerl.engines import Eligibility, Simulator
from spikerl.errors import InputError, check_number
from spikerl.learning.critic import Critic
from spikerl.learning.optimizer import RewardOptimizer
from spikerl.learning.plasticity import Plasticity
from spikerl.learning.rewards import RewardRule
from spikerl.learning.selection import NO_VALIDATION
from spikerl.models import Network
from spikerl.tasks import Batch, Evaluation, Score, Sizing, Task, check_task
from spikerl.tasks.closed_loop import ClosedLoopTask


def check_parts_fit(
    network: Network, task: Task, simulator: Simulator, optimizer: RewardOptimizer
) -> None:
    check_task(task)
    if (network.n_inputs, network.n_outputs) != (task.n_inputs, task.n_outputs):
        raise InputError(
            f"The task has {task.n_inputs} inputs and {task.n_outputs} outputs, but the "
            f"network has {network.n_inputs} and {network.n_outputs}."
        )
    if optimizer.network is not network:
        raise InputError("The optimizer was made for another network.")
    if simulator.noise_intensity == 0:
        raise InputError(
            "noise.intensity=0 is not allowed in training: the rule learns from the noise, so "
            "it must be above 0."
        )
    if optimizer.joint and simulator.bin is None:
        raise InputError("optimizer.joint=true needs eligibility in bins: set sim.bin.")


def check_plasticity(plasticity: object, network: Network, simulator: Simulator) -> None:
    if not isinstance(plasticity, Plasticity):
        raise InputError(f"plasticity={plasticity} is not allowed: give a spikerl.Plasticity.")
    plasticity.check(network, simulator)


def check_eligibility(plasticity: Plasticity, eligibility: object) -> None:
    if not isinstance(eligibility, Eligibility):
        raise InputError(
            f"{type(plasticity).__name__}.eligibility must return a spikerl.Eligibility, such as a "
            "HebbianEligibility."
        )


def check_batch_size(batch_size: int, task: Task, reward: RewardRule) -> None:
    check_number("batch_size", batch_size, least=1, whole=True)
    if isinstance(task, ClosedLoopTask) != isinstance(reward, Critic):
        raise InputError(
            "An agent needs reward=critic, as no two of its games are alike; and no other task can "
            "use that."
        )
    smallest = max(2, Sizing.of(task).smallest_batch)
    if reward.compares_episodes and task.carries_state and batch_size == 1:
        raise InputError(
            "reward=centred compares the episodes of a batch, and this network that runs on has "
            "only one at a time, so nothing would be learned. Use reward=running."
        )
    if reward.compares_episodes and batch_size < smallest:
        raise InputError(
            f"train.batch_size={batch_size} is too small: the centred reward compares "
            f"episodes within a batch, and needs at least {smallest} here. The "
            "sliding threshold of experiment=paper works with any batch size."
        )


def check_can_shuffle(batch_size: int) -> None:
    if batch_size == 1:
        raise InputError("train.shuffle_rewards=true needs a train.batch_size above 1.")


def check_rates(key: str, rates: Sequence[float] | None, network: Network, task: Task) -> None:
    if rates is None:
        return
    is_range = len(rates) == 2 and 0 <= rates[0] < rates[1]
    if not is_range or network.bias is None or task.spikes != "all":
        raise InputError(
            f"{key}={rates} is not allowed: it must be [low, high], and needs "
            "network.bias and a task that reads all spikes."
        )


def check_has_validation(task: Task) -> None:
    if type(Evaluation.of(task)).validate is Evaluation.validate:
        raise InputError(NO_VALIDATION)


def check_batch(task: Task, batch: object, episodes: int) -> None:
    if not isinstance(batch, Batch) or batch.pattern.shape != (episodes,):
        raise InputError(
            f"{type(task).__name__}.sample must return a spikerl.Batch of the {episodes} "
            "episodes that it is asked for."
        )
    if not 0 <= batch.pattern.min() <= batch.pattern.max() < len(task.patterns):
        raise InputError(f"Batch.pattern must index the task's {len(task.patterns)} `patterns`.")


def check_score(task: Task, score: object, episodes: int) -> None:
    if not isinstance(score, Score):
        raise InputError(f"{type(task).__name__}.score must return a spikerl.Score.")
    if score.error.shape != (episodes,) or not math.isfinite(score.error.sum()):
        raise InputError(f"The task must score each of {episodes} episodes with a finite error.")


def checked_bin(simulator: Simulator, batch: Batch, bins: int) -> float:
    """The ms of a bin, if the simulator has as many as the task has scored."""
    duration = simulator.duration_of(batch.inputs)
    if simulator.bin is None or bins != steps_in(duration, simulator.bin):
        raise InputError(
            f"The task's error has {bins} bins, but sim.duration={duration:g} and "
            f"sim.bin={simulator.bin} do not give as many. An error for each episode is [episodes]."
        )
    return simulator.bin
