"""Each episode's eligibilities, kept in the most compact form that the engines have them in."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import torch
from torch import Tensor

from spikerl.models.network import Network

if TYPE_CHECKING:
    from spikerl.engines.circuit import Taps


class Eligibility(ABC):
    """Each episode's e = (1/D) ∫ noise J dt, where J is the current's slope in a parameter.

    Results have one tensor for each of the network's parameters, in its shape: the input weights,
    the recurrent weights, and then any delays and constants that learn.
    """

    @abstractmethod
    def __len__(self) -> int:
        """The number of episodes."""

    @abstractmethod
    def weighted_sum(self, reward: Tensor) -> tuple[Tensor, ...]:
        """The sum over episodes of reward times eligibility."""

    @abstractmethod
    def per_episode(self) -> tuple[Tensor, ...]:
        """A copy with a leading episode axis."""


class DenseEligibility(Eligibility):
    def __init__(self, *parts: Tensor) -> None:
        self.parts = parts

    def __len__(self) -> int:
        return len(self.parts[0])

    def weighted_sum(self, reward: Tensor) -> tuple[Tensor, ...]:
        return tuple(torch.tensordot(reward.to(part), part, 1) for part in self.parts)

    def per_episode(self) -> tuple[Tensor, ...]:
        return tuple(part.clone() for part in self.parts)


class Sums(Protocol):
    """An engine's raw sums over time. Without a reward they keep a leading episode axis."""

    def inputs(self, reward: Tensor | None) -> Tensor:
        """[neurons, input columns]"""

    def synapses(self, reward: Tensor | None) -> Tensor:
        """[taps, synapses]: one tap, or two with delays."""

    def constant(self, name: str, reward: Tensor | None) -> Tensor:
        """[neurons]"""


@dataclass(frozen=True)
class SummedEligibility(Eligibility):
    sums: Sums
    scale: float
    episodes: int
    network: Network
    taps: "Taps | None"

    def __len__(self) -> int:
        return self.episodes

    def weighted_sum(self, reward: Tensor) -> tuple[Tensor, ...]:
        return self._parts(reward * self.scale)

    def per_episode(self) -> tuple[Tensor, ...]:
        return tuple(part * self.scale for part in self._parts(None))

    def _parts(self, reward: Tensor | None) -> tuple[Tensor, ...]:
        network, taps = self.network, self.sums.synapses(reward).unbind(-2)
        synaptic = taps if self.taps is None else self.taps.eligibilities(*taps)
        if "weights" in network.learn:
            inputs, mask = self.sums.inputs(reward), network.input_mask
            parts = [inputs if mask is None else inputs * mask, synaptic[0]]
        else:
            shape = (*taps[0].shape[:-1], *network.input_weight.shape)
            parts = [taps[0].new_zeros(shape), torch.zeros_like(taps[0])]
        if "delays" in network.learn:
            parts.append(synaptic[1])
        return (*parts, *(self.sums.constant(name, reward) for name in network.constants))
