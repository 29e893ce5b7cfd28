"""What the ranks after the first do: they train the first one's run, and write nothing."""

import contextlib

from spikerl.engines.ranks import Ranks
from spikerl.engines.simulator import allowed_threads
from spikerl.runs.build import start_trainer
from spikerl.runs.checkpoint import Checkpoint
from spikerl.runs.config import to_config


def follow(ranks: Ranks) -> None:
    values, stored = ranks.from_first()
    config, start = to_config(values), stored and Checkpoint(**stored)
    trainer = start_trainer(config, start, config.threads or allowed_threads(), None, ranks)
    with contextlib.closing(trainer.task):
        trainer.train(config.train.episodes)
