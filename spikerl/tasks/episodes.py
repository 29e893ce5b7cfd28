"""What a task and the training loop hand each other."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import torch
from torch import Tensor

from spikerl.arrays import Selection, as_tensor
from spikerl.engines import Inputs, InputSpikes, InputSteps
from spikerl.errors import InputError

_BATCH_COLUMNS = ("inputs", "pattern", "group", "rows", "target", "episode_lengths")


@dataclass(frozen=True)
class Batch:
    """Episodes to simulate. Each field has a row for each episode, and is on the CPU.

    Attributes:
        inputs: [episodes, inputs], or [episodes, steps, inputs] if they vary in time.
        pattern: indices into `Task.patterns`.
        group: small integers; episodes of one group are each other's baseline. None: by pattern.
        rows: which training samples these are, if the task has any.
        target: whatever `Task.score` needs to know about each episode.
        repeats: a promise that the inputs come in runs of this many equal rows, which saves time.
        episode_lengths: with bins, the ms after which each is over. Training simulates no further,
            unless the task carries a state.
    """

    inputs: Inputs
    pattern: Tensor
    group: Tensor | None = None
    rows: Tensor | None = None
    target: Tensor | None = None
    repeats: int = 1
    episode_lengths: Tensor | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        _as_columns(self, _BATCH_COLUMNS)
        for name in ("pattern", "group"):
            indices = getattr(self, name)
            if indices is not None and indices.dtype != torch.int64:
                if indices.is_floating_point() and (indices % 1).any():
                    raise InputError(f"Batch.{name} must hold whole numbers.")
                object.__setattr__(self, name, indices.long())

    @property
    def groups(self) -> Tensor:
        """[episodes]: `group` or, without one, `pattern`."""
        return self.pattern if self.group is None else self.group

    def __len__(self) -> int:
        return len(self.pattern)

    def __getitem__(self, rows: Selection) -> "Batch":
        """The episodes that a slice or an array of indices picks."""
        return Batch(
            inputs=self.inputs[rows],
            pattern=self.pattern[rows],
            group=None if self.group is None else self.group[rows],
            rows=None if self.rows is None else self.rows[rows],
            target=None if self.target is None else self.target[rows],
            episode_lengths=None if self.episode_lengths is None else self.episode_lengths[rows],
        )


@dataclass(frozen=True)
class Score:
    """How each episode of a batch went.

    Attributes:
        error: [episodes]; lower is better, so a reward R is an error of -R. If the simulator has a
            `bin`, it may be given as [episodes, bins]. That becomes `by_bin`, and this their sum.
        correct: [episodes], bool; its mean is reported as the accuracy.
        missing: [episodes, outputs], bool: should have fired and did not. These are woken.
        carry: [episodes]: the share of each eligibility that goes to the next batch's same row.
        returns: of the games that ended, in a control task.
        settled: [episodes]: from when, in ms, no spike can change the error. None: from when all
            outputs have fired.
    """

    error: Tensor
    correct: Tensor | None = None
    missing: Tensor | None = None
    carry: Tensor | None = None
    returns: Sequence[float] | None = None
    settled: Tensor | None = None
    by_bin: Tensor | None = None

    def __post_init__(self) -> None:
        _as_columns(self, ("error", "correct", "missing", "carry", "settled"))
        if not self.error.is_floating_point():
            object.__setattr__(self, "error", self.error.double())
        if self.error.ndim == 2:
            object.__setattr__(self, "by_bin", self.error)
            object.__setattr__(self, "error", self.error.sum(1))


def _as_columns(record: Batch | Score, names: Sequence[str]) -> None:
    """Make the fields that are given tensors, and check that they are as long as the first."""
    kind = type(record).__name__
    count = None
    for name in names:
        values = getattr(record, name)
        if values is None:
            continue
        if not isinstance(values, Tensor | InputSpikes | InputSteps):
            values = as_tensor(f"{kind}.{name}", values)
            object.__setattr__(record, name, values)
        count = count or values.shape[:1]
        if not count or values.shape[:1] != count:
            raise InputError(
                f"{kind}.{name} has shape {list(values.shape)}: every field of a {kind} needs one "
                "row for each episode."
            )
