"""Tasks whose inputs are a fixed list of patterns."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import torch
from torch import Tensor

from spikerl.arrays import as_tensor
from spikerl.engines import Rollout, Simulator
from spikerl.errors import InputError
from spikerl.models import Network
from spikerl.tasks import EVALUATION_BATCH, Batch, Evaluation, Sizing, Task

XOR_INPUTS = ((-1.0, -1.0), (1.0, -1.0), (-1.0, 1.0), (1.0, 1.0))
XOR_NAMES = tuple(f"[{a:.0f}, {b:.0f}]" for a, b in XOR_INPUTS)

_PATTERNS_PER_BATCH = 8  # with more than this, each batch repeats a random few of them


class _Sizing(Sizing):
    task: "PatternTask"

    @property
    def smallest_batch(self) -> int:
        return 2 * min(len(self.task.inputs), _PATTERNS_PER_BATCH)


class _EveryPattern(Evaluation):
    task: "PatternTask"

    def evaluation_batch(self, episodes: int, generator: torch.Generator) -> Batch:
        """Every pattern in turn, and each at least once."""
        rows = len(self.task.inputs)
        return self.task._batch(torch.arange(max(episodes, rows)) % rows)

    def evaluation_rollouts(
        self, network: Network, simulator: Simulator, episodes: int, seed: int, spikes: str
    ) -> Iterator[tuple[Batch, Rollout]]:
        """Without noise a pattern always gives the same spikes, so each is simulated once."""
        rows = len(self.task.inputs)
        random = simulator.noise_intensity or simulator.stimuli
        if random or episodes <= rows or rows > EVALUATION_BATCH:
            yield from super().evaluation_rollouts(network, simulator, episodes, seed, spikes)
            return
        ((_, once),) = super().evaluation_rollouts(network, simulator, rows, seed, spikes)
        for start in range(0, episodes, EVALUATION_BATCH):
            some = torch.arange(start, min(episodes, start + EVALUATION_BATCH)) % rows
            yield self.task._batch(some), replace(once, spike_times=once.spike_times[some])


class PatternTask(Task):
    offers = [_EveryPattern, _Sizing]

    def __init__(self, inputs: Tensor, n_outputs: int, names: Sequence[str] | None) -> None:
        self.inputs = as_tensor("The inputs", inputs, torch.float32).detach().cpu()
        if self.inputs.ndim not in (2, 3) or not self.inputs.numel():
            raise InputError(
                f"The inputs have shape {list(self.inputs.shape)}, not [patterns, inputs] or "
                "[patterns, steps, inputs]."
            )
        self.n_inputs = self.inputs.shape[-1]
        self.n_outputs = n_outputs
        self.patterns = list(names or (f"pattern {row}" for row in range(len(self.inputs))))

    def sample(self, start: int, count: int, generator: torch.Generator) -> Batch:
        rows = len(self.inputs)
        pattern = torch.arange(start, start + count) % min(rows, _PATTERNS_PER_BATCH)
        if rows > _PATTERNS_PER_BATCH:
            pattern = torch.randperm(rows, generator=generator)[pattern]
        return self._batch(pattern)

    def _batch(self, pattern: Tensor) -> Batch:
        return Batch(self.inputs[pattern], pattern)
