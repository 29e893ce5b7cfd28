"""Prepares a model for the kernel and shares a batch's blocks among threads."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from spikerl.engines.fused import kernel
from spikerl.engines.fused.compiling import INTERLEAVE, compile_program
from spikerl.engines.fused.noise import STATE_WORDS
from spikerl.engines.fused.projections import sum_over_episodes
from spikerl.engines.fused.tracing import Program, trace
from spikerl.engines.fused.vector_math import LANES
from spikerl.engines.fused.wiring import Wiring, plan_wiring
from spikerl.engines.rollout import Eligibility, Request, Response
from spikerl.engines.step import VOLTAGE, advance, resting_state
from spikerl.models.integrators import INTEGRATORS
from spikerl.models.neurons.base import Neuron, Value

Floats = NDArray[np.float32]


def trace_step(neuron: Neuron, integrator: str, dt: float) -> Program:
    """The shared step, with the arguments and results that kernel.py describes."""

    def step(*arguments: Value) -> tuple[Value, ...]:
        state, extras = arguments[: -kernel.EXTRA_ARGUMENTS], arguments[-kernel.EXTRA_ARGUMENTS :]
        new = advance(neuron, INTEGRATORS[integrator], dt, state, *extras)
        spike = torch.where(new.spiked, torch.clamp(new.delay, min=1e-12), 0.0)
        event = torch.where(new.fault > 0, -new.fault, spike)
        return (*new.state, event, new.input_factor, new.synapse_factor)

    return trace(step, len(resting_state(neuron)) + kernel.EXTRA_ARGUMENTS)


@dataclass(frozen=True)
class BlockEligibility(Eligibility):
    values: Floats  # [blocks, slots, LANES]: the wiring's slots, then the input weights
    scale: float
    episodes: int
    wiring: Wiring
    neurons: int

    def __len__(self) -> int:
        return self.episodes

    def weighted_sum(self, reward: Tensor) -> tuple[Tensor, Tensor]:
        padded = np.zeros(len(self.values) * LANES, np.float32)
        padded[: self.episodes] = reward.numpy(force=True) * self.scale
        total = np.empty(self.values.shape[1], np.float32)
        sum_over_episodes(self.values, padded, total)
        return self._split(total)

    def per_episode(self) -> tuple[Tensor, Tensor]:
        rows = self.values.transpose(0, 2, 1).reshape(-1, self.values.shape[1])
        return self._split(rows[: self.episodes] * np.float32(self.scale))

    def _split(self, values: Floats) -> tuple[Tensor, Tensor]:
        inputs = values[..., self.wiring.slot_count :]
        return (
            torch.from_numpy(inputs.reshape(*values.shape[:-1], self.neurons, -1)),
            torch.from_numpy(values.take(self.wiring.slots, axis=-1)),
        )


class _Plan:
    """All that stays the same from batch to batch, including each thread's scratch space."""

    def __init__(self, request: Request, threads: int) -> None:
        network = request.network
        neurons = network.n_neurons
        self.key = self.key_of(request)
        self.network = network  # held, so that no other network can take its id
        self.wiring = plan_wiring(network.post.numpy(), network.pre.numpy(), neurons)
        self.program = compile_program(trace_step(network.neuron, request.integrator, request.dt))
        self.rest = np.array(resting_state(network.neuron), np.float32)
        # Large planes are padded to an odd multiple, so that they do not all share cache sets.
        groups = math.ceil(neurons / INTERLEAVE)
        plane = (groups | (neurons > 124)) * INTERLEAVE * LANES
        # Short chunks keep a small network in cache; long ones spare a large one's eligibility
        # from trips to memory.
        chunk = 8 if self.wiring.slot_count < 100 * neurons else 32
        size = kernel.memory_size(len(self.rest), plane, chunk, request.currents.shape[2])
        offsets = 2 * len(self.rest) + kernel.EXTRA_ARGUMENTS + kernel.EXTRA_RESULTS
        self.scratch = [
            (
                _aligned((size,), np.float32),
                _aligned((offsets,), np.intp),
                _aligned((STATE_WORDS,), np.uint32),
                _aligned((neurons,), np.bool_),
                _aligned((neurons,), np.bool_),
                _aligned((LANES,), np.intp),
            )
            for _ in range(threads)
        ]
        for memory, *_ in self.scratch:
            memory.fill(0.0)
        self.arguments = (
            self.program.address, self.rest, plane, chunk,
            self.wiring.segments, self.wiring.sources, self.wiring.rows, self.wiring.tile_size,
            network.n_outputs,
        )  # fmt: skip

    @staticmethod
    def key_of(request: Request) -> tuple[Any, ...]:
        network = request.network
        # load_state_dict rewires a network in place, which the version counters reveal.
        wiring = (id(network), network.post._version, network.pre._version)
        return (wiring, type(network.neuron), dict(vars(network.neuron)))


class FusedEngine:
    """Serves one Simulator, so the integrator and dt never change."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._helpers = ThreadPoolExecutor(max(1, threads - 1), "spikerl")
        self._plan: _Plan | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return FusedEngine, (self.threads,)

    def run(self, request: Request) -> Response:
        if self._plan is None or self._plan.key != _Plan.key_of(request):
            self._plan = _Plan(request, self.threads)
        plan, network = self._plan, request.network
        episodes, neurons = len(request.currents), network.n_neurons
        blocks = math.ceil(episodes / LANES)

        input_weights = _array(network.input_weight)
        weights = np.zeros(plan.wiring.slot_count, np.float32)
        weights[plan.wiring.slots] = _array(network.recurrent_weight)
        noise = np.empty((0, 0, 0), np.float32)
        if request.noise is not None:
            noise = _array(request.noise * request.noise_current)
        spike_times = np.full((episodes, neurons, request.spike_capacity), np.inf, np.float32)
        spike_counts = np.zeros((episodes, neurons), np.int64)
        slots = len(weights) + input_weights.size
        values = _aligned((blocks * request.eligibility, slots, LANES), np.float32)
        recording = np.zeros((2, episodes * request.record, request.steps + 1, neurons), np.float32)
        recording[0, :, 0] = plan.rest[VOLTAGE]
        faults = np.zeros((blocks, 3), np.int64)  # step, neuron, fault code
        arguments = (
            *plan.arguments, input_weights, weights, _array(request.currents), noise,
            request.noise_current, request.seed, request.steps, float(request.dt),
            request.stop_traces, request.stop_early, np.zeros(1, np.int64),
            spike_times, spike_counts, values, recording, faults,
        )  # fmt: skip

        helpers = [
            self._helpers.submit(kernel.simulate_blocks, *scratch, *arguments)
            for scratch in plan.scratch[1:blocks]
        ]
        try:
            kernel.simulate_blocks(*plan.scratch[0], *arguments)
        finally:
            for helper in helpers:
                if not helper.cancel():
                    helper.result()
        if faults.any():
            step, neuron, code = faults[faults[:, 2] > 0][0].tolist()
            raise request.divergence(code - 1, neuron, step)

        eligibility = None
        if request.eligibility:
            scale = request.eligibility_scale
            eligibility = BlockEligibility(values, scale, episodes, plan.wiring, neurons)
        return Response(
            torch.from_numpy(spike_times),
            torch.from_numpy(spike_counts),
            eligibility,
            torch.from_numpy(recording) if request.record else None,
        )


def _array(tensor: Tensor) -> Floats:
    return np.ascontiguousarray(tensor.numpy(force=True))


def _aligned(shape: tuple[int, ...], dtype: type) -> NDArray[Any]:
    """An empty array on cache lines of its own: a vector load that straddles two costs double."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    buffer = np.empty(size + 128, np.uint8)
    start = -buffer.ctypes.data % 64
    return buffer[start : start + size].view(dtype).reshape(shape)
