"""Feature binding: a question that one cell can answer only with its dendrites."""

import torch

from spikerl.engines import Rollout, Simulator
from spikerl.errors import InputError, check_number
from spikerl.models import INPUT_CURRENT, Network
from spikerl.models.morphology.sites import noise_intensities
from spikerl.tasks.base import Task
from spikerl.tasks.episodes import Batch, Score
from spikerl.tasks.evaluation import Evaluation
from spikerl.tasks.parts import Sizing

FEATURES = "A1", "A2", "B1", "B2"
IN_PAIRS = "A1", "B1", "A2", "B2"  # those that belong together
FEATURE_CURRENT = 3.0  # µA/cm² into a feature's cell, at which a cortical one fires at 70 Hz
IN_TIME = 0.8  # the share of the trial by which a wanted spike should have come
POPULATION = "features"
_PRESENT = torch.tensor([[1.0, 0, 1, 0], [0, 1, 0, 1], [1, 0, 0, 1], [0, 1, 1, 0]])  # by pattern
_BOUND = 2  # the first so many patterns


class _Evaluation(Evaluation):
    error_label = "error (log of the first spike's time over its goal)"
    flat_when_solved = True


class _Sizing(Sizing):
    @property
    def smallest_batch(self) -> int:
        return len(_PRESENT) * self.task.repeats


class Binding(Task):
    """The one output must fire for two pairs of features, and stay silent for the other two.

    Each feature is in one pair of either kind, so no sum of excitation tells them apart. An input
    drives one cell of the population `features`, through a weight that does not learn.

    Args:
        jitter: the standard deviation of a feature's strength, as a share of it.
        repeats: the noisy episodes of each drawn trial, which are each other's baseline.
    """

    n_inputs = len(FEATURES)
    n_outputs = 1
    patterns = "A1+B1 (fire)", "A2+B2 (fire)", "A1+B2 (silent)", "A2+B1 (silent)"
    offers = [_Evaluation, _Sizing]

    def __init__(self, jitter: float = 0.1, repeats: int = 16) -> None:
        check_number("jitter", jitter, least=0, most=0.3)
        check_number("repeats", repeats, least=2, whole=True)
        self.jitter = jitter
        self.repeats = repeats

    def attach(self, network: Network, simulator: Simulator) -> None:
        cells = network.spans.get(POPULATION, range(0))
        if len(cells) != len(FEATURES) or noise_intensities(network)[cells].any():
            raise InputError(
                f"task=binding needs a population named {POPULATION}, of {len(FEATURES)} cells "
                "without noise: use experiment=binding."
            )
        weights = torch.eye(len(FEATURES)) * (FEATURE_CURRENT / INPUT_CURRENT)
        network.input_weight.data[cells.start : cells.stop, : len(FEATURES)] = weights

    def sample(self, start: int, count: int, generator: torch.Generator) -> Batch:
        trial = torch.arange(count) // self.repeats
        pattern = (trial + start // self.repeats) % len(_PRESENT)
        strengths = 1 + self.jitter * torch.randn(count, len(FEATURES), generator=generator)
        return Batch(_PRESENT[pattern] * strengths[trial], pattern, trial, repeats=self.repeats)

    def score(self, batch: Batch, rollout: Rollout) -> Score:
        """The error is the logarithm of the factor by which the first spike is too late or early.

        Nothing is gained by firing sooner than IN_TIME, or all weights would grow without end.
        """
        first = rollout.first_spikes[:, 0]
        waited = (first / rollout.duration).clamp(max=1)
        should_fire = batch.pattern < _BOUND
        fired = first.isfinite()
        return Score(
            error=torch.where(should_fire, (waited / IN_TIME).log().clamp(min=0), -waited.log()),
            correct=fired == should_fire,
            missing=(should_fire & ~fired)[:, None],
        )
