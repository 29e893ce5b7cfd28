"""Choices and reaction times by condition, and the psychometric curve through them."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit, log_expit

from spikerl.engines import Rollout
from spikerl.tasks import Metrics
from spikerl.tasks.cognitive.decoding import conditions, signed_coherences
from spikerl.tasks.cognitive.readout import action_rates
from spikerl.tasks.cognitive.trials import WAIT, Trial

_RESOLUTION = 5.0  # ms, of reaction times
_PRIOR = 0.01  # keeps the slope finite where no answer was wrong


def reaction_times(trials: Sequence[Trial], rollout: Rollout, step: float) -> np.ndarray:
    """[trials]: the ms from when a response is first due until an action leads, or NaN."""
    acts = (action_rates(rollout, _RESOLUTION).argmax(2) != WAIT).numpy()
    times = _RESOLUTION * np.arange(1, acts.shape[1] + 1)
    found = np.full(len(trials), np.nan)
    for row, trial in enumerate(trials):
        if trial.answer == WAIT:
            continue
        due = step * (trial.y > WAIT).argmax()
        later = times[acts[row] & (times > due) & (times <= step * len(trial.y))]
        if len(later):
            found[row] = later[0] - due
    return found


def by_condition(
    trials: Sequence[Trial], choice: np.ndarray, right: np.ndarray, reaction: np.ndarray
) -> Metrics:
    """Three tables, each by a condition's name.

    by_condition: rows of [level, accuracy, trials, the share that chose the highest action].
    reaction_times: rows of [level, mean ms, its standard error, trials], of right responses.
    psychometric_fits: the `bias` and the `scale` of a logistic curve over a signed coherence.
    """
    chose_highest = choice == max(each.answer for each in trials)
    is_timed = right & np.isfinite(reaction)
    found = conditions(trials)
    signed = signed_coherences(found)
    shown = {name: x for name, x in found.items() if f"signed {name}" not in signed} | signed
    metrics: Metrics = {"by_condition": {}, "reaction_times": {}}
    for name, values in shown.items():
        choices = metrics["by_condition"][name] = []
        times = metrics["reaction_times"][name] = []
        for level in np.unique(values).tolist():
            own = values == level
            shares = right[own].mean().item(), int(own.sum()), chose_highest[own].mean().item()
            choices.append([level, *shares])
            if len(some := reaction[own & is_timed]) > 1:
                error = some.std(ddof=1) / len(some) ** 0.5
                times.append([level, some.mean().item(), error.item(), len(some)])
    metrics["psychometric_fits"] = {
        name: logistic_fit(values, chose_highest) for name, values in signed.items()
    }
    return metrics


def logistic_fit(x: np.ndarray, chose: np.ndarray) -> dict[str, float]:
    """P(chose) = 1 / (1 + exp(-(x - bias) / scale)), by maximum likelihood."""
    from scipy.optimize import minimize  # slow, and every run imports this file

    size = float(x.std())
    design = np.column_stack([np.ones(len(x)), x / size])

    def loss_and_slope(weights: np.ndarray) -> tuple[float, np.ndarray]:
        logits = design @ weights
        loss = -log_expit(np.where(chose, logits, -logits)).sum() + _PRIOR * weights @ weights / 2
        return loss, design.T @ (expit(logits) - chose) + _PRIOR * weights

    offset, slope = minimize(loss_and_slope, np.zeros(2), jac=True).x
    slope = slope or 1e-9
    return {"bias": float(-offset * size / slope), "scale": float(size / slope)}
