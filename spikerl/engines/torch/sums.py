"""The torch engine's eligibilities, episode by episode or summed over episodes."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor


@dataclass(frozen=True)
class TorchSums:
    by_input: Tensor  # [episodes, neurons, inputs], or without the last axis if they are steady
    steady_inputs: Tensor | None  # [episodes, inputs]
    by_synapse: Tensor  # [episodes, taps, synapses]
    by_constant: dict[str, Tensor]  # what each neuron has summed, by name
    post: Tensor
    repeats: int | None  # of each sample, if inputs are spikes; `by_input` is then by step

    def weighted(self, reward: Tensor, scale: float, gate: Tensor | None) -> "TorchSums":
        reward = reward.to(self.by_input) * scale
        if gate is None:
            weights, by_synapse = reward[:, None], torch.tensordot(reward, self.by_synapse, 1)
        else:
            weights = reward[:, None] * gate.to(reward)
            by_synapse = (self.by_synapse * weights[:, None, self.post]).sum(0)
        if self.repeats is not None:
            spare = (0, 0, 0, 0, 0, -len(reward) % self.repeats)
            by_input = torch.nn.functional.pad(self.by_input * weights[..., None], spare)
            by_input = by_input.unflatten(0, (-1, self.repeats)).sum(1)
        elif self.steady_inputs is None:
            by_input = (self.by_input * weights[..., None]).sum(0)
        else:
            by_input = (self.by_input * weights).T @ self.steady_inputs
        by_constant = {name: (sums * weights).sum(0) for name, sums in self.by_constant.items()}
        return TorchSums(by_input, None, by_synapse, by_constant, self.post, self.repeats)

    def inputs(self) -> Tensor:
        if self.steady_inputs is None:
            return self.by_input
        return self.by_input[:, :, None] * self.steady_inputs[:, None]

    def input_factors(self) -> Tensor:
        return self.by_input.mT.contiguous()

    def synapses(self) -> Sequence[Tensor]:
        return self.by_synapse.unbind(-2)

    def constant(self, name: str) -> Tensor:
        return self.by_constant[name]
