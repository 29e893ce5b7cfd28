"""From an engine's sums over time to the eligibility of each parameter."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import torch
from torch import Tensor

from spikerl.engines.circuit import Taps
from spikerl.engines.eligibility import Eligibility
from spikerl.engines.inputs.arrivals import Arrivals
from spikerl.engines.request import Request
from spikerl.models import Network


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
    of_spikes: tuple[Tensor, ...] = ()  # see `add_stretch`

    def __len__(self) -> int:
        return self.request.episodes

    def weighted_sum(self, reward: Tensor, gate: Tensor | None = None) -> tuple[Tensor, ...]:
        request, scale = self.request, self.request.eligibility_scale
        sums, inputs = self.sums.weighted(reward, scale, gate), list[Tensor]()
        for part in self.of_spikes:
            weights = reward.to(part)[:, None] * (scale if gate is None else scale * gate.to(part))
            inputs.append((part * weights[..., None]).sum(0))
        if isinstance(request.inputs, Arrivals) and not inputs:
            inputs += request.inputs.eligibilities(sums.input_factors(), range(request.steps))
        return self._parts(sums, inputs)

    def per_episode(self) -> tuple[Tensor, ...]:
        request, inputs = self.request, self.of_spikes
        if request.inputs.direct and not inputs:
            inputs = add_stretch((), request, self.sums.input_factors(), range(request.steps))
        return tuple(part * request.eligibility_scale for part in self._parts(self.sums, inputs))

    def _parts(self, sums: Sums, inputs: Sequence[Tensor]) -> tuple[Tensor, ...]:
        network, taps = self.request.network, sums.synapses()
        synaptic = taps if self.taps is None else self.taps.eligibilities(*taps)
        inputs = inputs or ([sums.inputs()] if "weights" in network.learn else [])
        return by_parameter(network, inputs, synaptic, sums.constant)


def by_parameter(
    network: Network,
    inputs: Sequence[Tensor],
    synapses: Sequence[Tensor],
    by_neuron: Callable[[str], Tensor],
) -> tuple[Tensor, ...]:
    """In the order of the network's parameters. The first two are of (weights, delays)."""
    if "weights" in network.learn:
        mask = network.input_mask
        parts = [inputs[0] if mask is None else inputs[0] * mask, synapses[0]]
        if network.partner is not None:  # V_pre - V, of which the second is the neuron's own sum
            gaps = network.partner[0][network.plastic()[network.partner[0]]]
            parts[1] = parts[1].index_add(-1, gaps, by_neuron("coupling")[..., network.post[gaps]])
    else:
        shape = (*synapses[0].shape[:-1], *network.input_weight.shape)
        parts = [synapses[0].new_zeros(shape), torch.zeros_like(synapses[0])]
    if "delays" in network.learn:
        parts += [synapses[1], *(inputs[1:] if network.input_delay is not None else ())]
    return (*parts, *map(by_neuron, network.constants))


def add_stretch(
    earlier: tuple[Tensor, ...], request: Request, factors: Tensor, steps: range
) -> tuple[Tensor, ...]:
    """Each episode's eligibilities of input spikes' weights and delays, with one more stretch.

    Only a simulation of one stretch can keep its factors until the reward is known.
    """
    arrivals, each = request.inputs, []
    assert isinstance(arrivals, Arrivals)
    for episode, own in enumerate(factors.split(1)):
        sample = arrivals.spikes[[episode // request.repeats]]
        each.append(replace(arrivals, spikes=sample).eligibilities(own, steps))
    parts = tuple(map(torch.stack, zip(*each, strict=True)))
    return tuple(map(torch.add, parts, earlier)) if earlier else parts
