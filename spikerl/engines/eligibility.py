"""Each episode's eligibilities, kept in the most compact form that the engines have them in."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from spikerl.errors import InputError

# From reward times noise, and each distinct synapse model's receptors summed over a bin's steps, to
# what takes the former's place. Each is [episodes, bins, neurons].
Route = Callable[[Tensor, Sequence[Tensor]], Tensor]


class Eligibility(ABC):
    """Each episode's e = (1/D) ∫ noise J dt, where J is the current's slope in a parameter.

    Results have one tensor for each of the network's parameters, in its shape: the input weights,
    the recurrent weights, and then any delays and constants that learn. The unit of each is one
    over its parameter's, and the mean of reward times eligibility is the mean reward's gradient.

    Attributes:
        bins: how many there are, if the simulator has a `bin`. Each may then have its own reward.
    """

    bins = 0

    @abstractmethod
    def __len__(self) -> int:
        """The number of episodes."""

    @abstractmethod
    def weighted_sum(self, reward: Tensor, gate: Tensor | None = None) -> tuple[Tensor, ...]:
        """The sum over episodes of reward times eligibility.

        Args:
            reward: [episodes] or, with bins, also [episodes, bins] or [episodes, bins, neurons].
            gate: [episodes, neurons] of bool: whether what belongs to that neuron counts.
        """

    @abstractmethod
    def per_episode(self) -> tuple[Tensor, ...]:
        """A copy with a leading episode axis."""

    def at_fixed_voltage(self, voltage: float) -> "Eligibility":
        """With bins: a copy whose synapses have their driving force at these mV from rest.

        Excitation and inhibition can then cancel, as currents do.
        """
        return self

    def rerouted(self, route: Route) -> "Eligibility":
        """With bins: a copy in which `route` passes reward times noise on to other neurons."""
        raise InputError("Only an eligibility in bins can be passed on: set sim.bin.")

    def followed_by(self, later: Sequence["Eligibility"]) -> "Eligibility":
        """With bins: that of one simulation, in which these went on where this one ended."""
        raise InputError("Only eligibilities in bins can be joined: set sim.bin.")

    def moments(self) -> tuple[Tensor, int]:
        """With bins: the sum of p pᵀ over some bins, for all that is presynaptic; and how many."""
        raise InputError("optimizer.joint=true needs eligibility in bins: set sim.bin.")


class DenseEligibility(Eligibility):
    """From a tensor for each parameter, with a leading episode axis."""

    def __init__(self, *parts: Tensor) -> None:
        self.parts = parts

    def __len__(self) -> int:
        return len(self.parts[0])

    def weighted_sum(self, reward: Tensor, gate: Tensor | None = None) -> tuple[Tensor, ...]:
        if gate is not None:
            raise InputError("A gate does not go with eligibilities that outlast an episode.")
        return tuple(torch.tensordot(reward.to(part), part, 1) for part in self.parts)

    def per_episode(self) -> tuple[Tensor, ...]:
        return tuple(part.clone() for part in self.parts)
