"""Input spikes at a network's synapses.

Neuron j gets a spike on channel c through input_weight[j, c], after input_delay[j, c]. What arrives
between two steps is shared between them, so that neither a time nor a delay is rounded.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from spikerl.arrays import ceil_div
from spikerl.engines.inputs.currents import Stretch
from spikerl.engines.inputs.spikes import InputSpikes
from spikerl.engines.state import INPUT_AGE, INPUT_CHANNEL, State
from spikerl.errors import InputError
from spikerl.models import INPUT_CURRENT, Network

_FORGOTTEN = 17  # decay times, after which float32 has lost a spike


class Delivery(Protocol):
    """An engine's loops over spikes. Matrices are [neurons, channels], and lags in steps."""

    def scatter(
        self, spikes: InputSpikes, weights: Tensor, lags: Tensor | None, dt: float, steps: int
    ) -> Tensor:
        """[samples, steps, neurons]: the weight that arrives in each step."""

    def gather(
        self, spikes: InputSpikes, values: Tensor, lags: Tensor | None, dt: float
    ) -> tuple[Tensor, Tensor]:
        """Each synapse's sum of `values` where its spikes arrive, and its slope in the lag."""

    def decayed(self, values: Tensor, kept: float, backward: bool) -> Tensor:
        """As `arrays.decayed_sums`. It may overwrite them."""


class _Window(NamedTuple):
    """A stretch, begun early by the steps in which a spike can still act on it."""

    lead: int  # those steps
    spikes: InputSpikes  # with times from its early start
    lags: Tensor | None  # the delays, in steps
    centred: Tensor  # [steps]: for how many ms of each the usual input is taken off


@dataclass(frozen=True)
class Arrivals:
    """One batch's spikes, with any earlier ones that still act, at negative times."""

    spikes: InputSpikes
    delivery: Delivery
    dt: float  # ms
    elapsed: float  # ms since rest, at time 0
    weights: Tensor  # [neurons, channels]
    biases: Tensor  # [neurons, 0 or 1]
    delays: Tensor | None  # ms
    direct = varying = True

    @classmethod
    def of(
        cls,
        spikes: InputSpikes,
        network: Network,
        dt: float,
        delivery: Delivery,
        state: State | None,
    ) -> "Arrivals":
        if spikes.shape[1] != network.n_inputs or not len(spikes):
            raise InputError(
                f"The inputs are {len(spikes)} samples of {spikes.shape[1]} channels, but this "
                f"network takes one or more of {network.n_inputs}."
            )
        delays = None if network.input_delay is None else network.input_delay.detach().clone()
        if delays is not None and not delays.min() >= 0:
            raise InputError("network.input_delay holds a negative delay, or NaN.")
        if state is not None and INPUT_AGE in state.values:
            spikes = _with_those_of(state, spikes)
        weights, biases = network.reaching_weights().clone().tensor_split([network.n_inputs], 1)
        elapsed = state.time if state else 0.0
        return cls(spikes, delivery, dt, elapsed, weights, biases, delays)

    @property
    def width(self) -> int:
        return len(self.weights)

    def stretch(self, steps: range) -> Stretch:
        lead, spikes, lags, centred = self._window(steps)
        total = self.delivery.scatter(spikes, self.weights, lags, self.dt, len(centred))
        total -= centred[:, None] * (self.weights * self._rates).sum(1)
        total = self.delivery.decayed(total, self._kept, backward=False)[:, lead:]
        currents = total.mul_(self._unit).add_(INPUT_CURRENT * self.biases.sum(1))
        return Stretch(steps, currents, np.arange(len(steps)))

    def eligibilities(self, factors: Tensor, steps: range) -> tuple[Tensor, Tensor]:
        """Of the input weights and delays, from [samples, steps, neurons] of input factors."""
        lead, spikes, lags, centred = self._window(steps)
        biases = (INPUT_CURRENT * factors.sum((0, 1)))[:, None].expand_as(self.biases)
        # What a unit weight that arrives in a step is worth.
        worth = pad(factors * self._unit, (0, 0, lead, 0))
        worth = self.delivery.decayed(worth, self._kept, backward=True)
        sums, slopes = self.delivery.gather(spikes, worth, lags, self.dt)
        usual = (worth.sum(0) * centred[:, None]).sum(0)[:, None] * self._rates
        return torch.cat([sums - usual, biases], 1), slopes * self.weights / self.dt

    def binned(self, size: int, steps: int) -> Tensor:
        """[samples, bins, columns]: each channel's and any bias's current, without delays."""
        in_bins = replace(self, dt=self.dt * size, delays=None)
        lead, spikes, _, centred = in_bins._window(range(ceil_div(steps, size)))
        total = _counts(spikes, in_bins.dt, len(centred)).to(self.weights)
        total -= centred[:, None] * self._rates
        total = self.delivery.decayed(total, in_bins._kept, backward=False)[:, lead:]
        return pad(total.mul_(in_bins._unit), (0, self.biases.shape[1]), value=INPUT_CURRENT)

    def left_over(self, steps: int) -> dict[str, Tensor]:
        """For a state: [samples, spikes] of those that still act after so many steps."""
        sample, channel, time = self.spikes.events()
        age = steps * self.dt - time.astype(float)
        acting = (age > 0) & (age < self._memory)
        sample = sample[acting]
        rank = np.arange(len(sample)) - sample.searchsorted(sample)
        shape = len(self.spikes), rank.max(initial=-1) + 1
        ages = np.full(shape, np.inf)
        ages[sample, rank] = age[acting]
        channels = np.zeros(shape, np.int32)
        channels[sample, rank] = channel[acting]
        return {INPUT_AGE: torch.from_numpy(ages), INPUT_CHANNEL: torch.from_numpy(channels)}

    def _window(self, steps: range) -> _Window:
        before = steps.start * self.dt
        lead = math.ceil(min(self._memory, self.elapsed + before) / self.dt - 1e-6)
        start = before - lead * self.dt
        count = lead + len(steps)
        spikes = self.spikes
        if start or spikes.time.dtype != np.float32:
            sample, channel, time = spikes.events()
            time = time.astype(float) - start
            inside = (time > -1e-6) & (time < count * self.dt)
            time = time[inside].clip(0).astype(np.float32)
            spikes = spikes.with_events(sample[inside], channel[inside], time)
        lags = None if self.delays is None else (self.delays / self.dt).clamp(max=count)
        centred_until = spikes.window - self.elapsed - start
        centred = (centred_until - self.dt * torch.arange(count)).clamp(0, self.dt)
        return _Window(lead, spikes, lags, centred.to(self.weights))

    @property
    def _memory(self) -> float:
        """The ms for which a spike acts."""
        longest = 0.0 if self.delays is None else float(self.delays.max())
        return _FORGOTTEN * self.spikes.tau + longest + self.dt

    @property
    def _kept(self) -> float:
        """The share of an input that is left after a step."""
        return math.exp(-self.dt / self.spikes.tau)

    @property
    def _unit(self) -> float:
        """A step's current is its mean over the step, so that a spike's charge is exact."""
        return INPUT_CURRENT * self.spikes.size * (1 - self._kept) * self.spikes.tau / self.dt

    @property
    def _rates(self) -> Tensor:
        return torch.from_numpy(self.spikes.usual_rates).to(self.weights)


def _counts(spikes: InputSpikes, dt: float, steps: int) -> Tensor:
    """[samples, steps, channels]. A spike between two steps is shared by them."""
    sample, channel, time = spikes.events()
    later, step = np.modf((time / np.float32(dt)).clip(max=steps))
    counts = np.zeros((len(spikes), steps + 2, spikes.shape[1]), np.float32)
    np.add.at(counts, (sample, step.astype(int), channel), 1 - later)
    np.add.at(counts, (sample, step.astype(int) + 1, channel), later)
    return torch.from_numpy(counts[:, :steps])


def _with_those_of(state: State, spikes: InputSpikes) -> InputSpikes:
    """With the state's spikes that still act, at negative times."""
    age = state.values[INPUT_AGE].numpy()
    channel = state.values[INPUT_CHANNEL].numpy()
    if channel.max(initial=0) >= spikes.shape[1]:
        raise InputError("The state holds spikes of inputs that this network lacks.")
    sample, rank = np.nonzero(np.isfinite(age))
    past = sample, channel[sample, rank], -age[sample, rank]
    columns = [np.concatenate(both) for both in zip(past, spikes.events(), strict=True)]
    return spikes.with_events(*columns)
