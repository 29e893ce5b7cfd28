"""The kernel's eligibilities, episode by episode or summed over episodes."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from spikerl.engines.circuit import Taps
from spikerl.engines.fused.codegen import (
    LANES,
    compile_kernel,
    lane_sum,
    load,
    multiply_add,
    nonzero_lanes,
    store,
)
from spikerl.engines.fused.kernel.arguments import Results
from spikerl.engines.fused.matrices import Floats, product
from spikerl.engines.fused.plan.plan import Plan
from spikerl.engines.fused.threads import Threads
from spikerl.engines.request import Request

_TILE = 256  # slots whose partial sums stay in the first-level cache


class BlockSums:
    """`steady` is the samples' inputs, if they do not vary."""

    def __init__(
        self,
        plan: Plan,
        threads: Threads,
        request: Request,
        results: Results,
        steady: Floats | None,
    ) -> None:
        self.plan, self.threads, self.steady = plan, threads, steady
        self.values, self.factors = map(_in_lanes, (results.eligibility, results.input_factors))
        self.episodes, self.repeats = request.episodes, request.repeats
        self._weights: Floats | None = None  # [blocks, positions or 1, LANES]
        self._totals: Floats | None = None

    def weighted(self, reward: Tensor, scale: float, gate: Tensor | None) -> "BlockSums":
        summed, places = copy.copy(self), self.plan.places
        blocks, slots, _ = self.values.shape
        rewards = np.zeros(blocks * LANES, np.float32)
        rewards[: self.episodes] = reward.numpy(force=True) * scale
        weights = summed._weights = rewards.reshape(blocks, 1, LANES)
        if gate is not None:
            weights = summed._weights = np.zeros((blocks, len(places.neuron_at), LANES), np.float32)
            _gate_rewards(rewards, np.ascontiguousarray(gate.numpy()), places.position, weights)
        summed._totals = np.empty(slots, np.float32)
        partial = np.zeros((slots, LANES), np.float32)
        arguments = self.values, weights, self.plan.owners, partial, summed._totals
        self.threads.split(_sum_over_episodes, slots, 4 * blocks * slots, *arguments)
        return summed

    def inputs(self) -> Tensor:
        plan, shape = self.plan, self.plan.network.input_weight.shape
        if self.steady is None:
            totals, (neurons, columns) = self._slots(), plan.input_edges
            result = np.zeros((*totals.shape[:-1], *shape), np.float32)
            if len(neurons):
                result[..., neurons, columns] = totals.take(plan.wiring.slots[-1][0], -1)
            return torch.from_numpy(result)
        # Steady inputs factor out of the sum over time, which leaves an outer product.
        if self._weights is None:
            inputs = self.steady.repeat(self.repeats, 0)[: self.episodes, None]
            return torch.from_numpy(
                self._slots().take(plan.kept_slots["input"], -1)[..., None] * inputs
            )
        factors = np.zeros((shape[0], len(self.steady)), np.float32)
        sums = self.values, self._weights, plan.owners, plan.kept_slots["input"]
        _sum_by_sample(*sums, np.arange(self.episodes) // self.repeats, factors)
        total = product(factors, self.steady, self.threads)
        return torch.from_numpy(np.ascontiguousarray(total[:, : shape[1]]))

    def input_factors(self) -> Tensor:
        position, steps = self.plan.places.position, self.factors.shape[1]
        if self._weights is None:
            return by_episode(self.factors, self.plan, self.episodes)
        samples = np.arange(self.episodes) // self.repeats
        total = np.zeros((samples[-1] + 1, steps, len(position)), np.float32)
        arguments = self.factors, self._weights, position, samples, total
        self.threads.split(_sum_steps_by_sample, steps, self.factors.size, *arguments)
        return torch.from_numpy(total)

    def synapses(self) -> Sequence[Tensor]:
        plan, totals = self.plan, self._slots()
        projections = plan.projections
        if len(plan.circuit.projections) == 1 and plan.circuit.projections[0].traced:
            return [torch.from_numpy(totals.take(tap, -1)) for tap in plan.wiring.slots[0]]
        taps = Taps.needed(plan.network)
        result = np.zeros((taps, *totals.shape[:-1], len(plan.network.post)), np.float32)
        for projection, slots in zip(projections, plan.wiring.slots, strict=False):
            for tap in range(taps * projection.traced):
                result[tap][..., projection.synapses] = totals.take(slots[tap], -1)
        return torch.from_numpy(result).unbind()

    def constant(self, name: str) -> Tensor:
        return torch.from_numpy(self._slots().take(self.plan.kept_slots[name], -1))

    def _slots(self) -> Floats:
        """[episodes, slots] or, once weighted, [slots]."""
        if self._totals is None:
            blocks, slots, _ = self.values.shape
            by_episode = self.values.transpose(0, 2, 1).reshape(blocks * LANES, slots)
            self._totals = by_episode[: self.episodes]
        return self._totals


def by_episode(factors: Floats, plan: Plan, episodes: int) -> Tensor:
    """[episodes, steps, neurons] from the kernel's input factors."""
    own = np.moveaxis(factors[:, :, plan.places.position], 3, 1)
    return torch.from_numpy(own.reshape(-1, *own.shape[2:])[:episodes])


def _in_lanes(values: Floats) -> Floats:
    """Blocks of one episode as blocks of LANES, so that sums over episodes have the one order."""
    if values.shape[-1] != 1:
        return values
    joined = np.zeros((-(-len(values) // LANES), *values.shape[1:-1], LANES), np.float32)
    for episode, own in enumerate(values):
        joined[episode // LANES, ..., episode % LANES] = own[..., 0]
    return joined


@compile_kernel
def _gate_rewards(rewards: Any, gate: Any, position: Any, weights: Any) -> None:
    for episode in range(len(gate)):
        own, reward = weights[episode // LANES, :, episode % LANES], rewards[episode]
        for neuron in range(gate.shape[1]):
            own[position[neuron]] = reward * gate[episode, neuron]


@compile_kernel
def _sum_over_episodes(
    values: Any, weights: Any, owners: Any, partial: Any, total: Any, start: int, end: int
) -> None:
    """total[slot] = the sum of weight times eligibility, always in the same order."""
    blocks, slots, _ = values.shape
    stride = weights.shape[1] > 1
    for tile in range(start, end, _TILE):
        for block in range(blocks):
            for slot in range(tile, min(tile + _TILE, end)):
                weight = load(weights, (block * weights.shape[1] + stride * owners[slot]) * LANES)
                if nonzero_lanes(weight):  # spares a trip to memory for what is gated off
                    value, at = load(values, (block * slots + slot) * LANES), slot * LANES
                    store(partial, at, multiply_add(weight, value, load(partial, at)))
    for slot in range(start, end):
        total[slot] = lane_sum(load(partial, slot * LANES))


@compile_kernel
def _sum_by_sample(
    values: Any, weights: Any, owners: Any, slots: Any, samples: Any, factors: Any
) -> None:
    stride = weights.shape[1] > 1
    for block in range(len(values)):
        own = samples[block * LANES : (block + 1) * LANES]
        for neuron, slot in enumerate(slots):
            weight, value = weights[block, stride * owners[slot]], values[block, slot]
            for lane in range(len(own)):
                factors[neuron, own[lane]] += weight[lane] * value[lane]


@compile_kernel
def _sum_steps_by_sample(
    factors: Any, weights: Any, position: Any, samples: Any, total: Any, start: int, end: int
) -> None:
    stride = weights.shape[1] > 1
    for block in range(len(factors)):
        for step in range(start, end):
            for lane, sample in enumerate(samples[block * LANES : (block + 1) * LANES]):
                own, values = total[sample, step], factors[block, step, :, lane]
                for neuron, at in enumerate(position):
                    own[neuron] += weights[block, stride * at, lane] * values[at]
