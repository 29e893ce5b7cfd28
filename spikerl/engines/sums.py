"""From an engine's sums over time to the eligibility of each parameter."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import torch
from torch import Tensor

from spikerl.engines.circuit import Taps
from spikerl.engines.eligibility import Eligibility
from spikerl.engines.request import Request


class Sums(Protocol):
    """An engine's raw sums over time, each with a leading episode axis until they are weighted."""

    def weighted(self, reward: Tensor, scale: float, gate: Tensor | None) -> "Sums":
        """Summed over episodes."""

    def inputs(self) -> Tensor:
        """[neurons, input columns]"""

    def input_factors(self) -> Tensor:
        """For input spikes: [episodes, steps, neurons] or, once weighted, [samples, ...]."""

    def synapses(self) -> Sequence[Tensor]:
        """[synapses] for each tap: one, or two with delays."""

    def constant(self, name: str) -> Tensor:
        """[neurons]"""


@dataclass(frozen=True)
class SummedEligibility(Eligibility):
    sums: Sums
    request: Request
    taps: Taps | None

    def __len__(self) -> int:
        return self.request.episodes

    def weighted_sum(self, reward: Tensor, gate: Tensor | None = None) -> tuple[Tensor, ...]:
        return self._parts(self.sums.weighted(reward, self.request.eligibility_scale, gate))

    def per_episode(self) -> tuple[Tensor, ...]:
        return tuple(part * self.request.eligibility_scale for part in self._parts(self.sums))

    def _parts(self, sums: Sums) -> tuple[Tensor, ...]:
        network, taps = self.request.network, sums.synapses()
        synaptic = taps if self.taps is None else self.taps.eligibilities(*taps)
        spiking = self._of_input_spikes(sums)
        if "weights" in network.learn:
            inputs, mask = spiking[0] if spiking else sums.inputs(), network.input_mask
            parts = [inputs if mask is None else inputs * mask, synaptic[0]]
        else:
            shape = (*taps[0].shape[:-1], *network.input_weight.shape)
            parts = [taps[0].new_zeros(shape), torch.zeros_like(taps[0])]
        if "delays" in network.learn:
            parts += [synaptic[1], *spiking[1:] * (network.input_delay is not None)]
        return (*parts, *map(sums.constant, network.constants))

    def _of_input_spikes(self, sums: Sums) -> tuple[Tensor, ...]:
        arrivals, repeats = self.request.arrivals, self.request.repeats
        if arrivals is None:
            return ()
        if sums is not self.sums:
            return arrivals.eligibilities(sums.input_factors())
        episodes = enumerate(sums.input_factors().split(1))
        each = (arrivals.eligibilities(factors, [k // repeats]) for k, factors in episodes)
        return tuple(map(torch.stack, zip(*each, strict=True)))
