"""All that stays the same from batch to batch, including each thread's scratch space.

A synapse reaches its neuron in one of two ways. If its receptor only decays between spikes, those
are delivered as events (fanout.py). Any other is summed in every step (wiring.py), and so are
inputs that vary. An eligibility without bins needs each plastic synapse in every step, so then the
wiring also has those with events, for that alone.
"""

import numpy as np
import torch

from spikerl.arrays import Floats, Indices, round_up
from spikerl.engines.circuit import Circuit
from spikerl.engines.compiled import decay_rates
from spikerl.engines.fused.codegen import LANES
from spikerl.engines.fused.kernel.arguments import (
    ABSENT,
    FACTORS,
    ORIGIN,
    TARGET,
    Events,
    Neurons,
    Scratch,
    Synapses,
)
from spikerl.engines.fused.kernel.gaussian import WORDS
from spikerl.engines.fused.matrices import aligned
from spikerl.engines.fused.plan.cable import node_constants
from spikerl.engines.fused.plan.fanout import Fanout
from spikerl.engines.fused.plan.layout import Planes
from spikerl.engines.fused.plan.programs import compile_neurons
from spikerl.engines.fused.plan.wiring import Bundle, Wiring
from spikerl.engines.request import Request
from spikerl.engines.step.keys import Key, SynapseFactor, SynapticSum
from spikerl.engines.taps import Taps
from spikerl.models import Synapse, resting_output

_DEPTH_STEP = 16  # frames by which the history grows, so that learning delays seldom resize it
_LOG = 2**18  # spikes that a thread logs before it hands them over


class Plan:
    """The kernel's arguments for one circuit. Only their numbers are renewed for each batch.

    Attributes:
        decay_rates: per ms, of the synapse types that have events.
        projections: those in the wiring. Each is the bundle of the same index.
        input_edges: (neurons, columns) of the varying inputs, which are one more bundle.
        entry_positions: for each entry of a block's eligibility. Those are the plastic slots,
            and then a plane for each of the step's totals.
        total_entries: each neuron's entry there, by the factor that is summed.
    """

    def __init__(self, request: Request, circuit: Circuit, lanes: int, threads: int) -> None:
        self.network = request.network
        self.circuit = circuit
        self.decay_rates = decay_rates(circuit)
        self.planes = Planes(circuit, lanes, with_events=self.decay_rates)
        self.fanout = Fanout(self.network, self.planes, self.decay_rates, request.dt)

        self.projections = [
            each
            for each in circuit.projections
            if each.synapse_type not in self.decay_rates or (each.plastic and request.by_synapse)
        ]
        inputs_are_summed = request.inputs.varying and not request.inputs.direct
        self._input_columns = self.network.input_weight.shape[1] if inputs_are_summed else 0
        self.input_edges = self._input_edges()
        bundles = self._bundles()
        self.wiring = Wiring(bundles, self.planes.n_positions)

        self.layout = self.planes.layout(self._chunk(), self._input_columns, depth=0)
        self._neurons = compile_neurons(self.network, self.planes, self.layout, self.decay_rates)
        self._undelayed_sources = self._source_offsets(bundles)
        self._synapses = self._synapse_tables()
        self.scratch = [self._new_scratch() for _ in range(threads)]

        plastic_slots = self.wiring.plastic_slots
        positions = self.planes.n_positions
        of_totals = np.tile(np.arange(positions), len(circuit.totals))
        self.entry_positions = np.concatenate([self.wiring.slot_posts[:plastic_slots], of_totals])
        self.total_entries: dict[Key, Indices] = {
            total.of: plastic_slots + index * positions + self.planes.position_of
            for index, total in enumerate(circuit.totals)
        }

    @property
    def input_slots(self) -> Indices:
        """Of the `input_edges`, if there are any."""
        return self.wiring.placed[len(self.projections)].slots[0]

    def neurons(self) -> Neurons:
        """With each cell's own values as they are now."""
        for key, values in self.circuit.own_values(self.network).items():
            if (index := self.planes.index(key)) is not None:
                own = values.numpy()
                given = ~np.isnan(own)
                self._neurons.rest[index, self.planes.position_of[given]] = own[given]
        if self.circuit.cables is not None:
            constants = node_constants(self.circuit.cables, self.network)
            for scratch in self.scratch:
                scratch.memory[self.layout.cable :][: len(constants)] = constants
        return self._neurons

    def synapses(self, input_weights: Floats, taps: Taps | None) -> tuple[Synapses, Events]:
        """With the weights and delays as they are now. Longer delays may renew `layout`."""
        if taps is None:
            weights = self.network.recurrent_weight.numpy(force=True)[None]
            lags = None
        else:
            weights = taps.weights().numpy()
            lags = taps.lag.numpy() + np.arange(2)[:, None]
            self._fit_history(round_up(int(lags.max()), _DEPTH_STEP))

        synapses = self._synapses
        for index, projection in enumerate(self.projections):
            placed = self.wiring.placed[index]
            is_whole = len(self.circuit.projections) == 1  # which spares a copy
            own = slice(None) if is_whole else projection.synapses
            synapses.weights[placed.slots] = weights[:, own]
            if lags is not None:
                back = lags[:, own] * self.layout.frame
                synapses.source_offsets[placed.sources] = self._undelayed_sources[index] - back
        if len(self.input_edges[0]):
            synapses.weights[self.input_slots] = input_weights[self.input_edges]
        return synapses, self.fanout.events(weights, lags)

    def _input_edges(self) -> tuple[Indices, ...]:
        mask = self.network.input_mask
        reaches = np.ones(self.network.input_weight.shape) if mask is None else mask.numpy()
        return np.nonzero(reaches[:, : self._input_columns])

    def _bundles(self) -> list[Bundle]:
        network = self.network
        position = self.planes.position_of
        bundles = [
            Bundle(
                post=position[network.post.numpy()[projection.synapses]],
                pre=position[network.pre.numpy()[projection.synapses]],
                width=self.planes.n_positions,
                taps=Taps.needed(network),
                plastic=projection.plastic,
            )
            for projection in self.projections
        ]
        neurons, columns = self.input_edges
        if len(neurons):
            of_inputs = Bundle(
                post=position[neurons],
                pre=columns,
                width=self._input_columns,
                taps=1,
                plastic="weights" in network.learn,
            )
            bundles.append(of_inputs)
        return bundles

    def _chunk(self) -> int:
        """Short ones keep a network in cache; long ones spare an eligibility trips to memory."""
        if not self.projections and self.planes.size > 2048:
            return 2
        return 8 if len(self.wiring.slot_posts) < 100 * self.network.n_compartments else 32

    def _source_offsets(self, bundles: list[Bundle]) -> list[Indices]:
        """For each bundle: where in a frame its synapses' receptors, or its inputs, are."""
        types = [self.circuit.synapse_types[each.synapse_type] for each in self.projections]
        origins = [each.model * self.layout.plane for each in types] + [self.layout.receptors]
        pairs = zip(origins, bundles, strict=False)
        return [origin + bundle.pre * self.planes.lanes for origin, bundle in pairs]

    def _synapse_tables(self) -> Synapses:
        wiring = self.wiring
        layout = self.layout
        sources = np.zeros(wiring.source_count, np.int32)
        for index, offsets in enumerate(self._undelayed_sources):
            sources[wiring.placed[index].sources] = offsets

        plane_offsets = np.zeros((len(wiring.placed), 2), np.int64)
        tiles = np.zeros((len(self.projections), self.planes.n_positions), np.int64)
        tiles_active = np.ones(wiring.tile_count, np.bool_)
        for index, (synapse_type, _, _) in enumerate(self.projections):
            has_events = synapse_type in self.decay_rates
            target = ABSENT if has_events else self.planes.offset(SynapticSum(synapse_type))
            factors = self.planes.address(layout, SynapseFactor(synapse_type), is_result=True)
            plane_offsets[index, TARGET] = target
            plane_offsets[index, FACTORS] = factors.origin
            tiles[index] = wiring.placed[index].tiles
            synapse = self.circuit.synapses[self.circuit.synapse_types[synapse_type].model]
            tiles_active[tiles[index]] = _acts_without_spikes(synapse)
        input_bundle = len(self.projections)
        plane_offsets[input_bundle:, TARGET] = layout.input_current
        plane_offsets[input_bundle:, FACTORS] = (
            layout.noise
        )  # where each step leaves its input factor

        return Synapses(
            segments=wiring.segments,
            plastic_segments=wiring.plastic_segments,
            plane_offsets=plane_offsets,
            input_bundle=input_bundle,
            source_offsets=sources,
            weights=np.zeros(len(wiring.slot_posts), np.float32),
            tiles=tiles,
            tiles_active=tiles_active,
        )

    def _fit_history(self, depth: int) -> None:
        if depth != self.layout.depth:
            self.layout = self.planes.layout(self.layout.chunk, self._input_columns, depth)
            self.scratch = [self._new_scratch() for _ in self.scratch]

    def _new_scratch(self) -> Scratch:
        layout = self.layout
        floats = layout.ring + layout.ring_steps * layout.ring_step
        if floats >= 2**31:  # offsets are int32
            raise MemoryError
        spikes = _LOG + layout.chunk * layout.plane
        scratch = Scratch(
            memory=aligned((floats,)),
            offsets=aligned(self._neurons.addresses.shape[:2], np.intp),
            generator=aligned((WORDS * layout.lanes,), np.uint32),
            spare_generator=aligned((WORDS * layout.lanes,), np.uint32),
            tiles_active=aligned((self.wiring.tile_count,), np.bool_),
            has_fired=aligned((self.planes.n_positions,), np.bool_),
            eligible=aligned((self.planes.n_positions,), np.bool_),
            senders=aligned((self.planes.n_positions,), np.intp),
            sender_rows=aligned((self.planes.n_positions,), np.intp),
            sender_gains=aligned((self.planes.n_positions,)),
            samples=aligned((LANES,), np.intp),
            tally=aligned((3,), np.intp),
            log=aligned((2, spikes), np.int32),
            log_times=aligned((spikes,), np.float64),
        )
        scratch.memory.fill(0.0)
        scratch.offsets[:] = self._neurons.addresses[..., ORIGIN]
        return scratch


def _acts_without_spikes(synapse: Synapse) -> bool:
    """Whether its r can be other than 0 before the first."""
    state = [torch.tensor(x, dtype=torch.float64) for x in synapse.rest()]
    pairs = zip(state, synapse.kinetics(*state), strict=True)
    moves = any(drive != decay * x for x, (drive, decay) in pairs)
    return moves or synapse.electrical or resting_output(synapse) != 0
