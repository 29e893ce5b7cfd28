"""XOR, coded in the phase between two oscillating groups of outputs."""

import math
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from spikerl.engines import Rollout, Simulator
from spikerl.errors import InputError, check_number
from spikerl.models import Network
from spikerl.tasks import Batch, Evaluation, Metrics, Score
from spikerl.tasks.timing.patterns import XOR_INPUTS, XOR_NAMES, PatternTask

TRANSIENT = 25.0  # ms at the start that are not scored
CYCLE = 17.0  # ms; a phase needs the next spike, so the episode's last cycle is not scored either
_CORRECT_BELOW = 0.2


def phasors(spike_times: Tensor, times: Tensor) -> Tensor:
    """exp(i phase) as [episodes, neurons, times], or 0 where a neuron has no phase.

    The phase rises linearly by 2 pi from each spike to the next.
    """
    padded = torch.nn.functional.pad(spike_times, (1, 1), value=math.inf)
    padded[..., 0] = -math.inf
    moments = times.to(padded).expand(*padded.shape[:2], -1).contiguous()
    following = torch.searchsorted(padded, moments, right=True)
    last = padded.gather(2, following - 1)
    interval = padded.gather(2, following) - last
    angle = ((moments - last) / interval * (2 * math.pi)).nan_to_num_(0.0)
    return torch.complex(angle.cos(), angle.sin()) * interval.isfinite()


class _AlsoDoubled(Evaluation):
    task: "PhaseXOR"
    error_label = "phase error"

    def evaluate(
        self, network: Network, simulator: Simulator, episodes: int = 1000, seed: int = 0
    ) -> dict[str, Any]:
        """Also `error_doubled`: the error in the second half of an episode twice as long."""
        doubled = replace(simulator, duration=2 * simulator.duration)
        rollouts = self.evaluation_rollouts(network, doubled, episodes, seed, self.task.spikes)
        errors = [self.task.score(*pair, start=simulator.duration).error for pair in rollouts]
        metrics = super().evaluate(network, simulator, episodes, seed)
        return {**metrics, "error_doubled": float(torch.cat(errors).mean())}

    def headline(self, metrics: Metrics) -> str:
        doubled = f"error {metrics['error_doubled']:.4g} at twice the duration"
        return f"{super().headline(metrics)}, {doubled}"


class PhaseXOR(PatternTask):
    """Two groups fire in phase for equal inputs, and in antiphase for unequal ones.

    The error is 1 - the mean over time of |the mean over outputs of exp(i (phase - target))|.
    An episode is correct when that is below 0.2.
    """

    spikes = "all"
    offers = [_AlsoDoubled]

    def __init__(self, group_size: int = 5) -> None:
        check_number("group_size", group_size, least=1, most=100_000, whole=True)
        super().__init__(torch.tensor(XOR_INPUTS), 2 * group_size, XOR_NAMES)
        self.group_size = group_size
        signs = torch.tensor([(1.0, a * b) for a, b in XOR_INPUTS])
        self._signs = signs.repeat_interleave(group_size, 1)

    def check(self, simulator: Simulator) -> None:
        if simulator.duration < TRANSIENT + 2.5 * CYCLE:
            raise InputError(
                f"sim.duration={simulator.duration:g} is too short to score two cycles: phase "
                f"coding needs at least {TRANSIENT + 2.5 * CYCLE:g} ms."
            )

    def score(self, batch: Batch, rollout: Rollout, start: float = TRANSIENT) -> Score:
        times = torch.arange(start, rollout.duration - CYCLE, 2.0)
        outputs = phasors(rollout.spike_times[:, : self.n_outputs], times)
        error = 1 - (outputs * self._signs[batch.pattern, :, None]).mean(1).abs().mean(1)
        return Score(error, error < _CORRECT_BELOW, rollout.first_spikes.isinf())
