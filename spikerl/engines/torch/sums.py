"""The torch engine's eligibilities, episode by episode or summed over episodes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from spikerl.engines.binned import sum_repeats
from spikerl.engines.step.keys import Key


@dataclass(frozen=True, kw_only=True)
class TorchSums:
    # [episodes, neurons, inputs]. Steady inputs lack the last axis, and for spikes it is steps.
    by_input: Tensor
    steady_inputs: Tensor | None  # [episodes, inputs]
    by_synapse: Tensor  # [episodes, taps, synapses]
    by_neuron: dict[Key, Tensor]  # [episodes, neurons], by the factor that the step has summed
    post: Tensor
    spike_repeats: int | None  # the episodes of each sample, if the inputs are spikes

    def weighted(self, reward: Tensor, scale: float, gate: Tensor | None) -> "TorchSums":
        reward = reward.to(self.by_input) * scale
        if gate is None:
            rewards = reward[:, None]
            by_synapse = torch.tensordot(reward, self.by_synapse, 1)
        else:
            rewards = reward[:, None] * gate.to(reward)
            by_synapse = (self.by_synapse * rewards[:, None, self.post]).sum(0)
        if self.spike_repeats is not None:
            by_input = sum_repeats((self.by_input * rewards[..., None]), self.spike_repeats)
        elif self.steady_inputs is None:
            by_input = (self.by_input * rewards[..., None]).sum(0)
        else:
            by_input = (self.by_input * rewards).T @ self.steady_inputs
        by_neuron = {key: (sums * rewards).sum(0) for key, sums in self.by_neuron.items()}
        return replace(
            self, by_input=by_input, steady_inputs=None, by_synapse=by_synapse, by_neuron=by_neuron
        )

    def inputs(self) -> Tensor:
        if self.steady_inputs is None:
            return self.by_input
        return self.by_input[:, :, None] * self.steady_inputs[:, None]

    def input_factors(self) -> Tensor:
        return self.by_input.mT.contiguous()

    def synapses(self) -> Sequence[Tensor]:
        return self.by_synapse.unbind(-2)

    def total(self, factor: Key) -> Tensor:
        return self.by_neuron[factor]
