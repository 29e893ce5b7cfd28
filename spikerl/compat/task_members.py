"""Keeps the members of a task's parts working on the task itself, where they were first released.

`task.evaluate` reaches the part's, and a task that defines `evaluate` replaces the part's.
"""

import functools
import inspect
import operator
from collections.abc import Mapping
from typing import Any

from spikerl.tasks import Evaluation, Pictures, Predictions, Sizing, Source, Task
from spikerl.tasks.parts import Part, combined

_RELEASED: dict[type[Part], list[str]] = {
    Evaluation: [
        "advice",
        "cheap_validation",
        "error_label",
        "evaluate",
        "evaluated_on",
        "evaluation_batch",
        "evaluation_rollouts",
        "flat_when_solved",
        "headline",
        "kept_with_weights",
        "margin",
        "merit",
        "objective",
        "own_metrics",
        "summarise",
        "validate",
        "watched",
    ],
    Pictures: ["animate", "curve", "figures", "fixed_patterns", "mark_raster", "populations"],
    Predictions: ["decode", "encode", "prediction_rows", "read_inputs", "sample_heading"],
    Sizing: ["eligibility_copies", "sizes", "smallest_batch"],
    Source: ["caveat_for_weights", "file_keys", "files", "foreign_key", "settled_keys", "source"],
}
_CLASS_METHODS = {
    "decode",
    "encode",
    "prediction_rows",
    "read_inputs",
    "foreign_key",
    "settled_keys",
}


def attach() -> None:
    for part, names in _RELEASED.items():
        for name in names:
            setattr(Task, name, _Forwarded(part, name))
    plain_of = vars(Part)["of"].__func__

    @functools.wraps(plain_of)
    def of(part: type[Part], task: Any, built_in: Mapping[type, type] | None = None) -> Part:
        return _with_own_members(type(plain_of(part, task, built_in)), task)

    Part.of = classmethod(of)  # type: ignore[method-assign, assignment]


class _Forwarded:
    """A member of a task that is its part's."""

    def __init__(self, part: type[Part], name: str) -> None:
        self.part = part
        self.name = name

    def __get__(self, task: Task | None, kind: type) -> Any:
        if task is not None:
            return self._member(kind, task)
        if self.name in _CLASS_METHODS:
            return self._member(kind, kind)
        member = getattr(self._part_class(kind), self.name)
        if not callable(member):
            return member
        return lambda task, *arguments, **options: self._member(kind, task)(*arguments, **options)

    def _member(self, kind: type, task: Task | type) -> Any:
        """The part's own, even if the task replaces it: that is what its `super()` asks for."""
        part = _with_own_members(self._part_class(kind), task)
        return getattr(super(type(part), part), self.name)

    def _part_class(self, kind: type) -> type[Part]:
        if self.part is not Pictures:
            return combined(self.part.offered_by(kind, {}))
        from spikerl.reporting.tasks.built_in import PICTURES  # Matplotlib is slow to import

        return combined(Pictures.offered_by(kind, PICTURES))


def _with_own_members(part_class: type, task: Task | type) -> Part:
    """A part of a subclass, in which the members that the task defines stand in front."""
    replaced = tuple(
        name
        for part, names in _RELEASED.items()
        if issubclass(part_class, part)
        for name in names
        if not isinstance(inspect.getattr_static(task, name), _Forwarded)
    )
    return _subclass(part_class, replaced)(task)


@functools.lru_cache(maxsize=256)
def _subclass(part_class: type, replaced: tuple[str, ...]) -> type[Part]:
    members = {name: property(operator.attrgetter(f"task.{name}")) for name in replaced}
    return type(part_class.__name__, (part_class,), members)
