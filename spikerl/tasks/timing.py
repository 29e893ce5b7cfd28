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
from spikerl.data.encoding import Feature, encode
from spikerl.data.header import Format, name_key
from spikerl.data.meanings import is_index
from spikerl.data.table import Table
from spikerl.engines.rollout import Rollout
from spikerl.engines.simulator import Simulator
from spikerl.errors import InputError
from spikerl.tasks.base import Stored
from spikerl.tasks.episodes import Batch, Score
from spikerl.tasks.patterns import PatternTask
from spikerl.tasks.tabular import TabularTask, is_legacy, stored_features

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
        first = np.ascontiguousarray(first)  # small strided arrays are slow, as is indexing them
        times, targets = np.minimum(first, rollout.duration), self.targets.numpy().take(pattern, 0)
        error = np.square(times - np.minimum(targets, rollout.duration)).sum(1) / self.n_outputs
        gaps = np.einsum("eo,eog->eg", times, self._gaps.take(pattern, 0))
        # The margin keeps rounding from ordering two groups that are both silent.
        correct = ((gaps > 1e-4) | self._no_gap.take(pattern, 0)).all(1)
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
        keep: Sequence[str] = (),
        sheet: str | None = None,
        header: bool | None = None,
        encoding: str | None = None,
        stored_state: Stored | None = None,
    ) -> None:
        table = Table(
            path, targets, Format(decimal, sheet, header, encoding, is_legacy(stored_state))
        )
        if stored_state is None:
            self.names, features = _roles(table, targets, ignore, keep)
        else:
            self.names, features = stored_state["table"]["outputs"], stored_features(stored_state)
        log.info("Input columns: %s. Target columns: %s.", [f.name for f in features], self.names)
        columns = list(map(table.find, self.names))
        times = np.column_stack(
            [table.complete(column, {"silent": math.inf}) for column in columns]
        )
        inputs = np.ascontiguousarray(encode(table, features, 1.0))
        self.remember(table, features, 1.0, self.names, columns, inputs, times)
        rows = [f"row {number}" for number in table.row_numbers]
        super().__init__(torch.from_numpy(inputs), torch.from_numpy(times), rows)

    def output_name(self, output: int) -> str:
        return f"column '{self.names[output]}'"


def _roles(
    table: Table, targets: Sequence[str], ignore: Sequence[str], keep: Sequence[str]
) -> tuple[list[str], list[Feature]]:
    """The target columns, and the inputs."""
    skipped, kept = set(map(table.pick, ignore)), set(map(table.pick, keep))
    columns = [column for column in table.columns if column not in skipped]
    guessed = [column for column in columns if _TARGET_NAME.fullmatch(name_key(column))]
    names, sources = list(map(table.pick, targets)) or guessed, []
    for column in (column for column in columns if column not in names):
        if column not in kept and is_index(table, column, by_any_number=False):
            table.note("left out as an id or a row index; task.keep keeps it", column)
        else:
            sources.append(column)
    if not (names and sources):
        table.notes.log()
        raise InputError(
            f"{table.path} needs input columns and target columns, and has: {', '.join(columns)}. "
            "Start each target's name with 'target', or list them in task.targets=[a,b]."
        )
    table.check_inputs(sources)
    scales = (max(1.0, float(abs(table.complete(column)).max())) for column in sources)
    return names, [Feature(name, scale=scale) for name, scale in zip(sources, scales, strict=True)]


TASK = TableTiming
