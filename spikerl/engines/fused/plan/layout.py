"""Where everything is in a thread's `memory`.

A *block* is LANES episodes. A *plane* is one quantity for every neuron of a block, laid out as
[position, lane]; each group of neurons is padded to a multiple of INTERLEAVE positions. A *chunk*
is the steps whose noise is drawn at once and whose eligibility is added at once. A *frame* is what
synapses read in one step: a plane of receptors for each model, and then any varying inputs.

In order, memory holds: a plane for each value that stays in place; a chunk of planes for the noise
and for each channel's factors; and the history, a window of frames that slides back when full.
"""

import math

import numpy as np

from spikerl.engines.circuit import Circuit
from spikerl.engines.fused.codegen import INTERLEAVE, LANES
from spikerl.engines.fused.kernel.arguments import Layout

ABSENT = -1


class Places:
    """The positions of a circuit's neurons, and the planes of its steps' values."""

    def __init__(self, circuit: Circuit) -> None:
        sizes = [math.ceil(len(group.neurons) / INTERLEAVE) for group in circuit.groups]
        # Large planes are padded to an odd multiple, so that they do not all share cache sets.
        sizes[-1] += len(circuit.amplitude) > 124 and sum(sizes) % 2 == 0
        self.bounds = np.cumsum([0, *sizes]) * INTERLEAVE
        starts = zip(self.bounds, circuit.groups, strict=False)
        self.position = np.concatenate([at + np.arange(len(g.neurons)) for at, g in starts])
        self.neuron_at = np.full(self.bounds[-1], ABSENT)
        self.neuron_at[self.position] = np.arange(len(self.position))
        self.plane = len(self.neuron_at) * LANES

        models = [group.model for group in circuit.groups]
        names = list({name: 0 for m in models for name in (*m.rest(), *m.given())})
        self.kept = [name for name in names if name.startswith("eligibility.")]
        self.sums = [name for name in names if name.startswith("sum")]
        last = ["current", *self.sums, *self.kept]
        moving = ("noise", "receptor")
        first = [name for name in names if name not in last and not name.startswith(moving)]
        self.names = [*first, "event", *last]
        self.circuit = circuit

    def offset(self, name: str) -> int:
        return self.names.index(name) * self.plane if name in self.names else ABSENT

    def layout(self, chunk: int, varying_inputs: int) -> Layout:
        plane, at, noises = self.plane, self.offset, len(self.names) * self.plane
        receptors, varying = len(self.circuit.synapses) * plane, varying_inputs > 0
        return Layout(
            plane, chunk, receptors + varying_inputs * LANES, receptors, 0, chunk + 1,
            at("current") + plane * (not varying), (len(self.sums) + varying) * plane,
            noises - len(self.kept) * plane, len(self.kept) * plane,
            at("x0"), at("current"), at("tracing"), at("event"), at("awake"), at("white"),
            noises, noises + (1 + len(self.sums)) * chunk * plane,
        )  # fmt: skip

    def factors(self, layout: Layout, channel: int) -> int:
        return layout.noises + (1 + channel) * layout.chunk * self.plane

    def address(self, layout: Layout, name: str, result: bool) -> tuple[int, int, int]:
        """A value's offset, and how far it moves with the chunk's row and the history's head."""
        if name in ("noise", "input_factor"):
            return layout.noises, self.plane, 0
        if name.startswith("factor"):
            return self.factors(layout, int(name.removeprefix("factor"))), self.plane, 0
        if name.startswith("receptor"):
            within = int(name.removeprefix("receptor")) * self.plane
            return layout.history + result * layout.frame + within, 0, layout.frame
        return self.offset(name), 0, 0

    def resting_planes(self, outputs: int) -> np.ndarray:
        """[planes, positions]: how the planes in place start, and then a frame's receptors."""
        circuit = self.circuit
        names = self.names + [f"receptor{k}" for k in range(len(circuit.synapses))]
        rest = np.zeros((len(names), len(self.neuron_at)), np.float32)
        for (_, model), start, end in zip(
            circuit.groups, self.bounds, self.bounds[1:], strict=False
        ):
            own = {f"constant.{name}": getattr(model.neuron, name) for name in model.constants}
            for name, value in (model.rest() | own).items():
                rest[names.index(name), start:end] = value
        each = {"tracing": circuit.tracing, "amplitude": circuit.amplitude}
        each["awake"] = np.arange(len(self.position)) >= outputs
        for name in each.keys() & names:
            rest[names.index(name), self.position] = each[name]
        return rest
