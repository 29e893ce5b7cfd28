"""Fire each output at a given time."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from spikerl.engines.rollout import Rollout
from spikerl.engines.simulator import Simulator
from spikerl.errors import InputError
from spikerl.tasks.base import Batch, Score, Task

_PATTERNS_PER_BATCH = 8  # with more rows than this, each batch repeats a random few of them


class Timing(Task):
    """One pattern for each row of `inputs`, with a time in ms for each output in `targets`.

    An infinite target asks for silence. The error is the mean squared difference between first
    spikes and targets, both capped at the episode's end. An episode is correct when the right
    outputs fire and the groups of outputs that share a target fire, on average, in order.
    """

    error_label = "error (ms²)"
    _judges_silence = True

    def __init__(self, inputs: Tensor, targets: Tensor, names: Sequence[str] | None = None) -> None:
        self.inputs = torch.as_tensor(inputs, dtype=torch.float32)
        self.targets = torch.as_tensor(targets, dtype=torch.float32)
        if self.targets.ndim != 2 or self.inputs.ndim < 2 or len(self.inputs) != len(self.targets):
            raise InputError(
                f"Inputs of shape {list(self.inputs.shape)} and targets of shape "
                f"{list(self.targets.shape)} must both have one row for each pattern."
            )
        self.n_inputs, self.n_outputs = self.inputs.shape[-1], self.targets.shape[1]
        self.patterns = list(names or (f"pattern {row}" for row in range(len(self.inputs))))
        ranks = torch.stack([row.unique(return_inverse=True)[1] for row in self.targets])
        members = torch.nn.functional.one_hot(ranks).float()  # [patterns, outputs, groups]
        sizes = members.sum(1, keepdim=True)
        mean = members / sizes.clamp(min=1)
        # Times by _gaps is how long each group fired after the one before it.
        self._gaps = mean.diff(dim=2).numpy()
        self._no_gap = (sizes[:, 0, 1:] == 0).numpy()

    @property
    def smallest_batch(self) -> int:
        return 2 * min(len(self.patterns), _PATTERNS_PER_BATCH)

    def check(self, simulator: Simulator) -> None:
        inside = (self.targets > 0) & (self.targets < simulator.duration)
        for row, output in (~(inside | self.targets.isposinf())).nonzero()[:1].tolist():
            raise InputError(
                f"The target {float(self.targets[row, output]):g} ms of output {output} for "
                f"{self.patterns[row]} is outside the episode: it must be above 0 and below "
                f"sim.duration={simulator.duration:g}."
            )

    def sample(self, start: int, count: int, generator: torch.Generator) -> Batch:
        rows = len(self.inputs)
        pattern = np.arange(start, start + count) % min(rows, _PATTERNS_PER_BATCH)
        if rows > _PATTERNS_PER_BATCH:
            pattern = torch.randperm(rows, generator=generator).numpy()[pattern]
        return Batch(torch.from_numpy(self.inputs.numpy()[pattern]), torch.from_numpy(pattern))

    def evaluation_batch(self, episodes: int, generator: torch.Generator) -> Batch:
        pattern = torch.arange(max(episodes, len(self.inputs))) % len(self.inputs)
        return Batch(self.inputs[pattern], pattern)

    def score(self, batch: Batch, rollout: Rollout) -> Score:
        first, pattern = rollout.first_spikes.numpy(), batch.pattern.numpy()
        times, targets = np.minimum(first, rollout.duration), self.targets.numpy()[pattern]
        error = np.square(times - np.minimum(targets, rollout.duration)).sum(1) / self.n_outputs
        gaps = np.einsum("eo,eog->eg", times, self._gaps[pattern])
        # The margin keeps rounding from ordering two groups that are both silent.
        correct = ((gaps > 1e-4) | self._no_gap[pattern]).all(1)
        silent, wanted = first == np.inf, targets < np.inf
        if self._judges_silence:
            correct &= (silent != wanted).all(1)
        return Score(*map(torch.from_numpy, (error, correct, silent & wanted)))
