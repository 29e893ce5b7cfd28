"""Where everything is in a thread's `memory`.

A *block* is the episodes that are simulated side by side, one in each *lane*: LANES of them or, in
a small batch, one, so that vectors run over neurons. A *plane* is one quantity for every neuron of
a block, laid out as [position, lane]; each group of neurons is padded to whole vectors. A *chunk*
is the steps whose noise is drawn at once and whose eligibility is added at once. A *frame* is what
synapses read in one step: a plane of receptors for each model, and then any varying inputs.

In order, memory holds: a plane for each value that stays in place; a chunk of planes for the noise
and for each channel's factors; the history, a window of frames that slides back when full; and the
ring, with the delayed events of each step to come.
"""

from collections.abc import Sequence

import numpy as np

from spikerl.engines.circuit import Circuit
from spikerl.engines.fused.codegen import INTERLEAVE, LANES, REGISTER
from spikerl.engines.fused.kernel.arguments import Layout
from spikerl.engines.fused.kernel.noise import AT_ONCE
from spikerl.engines.step import StepModel

ABSENT = -1


def program_width(model: StepModel) -> int:
    """Floats at a time. A short step has little latency to hide, and wastes less on padding."""
    return LANES if len(model.neuron.variables) <= 2 else INTERLEAVE * REGISTER


def group_bounds(circuit: Circuit, lanes: int) -> np.ndarray:
    """The position at which each group starts, and the last one's end."""
    units = [program_width(model) if lanes == 1 else INTERLEAVE for model in circuit.models]
    sizes = [
        -(-len(g.neurons) // unit) * unit for g, unit in zip(circuit.groups, units, strict=True)
    ]
    # Large planes are padded to an odd multiple, so that they do not all share cache sets.
    unit = max(units)
    sizes[-1] += unit * (len(circuit.amplitude) > 31 * unit and sum(sizes) % (2 * unit) == 0)
    return np.cumsum([0, *sizes])


class Places:
    """The positions of a circuit's neurons, and the planes of its steps' values."""

    def __init__(self, circuit: Circuit, lanes: int, by_events: Sequence[int]) -> None:
        self.circuit, self.lanes, self.bounds = circuit, lanes, group_bounds(circuit, lanes)
        starts = np.array([group.neurons.start for group in circuit.groups])
        within = np.arange(len(circuit.group)) - starts[circuit.group]
        self.position = self.bounds[circuit.group] + within
        self.neuron_at = np.full(self.bounds[-1], ABSENT)
        self.neuron_at[self.position] = np.arange(len(self.position))
        self.plane = len(self.neuron_at) * lanes
        # Noise is drawn as for a block of LANES, so that an episode gets the same in either.
        self.drawn = group_bounds(circuit, LANES)
        names = list({name: 0 for m in circuit.models for name in (*m.rest(), *m.given())})
        self.kept = [f"eligibility.{name}" for name in circuit.summed]
        self.cleared = [f"sum{k}" for k in range(len(circuit.channels)) if k not in by_events]
        last, moving = [*self.cleared, *self.kept], ("noise", "receptor")
        last[:0] = (f"level.{k}" for k in range(circuit.models[0].stimuli))
        first = [name for name in names if name not in last and not name.startswith(moving)]
        self.names = [*first, "event", *["following"] * ("white" in names), *last]

    def offset(self, name: str) -> int:
        return self.names.index(name) * self.plane if name in self.names else ABSENT

    def layout(self, chunk: int, columns: int, depth: int) -> Layout:
        """`columns` are those of varying inputs. `depth` is 0 without delays."""
        plane, at, noises = self.plane, self.offset, len(self.names) * self.plane
        channels, receptors = len(self.circuit.channels), len(self.circuit.synapses) * plane
        frame = receptors + -(-columns * self.lanes // LANES) * LANES
        drawn = noises + (1 + channels) * chunk * plane
        history = drawn + (self.lanes == 1) * (chunk * plane + AT_ONCE)
        sums_size, kept_size = len(self.cleared) * plane, len(self.kept) * plane
        slot, frames = (channels - len(self.cleared)) * plane, 2 * depth + chunk + 1
        return Layout(
            self.lanes, plane, chunk, frame, receptors, depth, sums_size, kept_size, slot,
            int(self.drawn[-1]), noises - kept_size - sums_size, noises - kept_size, at("current"),
            at("tracing"), at("event"), at("age"), at("awake"), at("white"), at("following"),
            at("level.0"),
            noises, drawn, history, frames, history + frames * frame,
            depth + 2 if depth and slot else 0,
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

    def resting_names(self) -> list[str]:
        """Of the planes in place, and then of a frame's receptors."""
        return self.names + [f"receptor{k}" for k in range(len(self.circuit.synapses))]

    def resting_planes(self, outputs: int) -> np.ndarray:
        """[planes, positions]: how each of `resting_names` starts."""
        circuit = self.circuit
        names = self.resting_names()
        rest = np.zeros((len(names), len(self.neuron_at)), np.float32)
        for model, start, end in zip(circuit.models, self.bounds, self.bounds[1:], strict=False):
            own = {
                f"constant.{name}": float(getattr(model.neuron, name)) for name in model.constants
            }
            for name, value in (model.rest() | own).items():
                rest[names.index(name), start:end] = value
        each = {"tracing": circuit.tracing, "amplitude": circuit.amplitude}
        each["awake"] = np.arange(len(self.position)) >= outputs
        for name in each.keys() & names:
            rest[names.index(name), self.position] = each[name]
        return rest
