"""A channel and a pool whose equations are those of NeuroML components."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import torch

from spikerl.exchange.neuroml.components import surroundings
from spikerl.models import Value
from spikerl.models.channels.base import Channel, Pool, Rates


@dataclass(frozen=True)
class FileChannel(Channel):
    label: str
    species: str | None
    components: Mapping[str, Any]  # of its gates, and of any scalings that follow a variable
    given: Mapping[str, Value]  # what they may ask for, besides the variables

    name = property(lambda self: self.label)
    ion = property(lambda self: self.species)
    gates = property(lambda self: self.components)

    def gate(self, name: str, v: Value, pools: Mapping[str, Value]) -> Any:
        gate = self.gates[name]
        around = {**self.given, "v": v * 1e-3, "caConc": pools.get("ca")}
        outer = surroundings(around, f"The gate {name} of {self.name}")
        if not gate.type.slopes:
            return gate.scope(outer)("factor" if gate.is_scaling else "fcond")
        closed, opened = (gate.slope(outer, q) + 0 * v for q in (0.0, 1.0))
        return closed, closed - opened

    def opening(self, **gates: Value) -> Value:
        outer = surroundings({}, f"The open share of {self.name}")
        shares = []
        for name, x in gates.items():
            slow = self.gates[name].type.slopes
            shares.append(self.gates[name].scope(outer, x)("fcond") if slow else x)
        return math.prod(shares, start=1.0)


@dataclass(frozen=True)
class FilePool(Pool):
    """Its `rest` is only where it starts, and its other constants are inside its model."""

    unused = "rest", "tau", "depth", "valence"

    model: Any = None
    given: Any = None

    @property
    def surface(self) -> Value:
        """m² of membrane."""
        return self.given["surfaceArea"]

    def kinetics(self, c: Value, inward: Value) -> Rates:
        current = inward * (1e-2 * self.surface)  # A
        around = {**self.given, "iCa": current, "surfaceArea": self.surface}
        outer = surroundings(around, "The concentration model")
        slope = self.model.slope(outer, c)
        nudge = 1e-4 + 0.1 * c
        decay = (slope - self.model.slope(outer, c + nudge)) / nudge
        if self.model.type.floored:
            slope = torch.where((c <= 0) & (slope < 0), 0.0, slope)
        return slope + decay * c, decay


@dataclass(frozen=True)
class SizedPool(FilePool):
    """One whose model depends on its compartment's `area`, in µm²."""

    area: float = 1.0

    @property
    def surface(self) -> Value:
        return self.area * 1e-12
