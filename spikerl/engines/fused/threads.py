"""The threads of one engine."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

_WORTH_A_THREAD = 200_000  # vector operations: about as long as waking one takes


class Threads:
    def __init__(self, count: int) -> None:
        self.count = count
        self._helpers = ThreadPoolExecutor(max(1, count - 1), "spikerl")

    def each(
        self, function: Callable[..., None], calls: Sequence[Sequence[object]], needed: bool = True
    ) -> None:
        """Make the calls side by side. Unless `needed`, the first may do the others' work."""
        if len(calls) == 1:
            return function(*calls[0])
        helpers = [self._helpers.submit(function, *arguments) for arguments in calls[1:]]
        try:
            function(*calls[0])
        finally:
            for helper, arguments in zip(helpers, calls[1:], strict=True):
                if not helper.cancel():
                    helper.result()
                elif needed:
                    function(*arguments)

    def split(
        self, function: Callable[..., None], length: int, cost: int, *arguments: object
    ) -> None:
        """Call function(*arguments, start, end) on parts of range(length)."""
        parts = min(self.count, length, cost // _WORTH_A_THREAD)
        if parts < 2:
            return function(*arguments, 0, length)
        ends = [length * k // parts for k in range(parts + 1)]
        self.each(function, [(*arguments, start, end) for start, end in pairwise(ends)])
