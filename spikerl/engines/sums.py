"""From an engine's sums over time to the eligibility of each parameter."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import torch
from torch import Tensor
from torch.nn import Parameter

from spikerl.engines.eligibility import Eligibility
from spikerl.engines.inputs.arrivals import Arrivals
from spikerl.engines.request import Request
from spikerl.engines.step.keys import ConstantFactor, Key, Result
from spikerl.engines.taps import Taps
from spikerl.models import Network


class Sums(Protocol):
    """An engine's raw sums over time, each with a leading episode axis until they are weighted."""

    def weighted(self, reward: Tensor, scale: float, gate: Tensor | None) -> "Sums":
        """Summed over episodes, each times its reward and the scale."""

    def inputs(self) -> Tensor:
        """[neurons, input columns]"""

    def input_factors(self) -> Tensor:
        """For input spikes: [episodes, steps, neurons] or, once weighted, [samples, ...]."""

    def synapses(self) -> Sequence[Tensor]:
        """[synapses] for each tap: one, or two with delays."""

    def total(self, factor: Key) -> Tensor:
        """[neurons], of a factor that the step sums."""


@dataclass(frozen=True)
class SummedEligibility(Eligibility):
    """Without bins: each synapse has summed its factor times its receptor in every step."""

    sums: Sums
    request: Request
    taps: Taps | None
    of_input_spikes: tuple[Tensor, ...] = ()  # see `add_stretch`

    def __len__(self) -> int:
        return self.request.episodes

    def weighted_sum(self, reward: Tensor, gate: Tensor | None = None) -> tuple[Tensor, ...]:
        request = self.request
        scale = request.eligibility_scale
        if gate is not None:
            gate = request.network.compartments.spread(gate)
        sums = self.sums.weighted(reward, scale, gate)
        inputs: list[Tensor] = []
        for part in self.of_input_spikes:
            rewards = reward.to(part)[:, None] * (scale if gate is None else scale * gate.to(part))
            inputs.append((part * rewards[..., None]).sum(0))
        if isinstance(request.inputs, Arrivals) and not inputs:
            inputs += request.inputs.eligibilities(sums.input_factors(), range(request.steps))
        return self._parts(sums, inputs)

    def per_episode(self) -> tuple[Tensor, ...]:
        request = self.request
        inputs = self.of_input_spikes
        if isinstance(request.inputs, Arrivals) and not inputs:
            inputs = add_stretch((), request, self.sums.input_factors(), range(request.steps))
        return tuple(part * request.eligibility_scale for part in self._parts(self.sums, inputs))

    def _parts(self, sums: Sums, inputs: Sequence[Tensor]) -> tuple[Tensor, ...]:
        network = self.request.network
        by_tap = sums.synapses()
        synapses = by_tap if self.taps is None else self.taps.eligibilities(*by_tap)
        if not inputs and "weights" in network.learn:
            inputs = [sums.inputs()]
        return by_parameter(network, inputs, synapses, sums.total)


def by_parameter(
    network: Network,
    inputs: Sequence[Tensor],
    synapses: Sequence[Tensor],
    total: Callable[[Key], Tensor],
) -> tuple[Tensor, ...]:
    """In the order of the network's parameters.

    `inputs` and `synapses` are each of (weights, any delays). `total` gives a summed factor.
    """
    if "weights" in network.learn:
        mask = network.input_mask
        input_weights = inputs[0] if mask is None else inputs[0] * mask
        recurrent_weights = synapses[0]
        if network.partner is not None:  # J is V_pre - V, of which the second is the neuron's own
            gaps = network.partner[0][network.plastic()[network.partner[0]]]
            own_part = total(Result.GAP_FACTOR)[..., network.post[gaps]]
            recurrent_weights = recurrent_weights.index_add(-1, gaps, own_part)
    else:
        input_weights = synapses[0].new_zeros(*synapses[0].shape[:-1], *network.input_weight.shape)
        recurrent_weights = torch.zeros_like(synapses[0])
    parts = [input_weights, recurrent_weights]
    if isinstance(network.delay, Parameter):
        parts.append(synapses[1])
    if isinstance(network.input_delay, Parameter):
        parts += inputs[1:]
    parts += [total(ConstantFactor(name)) for name in network.constants]
    return tuple(parts)


def add_stretch(
    so_far: tuple[Tensor, ...], request: Request, factors: Tensor, steps: range
) -> tuple[Tensor, ...]:
    """Each episode's eligibilities of input spikes' weights and delays, with one more stretch.

    Only a simulation of one stretch can keep its factors until the reward is known.
    """
    arrivals = request.inputs
    assert isinstance(arrivals, Arrivals)
    episodes = []
    for episode, own_factors in enumerate(factors.split(1)):
        sample = arrivals.spikes[[episode // request.repeats]]
        episodes.append(replace(arrivals, spikes=sample).eligibilities(own_factors, steps))
    parts = tuple(torch.stack(parameter) for parameter in zip(*episodes, strict=True))
    return tuple(map(torch.add, parts, so_far)) if so_far else parts
