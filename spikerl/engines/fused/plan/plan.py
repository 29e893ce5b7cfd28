"""All that stays the same from batch to batch, including each thread's scratch space."""

from typing import Any

import numpy as np
import torch

from spikerl.engines.circuit import Circuit, Taps
from spikerl.engines.fused.codegen import LANES, compile_program
from spikerl.engines.fused.kernel.arguments import Events, Neurons, Scratch, Synapses
from spikerl.engines.fused.kernel.noise import WORDS
from spikerl.engines.fused.matrices import Floats, aligned
from spikerl.engines.fused.plan.fanout import Fanout, decay_rates, step_loss
from spikerl.engines.fused.plan.layout import ABSENT, Places, program_width
from spikerl.engines.fused.plan.wiring import Bundle, plan_wiring
from spikerl.engines.request import Request
from spikerl.engines.step import StepModel
from spikerl.models import Network, Value, resting_output
from spikerl.models.tracing import Program, trace

_DEPTH_STEP = 16  # frames by which the history grows, so that learning delays seldom resize it
_LOG = 2**18  # spikes that a thread logs before it hands them over


def trace_step(model: StepModel, rates: dict[int, float]) -> tuple[Program, list[str], list[str]]:
    """The shared step as a program, with the names of its arguments and of its results.

    It also lets the sums of the channels with events decay, at these rates.
    """
    arguments, results = [*model.rest(), *model.given()], list[str]()

    def step(*symbols: Value) -> list[Value]:
        values = dict(zip(arguments, symbols, strict=True))
        new = model.advance(values)
        spike = torch.where(new.pop("spiked"), torch.clamp(new.pop("offset"), min=1e-12), 0.0)
        fault = new.pop("fault")
        new["event"] = torch.where(fault > 0, -fault, spike)
        for channel, rate in rates.items():
            total = values[f"sum{channel}"]
            left = total - step_loss(rate, model.dt) * total
            new[f"sum{channel}"] = torch.where(torch.abs(total) < 1e-20, 0.0, left)  # no denormals
        results.extend(new)
        return list(new.values())

    return trace(step, len(arguments)), arguments, results


class Plan:
    def __init__(self, request: Request, circuit: Circuit, lanes: int, threads: int) -> None:
        network, self.circuit, self.threads = request.network, circuit, threads
        self.network, self.rates = network, decay_rates(circuit)
        self.places = places = Places(circuit, lanes, list(self.rates))
        summed_here = request.inputs.varying and not request.inputs.direct
        self.columns = network.input_weight.shape[1] * summed_here
        # Channels with events need segments only for an eligibility of each synapse.
        self.projections = [
            each
            for each in circuit.projections
            if each.channel not in self.rates or (each.traced and request.by_synapse)
        ]
        self.bundles = self._bundles(network)
        self.wiring = plan_wiring(self.bundles, len(places.neuron_at))
        self.fanout = Fanout(network, places, self.rates, request.dt)
        # Short chunks keep a network in cache; long ones spare many synapses' eligibility from
        # trips to memory.
        self.chunk = 8 if len(self.wiring.slot_posts) < 100 * network.n_neurons else 32
        if not self.projections and places.plane > 2048:
            self.chunk = 2
        self.layout = places.layout(self.chunk, self.columns, 0)
        self._neurons, self._synapses = self._fixed_neurons(), self._fixed_synapses()
        self.scratch = self._new_scratch()
        # The position that each slot of an eligibility belongs to: synapses', then kept planes'.
        kept = np.tile(np.arange(len(places.neuron_at)), len(places.kept))
        self.owners = np.concatenate([self.wiring.slot_posts[: self.wiring.traced_slots], kept])
        first = self.wiring.traced_slots + places.position
        self.kept_slots = {  # each neuron's, in each of the kept planes
            name: first + index * len(places.neuron_at) for index, name in enumerate(circuit.summed)
        }

    def neurons(self) -> Neurons:
        """With each cell's own values as they are now."""
        names = self.places.resting_names()
        for name, values in self.circuit.cell_values(self.network).items():
            if name in names:
                given = ~np.isnan(own := values.numpy())
                self._neurons.rest[names.index(name), self.places.position[given]] = own[given]
        return self._neurons

    def synapses(self, input_weights: Floats, taps: Taps | None) -> tuple[Synapses, Events]:
        """With the weights and delays as they are now."""
        wiring, synapses, lags = self.wiring, self._synapses, None
        weights = self.network.recurrent_weight.numpy(force=True)[None]
        if taps is not None:
            weights, lags = taps.weights().numpy(), taps.lag.numpy() + np.arange(2)[:, None]
            depth = -(-int(lags.max()) // _DEPTH_STEP) * _DEPTH_STEP
            if depth != self.layout.depth:
                self.layout = self.places.layout(self.chunk, self.columns, depth)
                self.scratch = self._new_scratch()
        for index, projection in enumerate(self.projections):
            own: Any = projection.synapses if len(self.circuit.projections) > 1 else slice(None)
            synapses.weights[wiring.slots[index]] = weights[:, own]
            if lags is not None:
                back = lags[:, own] * self.layout.frame
                synapses.sources[wiring.sources[index]] = self._origins[index] - back
        if len(self.bundles) > len(self.projections):
            synapses.weights[wiring.slots[-1]] = input_weights[self.input_edges]
        return synapses, self.fanout.events(weights, lags)

    def _bundles(self, network: Network) -> list[Bundle]:
        """One for each projection, and a last one for any varying inputs."""
        position, width = self.places.position, len(self.places.neuron_at)
        taps, bundles = Taps.needed(network), []
        for each in self.projections:
            post, pre = (
                position[end.numpy()[each.synapses]] for end in (network.post, network.pre)
            )
            bundles.append(Bundle(post, pre, width, taps, each.traced))
        mask = (
            torch.ones(network.input_weight.shape)
            if network.input_mask is None
            else network.input_mask
        )
        neurons, columns = self.input_edges = np.nonzero(mask.numpy()[:, : self.columns])
        if len(neurons):
            traced = "weights" in network.learn
            bundles.append(Bundle(position[neurons], columns, self.columns, 1, traced))
        return bundles

    def _fixed_neurons(self) -> Neurons:
        places, steps = (
            self.places,
            [trace_step(model, self.rates) for model in self.circuit.models],
        )
        self._programs = [
            compile_program(step[0], program_width(model))
            for step, model in zip(steps, self.circuit.models, strict=True)
        ]
        most = max(len(arguments) + len(results) for _, arguments, results in steps)
        addresses = np.zeros((len(steps), most, 3), np.int64)
        for group, (_, *names) in enumerate(steps):
            own = [places.address(self.layout, n, bool(k)) for k in (0, 1) for n in names[k]]
            addresses[group, : len(own)] = np.add(own, [places.bounds[group] * places.lanes, 0, 0])
        moves, entries = addresses[..., 1:].any(2), [program.address for program in self._programs]
        programs = np.column_stack([entries, np.diff(places.bounds) * places.lanes, moves.sum(1)])
        outputs = self.network.n_outputs
        return Neurons(
            programs, addresses, np.argsort(~moves, kind="stable"), places.resting_planes(outputs),
            places.neuron_at, places.position, np.stack([places.bounds, places.drawn]), outputs,
        )  # fmt: skip

    def _fixed_synapses(self) -> Synapses:
        places, layout, wiring, circuit = self.places, self.layout, self.wiring, self.circuit
        planes = np.tile([layout.current, layout.noises], (len(self.bundles), 1))
        sources = np.zeros(wiring.source_count, np.int32)
        awake, self._origins = np.ones(wiring.tile_count, np.bool_), []
        for index, bundle in enumerate(self.bundles):
            origin = layout.receptors
            if index < len(self.projections):
                channel = self.projections[index].channel
                target = ABSENT if channel in self.rates else places.offset(f"sum{channel}")
                planes[index] = target, places.factors(layout, channel)
                model = circuit.channels[channel].synapse
                origin = model * layout.plane
                awake[wiring.tiles[index]] = _acts_unprompted(circuit.synapses[model])
            self._origins.append(origin + bundle.pre * places.lanes)
            sources[wiring.sources[index]] = self._origins[-1]
        tiles = np.array(wiring.tiles[: len(self.projections)], np.int64)
        weights = np.zeros(len(wiring.slot_posts), np.float32)
        return Synapses(
            wiring.segments, wiring.traced_segments, planes, len(self.projections), sources,
            weights, tiles.reshape(-1, len(places.neuron_at)), awake,
        )  # fmt: skip

    def _new_scratch(self) -> list[Scratch]:
        layout, positions, all_scratch = self.layout, (len(self.places.neuron_at),), []
        if (size := layout.ring + layout.slots * layout.slot) >= 2**31:
            raise MemoryError
        for _ in range(self.threads):
            scratch = Scratch(
                aligned((size,)),
                aligned(self._neurons.addresses.shape[:2], np.intp),
                aligned((2, WORDS * layout.lanes), np.uint32),
                aligned((self.wiring.tile_count,), np.bool_),
                aligned(positions, np.bool_),
                aligned(positions, np.bool_),
                aligned((LANES,), np.intp),
                aligned((3,), np.intp),
                aligned((2, room := _LOG + layout.chunk * layout.plane), np.int32),
                aligned((room,), np.float64),
            )
            scratch.memory.fill(0.0)
            scratch.offsets[:] = self._neurons.addresses[..., 0]
            all_scratch.append(scratch)
        return all_scratch


def _acts_unprompted(synapse: Any) -> bool:
    """Whether its r can be other than 0 before any spike."""
    state = [torch.tensor(x, dtype=torch.float64) for x in synapse.rest()]
    pairs = zip(state, synapse.kinetics(*state), strict=True)
    moves = any(drive != decay * x for x, (drive, decay) in pairs)
    return moves or synapse.electrical or resting_output(synapse) != 0
