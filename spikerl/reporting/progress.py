"""A progress bar that suits a terminal, a log file or a notebook."""

import importlib.util
import sys
from typing import Any

from tqdm import tqdm


class _Bar(tqdm):
    monitor_interval = 0  # tqdm's watcher is a thread that would outlive the run


def progress_bar(total: int, initial: int = 0, *, shown: bool, delay: float = 0) -> Any:
    """It appears only after `delay` seconds."""
    options: dict[str, Any] = {
        "total": total,
        "initial": initial,
        "disable": not shown,
        "delay": delay,
    }
    options.update(unit=" episodes", unit_scale=True)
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
