"""Eligibilities that are products of the activity on a synapse's two sides, summed over time."""

import copy
import math
from abc import abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import torch
from numpy.typing import ArrayLike
from torch import Tensor

from spikerl.arrays import as_tensor, steps_in
from spikerl.engines import Eligibility, Rollout
from spikerl.errors import InputError, check_number
from spikerl.learning.plasticity.base import (
    check_only_weights_learn,
    network_of,
    noise_eligibility,
)
from spikerl.learning.units import CurrentUnits
from spikerl.models import INPUT_CURRENT
from spikerl.spike_trains import times_in_ms

_AT_ONCE = 2**20  # numbers in a factor, which then stays in the processor's cache


class Factors(NamedTuple):
    """Each is [episodes, samples, neurons], or for `inputs` [episodes, samples, input columns]."""

    post: Tensor
    pre: Tensor
    inputs: Tensor | None


class ProductEligibility(Eligibility):
    """e_ij = Σ post_i pre_j over samples, which are `every` ms apart, and over `factors`."""

    def __init__(self, rollout: Rollout, every: float) -> None:
        self.rollout = rollout
        self.network = network_of(rollout)
        self.every = times_in_ms("every", every)
        check_number("every", self.every, above=0)
        check_only_weights_learn(self.network)
        self.samples = steps_in(rollout.duration, self.every)
        self.bins = 0 if rollout.bin is None else steps_in(rollout.duration, rollout.bin)
        self._units: CurrentUnits | None = None

    @abstractmethod
    def factors(self, rows: slice) -> Iterator[Factors]:
        """Of those episodes."""

    def __len__(self) -> int:
        return len(self.rollout.spike_times)

    def weighted_sum(self, reward: Tensor, gate: Tensor | None = None) -> tuple[Tensor, ...]:
        like = self.network.input_weight
        rewards = reward.to(like).view(*reward.shape, *[1] * (3 - reward.ndim))
        if gate is not None:
            rewards = rewards * gate.to(like)[:, None]
        return self._sum(range(len(self)), rewards)

    def per_episode(self) -> tuple[Tensor, ...]:
        ones = self.network.input_weight.new_ones(len(self), 1, 1)
        episodes = [self._sum(range(row, row + 1), ones) for row in range(len(self))]
        return tuple(torch.stack(parameter) for parameter in zip(*episodes, strict=True))

    def at_fixed_voltage(self, voltage: float) -> Eligibility:
        """The products then count as the eligibility of each weight's current."""
        converted = copy.copy(self)
        converted._units = CurrentUnits(self.network, voltage)
        return converted

    def moments(self) -> tuple[Tensor, int]:
        return noise_eligibility(self.rollout).moments()

    def _sum(self, episodes: range, rewards: Tensor) -> tuple[Tensor, Tensor]:
        """`rewards` are [all episodes, bins or 1, neurons or 1]."""
        network = self.network
        of_inputs = torch.zeros_like(network.input_weight[: network.n_neurons])
        of_pairs = of_inputs.new_zeros(network.n_neurons, network.n_neurons)
        size = max(1, _AT_ONCE // (self.samples * max(of_inputs.shape)))
        for first in episodes[::size]:
            rows = slice(first, min(first + size, episodes.stop))
            by_sample = self._by_sample(rewards[rows])
            for post, pre, inputs in self.factors(rows):
                rewarded = (post.to(of_inputs) * by_sample).flatten(0, 1).T
                of_pairs.addmm_(rewarded, pre.to(of_inputs).flatten(0, 1))
                if inputs is not None:
                    of_inputs.addmm_(rewarded, inputs.to(of_inputs).flatten(0, 1))

        of_synapses = of_pairs[network.post_neuron, network.pre] * network.plastic()
        of_inputs = of_inputs[network.compartments.neuron]
        if network.input_mask is not None:
            of_inputs *= network.input_mask
        if self._units is None:
            return of_inputs, of_synapses
        return of_inputs * INPUT_CURRENT, of_synapses * self._units.per_weight.to(of_synapses)

    def _by_sample(self, rewards: Tensor) -> Tensor:
        """Each sample gets the reward of the bin that its middle is in."""
        if rewards.shape[1] == 1:
            return rewards
        assert self.rollout.bin is not None
        middles = (torch.arange(self.samples) + 0.5) * self.every
        return rewards[:, (middles / self.rollout.bin).long().clamp(max=self.bins - 1)]


class HebbianEligibility(ProductEligibility):
    """A synapse's is the sum over time of its target's `post` times its source's `pre`.

    A positive one, if rewarded, makes the synapse excite more or inhibit less.

    Args:
        every: the ms from one sample to the next. The samples must cover the rollout.
        post, pre: [episodes, samples, neurons].
        inputs: [episodes, samples, inputs and any bias]: `pre` for the input weights, as from
            `rollout.input_means`. Without it, those do not learn.
    """

    def __init__(
        self,
        rollout: Rollout,
        every: float,
        *,
        post: ArrayLike,
        pre: ArrayLike,
        inputs: ArrayLike | None = None,
    ) -> None:
        super().__init__(rollout, every)
        neurons = self.network.n_neurons
        columns = self.network.input_weight.shape[1]
        self._post = self._checked("post", post, neurons)
        self._pre = self._checked("pre", pre, neurons)
        self._inputs = None if inputs is None else self._checked("inputs", inputs, columns)

    def factors(self, rows: slice) -> Iterator[Factors]:
        inputs = None if self._inputs is None else self._inputs[rows]
        yield Factors(self._post[rows], self._pre[rows], inputs)

    def _checked(self, name: str, given: ArrayLike, width: int) -> Tensor:
        values = as_tensor(f"The rule's `{name}`", given)
        shape = [len(self), self.samples, width]
        if list(values.shape) != shape:
            raise InputError(
                f"The rule's `{name}` has shape {list(values.shape)}, but with a sample every "
                f"{self.every:g} ms it must be {shape}."
            )
        if not math.isfinite(values.sum()):
            raise InputError(f"The rule's `{name}` contains NaN or infinity.")
        return values
