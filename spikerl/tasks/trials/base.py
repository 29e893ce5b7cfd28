"""What all timed trials share: their inputs, their score and their evaluation."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import one_hot

from spikerl.arrays import as_tensor, ceil_div
from spikerl.engines import Inputs, InputSteps, Rollout, Simulator
from spikerl.errors import InputError, check_number
from spikerl.models import Network
from spikerl.tasks import (
    Batch,
    Evaluation,
    Metrics,
    Predictions,
    RepeatSizing,
    Score,
    Stored,
    Task,
    earliest_names,
    race,
)

_DRAWN_AT_ONCE = 200  # trials of an evaluation, whose inputs are large
_DENSE_UP_TO = 20_000  # steps; the inputs of longer trials stay InputSteps
_FIRST_DELAY = 10.0  # ms, in a curriculum
# Inhibition widens a lead, so answers would drift late and fall silent.
_PROMPT = 1.8  # ms
_LATENESS = 2.0  # the cost per ms² after that
_ECHO = 10.0  # ms after a cue in which spikes still answer it


class _ByLevel(Evaluation):
    task: "TrialTask"
    error_label = "loss"
    evaluated_on = "trials"

    def evaluation_batch(self, episodes: int, generator: torch.Generator) -> Batch:
        return self.task._draw(episodes, generator, 1.0)

    def _batches(self, episodes: int, generator: torch.Generator) -> tuple[int, Iterator[Batch]]:
        sizes = (min(_DRAWN_AT_ONCE, episodes - k) for k in range(0, episodes, _DRAWN_AT_ONCE))
        return episodes, (self.evaluation_batch(size, generator) for size in sizes)

    def evaluate(
        self, network: Network, simulator: Simulator, episodes: int = 1000, seed: int = 0
    ) -> Metrics:
        """Also the accuracy by level, and how often a hidden neuron fires in the delays' midst."""
        parts = []
        levels = []
        correct = []
        spikes = 0
        time = 0.0
        for batch, rollout in self.evaluation_rollouts(network, simulator, episodes, seed, "all"):
            assert batch.target is not None
            level, start, end = batch.target.T
            start = torch.minimum(start + _ECHO, end)
            times = rollout.spike_times[:, self.task.n_outputs :]
            spikes += int(((times > start[:, None, None]) & (times < end[:, None, None])).sum())
            time += float((end - start).sum()) * times.shape[1]
            parts.append((Batch(level, batch.pattern), rollout))
            levels.append(level.numpy())
            correct.append(np.asarray(self.task.score(batch, rollout).correct))
        return self.summarise(parts) | {
            "accuracy_by_level": _by_level(np.concatenate(levels), np.concatenate(correct)),
            "delay_rate_hz": 1000 * spikes / time if time else None,
        }


class _Answers(Predictions):
    def decode(self, first_spikes: Tensor, stored: Stored) -> np.ndarray:
        return earliest_names(first_spikes, self.task.patterns)


class TrialTask(Task):
    """Trials that end as the response window opens; the first output to fire is the answer.

    Set `cues` and `patterns`, the names of the inputs and of the answers, and define `trials`.
    You may set `level_label`, the name of what the accuracy is plotted against, and `cue_duration`,
    which is 3 ms.

    Args:
        shortest_delay, longest_delay: in ms; each trial's delay is drawn between them.
        curriculum: episodes over which the delays grow from 10 ms to those.
        repeats: noisy episodes of each trial, which are each other's baseline.
    """

    cues: Sequence[str]
    level_label = "level"
    cue_duration = 3.0
    offers = [_ByLevel, _Answers, RepeatSizing]

    def __init__(
        self,
        simulator: Simulator,
        shortest_delay: float = 50.0,
        longest_delay: float = 150.0,
        curriculum: int = 0,
        repeats: int = 8,
    ) -> None:
        check_number("shortest_delay", shortest_delay, least=0)
        check_number("longest_delay", longest_delay, least=shortest_delay)
        check_number("curriculum", curriculum, least=0, whole=True)
        check_number("repeats", repeats, least=2, whole=True)
        if not getattr(self, "cues", None) or len(self.patterns) < 2:
            raise InputError(
                f"{type(self).__name__} must set `cues`, the names of its inputs, and `patterns`, "
                "those of two or more answers."
            )
        self.delays = (shortest_delay, longest_delay)
        self.curriculum = curriculum
        self.n_inputs = len(self.cues)
        self.n_outputs = len(self.patterns)
        self.repeats = repeats
        self.simulator = simulator
        _, lead, _, _ = self._checked_trials(torch.tensor([longest_delay]), torch.Generator())
        if lead.max() > simulator.response_start + 1e-3:
            raise InputError(
                f"The longest trial lasts {float(lead.max()):g} ms before its answer: raise "
                "sim.response_start to that, and sim.duration with it."
            )

    @abstractmethod
    def trials(self, delays: Tensor, generator: torch.Generator) -> tuple[Tensor, ...]:
        """One trial for each delay.

        Returns [trials, cues] of which input each cue is, and of how many ms before the response
        window it begins; and [trials] of the right answer and of the level.
        """

    def sample(self, start: int, count: int, generator: torch.Generator) -> Batch:
        grown = min(1.0, start / self.curriculum) if self.curriculum else 1.0
        batch = self._draw(ceil_div(count, self.repeats), generator, grown)
        group = torch.arange(count) // self.repeats
        return Batch(batch.inputs[group], batch.pattern[group], group, repeats=self.repeats)

    def score(self, batch: Batch, rollout: Rollout) -> Score:
        score = race(batch, rollout)[0]
        assert score.settled is not None
        late = (score.settled - self.simulator.response_start - _PROMPT).clamp(min=0)
        return replace(score, error=score.error + _LATENESS * late**2)

    def _checked_trials(self, delays: Tensor, generator: torch.Generator) -> list[Tensor]:
        name = f"{type(self).__name__}.trials"
        drawn = self.trials(delays, generator)
        parts = [as_tensor(name, each) for each in drawn] if isinstance(drawn, tuple | list) else []
        if [each.ndim for each in parts] != [2, 2, 1, 1]:
            raise InputError(
                f"{name} must return cues and leads as [trials, cues], and answers and levels as "
                f"[trials]. It gave the shapes {[list(each.shape) for each in parts]}."
            )
        if parts[0].is_floating_point() or parts[0].max() >= len(self.cues):
            raise InputError(f"{name} must give cues as indices of the {len(self.cues)} `cues`.")
        return parts

    def _draw(self, count: int, generator: torch.Generator, grown: float) -> Batch:
        """Its `target` holds each trial's level, and when its delay starts and ends."""
        shortest, longest = self.delays
        delays = shortest + (longest - shortest) * torch.rand(count, generator=generator)
        delays = torch.lerp(delays.clamp(max=_FIRST_DELAY), delays, grown)
        cues, leads, answers, levels = self._checked_trials(delays, generator)
        onsets = self.simulator.response_start - leads
        dt = self.simulator.dt
        begin = (onsets / dt).round().clamp(0, self.simulator.steps - 1)
        finish = ((onsets / dt).round() + round(self.cue_duration / dt)).clamp(min=1)
        changes = torch.cat([0 * begin[:, :1], begin, finish], 1).sort(1).values
        shown = (begin[:, None] <= changes[..., None]) & (changes[..., None] < finish[:, None])
        values = (shown.float() @ one_hot(cues.long(), self.n_inputs).float()).clamp(max=1)
        held = InputSteps(values, changes.double() * dt)
        inputs: Inputs = held
        if self.simulator.steps <= _DENSE_UP_TO:
            inputs = held.at(torch.arange(self.simulator.steps), dt)
        end = onsets.amax(1)
        return Batch(inputs, answers, target=torch.stack([levels.float(), end - delays, end], 1))


def _by_level(levels: np.ndarray, correct: np.ndarray) -> list[list[float]]:
    """[level, accuracy, trials] for each level or, if there are many, each tenth of their range."""
    bins = np.unique(levels, return_inverse=True)[1]
    if bins.max() > 15:
        bins = np.digitize(levels, np.linspace(levels.min(), levels.max(), 11)[1:-1])
    groups = (bins == index for index in np.unique(bins))
    return [
        [float(levels[own].mean()), correct[own].mean().item(), int(own.sum())] for own in groups
    ]
