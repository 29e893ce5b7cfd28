"""Averages training updates into the learning curve, and mirrors it to TensorBoard."""

import re
import time
from pathlib import Path
from typing import Any

import numpy as np
import torch
from tensorboard.compat.proto.summary_pb2 import Summary
from torch.utils.tensorboard import SummaryWriter
from torch.utils.tensorboard.summary import hparams

from spikerl.engines import Simulator
from spikerl.learning import Trainer, Update
from spikerl.reporting.drawing import Picture
from spikerl.reporting.history import History
from spikerl.reporting.parameters import other_parts, weight_parts
from spikerl.reporting.stalls import StallWatch
from spikerl.tasks import Evaluation

_LOGGED_PATTERNS = 16  # with more, only the means over all patterns are kept


class Monitor:
    def __init__(self, folder: Path, trainer: Trainer, history: History) -> None:
        self.trainer = trainer
        self.history = history
        # Hides whatever an earlier attempt logged after its last checkpoint. It works only if the
        # first attempt also gave a purge_step.
        purge_step = trainer.episodes + 1 if trainer.episodes else 0
        self.writer = SummaryWriter(str(folder), purge_step=purge_step, flush_secs=2)
        self._stalls = StallWatch(trainer.simulator, trainer.task)
        self._updates: list[Update] = []
        self._validation: dict[str, float] = {}
        self._fired = torch.zeros(trainer.network.n_neurons, dtype=torch.float64)
        self._since = time.perf_counter()
        self._network_logged = trainer.episodes or None
        self._is_loss = Evaluation.of(trainer.task).error_label == "loss"
        names = [" ".join(str(x).replace("/", " ").split()) for x in trainer.task.patterns]
        distinct = all(names) and len({*names, "mean"}) > len(names)
        self._names = {f"pattern_{k}": name for k, name in enumerate(names) if distinct}

    def named(self, column: str) -> str:
        """A column of the history in the task's own words, as TensorBoard shows it."""
        kind, slash, rest = column.partition("/")
        if self._is_loss:
            kind, rest = (re.sub(r"(^|_)error$", r"\1loss", part) for part in (kind, rest))
        return kind + slash + self._names.get(rest, rest)

    def observe(self, update: Update) -> None:
        if self.trainer.network.named and update.spike_times is not None:
            self._fired += update.spike_times[:, :, 0].isfinite().sum(0)
        # Copied, as a view would keep every neuron's spikes until the window closes.
        first_spikes = update.first_spikes.clone()
        if self.trainer.best is not None and self.trainer.best.latest:
            self._validation = self.trainer.best.latest
            self.trainer.best.latest = {}
        self._updates.append(
            Update(update.episodes, update.pattern, first_spikes, update.score, update.reward)
        )

    def close_window(self) -> list[str]:
        """Turn the updates since the last call into one row of the history, and any warnings."""
        updates = self._updates
        self._updates = []
        if not updates:
            return []
        pattern = _joined([update.pattern for update in updates])
        first_spikes = _joined([update.first_spikes for update in updates])
        columns = {
            "error": _joined([update.score.error for update in updates]),
            "reward": _joined([update.reward for update in updates]),
        }
        if updates[0].score.correct is not None:
            columns["accuracy"] = _joined([update.score.correct for update in updates])
        row = {f"{name}/mean": float(values.mean()) for name, values in columns.items()}
        if len(self.trainer.task.patterns) <= _LOGGED_PATTERNS:
            counts = np.bincount(pattern)
            for name, values in columns.items():
                sums = np.bincount(pattern, values)
                for index in np.flatnonzero(counts):
                    row[f"{name}/pattern_{index}"] = float(sums[index] / counts[index])
            for number, threshold in self.trainer.reward.thresholds().items():
                row[f"threshold/pattern_{number}"] = float(threshold)
        if returns := [value for update in updates for value in update.score.returns or ()]:
            row["return/mean"] = sum(returns) / len(returns)
        network = self.trainer.network
        if network.named:
            for name, span in network.spans.items():
                fired = self._fired[span.start : span.stop]
                row[f"fired/{name}"] = float(fired.mean() / len(pattern))
        self._fired[:] = 0
        row.update({f"{tag}/mean": float(values.mean()) for tag, values in other_parts(network)})
        row.update({f"validation/{name}": value for name, value in self._validation.items()})
        self._validation = {}
        now = time.perf_counter()
        row["train/silent_outputs"] = float(np.isinf(first_spikes).mean())
        row["train/episodes_per_second"] = len(pattern) / (now - self._since)
        row["train/learning_rate"] = self.trainer.optimizer.param_groups[1]["lr"]
        self._since = now
        self._log_scalars(row)
        self.history.append({"episodes": self.trainer.episodes, **row})

        missing = None
        solved = row.get("accuracy/mean") == 1
        if updates[0].score.missing is not None:
            missing = _joined([update.score.missing for update in updates])
        warnings = self._stalls.check(first_spikes, missing, columns["reward"], solved)
        return [f"At episode {self.trainer.episodes}: {warning}" for warning in warnings]

    def log_network(self, evaluator: Simulator) -> None:
        """Weight histograms and validation scores: too costly for every row."""
        if self._network_logged == self.trainer.episodes:
            return
        self._network_logged = self.trainer.episodes
        evaluation = Evaluation.of(self.trainer.task)
        if self.history and self.trainer.best is None and evaluation.cheap_validation:
            for name, value in evaluation.validate(self.trainer.network, evaluator).items():
                self.history[-1][f"validation/{name}"] = value
                self._log_scalars({f"validation/{name}": value})
        network = self.trainer.network
        for tag, values in (*weight_parts(network), *other_parts(network)):
            if values.numel():
                self.writer.add_histogram(tag, values, self.trainer.episodes, bins=50)

    def log_image(self, tag: str, picture: Picture) -> None:
        png, width, height = picture
        image = Summary.Image(height=height, width=width, colorspace=3, encoded_image_string=png)
        self._log(Summary(value=[{"tag": tag, "image": image}]))

    def log_result(self, flat_config: dict[str, Any], metrics: dict[str, Any]) -> None:
        given = {key: value for key, value in flat_config.items() if value is not None}
        settings = {key: x if isinstance(x, int | float) else str(x) for key, x in given.items()}
        final = {self.named(f"final/{k}"): v for k, v in metrics.items() if isinstance(v, float)}
        # Without the list of columns, which TensorBoard would take from one run for all of them,
        # it shows every column that any run has.
        _, *session = hparams(settings, final)
        for summary in session:
            self._log(summary)
        self._log_scalars(final)

    def _log_scalars(self, values: dict[str, float]) -> None:
        if len(self.trainer.task.patterns) == 1:  # its curves would only repeat the means
            repeated = {tag.replace("/mean", "/pattern_0") for tag in values if "/mean" in tag}
            values = {tag: value for tag, value in values.items() if tag not in repeated}
        entries = [{"tag": self.named(tag), "simple_value": v} for tag, v in values.items()]
        self._log(Summary(value=entries))

    def _log(self, summary: Summary) -> None:
        """Ready-made: add_scalar and add_image take 0.4 s more, of a default run's 6 s."""
        assert self.writer.file_writer is not None
        self.writer.file_writer.add_summary(summary, self.trainer.episodes)


def _joined(tensors: list[Any]) -> np.ndarray:
    return torch.cat(tensors).numpy()
