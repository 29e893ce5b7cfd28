"""Where everything is in a thread's `memory`, which is one array of floats.

A *block* is the episodes that are simulated side by side, one in each *lane*: LANES of them or, in
a small batch, one, so that vectors run over neurons. Each group of neurons is padded to whole
vectors, and a neuron's place among them is its *position*. A *plane* is one quantity for every
neuron of a block, laid out as [position, lane]. A *chunk* is the steps whose noise is drawn at once
and whose eligibility is added at once. A *frame* is what synapses read in one step: a plane of
receptors for each model, and then any varying inputs.

In order, memory holds:

    in place    a plane for each value of the step that the next step overwrites
    noise       a plane for each step of a chunk
    factors     the same for each synapse type
    drawn       with one lane, the noise as it is drawn
    cable       with dendrites, what their solver works in
    history     a window of frames, which slides back when it is full
    ring        the delayed events of each step to come
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from spikerl.arrays import Floats, Indices, round_up
from spikerl.engines.circuit import Circuit
from spikerl.engines.compiled import Compiled
from spikerl.engines.fused.codegen import INTERLEAVE, LANES, REGISTER
from spikerl.engines.fused.codegen.cable import NODE_CONSTANTS, NODE_VECTORS
from spikerl.engines.fused.kernel.arguments import ABSENT, Layout
from spikerl.engines.fused.kernel.gaussian import AT_ONCE
from spikerl.engines.step import StepModel
from spikerl.engines.step.keys import (
    Carried,
    Constant,
    Given,
    Key,
    Receptor,
    Result,
    StimulusLevel,
    SynapseFactor,
    SynapticSum,
)


class Address(NamedTuple):
    """In floats: where a value's plane is, and how far it moves from step to step."""

    origin: int
    per_step: int = 0  # of the chunk
    per_frame: int = 0  # of the history


def program_width(model: StepModel) -> int:
    """Floats at a time. A short step has little latency to hide, and wastes less on padding."""
    return LANES if len(model.cell.neuron.variables) <= 2 else INTERLEAVE * REGISTER


def group_starts(circuit: Circuit, lanes: int) -> Indices:
    """The position at which each group starts, and the last one's end."""
    units = [program_width(model) if lanes == 1 else INTERLEAVE for model in circuit.models]
    pairs = zip(circuit.groups, units, strict=True)
    sizes = [round_up(len(group.neurons), unit) for group, unit in pairs]
    # Large planes are padded to an odd multiple, so that they do not all share cache sets.
    unit = max(units)
    if len(circuit.group) > 31 * unit and sum(sizes) % (2 * unit) == 0:
        sizes[-1] += unit
    return np.cumsum([0, *sizes])


class Planes:
    """The positions of a circuit's neurons, and the planes of its steps' values.

    Attributes:
        position_of: each neuron.
        neuron_at: the reverse, with ABSENT in padding.
        size: the floats in a plane.
        in_place: the keys of the planes that stay in place, in their order.
    """

    def __init__(self, circuit: Circuit, lanes: int, with_events: Collection[int]) -> None:
        """`with_events` are the synapse types whose sums decay, and are not taken anew."""
        self.circuit = circuit
        self.lanes = lanes
        self.group_starts = group_starts(circuit, lanes)
        # Noise is drawn as for a block of LANES, so that an episode gets the same in either.
        self.drawn_starts = group_starts(circuit, LANES)
        self.n_positions = int(self.group_starts[-1])
        self.size = self.n_positions * lanes

        neurons = np.arange(len(circuit.group))
        first_neurons = np.array([group.neurons.start for group in circuit.groups])
        self.position_of = self.group_starts[circuit.group] + neurons - first_neurons[circuit.group]
        self.neuron_at = np.full(self.n_positions, ABSENT)
        self.neuron_at[self.position_of] = neurons

        types = range(len(circuit.synapse_types))
        self._cleared_sums = [SynapticSum(index) for index in types if index not in with_events]
        self._receptors = [Receptor(model) for model in range(len(circuit.synapses))]
        self.in_place = self._keys_in_place()
        self._indices = {key: index for index, key in enumerate([*self.in_place, *self._receptors])}

    def index(self, key: Key) -> int | None:
        """Of its plane in `at_rest`, if it has one."""
        return self._indices.get(key)

    def offset(self, key: Key | None) -> int:
        """Of a plane that stays in place."""
        return self._indices[key] * self.size if key in self.in_place else ABSENT

    def layout(self, chunk: int, input_columns: int, depth: int) -> Layout:
        """`input_columns` are those that vary. `depth` is 0 without delays."""
        plane = self.size
        types = len(self.circuit.synapse_types)
        receptors = len(self._receptors) * plane
        frame = receptors + round_up(input_columns * self.lanes, LANES)
        frames = 2 * depth + chunk + 1  # so that the last `depth` are seldom copied to the start
        sums_size = len(self._cleared_sums) * plane
        totals_size = len(self.circuit.totals) * plane
        ring_step = (types - len(self._cleared_sums)) * plane

        noise = len(self.in_place) * plane
        factors = noise + chunk * plane
        drawn = factors + types * chunk * plane
        cable = drawn + chunk * plane + AT_ONCE if self.lanes == 1 else drawn
        nodes = 0 if self.circuit.cables is None else len(self.circuit.cables.area)
        history = cable + round_up(nodes, LANES) * (NODE_CONSTANTS + NODE_VECTORS * self.lanes)
        return Layout(
            lanes=self.lanes,
            chunk=chunk,
            depth=depth,
            frames=frames,
            ring_steps=depth + 2 if depth and ring_step else 0,
            drawn_positions=int(self.drawn_starts[-1]),
            plane=plane,
            frame=frame,
            receptors=receptors,
            sums_size=sums_size,
            totals_size=totals_size,
            ring_step=ring_step,
            input_current=self.offset(Given.INPUT_CURRENT),
            eligibility_gain=self.offset(Given.ELIGIBILITY_GAIN),
            event=self.offset(Compiled.EVENT),
            age=self.offset(Carried.AGE),
            awake=self.offset(Given.AWAKE),
            white_noise=self.offset(Carried.WHITE_NOISE),
            next_noise=self.offset(Compiled.NEXT_NOISE),
            levels=self.offset(StimulusLevel(0)),
            sums=noise - totals_size - sums_size,
            totals=noise - totals_size,
            noise=noise,
            factors=factors,
            drawn=drawn,
            cable=cable,
            history=history,
            ring=history + frames * frame,
        )

    def address(self, layout: Layout, key: Key, *, is_result: bool) -> Address:
        """Of an argument or a result of the step."""
        match key:
            case Given.NOISE | Result.INPUT_FACTOR:  # the factor takes the place of its noise
                return Address(layout.noise, per_step=self.size)
            case SynapseFactor(synapse_type):
                origin = layout.factors + synapse_type * layout.chunk * self.size
                return Address(origin, per_step=self.size)
            case Receptor(model):  # a step reads one frame, and writes the next
                frame = layout.history + layout.frame if is_result else layout.history
                return Address(frame + model * self.size, per_frame=layout.frame)
            case _:
                return Address(self.offset(key))

    def at_rest(self, outputs: int) -> Floats:
        """[planes, positions]: how those in place start, and then a frame's receptors."""
        rest = np.zeros((len(self._indices), self.n_positions), np.float32)
        for group, model in enumerate(self.circuit.models):
            values = model.rest()
            for name in model.cell.constants:
                values[Constant(name)] = float(getattr(model.cell.neuron, name))
            positions = slice(self.group_starts[group], self.group_starts[group + 1])
            for key, value in values.items():
                rest[self._indices[key], positions] = value
        for key, by_neuron in self.circuit.starting_given(outputs).items():
            if key in self._indices:
                rest[self._indices[key], self.position_of] = by_neuron
        return rest

    def _keys_in_place(self) -> list[Key]:
        """The levels, the cleared sums and the totals come last: the kernel takes each as one."""
        models = self.circuit.models
        keys = dict.fromkeys(key for model in models for key in [*model.rest(), *model.given()])
        keys[Compiled.EVENT] = None
        if Carried.WHITE_NOISE in keys:
            keys[Compiled.NEXT_NOISE] = None
        levels = [StimulusLevel(stimulus) for stimulus in models[0].drive.stimuli]
        last = [*levels, *self._cleared_sums, *self.circuit.totals]
        moving = [Given.NOISE, *self._receptors]
        return [key for key in keys if key not in last and key not in moving] + last
