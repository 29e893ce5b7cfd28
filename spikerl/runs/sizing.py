"""The sizes and the rate of a run whose config and task leave them open."""

from spikerl.runs.config import Config, fill_sizes
from spikerl.tasks.base import Task

_RATE, _BATCH = 0.01, 32
_UPDATES, _LARGEST_FACTOR = 390, 4


def settle_sizes(config: Config, task: Task) -> None:
    """A longer run takes larger batches, which cost less for each episode, and larger steps."""
    own, factor = task.sizes(), 1
    if config.train.batch_size is None and "train.batch_size" not in own:
        episodes = config.train.episodes or own.get("train.episodes", 0)
        factor = min(_LARGEST_FACTOR, max(1, episodes // (_UPDATES * _BATCH)))
    # Many outputs share one reward, which makes the gradient of each noisier.
    rate = round(_RATE * (factor * 20 / max(20, task.n_outputs)) ** 0.5, 5)
    fill_sizes(config, {"train.batch_size": factor * _BATCH, "optimizer.lr": rate, **own})
