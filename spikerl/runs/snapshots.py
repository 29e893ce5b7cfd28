"""The network at times spread evenly over a run, kept in its folder's snapshots/."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from spikerl.arrays import ceil_div
from spikerl.errors import InputError, check_number
from spikerl.learning import Trainer
from spikerl.learning.selection import kept_with_weights
from spikerl.runs.checkpoint import Checkpoint, read_stored, write_stored

_SPARE = 4  # times as many are kept while a run may yet end early


class Snapshots:
    """A file is named by its episodes. Only the end of a run settles which ones are evenly spread.

    Args:
        wanted: `train.snapshots`.
    """

    def __init__(self, run_folder: Path, wanted: int | None) -> None:
        self.folder = run_folder / "snapshots"
        self.wanted = wanted or 0

    def chosen(self) -> list[int]:
        """The episodes of snapshot 0, 1, ..."""
        return _evenly_spread(self._stored(), self.wanted)

    def load(self, episodes: int) -> dict[str, Any]:
        """The state of the "network", and what the "task" keeps with its weights."""
        return read_stored(self._path(episodes))[0]

    def start(self, trainer: Trainer) -> None:
        for episodes in self._stored():
            if episodes > trainer.episodes:  # the run was killed, and goes on from before
                self._path(episodes).unlink()
        if self.wanted and trainer.episodes == 0:
            self._save(trainer)

    def after_batch(self, trainer: Trainer, planned: int) -> None:
        if not self.wanted:
            return
        batches = ceil_div(trainer.episodes, trainer.batch_size)
        last = ceil_div(planned, trainer.batch_size)
        is_due = batches in np.linspace(0, last, self.wanted).round()
        if trainer.stop_at is not None:  # ever further apart, so that any end finds enough
            apart = max(1, batches // (_SPARE * self.wanted))
            is_due = is_due or batches % apart == 0
        if is_due or trainer.solved:
            self._save(trainer)

    def finish(self) -> None:
        if self.wanted:
            for episodes in set(self._stored()) - set(self.chosen()):
                self._path(episodes).unlink()

    def _save(self, trainer: Trainer) -> None:
        snapshot = {
            "network": trainer.network.state_dict(),
            "task": kept_with_weights(trainer.task),
        }
        self.folder.mkdir(exist_ok=True)
        write_stored(self._path(trainer.episodes), snapshot)

    def _stored(self) -> list[int]:
        return sorted(int(path.stem) for path in self.folder.glob("*.pt") if path.stem.isdecimal())

    def _path(self, episodes: int) -> Path:
        return self.folder / f"{episodes}.pt"


def as_of_snapshot(checkpoint: Checkpoint, folder: str | Path, number: int | None) -> Checkpoint:
    """The run as if it had ended with that snapshot's weights. -1 is the last."""
    if number is None:
        return checkpoint
    snapshots = Snapshots(Path(folder).expanduser(), checkpoint.config["train"].get("snapshots"))
    chosen = snapshots.chosen()
    if not chosen:
        raise InputError(f"{folder} has no snapshots: train with train.snapshots=N to keep some.")
    check_number("snapshot", number, least=-len(chosen), most=len(chosen) - 1, whole=True)
    return replace(
        checkpoint, trainer=checkpoint.trainer | {"best": snapshots.load(chosen[number])}
    )


def _evenly_spread(stored: list[int], count: int) -> list[int]:
    """That many of them, with the first and the last."""
    if len(stored) <= count or not count:
        return stored[:count]
    places = [-1]
    for number, ideal in enumerate(np.linspace(stored[0], stored[-1], count)):
        nearest = int(np.abs(np.subtract(stored, ideal)).argmin())
        latest = len(stored) - (count - number)  # that leaves one for each of the rest
        places.append(min(max(nearest, places[-1] + 1), latest))
    return [stored[place] for place in places[1:]]
