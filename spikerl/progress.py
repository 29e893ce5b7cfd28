"""A progress bar that suits a terminal, a log file or a notebook."""

import contextlib
import importlib.util
import sys
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

from tqdm import tqdm

_SHOWN = ContextVar("shown", default=False)
_PATIENCE = 2.0  # seconds for which an evaluation runs without a bar


class _Bar(tqdm):
    monitor_interval = 0  # tqdm's watcher is a thread that would outlive the run


def progress_bar(total: int, initial: int = 0, *, shown: bool, delay: float = 0) -> Any:
    """It appears only after `delay` seconds."""
    options: dict[str, Any] = {"total": total, "initial": initial, "disable": not shown}
    options.update(delay=delay, unit=" episodes", unit_scale=True)
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if not hasattr(shell, "kernel"):
        return _Bar(**options, mininterval=0.2 if sys.stderr.isatty() else 10)  # a log needs few
    if importlib.util.find_spec("ipywidgets"):
        from tqdm.notebook import tqdm as widget

        return type("_Widget", (widget,), {"monitor_interval": 0})(**options, mininterval=0.2)
    # Jupyter shows stderr in red, and redraws a line of stdout in place.
    return _Bar(**options, mininterval=0.5, file=sys.stdout, ncols=90)


def make_way(bar: Any) -> Any:
    """A context in which log lines do not run into the bar."""
    return bar.external_write_mode(file=sys.stdout)


@contextlib.contextmanager
def progress_shown(shown: bool) -> Iterator[None]:
    """Whether the evaluations within show their progress."""
    token = _SHOWN.set(shown)
    try:
        yield
    finally:
        _SHOWN.reset(token)


@contextlib.contextmanager
def evaluation_progress(total: int) -> Iterator[Any]:
    """A function to call with each number of episodes done."""
    with progress_bar(total, shown=_SHOWN.get(), delay=_PATIENCE) as bar:
        yield bar.update
