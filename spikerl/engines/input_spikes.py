"""Inputs that are spikes. They stay events, so their cost follows their number.

Neuron j gets a spike on channel c through input_weight[j, c], after input_delay[j, c]. What arrives
between two steps is shared between them, so that neither a time nor a delay is rounded.
"""

import copy
import math
from typing import Any, Protocol

import numpy as np
import torch
from torch import Tensor

from spikerl.errors import InputError, check_number
from spikerl.models import INPUT_CURRENT, Network


class InputSpikes:
    """A batch of samples of spikes, which `Simulator.run` and a `Batch` take as inputs.

    A spike adds `size` to its channel's input, which then decays with `tau` ms. `from_times` is
    the easy way to make one. Picking some of the samples copies no spikes.

    Args:
        spans: [samples, 2]: where each one's spikes start and end in `channel` and `time` (ms).
        usual_rates: [channels] per ms: the input that they would give until `window` ms is taken
            off, which centres it.
    """

    ndim = 2

    def __init__(
        self,
        spans: Any,
        channel: Any,
        time: Any,
        usual_rates: Any,
        window: float,
        tau: float,
        size: float,
    ) -> None:
        check_number("tau", tau, above=0)
        self.spans, self.channel = np.asarray(spans, np.int64), np.asarray(channel, np.int32)
        self.time, self.usual_rates = np.asarray(time, np.float32), np.asarray(usual_rates, float)
        self.window, self.tau, self.size = window, tau, size
        # Compiled loops follow these indices unchecked.
        if not (
            self.spans.shape[1:] == (2,)
            and self.time.shape == self.channel.shape == (self.time.size,)
            and (np.diff(self.spans, prepend=0, append=len(self.time)) >= 0).all()
            and 0 <= self.channel.min(initial=0) <= self.channel.max(initial=0) < self.shape[1]
        ):
            raise InputError("The spans and channels of InputSpikes must index what there is.")
        if not 0 <= self.time.min(initial=0) <= self.time.max(initial=0) < math.inf:
            raise InputError("The times of input spikes must be finite, and not negative.")

    @classmethod
    def from_times(cls, times: Any, tau: float = 1.0, size: float = 1.0) -> "InputSpikes":
        """From `times[sample][channel]`, a list of ms of any length."""
        try:
            trains = [[np.array(train, float).reshape(-1) for train in each] for each in times]
            counts = np.array([[len(train) for train in each] for each in trains])
            time = np.concatenate([train for each in trains for train in each])
        except (TypeError, ValueError) as error:
            raise InputError(
                "Give each sample a list of times for each of the channels."
            ) from error
        channel, ends = np.indices(counts.shape)[1].repeat(counts.ravel()), counts.sum(1).cumsum()
        spans = np.column_stack([ends - counts.sum(1), ends])
        return cls(spans, channel, time, np.zeros(counts.shape[1]), 0.0, tau, size)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.spans), len(self.usual_rates)

    def __len__(self) -> int:
        return len(self.spans)

    def __getitem__(self, rows: Any) -> "InputSpikes":
        picked = copy.copy(self)
        picked.spans = self.spans[np.asarray(rows) if torch.is_tensor(rows) else rows].reshape(
            -1, 2
        )
        return picked

    def events(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each spike's sample, channel and time."""
        counts = self.spans[:, 1] - self.spans[:, 0]
        sample = np.arange(len(counts)).repeat(counts)
        index = np.arange(len(sample)) + (self.spans[:, 1] - counts.cumsum()).repeat(counts)
        return sample, self.channel[index], self.time[index]


class Delivery(Protocol):
    """An engine's two loops over spikes. Matrices are [neurons, channels], and lags in steps."""

    def scatter(
        self, spikes: InputSpikes, weights: Tensor, lags: Tensor | None, dt: float, steps: int
    ) -> Tensor:
        """[samples, steps, neurons]: the weight that arrives in each step."""

    def gather(
        self, spikes: InputSpikes, values: Tensor, lags: Tensor | None, dt: float
    ) -> tuple[Tensor, Tensor]:
        """Each synapse's sum of `values` where its spikes arrive, and its slope in the lag."""


class Arrivals:
    """One batch's spikes at one network's input synapses."""

    def __init__(
        self, spikes: InputSpikes, network: Network, dt: float, steps: int, delivery: Delivery
    ) -> None:
        if spikes.shape[1] != network.n_inputs or not len(spikes):
            raise InputError(
                f"The inputs are {len(spikes)} samples of {spikes.shape[1]} channels, but this "
                f"network takes one or more of {network.n_inputs}."
            )
        delays = network.input_delay
        if delays is not None and not delays.min() >= 0:
            raise InputError("network.input_delay holds a negative delay, or NaN.")
        weights = network.reaching_weights()
        self.weights, self.biases = weights[:, : network.n_inputs], weights[:, network.n_inputs :]
        self.lags = None if delays is None else (delays.detach() / dt).clamp(max=steps)
        self.spikes, self.delivery, self.dt, self.steps = spikes, delivery, dt, steps
        self.kept = math.exp(-dt / spikes.tau)
        # A step's current is its mean over the step, so that a spike's charge is exact.
        self.unit = INPUT_CURRENT * spikes.size * (1 - self.kept) * spikes.tau / dt
        self.rates = torch.from_numpy(spikes.usual_rates).to(weights)
        self.within = (spikes.window - dt * torch.arange(steps)).clamp(0, dt).to(weights)  # ms

    def currents(self) -> Tensor:
        """[samples, steps, neurons] in µA/cm²."""
        total = self.delivery.scatter(self.spikes, self.weights, self.lags, self.dt, self.steps)
        total -= self.within[:, None] * (self.weights * self.rates).sum(1)
        for step in range(1, self.steps):
            total[:, step].add_(total[:, step - 1], alpha=self.kept)
        return total.mul_(self.unit).add_(INPUT_CURRENT * self.biases.sum(1))

    def eligibilities(self, factors: Tensor, samples: Any = slice(None)) -> tuple[Tensor, Tensor]:
        """Of the input weights and delays, from [samples, steps, neurons] of input factors."""
        biases = (INPUT_CURRENT * factors.sum((0, 1)))[:, None].expand_as(self.biases)
        later = factors * self.unit  # then: what a unit weight that arrives in a step is worth
        for step in reversed(range(self.steps - 1)):
            later[:, step].add_(later[:, step + 1], alpha=self.kept)
        sums, slopes = self.delivery.gather(self.spikes[samples], later, self.lags, self.dt)
        usual = (later.sum(0) * self.within[:, None]).sum(0)[:, None] * self.rates
        return torch.cat([sums - usual, biases], 1), slopes * self.weights / self.dt
