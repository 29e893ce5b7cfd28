"""A command that torchrun started several times. Only the first reads the config or writes."""

import functools
import logging
import os
import time

from spikerl.cli.signals import StopRequests
from spikerl.progress import progress_shown, watched_by


def rank_count() -> int:
    return int(os.environ.get("WORLD_SIZE", 1)) if "RANK" in os.environ else 1


def is_follower() -> bool:
    return rank_count() > 1 and os.environ["RANK"] != "0"


def follow_the_first() -> None:
    from spikerl.distributed.ranks import LostRankError, Ranks
    from spikerl.runs.resuming import follow

    logging.disable(logging.WARNING)  # the first rank says the same
    # A request to stop reaches all ranks. The first needs the others to finish its batch.
    with Ranks() as ranks, StopRequests() as stop:
        try:
            with progress_shown(False), watched_by(functools.partial(_heed, stop)):
                follow(ranks)
        except LostRankError:
            if stop.received:
                stop.obey()
            raise


def _heed(stop: StopRequests) -> None:
    """By now the first rank has finished its batch, or given it up."""
    if stop.received and time.perf_counter() - stop.since > 1:
        stop.obey()
