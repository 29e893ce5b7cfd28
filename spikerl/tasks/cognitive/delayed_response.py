"""Hold the first of several like stimuli against the later ones."""

from typing import Any

import numpy as np

from spikerl.errors import InputError, check_number
from spikerl.tasks.cognitive.base import TrialSizing
from spikerl.tasks.cognitive.periods import Period, Periods, PeriodTask

_STEP = 100.0  # ms, and the shortest gap between two stimuli
_STIMULUS = 300.0  # ms
_FIXATION = 200.0  # ms
_RESPONSE = 400.0  # ms
_EVENNESS = 3.0  # of the gaps, as the parameter of a Dirichlet distribution
_TRIALS = 16  # in a batch
_UPDATES = 1500


class _Sizing(TrialSizing):
    def sizes(self) -> dict[str, float]:
        """Learning the recurrence takes more trials than learning a read-out."""
        batch = _TRIALS * self.task.repeats
        return super().sizes() | {"train.batch_size": batch, "train.episodes": _UPDATES * batch}


class DelayedResponse(PeriodTask):
    """A cue, a delay with distractors in it, and then the action that the cue asked for.

    Each distractor is one of the cues, drawn at random, and is as long and as strong.

    Args:
        cues: how many there are to tell apart.
        distractors: in each trial, at random times.
        delay: the ms from the cue's end to the response.
    """

    offers = [_Sizing]
    softmax_gain = 0.15  # asks for a wider lead, and so for a memory that distractors do not dent

    def __init__(
        self, cues: int = 4, distractors: int = 6, delay: float = 3500.0, **options: Any
    ) -> None:
        check_number("cues", cues, least=2, whole=True)
        check_number("distractors", distractors, least=0, whole=True)
        check_number("delay", delay, above=0)
        shortest = distractors * (_STIMULUS + _STEP) + _STEP
        if delay < shortest:
            raise InputError(
                f"delay={delay:g} is not allowed: with {distractors} distractors, it must be at "
                f"least {shortest:g} ms."
            )
        self.distractors = distractors
        self.delay = delay
        self._spare = delay - shortest
        self.actions = [f"cue {number + 1}" for number in range(cues)]
        self.inputs = ["fixation", *self.actions]
        super().__init__(_STEP, **options)

    def trial(self, rng: np.random.Generator) -> tuple[Periods, dict[str, str]]:
        cue, *distractors = rng.choice(self.actions, 1 + self.distractors).tolist()
        shares = rng.dirichlet([_EVENNESS] * (self.distractors + 1))
        ends = np.round(shares.cumsum() * self._spare / _STEP)  # so that the gaps add up
        first_gap, *gaps = _STEP * (1 + np.diff(ends, prepend=0))

        waiting = {"fixation": 1.0}
        periods = [
            Period("fixation", _FIXATION, waiting),
            Period("cue", _STIMULUS, waiting | {cue: 1.0}),
            Period("gap 0" if distractors else "delay", first_gap, waiting),
        ]
        for number, (distractor, gap) in enumerate(zip(distractors, gaps, strict=True), 1):
            periods.append(Period(f"distractor {number}", _STIMULUS, waiting | {distractor: 1.0}))
            periods.append(Period(f"gap {number}", gap, waiting))
        periods.append(Period("response", _RESPONSE, action=cue))
        labels = {"last_distractor": distractors[-1]} if distractors else {}
        return periods, {"cue": cue} | labels
