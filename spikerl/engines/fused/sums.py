"""The kernel's eligibilities, episode by episode or summed over episodes."""

import copy
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from spikerl.arrays import Floats, Indices, ceil_div
from spikerl.engines.fused.codegen import (
    LANES,
    compile_kernel,
    lane_sum,
    load,
    multiply_add,
    nonzero_lanes,
    store,
)
from spikerl.engines.fused.kernel.arguments import Flags, Results
from spikerl.engines.fused.matrices import product
from spikerl.engines.fused.plan.plan import Plan
from spikerl.engines.fused.threads import Threads
from spikerl.engines.request import Request
from spikerl.engines.step.keys import Key, Result
from spikerl.engines.taps import Taps

_AT_ONCE = 256  # slots whose partial sums stay in the first-level cache


class BlockSums:
    def __init__(
        self,
        plan: Plan,
        threads: Threads,
        request: Request,
        results: Results,
        steady_inputs: Floats | None,
    ) -> None:
        """`steady_inputs` is [samples, columns], if they do not vary."""
        self.plan = plan
        self.threads = threads
        self._episodes = request.episodes
        self._sample_of = np.arange(request.episodes) // request.repeats
        self._steady_inputs = steady_inputs
        self._eligibility = _in_lanes(results.eligibility)
        self._input_factors = _in_lanes(results.input_factors)
        # Once it is weighted: [blocks, 1, LANES] or, with a gate, [blocks, positions, LANES].
        self._rewards: Floats | None = None
        self._by_slot: Floats | None = None

    def weighted(self, reward: Tensor, scale: float, gate: Tensor | None) -> "BlockSums":
        planes = self.plan.planes
        blocks, slots, _ = self._eligibility.shape
        by_lane = np.zeros(blocks * LANES, np.float32)
        by_lane[: self._episodes] = reward.numpy(force=True) * scale
        if gate is None:
            rewards = by_lane.reshape(blocks, 1, LANES)
        else:
            rewards = np.zeros((blocks, planes.n_positions, LANES), np.float32)
            _gate_rewards(by_lane, np.ascontiguousarray(gate.numpy()), planes.position_of, rewards)
        by_slot = np.empty(slots, np.float32)
        partial = np.zeros((slots, LANES), np.float32)
        arguments = self._eligibility, rewards, self.plan.entry_positions, partial, by_slot
        self.threads.split(_sum_over_episodes, slots, 4 * blocks * slots, *arguments)

        summed = copy.copy(self)
        summed._rewards = rewards
        summed._by_slot = by_slot
        return summed

    def inputs(self) -> Tensor:
        plan = self.plan
        neurons, columns = plan.network.input_weight.shape
        if self._steady_inputs is None:
            by_slot = self._slots()
            result = np.zeros((*by_slot.shape[:-1], neurons, columns), np.float32)
            if len(plan.input_edges[0]):
                post, column = plan.input_edges
                result[..., post, column] = by_slot.take(plan.input_slots, -1)
            return torch.from_numpy(result)
        # Steady inputs factor out of the sum over time, which leaves an outer product.
        slots = plan.total_entries[Result.INPUT_FACTOR]
        if self._rewards is None:
            inputs = self._steady_inputs[self._sample_of, None]
            return torch.from_numpy(self._slots().take(slots, -1)[..., None] * inputs)
        factors = np.zeros((neurons, len(self._steady_inputs)), np.float32)
        owners = plan.entry_positions
        _sum_by_sample(self._eligibility, self._rewards, owners, slots, self._sample_of, factors)
        total = product(factors, self._steady_inputs, self.threads)
        return torch.from_numpy(np.ascontiguousarray(total[:, :columns]))

    def input_factors(self) -> Tensor:
        factors = self._input_factors
        if self._rewards is None:
            return by_episode(factors, self.plan, self._episodes)
        position = self.plan.planes.position_of
        steps = factors.shape[1]
        total = np.zeros((self._sample_of[-1] + 1, steps, len(position)), np.float32)
        arguments = factors, self._rewards, position, self._sample_of, total
        self.threads.split(_sum_steps_by_sample, steps, factors.size, *arguments)
        return torch.from_numpy(total)

    def synapses(self) -> Sequence[Tensor]:
        plan = self.plan
        by_slot = self._slots()
        if len(plan.circuit.projections) == 1 and plan.circuit.projections[0].plastic:
            return [torch.from_numpy(by_slot.take(tap, -1)) for tap in plan.wiring.placed[0].slots]
        shape = Taps.needed(plan.network), *by_slot.shape[:-1], len(plan.network.post)
        by_tap = np.zeros(shape, np.float32)
        for index, projection in enumerate(plan.projections):
            if projection.plastic:
                for tap, slots in enumerate(plan.wiring.placed[index].slots):
                    by_tap[tap][..., projection.synapses] = by_slot.take(slots, -1)
        return torch.from_numpy(by_tap).unbind()

    def total(self, factor: Key) -> Tensor:
        return torch.from_numpy(self._slots().take(self.plan.total_entries[factor], -1))

    def _slots(self) -> Floats:
        """[episodes, slots] or, once weighted, [slots]."""
        if self._by_slot is None:
            blocks, slots, _ = self._eligibility.shape
            by_lane = self._eligibility.transpose(0, 2, 1).reshape(blocks * LANES, slots)
            self._by_slot = by_lane[: self._episodes]
        return self._by_slot


def by_episode(factors: Floats, plan: Plan, episodes: int) -> Tensor:
    """[episodes, steps, neurons] from the kernel's input factors."""
    by_lane = np.moveaxis(factors[:, :, plan.planes.position_of], 3, 1)
    return torch.from_numpy(by_lane.reshape(-1, *by_lane.shape[2:])[:episodes])


def _in_lanes(values: Floats) -> Floats:
    """Blocks of one episode as blocks of LANES, so that sums over episodes have the one order."""
    if values.shape[-1] != 1:
        return values
    joined = np.zeros((ceil_div(len(values), LANES), *values.shape[1:-1], LANES), np.float32)
    for episode, own in enumerate(values):
        joined[episode // LANES, ..., episode % LANES] = own[..., 0]
    return joined


@compile_kernel
def _gate_rewards(by_lane: Floats, gate: Flags, position: Indices, rewards: Floats) -> None:
    for episode in range(len(gate)):
        own = rewards[episode // LANES, :, episode % LANES]
        for neuron in range(gate.shape[1]):
            own[position[neuron]] = by_lane[episode] * gate[episode, neuron]


@compile_kernel
def _sum_over_episodes(
    eligibility: Floats,
    rewards: Floats,
    owners: Indices,
    partial: Floats,
    total: Floats,
    start: int,
    end: int,
) -> None:
    """total[slot] = the sum of reward times eligibility, always in the same order."""
    blocks, slots, _ = eligibility.shape
    gated = rewards.shape[1] > 1
    for first in range(start, end, _AT_ONCE):
        for block in range(blocks):
            for slot in range(first, min(first + _AT_ONCE, end)):
                row = owners[slot] if gated else 0
                reward = load(rewards, (block * rewards.shape[1] + row) * LANES)
                if nonzero_lanes(reward):  # spares a trip to memory for what is gated off
                    value = load(eligibility, (block * slots + slot) * LANES)
                    at = slot * LANES
                    store(partial, at, multiply_add(reward, value, load(partial, at)))
    for slot in range(start, end):
        total[slot] = lane_sum(load(partial, slot * LANES))


@compile_kernel
def _sum_by_sample(
    eligibility: Floats,
    rewards: Floats,
    owners: Indices,
    slots: Indices,
    sample_of: Indices,
    total: Floats,
) -> None:
    """total[neuron, sample] += reward times the neuron's slot, over the sample's episodes."""
    gated = rewards.shape[1] > 1
    for block in range(len(eligibility)):
        samples = sample_of[block * LANES : (block + 1) * LANES]
        for neuron, slot in enumerate(slots):
            reward = rewards[block, owners[slot] if gated else 0]
            value = eligibility[block, slot]
            for lane in range(len(samples)):
                total[neuron, samples[lane]] += reward[lane] * value[lane]


@compile_kernel
def _sum_steps_by_sample(
    factors: Floats,
    rewards: Floats,
    position: Indices,
    sample_of: Indices,
    total: Floats,
    start: int,
    end: int,
) -> None:
    """total[sample, step, neuron] += reward times factor, for the steps from `start` to `end`."""
    gated = rewards.shape[1] > 1
    for block in range(len(factors)):
        for step in range(start, end):
            for lane, sample in enumerate(sample_of[block * LANES : (block + 1) * LANES]):
                own = total[sample, step]
                values = factors[block, step, :, lane]
                for neuron, at in enumerate(position):
                    own[neuron] += rewards[block, at if gated else 0, lane] * values[at]
