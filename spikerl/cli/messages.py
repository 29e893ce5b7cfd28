"""Ends a command with one message in place of a traceback."""

import codecs
import contextlib
import io
import os
import sys
from collections.abc import Iterator

from spikerl.config.error_messages import CONFIG_ERRORS, describe
from spikerl.errors import SpikerlError, is_out_of_memory, users_frames

_SPELLINGS = {"²": "^2", "µ": "u", "×": "x", "…": "..."}


def spell_out_what_the_console_lacks() -> None:
    """Under a code page without a character, the whole line would otherwise be lost."""

    def spelled(error: UnicodeError) -> tuple[str, int]:
        assert isinstance(error, UnicodeEncodeError)
        lacking = error.object[error.start : error.end]
        return "".join(_SPELLINGS.get(each, ascii(each)[1:-1]) for each in lacking), error.end

    codecs.register_error("spelled", spelled)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not stream.encoding.lower().startswith("utf"):
            stream.reconfigure(errors="spelled")


def traceback_wanted() -> bool:
    return os.environ.get("HYDRA_FULL_ERROR") == "1"


@contextlib.contextmanager
def one_message(overrides: list[str], wants_traceback: bool) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        sys.exit(130)
    except Exception as error:
        foreseen = isinstance(error, (SpikerlError, OSError, *CONFIG_ERRORS))
        # Anything else is a fault of spikerl's, unless it came from the user's own code.
        if wants_traceback or not (foreseen or is_out_of_memory(error) or users_frames(error)):
            raise
        sys.exit(f"Error: {describe(error, overrides)}")
