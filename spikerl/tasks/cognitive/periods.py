"""A trial written as named periods."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spikerl.errors import InputError, check_choice, check_number
from spikerl.spike_trains import in_ms
from spikerl.tasks.cognitive.base import LONGEST, CognitiveTask
from spikerl.tasks.cognitive.trials import UNSCORED, Trial, plain_labels


@dataclass(frozen=True)
class Period:
    """A part of a trial. One whose name holds "delay" is stretched and decoded in an evaluation.

    Attributes:
        duration: ms, rounded to the task's step.
        inputs: the value of each that is on, by its name. A value may be a function that takes the
            number of steps, and returns one for each.
        action: the right one, by its name. None is not scored.
    """

    name: str
    duration: float
    inputs: Mapping[str, ArrayLike | Callable[[int], ArrayLike]] = field(default_factory=dict)
    action: str | None = "wait"


Periods = Sequence[Period]


class PeriodTask(CognitiveTask):
    """A cognitive task for experiment=trials. Set `inputs` and `actions`, and define `trial`.

    Attributes:
        inputs: their names.
        actions: the names of those besides "wait".

    Args:
        step: the ms for which inputs hold, and after which an action is read.
        reward, repeats: as the keys of experiment=trials.

    Example:
        >>> class Recall(spikerl.PeriodTask):
        ...     inputs = actions = ["left", "right"]
        ...
        ...     def trial(self, rng):
        ...         side = rng.choice(self.actions)
        ...         cue = spikerl.Period("cue", 200, {side: 1.0})
        ...         go = spikerl.Period("go", 200, action=side)
        ...         return [cue, spikerl.Period("delay", 500), go]
        >>> spikerl.recipe("experiment=trials", task=Recall()).simulator.duration
        900.0
    """

    inputs: Sequence[str]
    actions: Sequence[str]

    def __init__(self, step: float = 50.0, **options: Any) -> None:
        if not (getattr(self, "inputs", None) and getattr(self, "actions", None)):
            raise InputError(
                f"{type(self).__name__} must set `inputs` and `actions`, two lists of names."
            )
        super().__init__(list(dict.fromkeys(["wait", *self.actions])), step, **options)

    @abstractmethod
    def trial(self, rng: np.random.Generator) -> Periods | tuple[Periods, Mapping[str, object]]:
        """A list of Periods; or that and a dictionary of labels. Draw only from `rng`."""

    def draw(self, count: int, rng: np.random.Generator) -> list[Trial]:
        return [self._laid_out(self.trial(rng)) for _ in range(count)]

    def _laid_out(self, drawn: Any) -> Trial:
        labelled = isinstance(drawn, tuple) and len(drawn) == 2 and isinstance(drawn[1], Mapping)
        periods, labels = drawn if labelled else (drawn, {})
        if not (
            isinstance(periods, list | tuple)
            and periods
            and all(isinstance(x, Period) for x in periods)
        ):
            raise InputError(f"{type(self).__name__}.trial must return a list of spikerl.Period.")
        xs = []
        ys = list[int]()
        ends = dict[str, tuple[int, int]]()
        for period in periods:
            x = self._inputs_in(period)
            xs.append(x)
            steps = len(x)
            action = UNSCORED
            if period.action is not None:
                check_choice(f"The action of {period.name}", period.action, self.action_names)
                action = self.action_names.index(period.action)
            name = period.name if period.name not in ends else f"{period.name} {len(ends)}"
            ends[name] = len(ys), len(ys) + steps
            ys += [action] * steps
        if max(ys, default=UNSCORED) == UNSCORED:
            raise InputError(
                f"In a trial of {type(self).__name__}, no step is scored: give a period an action."
            )
        return Trial(np.concatenate(xs), np.array(ys, int), ends, plain_labels(labels))

    def _inputs_in(self, period: Period) -> np.ndarray:
        """[steps, inputs]"""
        duration = in_ms(period.duration)
        check_number(f"The duration of {period.name}", duration, least=0, most=LONGEST)
        steps = round(duration / self.step)
        matters = period.inputs or period.action not in (None, "wait")
        if matters and duration and not steps:
            raise InputError(
                f"{period.name} lasts {duration:g} ms, and a step {self.step:g}: lower `step`."
            )
        x = np.zeros((steps, len(self.inputs)))
        for name, value in period.inputs.items():
            check_choice(f"An input of {period.name}", name, self.inputs)
            values = value(steps) if callable(value) else value
            wanted = (
                f"The input {name} of {period.name} must be a finite number, or one for each of "
                f"that period's {steps} steps."
            )
            try:
                x[:, list(self.inputs).index(name)] = values
            except (TypeError, ValueError) as error:
                raise InputError(wanted) from error
            if not np.isfinite(x).all():
                raise InputError(wanted)
        return x
