"""A run's log file, where no command line has set logging up."""

import contextlib
import logging
import sys
import threading
import traceback
from collections.abc import Iterator
from pathlib import Path

from spikerl.runs.folder import TakenError

_LOGGER = logging.getLogger("spikerl")
_LOCK = threading.Lock()
_levels: list[int] = []  # the logger's own level, once for each run that is going


class _Console(logging.StreamHandler):
    def format(self, record: logging.LogRecord) -> str:
        """Under a code page without one of its characters, the whole line would be lost."""
        encoding = getattr(self.stream, "encoding", None) or "utf-8"
        return super().format(record).encode(encoding, "backslashreplace").decode(encoding)


@contextlib.contextmanager
def logged_to(path: Path, verbose: bool) -> Iterator[None]:
    """Write this thread's messages to the file, and print them if nobody else will."""
    handlers: list[logging.Handler] = [logging.FileHandler(path, encoding="utf-8", delay=True)]
    handlers[0].setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    if not logging.getLogger().handlers:
        handlers.append(_Console(sys.stdout))
        handlers[1].setLevel(logging.INFO if verbose else logging.WARNING)
    thread = threading.get_ident()
    with _LOCK:
        _levels.append(_levels[0] if _levels else _LOGGER.level)
        _LOGGER.setLevel(min(logging.INFO, _LOGGER.getEffectiveLevel()))
        for handler in handlers:
            handler.addFilter(lambda record: record.thread == thread)
        # A new list, as another thread may be going through the old one.
        _LOGGER.handlers = [*_LOGGER.handlers, *handlers]
    try:
        yield
    finally:
        with _LOCK:
            _LOGGER.handlers = [other for other in _LOGGER.handlers if other not in handlers]
            level = _levels.pop()
            if not _levels:
                _LOGGER.setLevel(level)
        for handler in handlers:
            handler.close()


def note_failure(path: Path) -> None:
    """Add the current traceback to the log, or remove a folder in which nothing was written."""
    with contextlib.suppress(OSError):
        if path.exists() and not isinstance(sys.exception(), TakenError):
            with path.open("a", encoding="utf-8") as stream:
                stream.write(f"The run failed.\n{traceback.format_exc()}")
        path.parent.rmdir()


@contextlib.contextmanager
def without_warnings() -> Iterator[None]:
    """For building a recipe ahead of its run, which will give its own."""
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)
