"""Where no cue marks a response's start: is that time the task itself, or can it not be known?"""

from collections.abc import Sequence

import numpy as np

from spikerl.tasks.cognitive.trials import Trial

_PARTS = 6  # of a trial, counted back from its uncued wait, whose lengths may tell that wait's
_EXPLAINED = 0.6  # of the waits' variance, from which on they count as told by the inputs


def wait_varies_without_a_cue(trials: Sequence[Trial]) -> bool:
    waits = {len(each.uncued) for each in trials if each.answer}
    return len(waits) > 1 and 0 not in waits


def inputs_tell_the_wait(trials: Sequence[Trial]) -> bool:
    """By a linear fit to what came before it, judged on each trial as if that were left out."""
    trials = [each for each in trials if each.answer]
    waits = np.array([len(each.uncued) for each in trials], float)
    waits -= waits.mean()
    before = np.array([_what_came_before(each) for each in trials])
    lengths = before[:, :_PARTS]
    return any(_left_out_error(clues, waits) < 1 - _EXPLAINED for clues in (lengths, before))


def _what_came_before(trial: Trial) -> np.ndarray:
    """The steps between the last changes of the inputs, and each input's extremes."""
    x = trial.x[: trial.uncued.start + 1]
    changes = np.r_[0, np.flatnonzero((np.diff(x, axis=0) != 0).any(1)) + 1]
    lengths = np.r_[np.zeros(_PARTS), np.diff(changes)][-_PARTS:]
    return np.r_[lengths, x.max(0), x.min(0)]


def _left_out_error(clues: np.ndarray, waits: np.ndarray) -> float:
    """As a share of their variance."""
    clues = np.column_stack([clues, np.ones(len(clues))])
    hat = clues @ np.linalg.pinv(clues, rcond=1e-9)
    errors = (waits - hat @ waits) / np.maximum(1 - hat.diagonal(), 1e-6)
    is_alone = hat.diagonal() > 1 - 1e-6  # no other trial says anything about this one
    return float(np.mean(np.where(is_alone, waits, errors) ** 2) / waits.var())
