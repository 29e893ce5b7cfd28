"""A progress bar that suits a terminal, a log file or a notebook."""

import contextlib
import importlib.util
import sys
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

from tqdm import tqdm

_SHOWN: ContextVar[bool | None] = ContextVar("shown", default=None)  # None: simulations only
_WATCHER: ContextVar[Callable[[], None]] = ContextVar("watcher", default=lambda: None)
_PATIENCE = 2.0  # seconds for which an evaluation or a simulation runs without a bar


class _Bar(tqdm):
    monitor_interval = 0  # tqdm's watcher is a thread that would outlive the run


def progress_bar(total: float, initial: float = 0, *, shown: bool, **more: Any) -> tqdm:
    """`more` are tqdm's options."""
    options: dict[str, Any] = {"total": total, "initial": initial, "disable": not shown}
    options.update({"unit": " episodes", "unit_scale": True, **more})
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if not hasattr(shell, "kernel"):
        return _Bar(**options, mininterval=0.2 if sys.stderr.isatty() else 10)  # a log needs few
    if importlib.util.find_spec("ipywidgets"):
        from tqdm.notebook import tqdm as widget

        return type("_Widget", (widget,), {"monitor_interval": 0})(**options, mininterval=0.2)
    # Jupyter shows stderr in red, and redraws a line of stdout in place.
    return _Bar(**options, mininterval=0.5, file=sys.stdout, ncols=90)


def make_way(bar: tqdm) -> contextlib.AbstractContextManager[None]:
    """A context in which log lines do not run into the bar."""
    return bar.external_write_mode(file=sys.stdout)


@contextlib.contextmanager
def progress_shown(shown: bool) -> Iterator[None]:
    """Whether the evaluations and simulations within show their progress."""
    token = _SHOWN.set(shown)
    try:
        yield
    finally:
        _SHOWN.reset(token)


@contextlib.contextmanager
def evaluation_progress(total: int) -> Iterator[Callable[[int], object]]:
    """A function to call with each number of episodes done."""
    with progress_bar(total, shown=bool(_SHOWN.get()), delay=_PATIENCE) as bar:
        yield bar.update


@contextlib.contextmanager
def watched_by(watcher: Callable[[], None]) -> Iterator[None]:
    """The simulations within call it about once a second, so that it can stop them by raising."""
    token = _WATCHER.set(watcher)
    try:
        yield
    finally:
        _WATCHER.reset(token)


@contextlib.contextmanager
def simulation_progress(duration: float) -> Iterator[Callable[[float], None]]:
    """A function to call with the share of the ms that is done. Most simulations never do."""
    started = time.perf_counter()
    bars: list[tqdm] = []

    def report(share: float) -> None:
        _WATCHER.get()()
        done = share * duration / 1000
        if bars:
            bars[0].update(done - bars[0].n)
        elif time.perf_counter() - started > _PATIENCE and _SHOWN.get() is not False:
            bars.append(progress_bar(duration / 1000, done, shown=True, unit=" s", leave=False))

    try:
        yield report
    finally:
        for bar in bars:
            bar.close()
