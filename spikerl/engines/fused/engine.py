"""Hands a batch to the kernel, and shares its blocks among threads."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from spikerl.engines.binned import BinnedEligibility
from spikerl.engines.circuit import Circuit, Taps
from spikerl.engines.eligibility import Eligibility
from spikerl.engines.fingerprints import fingerprint
from spikerl.engines.fused.delivery import FusedDelivery
from spikerl.engines.fused.kernel.arguments import LOGGED, Episodes, Results, Samples, Work
from spikerl.engines.fused.kernel.time_loop import simulate_blocks
from spikerl.engines.fused.matrices import Floats, aligned, product
from spikerl.engines.fused.plan.costs import Costs
from spikerl.engines.fused.plan.layout import ABSENT
from spikerl.engines.fused.plan.plan import Plan
from spikerl.engines.fused.states import SavedPlanes
from spikerl.engines.fused.sums import BlockSums, by_episode
from spikerl.engines.fused.threads import Threads
from spikerl.engines.inputs.currents import Stretch
from spikerl.engines.request import Request
from spikerl.engines.rollout import Response, padded
from spikerl.engines.sums import SummedEligibility, add_stretch

_NO_MATRIX, _NO_SERIES = np.empty((0, 0), np.float32), np.empty((0, 0, 0), np.float32)
_NO_STEPS, _NOBODY = np.empty((0, 0, 0, 0), np.float32), np.empty(0, np.int64)
_NO_SAMPLES = Samples(_NO_STEPS, np.empty((0, 0), np.int64), _NOBODY, 0, 1)
_TURN = 1e7  # steps of a neuron that a thread takes at a time: some tenths of a second
_BRIEF = 4 * _TURN  # a batch of no more than this for each block needs no pause within one


class FusedEngine:
    """Serves one Simulator, so its settings never change."""

    def __init__(self, threads: int) -> None:
        self.threads = Threads(threads)
        self.delivery = FusedDelivery(self.threads)
        self._key: Any = None
        self._plans: dict[tuple[int, bool], Plan] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return FusedEngine, (self.threads.count,)

    def run(self, request: Request, report: Callable[[float], None]) -> Response:
        plan, network, taps = self._plan(request), request.network, Taps.of(request)
        weights, stretches = _array(network.reaching_weights()), request.stretches()
        synapses, events = plan.synapses(weights, taps)
        layout, blocks = plan.layout, -(-request.episodes // plan.layout.lanes)
        cost = layout.plane + len(synapses.weights) * (layout.lanes + 4) / 100  # of a block's step
        pauses = len(stretches) > 1 or cost * request.steps > _BRIEF
        planes = SavedPlanes(request, plan, events, pauses or request.keeps_state)
        results, samples = _empty_results(request, plan, planes, blocks), _samples(request, plan)
        quota = int((_TURN if len(planes.saved) else _BRIEF) / cost) + 1
        spikes: list[Any] = []
        of_spikes: tuple[Tensor, ...] = ()
        for steps in stretches:
            stretch = request.inputs.stretch(steps)
            if request.inputs.direct and request.by_synapse:
                factors = aligned((blocks, len(steps), len(plan.places.neuron_at), layout.lanes))
                factors[results.reached == request.clock.stop] = 0
                results = results._replace(input_factors=factors)
            episodes = self._episodes(request, stretch, weights, planes, quota)
            work = Work(layout, plan.neurons(), synapses, events, episodes, samples, results)
            while (done := self._take_turn(request, plan, work, spikes)) < 1:
                report(done)
                if results.reached.min() >= episodes.stretch_stop:
                    break
            if len(stretches) > 1 and len(results.input_factors):
                own = by_episode(results.input_factors, plan, request.episodes)
                of_spikes = add_stretch(of_spikes, request, own, steps)
            if done == 1:
                break
        eligibility: Eligibility | None = None
        if request.bins:
            bins = dict(zip(plan.circuit.summed, torch.from_numpy(results.bins), strict=True))
            eligibility = BinnedEligibility(
                bins, request, plan.circuit, Taps.of(request, request.bin)
            )
        elif request.eligibility:
            steady = None if request.inputs.varying else _array(stretch.currents[:, 0])
            sums = BlockSums(plan, self.threads, request, results, steady)
            eligibility = SummedEligibility(sums, request, taps, of_spikes)
        times = torch.from_numpy(results.first_spikes).to(request.time_type)[..., None]
        if request.all_spikes:
            times = padded(spikes, times.new_empty(results.spike_counts.shape))
        circuit, raw = plan.circuit, torch.from_numpy(samples.values)
        recorded = (
            request.sampling.named(circuit.models, circuit.group, raw) if request.sampling else {}
        )
        return Response(
            times, eligibility, recorded, planes.state() if request.keeps_state else None
        )

    def _take_turn(self, request: Request, plan: Plan, work: Work, spikes: list[Any]) -> float:
        """Adds the spikes that were logged. Returns the share of the whole request that is done."""
        results, calls = (
            work.results,
            [(own, work) for own in plan.scratch[: len(work.results.reached)]],
        )
        results.next_block[0] = 0
        for scratch, _ in calls:
            scratch.tally[:] = 0
        self.threads.each(simulate_blocks, calls, needed=False)
        if np.count_nonzero(results.faults):
            step, neuron, code = results.faults[results.faults[:, 2] > 0][0].tolist()
            raise request.divergence(code, neuron, step)
        for scratch, _ in calls if request.all_spikes else ():
            parts = (part[: scratch.tally[LOGGED]] for part in (*scratch.log, scratch.log_times))
            spikes.append(tuple(map(torch.tensor, parts)))
        return (
            int(results.reached.sum()) / len(results.reached) - request.clock.start
        ) / request.steps

    def _episodes(
        self, request: Request, stretch: Stretch, weights: Floats, planes: SavedPlanes, quota: int
    ) -> Episodes:
        currents, varying, clock = _array(stretch.currents), request.inputs.varying, request.clock
        return Episodes(
            request.episodes, request.repeats,
            _NO_MATRIX if varying else product(weights, currents[:, 0].T, self.threads),
            currents if varying else _NO_SERIES, stretch.frames.astype(np.int64),
            request.levels(stretch.steps).astype(np.float32),
            request.inputs.direct,
            _NO_SERIES if request.noise is None else _array(request.noise * request.noise_current),
            request.noise_current, request.stream, request.part_of[0], float(request.dt),
            clock.start, clock.stop, clock[stretch.steps.start], clock.start + stretch.steps.stop,
            planes.has_values, planes.has_noise, planes.has_sums, request.window_step,
            request.stop_traces, request.stop_early,
            _NOBODY if request.deciders is None else np.array(request.deciders.numpy(), np.int64),
            request.last_steps, request.bin, quota,
        )  # fmt: skip

    def _plan(self, request: Request) -> Plan:
        network = request.network
        edges = network.post, network.pre, network.sign, network.connection
        models = {id(m): m for m in network.neuron_models() + network.synapse_models()}
        wiring = *edges, network.negative_conductance
        key = (
            id(network), request.inputs.varying, request.inputs.direct, network.delay is None,
            network.learn, [id(each) for each in network.populations],
            [each.frozen for each in network.connections],
            [None if part is None else part.numpy().tobytes() for part in wiring],
            [fingerprint(model) for model in models.values()],
        )  # fmt: skip
        if key != self._key:
            self._key, self._plans = None, {}
            self._circuit = Circuit(request)
            self._held = network, network.populations  # so that no others can take their ids
            self._key, self._costs = key, Costs.of(self._circuit)
        lanes = self._lanes(request)
        choice = lanes, request.by_synapse and bool(self._costs.by_events)
        if choice not in self._plans:
            self._plans[choice] = Plan(request, self._circuit, lanes, self.threads.count)
        return self._plans[choice]

    def _lanes(self, request: Request) -> int:
        return self._costs.quicker(request, self.threads.count)


def _empty_results(request: Request, plan: Plan, planes: SavedPlanes, blocks: int) -> Results:
    shape, lanes = (request.episodes, request.network.n_neurons), plan.layout.lanes
    eligibility, bins = _NO_SERIES, _NO_STEPS
    if request.by_synapse:
        size = blocks, len(plan.owners), lanes
        eligibility = aligned(size) if lanes > 1 else np.zeros(size, np.float32)
    elif request.bins:
        bins = np.empty((len(plan.places.kept), shape[0], request.bins, shape[1]), np.float32)
    return Results(
        np.zeros(1, np.int64), np.full(blocks, request.clock.start), planes.saved, planes.streams,
        np.full((0, 0) if request.all_spikes else shape, np.inf), np.zeros(shape, np.int32),
        np.empty((blocks * lanes, 2), np.int64), eligibility, _NO_STEPS, bins,
        np.zeros((blocks, 3), np.int64),
    )  # fmt: skip


def _samples(request: Request, plan: Plan) -> Samples:
    sampling, places = request.sampling, plan.places
    if sampling is None:
        return _NO_SAMPLES
    sources, neurons = sampling.sources(plan.circuit.models).values(), sampling.neurons
    # The first model's receptors are at the start of a frame.
    planes = np.array(
        [[0 if n == "receptor0" else places.offset(str(n)) for n in own] for own in sources]
    )
    starts = planes[:, plan.circuit.group[neurons]]
    offsets = np.where(starts == ABSENT, ABSENT, starts + places.position[neurons] * places.lanes)
    in_frame = np.array(["receptor0" in own for own in sources], np.int64)
    values = np.empty(
        (len(sources), request.episodes, len(sampling.steps), len(neurons)), np.float32
    )
    return Samples(
        values, np.ascontiguousarray(offsets), in_frame, sampling.steps.start, sampling.every
    )


def _array(tensor: Tensor) -> Floats:
    return np.ascontiguousarray(tensor.numpy(force=True))
