"""Fire each output at a given time."""

from collections.abc import Sequence

import torch
from torch import Tensor

from spikerl.arrays import as_tensor, first_true_cell
from spikerl.engines import Rollout, Simulator
from spikerl.errors import InputError
from spikerl.spike_trains import times_in_ms
from spikerl.tasks import Batch, Evaluation, Score
from spikerl.tasks.timing.patterns import PatternTask


class _Evaluation(Evaluation):
    error_label = "error (ms²)"


class Timing(PatternTask):
    """One pattern for each row of `inputs`, with a time in ms for each output in `targets`.

    They are [patterns, inputs] or [patterns, steps, inputs], and [patterns, outputs].

    An infinite target asks for silence. The error is the mean squared difference between first
    spikes and targets, both capped at the episode's end. An episode is correct when the right
    outputs fire and the groups of outputs that share a target fire, on average, in order.
    """

    _judges_silence = True
    offers = [_Evaluation]

    def __init__(self, inputs: Tensor, targets: Tensor, names: Sequence[str] | None = None) -> None:
        self.targets = (
            as_tensor("The targets", times_in_ms("The targets", targets), torch.float32)
            .detach()
            .cpu()
        )
        if self.targets.ndim != 2 or len(self.targets) != len(inputs):
            raise InputError(
                f"The targets have shape {list(self.targets.shape)}, not [{len(inputs)} patterns, "
                "outputs]."
            )
        super().__init__(inputs, self.targets.shape[1], names)
        ranks = torch.stack([row.unique(return_inverse=True)[1] for row in self.targets])
        members = torch.nn.functional.one_hot(ranks).float()  # [patterns, outputs, groups]
        sizes = members.sum(1, keepdim=True)
        mean = members / sizes.clamp(min=1)
        # Times by _gaps is how long each group fired after the one before it.
        self._gaps = mean.diff(dim=2)
        self._no_gap = sizes[:, 0, 1:] == 0

    def check(self, simulator: Simulator) -> None:
        inside = (self.targets > simulator.response_start) & (self.targets < simulator.duration)
        if place := first_true_cell(~(inside | self.targets.isposinf())):
            row, output = place
            raise InputError(
                f"The target {float(self.targets[row, output]):g} ms in {self.patterns[row]}, "
                f"{self.output_name(output)} is outside the episode: it must be above "
                f"{simulator.response_start:g} and below sim.duration={simulator.duration:g}."
            )

    def output_name(self, output: int) -> str:
        return f"output {output}"

    def score(self, batch: Batch, rollout: Rollout) -> Score:
        first = rollout.first_spikes
        targets = self.targets[batch.pattern]
        times = first.clamp(max=rollout.duration)
        error = (times - targets.clamp(max=rollout.duration)).square().mean(1)
        gaps = (times[:, :, None] * self._gaps[batch.pattern]).sum(1)
        # The margin keeps rounding from ordering two groups that are both silent.
        correct = ((gaps > 1e-4) | self._no_gap[batch.pattern]).all(1)
        silent = first.isinf()
        wanted = targets.isfinite()
        if self._judges_silence:
            correct &= (silent != wanted).all(1)
        return Score(error, correct, silent & wanted)
