"""The kernel's eligibilities, as sums over episodes or episode by episode."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from spikerl.engines.fused.compiling import compile_kernel
from spikerl.engines.fused.lanes import lane_sum, load, multiply_add, splat
from spikerl.engines.fused.matrices import Floats, product
from spikerl.engines.fused.plan import Plan
from spikerl.engines.fused.vector_math import LANES


class BlockSums:
    def __init__(self, plan: Plan, values: Floats, episodes: int, steady: Floats | None) -> None:
        """`values` is [blocks, slots, LANES], and `steady` the inputs if they do not vary."""
        self.plan, self.values, self.episodes, self.steady = plan, values, episodes, steady
        self._reward: Tensor | None = None
        self._totals: Floats | None = None

    def inputs(self, reward: Tensor | None) -> Tensor:
        plan = self.plan
        if self.steady is None:
            totals = self._slots(reward)
            result = np.zeros((*totals.shape[:-1], *plan.network.input_weight.shape), np.float32)
            neurons, columns = plan.input_edges
            if len(neurons):
                result[..., neurons, columns] = totals.take(plan.wiring.slots[-1][0], -1)
            return torch.from_numpy(result)
        by_neuron = self.values.transpose(1, 0, 2)[self._kept("input")]
        factors = by_neuron.reshape(len(by_neuron), -1)[:, : self.episodes]
        if reward is None:
            return torch.from_numpy(factors.T[:, :, None] * self.steady[:, None])
        total = product(factors * reward.numpy(force=True).astype(np.float32), self.steady)
        return torch.from_numpy(np.ascontiguousarray(total[:, : self.steady.shape[1]]))

    def synapses(self, reward: Tensor | None) -> Tensor:
        plan, totals = self.plan, self._slots(reward)
        projections = plan.circuit.projections
        if len(projections) == 1 and projections[0].traced:
            return torch.from_numpy(totals.take(plan.wiring.slots[0], -1))
        shape = 1 if plan.network.delay is None else 2, len(plan.network.post)
        result = np.zeros((*totals.shape[:-1], *shape), np.float32)
        for projection, slots in zip(projections, plan.wiring.slots, strict=False):
            if projection.traced:
                result[..., projection.synapses] = totals.take(slots, -1)
        return torch.from_numpy(result)

    def constant(self, name: str, reward: Tensor | None) -> Tensor:
        return torch.from_numpy(self._slots(reward).take(self._kept(name), -1))

    def _kept(self, name: str) -> np.ndarray:
        """Each neuron's slot in one of the kept planes."""
        places = self.plan.places
        start = places.kept.index(f"eligibility.{name}") * len(places.neuron_at)
        return self.plan.wiring.traced_slots + start + places.position

    def _slots(self, reward: Tensor | None) -> Floats:
        """[slots] or, without a reward, [episodes, slots]."""
        if self._totals is None or reward is not self._reward:
            blocks, slots, _ = self.values.shape
            if reward is None:
                totals = self.values.transpose(0, 2, 1).reshape(blocks * LANES, slots)
                self._totals = totals[: self.episodes]
            else:
                padded = np.zeros(blocks * LANES, np.float32)
                padded[: self.episodes] = reward.numpy(force=True)
                self._totals = np.empty(slots, np.float32)
                _sum_over_episodes(self.values, padded, self._totals)
            self._reward = reward
        return self._totals


@compile_kernel
def _sum_over_episodes(eligibility: Any, reward: Any, total: Any) -> None:
    """total[slot] = the sum of reward times eligibility, always in the same order."""
    blocks, slots, _ = eligibility.shape
    for slot in range(slots):
        partial = splat(0.0)
        for block in range(blocks):
            values = load(eligibility, (block * slots + slot) * LANES)
            partial = multiply_add(load(reward, block * LANES), values, partial)
        total[slot] = lane_sum(partial)
