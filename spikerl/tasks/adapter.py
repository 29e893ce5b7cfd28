"""Keeps the members of a task's parts working on the task itself, where they were released.

`task.evaluate` reaches the part's, and a subclass that defines `evaluate` replaces the part's.
"""

import functools
import inspect
import operator
from typing import Any

from spikerl.tasks.evaluation import Evaluation
from spikerl.tasks.parts import Part, Pictures, Predictions, Sizing, Source


class _Forwarded:
    def __init__(self, part: type[Part], on_class: bool = False) -> None:
        self.part, self.on_class = part, on_class

    def __set_name__(self, _: type, name: str) -> None:
        self.name = name

    def __get__(self, task: Any, kind: type) -> Any:
        if task is not None or self.on_class:
            return self._member(kind, kind if task is None else task)
        member = getattr(_part_class(self._bases(kind), ()), self.name)
        if not callable(member):
            return member
        return lambda task, *arguments, **options: self._member(kind, task)(*arguments, **options)

    def _member(self, kind: type, task: Any) -> Any:
        """The part's own, even if the task replaces it: that is what its `super()` asks for."""
        part = ReleasedMembers._adapted(self._bases(kind), task)
        return getattr(super(type(part), part), self.name)

    def _bases(self, kind: type) -> tuple[type, ...]:
        if self.part is not Pictures:
            return self.part.offered_by(kind, {})
        from spikerl.reporting.tasks.built_in import PICTURES  # the one import that points up

        return Pictures.offered_by(kind, PICTURES)


class ReleasedMembers:
    error_label: Any = _Forwarded(Evaluation)
    evaluated_on: Any = _Forwarded(Evaluation)
    advice: Any = _Forwarded(Evaluation)
    cheap_validation: Any = _Forwarded(Evaluation)
    flat_when_solved: Any = _Forwarded(Evaluation)
    kept_with_weights: Any = _Forwarded(Evaluation)
    watched: Any = _Forwarded(Evaluation)
    evaluation_batch: Any = _Forwarded(Evaluation)
    evaluation_rollouts: Any = _Forwarded(Evaluation)
    evaluate: Any = _Forwarded(Evaluation)
    summarise: Any = _Forwarded(Evaluation)
    own_metrics: Any = _Forwarded(Evaluation)
    headline: Any = _Forwarded(Evaluation)
    objective: Any = _Forwarded(Evaluation)
    validate: Any = _Forwarded(Evaluation)
    merit: Any = _Forwarded(Evaluation)
    margin: Any = _Forwarded(Evaluation)
    curve: Any = _Forwarded(Pictures)
    fixed_patterns: Any = _Forwarded(Pictures)
    populations: Any = _Forwarded(Pictures)
    figures: Any = _Forwarded(Pictures)
    mark_raster: Any = _Forwarded(Pictures)
    animate: Any = _Forwarded(Pictures)
    sample_heading: Any = _Forwarded(Predictions)
    encode: Any = _Forwarded(Predictions, on_class=True)
    decode: Any = _Forwarded(Predictions, on_class=True)
    read_inputs: Any = _Forwarded(Predictions, on_class=True)
    prediction_rows: Any = _Forwarded(Predictions, on_class=True)
    eligibility_copies: Any = _Forwarded(Sizing)
    smallest_batch: Any = _Forwarded(Sizing)
    sizes: Any = _Forwarded(Sizing)
    source: Any = _Forwarded(Source)
    file_keys: Any = _Forwarded(Source)
    files: Any = _Forwarded(Source)
    caveat_for_weights: Any = _Forwarded(Source)
    settled_keys: Any = _Forwarded(Source, on_class=True)
    foreign_key: Any = _Forwarded(Source, on_class=True)

    @staticmethod
    def _adapted(bases: tuple[type, ...], task: Any) -> Any:
        """A part of these classes, with whichever of its members the task defines in front."""
        replaced = tuple(
            name
            for name, member in vars(ReleasedMembers).items()
            if isinstance(member, _Forwarded)
            and issubclass(bases[0], member.part)
            and inspect.getattr_static(task, name) is not member
        )
        return _part_class(bases, replaced)(task)


@functools.lru_cache(maxsize=256)
def _part_class(bases: tuple[type, ...], replaced: tuple[str, ...]) -> type:
    members = {name: property(operator.attrgetter(f"task.{name}")) for name in replaced}
    return type(bases[0].__name__, bases, members)
