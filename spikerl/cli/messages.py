"""Ends a command with one message in place of a traceback."""

import contextlib
import sys
from collections.abc import Iterator

from spikerl.errors import SpikerlError, users_frames
from spikerl.runs.describing import CONFIG_ERRORS, describe


@contextlib.contextmanager
def one_message(overrides: list[str], wants_traceback: bool) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        sys.exit(130)
    except Exception as error:
        foreseen = isinstance(error, (SpikerlError, OSError, MemoryError, *CONFIG_ERRORS))
        # Anything else is a fault of spikerl's, unless it came from the user's own code.
        if wants_traceback or not (foreseen or users_frames(error)):
            raise
        sys.exit(f"Error: {describe(error, overrides)}")
