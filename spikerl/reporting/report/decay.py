"""The paper's measure of learning speed: the error decays as exp(-lambda s)."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from spikerl.reporting.report.record import Record

WINDOWS = {"early": (0, 10_000), "late": (40_000, 50_000)}  # s, in episodes per pattern
FITTED_SIZES = ("network.hidden", "task.group_size")


class Exponent(NamedTuple):
    value: float
    low: float  # of the 95% confidence interval
    high: float
    runs: int
    left_out: int  # runs whose error did not fall, and so have no logarithm


def decay_constant(run: Record, window: str) -> float | None:
    """Per episode of a pattern; None if the run has too few points in the window."""
    episodes, error = run.summed_error()
    inside = (episodes > WINDOWS[window][0]) & (episodes <= WINDOWS[window][1])
    if inside.sum() < 3 or (error[inside] <= 0).any():
        return None
    return -float(np.polyfit(episodes[inside], np.log(error[inside]), 1)[0])


def fit_exponent(sizes: list[float], decays: list[float]) -> Exponent | None:
    """Least squares of log decay on log size."""
    usable = [pair for pair in zip(sizes, decays, strict=True) if min(pair) > 0]
    if len(usable) < 3 or len({size for size, _ in usable}) < 2:
        return None
    x, y = np.log(usable).T
    (slope, _), covariance = np.polyfit(x, y, 1, cov=True)
    margin = stats.t.ppf(0.975, len(x) - 2) * covariance[0, 0] ** 0.5
    return Exponent(slope, slope - margin, slope + margin, len(x), len(sizes) - len(x))
