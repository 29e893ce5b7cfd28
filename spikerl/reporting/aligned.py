"""Trials of different timing on one time axis, with their spikes and rates."""

from collections.abc import Sequence

import numpy as np

from spikerl.tasks.cognitive.trials import Trial

_SPACING = 25.0  # ms between rates, at least
_MOST_TIMES = 200
_WINDOW = 4  # spacings, in which the spikes of one rate are counted


class TimeAxis:
    """With `align`, time is 0 as that period begins. Without, each is scaled to its median length.

    Attributes:
        periods: by name, the median ms at which each begins and ends.
        times: the ms in the middle of each window that a rate is counted in.
    """

    def __init__(self, trials: Sequence[Trial], step: float, align: str | None) -> None:
        names = [name for name in trials[0].periods if all(name in x.periods for x in trials)]
        # [trials, marks] in ms: the start, each period's two ends, and the end.
        own = step * np.array(
            [np.r_[0, *(x.periods[name] for name in names), len(x.y)] for x in trials], float
        )
        self._zero = np.array(
            [0.0 if align is None else step * x.periods[align][0] for x in trials]
        )
        marks = np.median(own - self._zero[:, None], axis=0)
        self.periods = {name: (marks[2 * k + 1], marks[2 * k + 2]) for k, name in enumerate(names)}
        self.span = marks[0], marks[-1]
        self._own_marks = np.sort(own, axis=1)
        self._marks = np.sort(marks)
        self._is_scaled = align is None and bool(np.ptp(own, axis=0).any())

        self.label = "time (ms)" if align is None else f"time from the start of {align} (ms)"
        if self._is_scaled:
            self.label += ", with each period scaled to its median length"
        spacing = max(_SPACING, (marks[-1] - marks[0]) / _MOST_TIMES)
        self.window = _WINDOW * spacing  # ms
        self._edges = np.arange(marks[0], marks[-1] + 1e-6, spacing)
        self.times = (self._edges[_WINDOW:] + self._edges[:-_WINDOW]) / 2

    def shown(self, trial: int, times: np.ndarray) -> np.ndarray:
        """Where those of a trial's own ms that lie within it are on this axis."""
        times = times[times <= self._own_marks[trial, -1]]
        if self._is_scaled:
            return np.interp(times, self._own_marks[trial], self._marks)
        return times - self._zero[trial]

    def rates(self, spike_times: np.ndarray) -> np.ndarray:
        """[trials, times, neurons] in Hz, from [trials, neurons, spikes]. NaN outside a trial."""
        rates = np.full((len(spike_times), len(self.times), spike_times.shape[1]), np.nan)
        for trial, trains in enumerate(spike_times):
            edges = self._own_edges(trial)
            so_far = np.stack([np.searchsorted(train, edges) for train in trains], axis=1)
            starts, ends = edges[:-_WINDOW], edges[_WINDOW:]
            inside = (starts >= 0) & (ends <= self._own_marks[trial, -1] + 1e-6) & (ends > starts)
            spikes = so_far[_WINDOW:] - so_far[:-_WINDOW]
            rates[trial, inside] = 1000 * spikes[inside] / (ends - starts)[inside, None]
        return rates

    def _own_edges(self, trial: int) -> np.ndarray:
        if self._is_scaled:
            return np.interp(self._edges, self._marks, self._own_marks[trial])
        return self._edges + self._zero[trial]
