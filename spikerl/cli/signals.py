"""Holds back a request to stop until training can heed it."""

import signal
import threading
import time
from types import FrameType
from typing import Any, NoReturn

from spikerl.config.job import Stops


class StopRequests(Stops):
    """While entered, notes Ctrl-C and SIGTERM in `received`. A second Ctrl-C acts at once."""

    def __init__(self) -> None:
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> "StopRequests":
        if threading.current_thread() is threading.main_thread():
            numbers = [signal.SIGINT, signal.SIGTERM]
            # submitit requeues its job on SIGUSR2; that too can wait for a checkpoint.
            if hasattr(signal, "SIGUSR2") and callable(signal.getsignal(signal.SIGUSR2)):
                numbers.append(signal.SIGUSR2)
            self._previous = {number: signal.signal(number, self._note) for number in numbers}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def obey(self) -> NoReturn:
        assert self.received is not None
        if self.received not in (signal.SIGINT, signal.SIGTERM):
            self._previous[self.received](self.received, None)
        raise SystemExit(128 + self.received)

    def _note(self, number: int, _frame: FrameType | None) -> None:
        if (
            number == signal.SIGTERM
            and len(self._previous) > 2
            and callable(self._previous[number])
        ):
            # Slurm pre-empts with SIGTERM and then SIGUSR2, and submitit sits out the first.
            self.save_wanted = True
            self._previous[number](number, _frame)
            return
        again = number == self.received == signal.SIGINT
        if self.received in (None, signal.SIGINT, signal.SIGTERM):
            self.received = number
            self.since = self.since or time.perf_counter()
        if again or self.at_once:
            self.at_once = False  # the way out must not be broken off in turn
            raise KeyboardInterrupt
