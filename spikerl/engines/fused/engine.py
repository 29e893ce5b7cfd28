"""Hands a batch to the kernel, and shares its blocks among threads."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from spikerl.engines.circuit import Taps
from spikerl.engines.fingerprints import fingerprint
from spikerl.engines.fused.codegen import LANES
from spikerl.engines.fused.delivery import FusedDelivery
from spikerl.engines.fused.kernel.arguments import Episodes, Results, Work
from spikerl.engines.fused.kernel.time_loop import simulate_blocks
from spikerl.engines.fused.matrices import Floats, aligned, product
from spikerl.engines.fused.plan.plan import Plan
from spikerl.engines.fused.sums import BlockSums
from spikerl.engines.fused.threads import Threads
from spikerl.engines.request import Request
from spikerl.engines.rollout import Response
from spikerl.engines.sums import SummedEligibility

_NO_MATRIX, _NO_SERIES = np.empty((0, 0), np.float32), np.empty((0, 0, 0), np.float32)
_NO_STEPS, _NOBODY = np.empty((0, 0, 0, 0), np.float32), np.empty(0, np.int64)


class FusedEngine:
    """Serves one Simulator, so its settings never change."""

    def __init__(self, threads: int) -> None:
        self.threads = Threads(threads)
        self.delivery = FusedDelivery(self.threads)
        self._planned: tuple[Any, Plan] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return FusedEngine, (self.threads.count,)

    def run(self, request: Request) -> Response:
        plan, network, taps = self._plan(request), request.network, Taps.of(request)
        weights, currents = _array(network.reaching_weights()), _array(request.currents)
        steady = None if request.varying else currents[:, 0]
        episodes = Episodes(
            request.episodes, request.repeats,
            _NO_MATRIX if steady is None else product(weights, steady.T, self.threads),
            currents if steady is None else _NO_SERIES,
            _NO_SERIES if request.noise is None else _array(request.noise * request.noise_current),
            request.noise_current, request.seed, request.part_of[0], request.steps,
            float(request.dt), request.window_step, request.stop_traces, request.stop_early,
            _NOBODY if request.deciders is None else np.array(request.deciders.numpy(), np.int64),
            request.last_steps,
        )  # fmt: skip
        synapses, results = plan.synapses(weights, taps), _empty_results(request, plan)
        work = Work(plan.layout, plan.neurons(), synapses, episodes, results)
        calls = [(scratch, work) for scratch in plan.scratch[: len(results.faults)]]
        self.threads.each(simulate_blocks, calls, needed=False)
        if np.count_nonzero(results.faults):
            step, neuron, code = results.faults[results.faults[:, 2] > 0][0].tolist()
            raise request.divergence(code, neuron, step)

        eligibility = None
        if request.eligibility:
            sums = BlockSums(plan, self.threads, request, results, steady)
            eligibility = SummedEligibility(sums, request, taps)
        times, counts = map(torch.from_numpy, (results.spike_times, results.spike_counts))
        recording = torch.from_numpy(results.recording) if request.record else None
        return Response(times, counts, eligibility, recording)

    def _plan(self, request: Request) -> Plan:
        network = request.network
        edges = network.post, network.pre, network.sign, network.connection
        models = {id(m): m for m in network.neuron_models() + network.synapse_models()}
        wiring = *edges, network.negative_conductance
        key = (
            id(network), request.varying, request.arrivals is None, network.delay is None,
            network.learn, [id(each) for each in network.populations],
            [each.frozen for each in network.connections],
            [None if part is None else part.numpy().tobytes() for part in wiring],
            [fingerprint(model) for model in models.values()],
        )  # fmt: skip
        if self._planned is None or self._planned[0] != key:
            self._planned = key, Plan(request, self.threads.count)
        return self._planned[1]


def _empty_results(request: Request, plan: Plan) -> Results:
    episodes, neurons = request.episodes, request.network.n_neurons
    blocks = math.ceil(episodes / LANES)
    eligibility, factors, recording = _NO_SERIES, _NO_STEPS, _NO_STEPS
    if request.record:
        recording = np.zeros((2, episodes, request.steps + 1, neurons), np.float32)
        rest, names = plan.neurons().rest[:, plan.places.position], plan.places.names
        recording[0, :, 0], recording[1, :, 0] = rest[names.index("x0")], rest[len(names)]
    if request.eligibility:
        eligibility = aligned((blocks, len(plan.owners), LANES))
        if request.arrivals is not None:
            factors = aligned((blocks, request.steps, len(plan.places.neuron_at), LANES))
    times = np.full((episodes, neurons, request.spike_capacity), np.inf, np.float32)
    counts, faults = np.zeros((episodes, neurons), np.int64), np.zeros((blocks, 3), np.int64)
    return Results(np.zeros(1, np.int64), times, counts, eligibility, factors, recording, faults)


def _array(tensor: Tensor) -> Floats:
    return np.ascontiguousarray(tensor.numpy(force=True))
