"""Draws a run's figures, so that one that fails costs nothing but itself."""

import contextlib
import functools
import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from matplotlib.figure import Figure
from torch import Tensor

from spikerl.engines import Simulator
from spikerl.errors import SpikerlError, explain
from spikerl.models import Network
from spikerl.reporting.drawing import Picture, render, styled
from spikerl.reporting.figures.activity import activity_figure
from spikerl.reporting.figures.morphology import dendrites_figure
from spikerl.reporting.figures.snapshots import snapshots_figure
from spikerl.reporting.figures.weights import learned_figure, weights_figure
from spikerl.reporting.tasks.built_in import pictures_of
from spikerl.tasks import Metrics, Task
from spikerl.tasks.parts import View

log = logging.getLogger(__name__)


@dataclass
class Gallery:
    folder: Path
    network: Network
    task: Task
    simulator: Simulator
    vector: str | None = None  # svg or pdf, beside each PNG
    show: Callable[[str, Picture], None] = lambda tag, picture: None  # in TensorBoard
    failures: dict[str, str] = field(default_factory=dict)
    view: View = View()

    def __post_init__(self) -> None:
        self._pictures = pictures_of(self.task)
        self._pictures._look_at(self.view, self.network)

    @contextlib.contextmanager
    def attempt(self, what: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            worded = isinstance(error, SpikerlError | OSError)
            self.failures[what] = str(error) if worded else explain(error)

    def log_failures(self) -> None:
        """At the end, since what broke a figure often ends the run too, with its own message."""
        for what, reason in self.failures.items():
            log.warning("The results are whole, but %s could not be made: %s", what, reason)

    def draw(self, name: str | None, tag: str | None, make: Callable[[], Figure | None]) -> None:
        """Into the file of that name and under TensorBoard's tag, where there is one."""
        with self.attempt(f"the figure {name or tag}"):
            if figure := make():
                picture = render(figure, self.folder / f"{name}.png" if name else None, self.vector)
                if tag:
                    self.show(tag, picture)

    def activity(self, name: str | None, title: str) -> None:
        parts = self.network, self.task, self.simulator
        self.draw(name, "raster", functools.partial(activity_figure, *parts, title))

    def weights(self, name: str | None) -> None:
        self.draw(name, "weight_matrix", lambda: weights_figure(self.network, self.task))

    def snapshots(self, episodes: Sequence[int], load: Callable[[int], dict[str, Tensor]]) -> None:
        parts = self.network, self.task, self.simulator, episodes, load
        self.draw("snapshots", "snapshots", functools.partial(snapshots_figure, *parts))

    def results(self, metrics: Metrics) -> None:
        """The weights, what else was learned, and the task's own figures."""
        self.weights("weight_matrix")
        name = "learned_values"
        self.draw(name, name, lambda: learned_figure(self.network, self.task))
        parts = self.network, self.task, self.simulator
        self.draw("dendrites", "dendrites", functools.partial(dendrites_figure, *parts))
        with self.attempt("the task's figures"), styled():
            for name, own in self._pictures.figures(self.network, self.simulator, metrics):
                self.show(name, render(own, self.folder / f"{name}.png", self.vector))
