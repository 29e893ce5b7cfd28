"""A gate, a rate or a pool of a NeuroML file, whose variables are computed in SI units."""

import math
from collections.abc import Callable, Mapping
from xml.etree.ElementTree import Element

import torch

from spikerl.errors import InputError
from spikerl.exchange.neuroml.component_types import attribute, component_type, described
from spikerl.exchange.neuroml.expressions import evaluate
from spikerl.exchange.neuroml.units import in_si
from spikerl.models import Value

Lookup = Callable[[str], Value]


class Component:
    def __init__(self, element: Element, root: Element) -> None:
        self.label = described(element)
        self.tag = element.tag
        self.type = component_type(element.get("type", element.tag), root)
        self.parameters = {
            name: in_si(attribute(element, name), f"{self.label}: {name}", dimension)
            for name, dimension in self.type.parameters.items()
        }
        self.children = [Component(child, root) for child in element]
        if len(self.type.slopes) > 1:
            raise InputError(f"{self.label} has several state variables, which is not supported.")
        if stateful := [child.label for child in self.children if child.type.slopes]:
            raise InputError(f"{stateful[0]} has a state of its own, which is not supported.")
        read = " ".join(value for cases in self.type.derived.values() for _, value in cases)
        idle = [child.label for child in self.children if f"@{child.tag}" not in read]
        # A gate without a state has no speed or time course that could matter.
        if idle and (self.type.slopes or "fcond" not in self.type.derived):
            raise InputError(f"{self.label} makes no use of its {idle[0]}: refused.")

    @property
    def is_scaling(self) -> bool:
        """Whether it is a factor on a channel's conductance, and not a gate."""
        return "factor" in self.type.derived and "fcond" not in self.type.derived

    def scope(self, outer: Lookup, state: Value | None = None) -> Lookup:
        """Finds a name here, and otherwise outside. A state that is not given is at its start."""
        own = self.type
        known = dict[str, Value](self.parameters)
        known.update(dict.fromkeys(own.slopes, state) if state is not None else {})
        pending: set[str] = set()

        def lookup(name: str) -> Value:
            starting = [(None, own.start[name])] if name in own.start else None
            cases = own.derived.get(name) or own.fixed.get(name) or starting
            if name in known or not cases:
                return known[name] if name in known else outer(name)
            if name in pending:
                raise InputError(f"In {self.label}, {name} is defined by itself.")
            pending.add(name)
            value: Value = math.nan
            for condition, text in reversed(cases):
                case = (
                    self._selected(text[1:], lookup) if text[:1] == "@" else evaluate(text, lookup)
                )
                holds: Value = True if condition is None else evaluate(condition, lookup)
                plain = isinstance(holds, bool)
                value = (case if holds else value) if plain else torch.where(holds, case, value)
            known[name] = value
            return value

        return lookup

    def slope(self, outer: Lookup, state: Value) -> Value:
        """Of its one state variable, per ms."""
        (text,) = self.type.slopes.values()
        return evaluate(text, self.scope(outer, state)) * 1e-3

    def _selected(self, path: str, lookup: Lookup) -> Value:
        tag, _, name = path.partition("/")
        found = [child for child in self.children if child.tag == tag.removesuffix("[*]")]
        if len(found) != 1 and not tag.endswith("[*]"):
            raise InputError(f"{self.label} needs one <{tag}>, and has {len(found)}.")
        if lacking := [child.label for child in found if name not in child.type.derived]:
            raise InputError(f"{lacking[0]}, in {self.label}, does not give {name}.")
        return math.prod((child.scope(lookup)(name) for child in found), start=1.0)


def surroundings(values: Mapping[str, Value], label: str) -> Lookup:
    def lookup(name: str) -> Value:
        if values.get(name) is None:
            raise InputError(f"{label} needs {name}, which this cell does not have.")
        return values[name]

    return lookup
