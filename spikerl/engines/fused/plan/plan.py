"""All that stays the same from batch to batch, including each thread's scratch space."""

from typing import Any

import numpy as np
import torch

from spikerl.engines.circuit import Circuit, Taps
from spikerl.engines.fused.codegen import LANES, compile_program
from spikerl.engines.fused.kernel.arguments import Neurons, Scratch, Synapses
from spikerl.engines.fused.kernel.noise import STATE_WORDS
from spikerl.engines.fused.matrices import Floats, aligned
from spikerl.engines.fused.plan.layout import Places
from spikerl.engines.fused.plan.wiring import Bundle, plan_wiring
from spikerl.engines.request import Request
from spikerl.engines.step import StepModel
from spikerl.models import Network, Value, resting_output
from spikerl.models.tracing import Program, trace

_DEPTH_STEP = 16  # frames by which the history grows, so that learning delays seldom resize it


def trace_step(model: StepModel) -> tuple[Program, list[str], list[str]]:
    """The shared step as a program, with the names of its arguments and of its results."""
    arguments, results = [*model.rest(), *model.given()], list[str]()

    def step(*values: Value) -> list[Value]:
        new = model.advance(dict(zip(arguments, values, strict=True)))
        spike = torch.where(new.pop("spiked"), torch.clamp(new.pop("offset"), min=1e-12), 0.0)
        fault = new.pop("fault")
        new["event"] = torch.where(fault > 0, -fault, spike)
        results.extend(new)
        return list(new.values())

    return trace(step, len(arguments)), arguments, results


class Plan:
    def __init__(self, request: Request, threads: int) -> None:
        network, self.threads = request.network, threads
        self.network = network  # held, so that no other network can take its id
        self._populations = network.populations  # likewise
        self.circuit = Circuit(request)
        self.places = Places(self.circuit)
        self.columns = request.currents.shape[2] if request.varying else 0
        self.direct = request.arrivals is not None  # each column is one neuron's own current
        self.bundles = self._bundles(network)
        self.wiring = plan_wiring(self.bundles, len(self.places.neuron_at))
        # Short chunks keep a small network in cache; long ones spare a large one's eligibility
        # from trips to memory.
        chunk = 8 if len(self.wiring.slot_posts) < 100 * network.n_neurons else 32
        self.layout = self.places.layout(chunk, self.columns)
        self._neurons, self._synapses = self._fixed_neurons(), self._fixed_synapses()
        self.scratch = self._new_scratch()
        self._constant_rows = [
            (self.places.names.index(f"constant.{name}"), name) for name in network.constants
        ]
        # The position that each slot of an eligibility belongs to: synapses', then kept planes'.
        kept = np.tile(np.arange(len(self.places.neuron_at)), len(self.places.kept))
        self.owners = np.concatenate([self.wiring.slot_posts[: self.wiring.traced_slots], kept])
        first = self.wiring.traced_slots + self.places.position
        self.kept_slots = {  # each neuron's, in each of the kept planes
            name.removeprefix("eligibility."): first + index * len(self.places.neuron_at)
            for index, name in enumerate(self.places.kept)
        }

    def neurons(self) -> Neurons:
        """With the constants as they are now."""
        for row, name in self._constant_rows:
            self._neurons.rest[row, self.places.position] = self.network.constants[name].detach()
        return self._neurons

    def synapses(self, input_weights: Floats, taps: Taps | None) -> Synapses:
        """With the weights and delays as they are now."""
        wiring, synapses = self.wiring, self._synapses
        weights = self.network.recurrent_weight.numpy(force=True)[None]
        if taps is not None:
            weights, lags = taps.weights().numpy(), taps.lag.numpy() + np.arange(2)[:, None]
            if lags.max() > self.layout.depth:
                self.layout = self.layout.with_depth(
                    -(-int(lags.max()) // _DEPTH_STEP) * _DEPTH_STEP
                )
                self.scratch = self._new_scratch()
        for index, projection in enumerate(self.circuit.projections):
            own: Any = projection.synapses if len(self.circuit.projections) > 1 else slice(None)
            synapses.weights[wiring.slots[index]] = weights[:, own]
            if taps is not None:
                back = lags[:, own] * self.layout.frame
                synapses.sources[wiring.sources[index]] = self._origins[index] - back
        if len(self.bundles) > len(self.circuit.projections):
            synapses.weights[wiring.slots[-1]] = (
                1 if self.direct else input_weights[self.input_edges]
            )
        return synapses

    def _bundles(self, network: Network) -> list[Bundle]:
        """One for each projection, and a last one for any varying inputs."""
        position, width = self.places.position, len(self.places.neuron_at)
        post, pre = position[network.post.numpy()], position[network.pre.numpy()]
        taps = 1 if network.delay is None else 2
        bundles = [
            Bundle(post[each.synapses], pre[each.synapses], width, taps, each.traced)
            for each in self.circuit.projections
        ]
        if self.direct:
            return [*bundles, Bundle(position, np.arange(self.columns), self.columns, 1, False)]
        mask = (
            np.ones(network.input_weight.shape)
            if network.input_mask is None
            else network.input_mask
        )
        neurons, columns = self.input_edges = np.nonzero(np.asarray(mask)[:, : self.columns])
        if len(neurons):
            traced = "weights" in network.learn
            bundles.append(Bundle(position[neurons], columns, self.columns, 1, traced))
        return bundles

    def _fixed_neurons(self) -> Neurons:
        places, steps = self.places, [trace_step(group.model) for group in self.circuit.groups]
        self._programs = [compile_program(program) for program, _, _ in steps]
        counts = [len(arguments) + len(results) for _, arguments, results in steps]
        addresses = np.zeros((len(steps), max(counts), 3), np.int64)
        for group, (_, *names) in enumerate(steps):
            own = [places.address(self.layout, n, bool(k)) for k in (0, 1) for n in names[k]]
            addresses[group, : len(own)] = np.add(own, [places.bounds[group] * LANES, 0, 0])
        entries = [program.address for program in self._programs]
        programs = np.column_stack([entries, np.diff(places.bounds) * LANES, counts])
        outputs = self.network.n_outputs
        return Neurons(
            programs, addresses, places.resting_planes(outputs), places.neuron_at, outputs
        )

    def _fixed_synapses(self) -> Synapses:
        places, layout, wiring, circuit = self.places, self.layout, self.wiring, self.circuit
        planes = np.tile([layout.current, layout.noises], (len(self.bundles), 1))
        sources = np.zeros(wiring.source_count, np.int32)
        awake, self._origins = np.ones(wiring.tile_count, np.bool_), []
        for index, bundle in enumerate(self.bundles):
            origin = layout.receptors
            if index < len(circuit.projections):
                channel = circuit.projections[index].channel
                planes[index] = places.offset(f"sum{channel}"), places.factors(layout, channel)
                model = circuit.channels[channel].synapse
                origin = model * layout.plane
                awake[wiring.tiles[index]] = _acts_unprompted(circuit.synapses[model])
            self._origins.append(origin + bundle.pre * LANES)
            sources[wiring.sources[index]] = self._origins[-1]
        tiles = np.array(wiring.tiles[: len(circuit.projections)], np.int64)
        weights = np.zeros(len(wiring.slot_posts), np.float32)
        return Synapses(
            wiring.segments, wiring.traced_segments, planes, sources, weights,
            tiles.reshape(-1, len(places.neuron_at)), awake,
        )  # fmt: skip

    def _new_scratch(self) -> list[Scratch]:
        if self.layout.size >= 2**31:
            raise MemoryError
        positions, all_scratch = (len(self.places.neuron_at),), []
        for _ in range(self.threads):
            scratch = Scratch(
                aligned((self.layout.size,)),
                aligned(self._neurons.addresses.shape[1:2], np.intp),
                aligned((STATE_WORDS,), np.uint32),
                aligned((self.wiring.tile_count,), np.bool_),
                aligned(positions, np.bool_),
                aligned(positions, np.bool_),
                *aligned((3, LANES), np.intp),
            )
            scratch.memory.fill(0.0)
            all_scratch.append(scratch)
        return all_scratch


def _acts_unprompted(synapse: Any) -> bool:
    """Whether its r can be other than 0 before any spike."""
    state = [torch.tensor(x, dtype=torch.float64) for x in synapse.rest()]
    pairs = zip(state, synapse.kinetics(*state), strict=True)
    return resting_output(synapse) != 0 or any(drive != decay * x for x, (drive, decay) in pairs)
