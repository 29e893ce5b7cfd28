"""Fire each output at a given time, from arrays or from a table."""

import logging
import math
import re
from collections.abc import Sequence

import numpy as np
import torch
from matplotlib.axes import Axes
from torch import Tensor

from spikerl.arrays import as_tensor
from spikerl.data.encoding import Feature, encode, is_id
from spikerl.data.table import Table, name_key
from spikerl.engines.rollout import Rollout
from spikerl.engines.simulator import Simulator
from spikerl.errors import InputError
from spikerl.tasks.episodes import Batch, Score
from spikerl.tasks.patterns import PatternTask
from spikerl.tasks.tabular import TabularTask

log = logging.getLogger(__name__)

_TARGET_NAME = re.compile(r"(target|out(put)?)(\b|\d).*|t ?\d+.*")


class Timing(PatternTask):
    """One pattern for each row of `inputs`, with a time in ms for each output in `targets`.

    An infinite target asks for silence. The error is the mean squared difference between first
    spikes and targets, both capped at the episode's end. An episode is correct when the right
    outputs fire and the groups of outputs that share a target fire, on average, in order.
    """

    error_label = "error (ms²)"
    _judges_silence = True

    def __init__(self, inputs: Tensor, targets: Tensor, names: Sequence[str] | None = None) -> None:
        self.targets = as_tensor("The targets", targets, torch.float32).detach().cpu()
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
        self._gaps = mean.diff(dim=2).numpy()
        self._no_gap = (sizes[:, 0, 1:] == 0).numpy()

    def check(self, simulator: Simulator) -> None:
        inside = (self.targets > simulator.response_start) & (self.targets < simulator.duration)
        for row, output in (~(inside | self.targets.isposinf())).nonzero()[:1].tolist():
            raise InputError(
                f"The target {float(self.targets[row, output]):g} ms in {self.patterns[row]}, "
                f"{self.output_name(output)} is outside the episode: it must be above "
                f"{simulator.response_start:g} and below sim.duration={simulator.duration:g}."
            )

    def output_name(self, output: int) -> str:
        return f"output {output}"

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
        return Score(
            torch.from_numpy(error), torch.from_numpy(correct), torch.from_numpy(silent & wanted)
        )

    def mark_raster(self, axes: Axes, episode: Batch) -> None:
        times = self.targets[episode.pattern[0]].numpy()
        axes.plot(times, range(len(times)), "ko", mfc="none", ms=5, mew=0.6, label="target")


class TableTiming(TabularTask, Timing):
    """Each row has input values, and for each output a time in ms or the word `silent`.

    `targets` names the output columns; by default, those called target…, out…, output… or t1, t2….
    """

    def __init__(
        self,
        path: str,
        targets: Sequence[str] = (),
        ignore: Sequence[str] = (),
        decimal: str | None = None,
    ) -> None:
        table = Table(path, targets, decimal)
        skipped = set(map(table.find, ignore))
        columns = [column for column in table.columns if column not in skipped]
        guessed = [column for column in columns if _TARGET_NAME.fullmatch(name_key(column))]
        self.names = list(map(table.find, targets)) or guessed
        sources = [c for c in columns if c not in self.names and not is_id(table, c)]
        if not (self.names and sources):
            raise InputError(
                f"{path} needs input columns and target columns, and has: {', '.join(columns)}. "
                "Start each target's name with 'target', or list them in task.targets=[a,b]."
            )
        log.info("Input columns: %s. Target columns: %s.", sources, self.names)
        times = np.column_stack([_complete(table, c, {"silent": math.inf}) for c in self.names])
        features = [
            Feature(column, scale=max(1.0, float(abs(_complete(table, column)).max())))
            for column in sources
        ]
        inputs = encode(table, features, 1.0)
        self.remember(table, features, 1.0, self.names, self.names, inputs, times)
        rows = [f"row {number}" for number in table.row_numbers]
        super().__init__(torch.from_numpy(inputs), torch.from_numpy(times), rows)

    def output_name(self, output: int) -> str:
        return f"column '{self.names[output]}'"


def _complete(table: Table, column: str, words: dict[str, float] | None = None) -> np.ndarray:
    values = table.numbers(column, words)
    for row in np.flatnonzero(np.isnan(values))[:1]:
        wanted = "a time in ms or 'silent'" if words else "a number"
        raise InputError(f"{table.where(row, column)} is missing: it must be {wanted}.")
    return values


TASK = TableTiming
