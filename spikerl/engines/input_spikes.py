"""Inputs that are spikes. They stay events, so their cost follows their number.

A spike on channel c adds `size` to that input, which then decays with `tau`: an exponential,
current-based synapse. Neuron j gets it through input_weight[j, c], after input_delay[j, c]. What
arrives between two steps is shared between them, so that neither a time nor a delay is rounded.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import torch
from torch import Tensor

from spikerl.errors import InputError
from spikerl.models.network import INPUT_CURRENT, Network


@dataclass(frozen=True)
class InputSpikes:
    """A batch of samples. Picking some of them copies no spikes."""

    spans: np.ndarray  # [samples, 2]: where each one's spikes start and end in the next two
    channel: np.ndarray  # int32
    time: np.ndarray  # float32, ms
    usual_rates: np.ndarray  # [channels] per ms, up to `window`: what inputs are measured from
    window: float  # ms
    tau: float  # ms
    size: float

    ndim = 2

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.spans), len(self.usual_rates)

    def __len__(self) -> int:
        return len(self.spans)

    def __getitem__(self, rows: Any) -> "InputSpikes":
        return replace(self, spans=self.spans[np.asarray(rows) if torch.is_tensor(rows) else rows])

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
