"""Inputs that are numbers: steady, given for every step, or changing now and then."""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from spikerl.arrays import Selection, as_tensor, ceil_div
from spikerl.errors import InputError, check_number
from spikerl.models import Network
from spikerl.spike_trains import times_in_ms

_AT_ONCE = 2**22  # numbers


class InputSteps:
    """Inputs that hold their values for a time, which `Simulator.run` and a `Batch` take.

    They cost memory for each change, and not for each time step.

    Args:
        values: [episodes, changes, inputs].
        times: how many ms each value is held; or the ms at which each begins, from 0 upwards, as
            [changes] or [episodes, changes]. They are rounded to the time step. The last one stays.
        duration: the ms for which these episodes run, in place of the simulator's.
        periods: for each episode, by a period's name, the ms at which it begins and ends.

    Example:
        >>> pulse = spikerl.InputSteps([[[0.0], [1.0], [0.0]]], times=[0, 5, 8], duration=20)
        >>> spikerl.Simulator().run(spikerl.Network(1, 2), pulse).duration
        20
    """

    ndim = 3

    def __init__(
        self,
        values: ArrayLike,
        times: ArrayLike,
        duration: float | None = None,
        periods: Sequence[Mapping[str, tuple[float, float]]] = (),
    ) -> None:
        duration = times_in_ms("duration", duration)
        if duration is not None:
            check_number("duration", duration, above=0)
        self.values = as_tensor("The values", values)
        self.duration = duration
        starts = as_tensor("The times", times_in_ms("times", times), torch.float64).cpu()
        if self.values.ndim != 3 or not self.values.numel():
            shape = list(self.values.shape)
            raise InputError(f"The values have shape {shape}, not [episodes, changes, inputs].")
        if not starts.ndim:
            check_number("times", float(starts), above=0)
            starts = starts * torch.arange(self.shape[1])
        fits = starts.shape in (self.shape[1:2], self.shape[:2])
        if not (fits and (starts[..., 0] == 0).all() and (starts.diff() >= 0).all()):
            raise InputError(f"Give a time for each of the {self.shape[1]} changes, rising from 0.")
        self.times = starts.expand(self.shape[:2])
        if len(periods) not in (0, len(self)):
            raise InputError(f"Give periods for each of the {len(self)} episodes.")
        self.periods = list(periods)
        self.period_names = list(dict.fromkeys(name for own in periods for name in own))

    @property
    def shape(self) -> torch.Size:
        """[episodes, changes, inputs]"""
        return self.values.shape

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Selection) -> "InputSteps":
        picked = copy.copy(self)
        picked.values = self.values[rows].reshape(-1, *self.shape[1:])
        picked.times = self.times[rows].reshape(-1, self.shape[1])
        if self.periods:
            places = torch.arange(len(self))[rows].flatten().tolist()
            picked.periods = [self.periods[place] for place in places]
        return picked

    def at(self, steps: Tensor, dt: float) -> Tensor:
        """[episodes, steps, inputs]: the values in these time steps of `dt` ms."""
        asked = steps.double().expand(len(self), -1).contiguous()
        index = torch.searchsorted((self.times / dt).round().contiguous(), asked, right=True) - 1
        return self.values[torch.arange(len(self))[:, None], index]


class Stretch(NamedTuple):
    """The inputs of some consecutive steps."""

    steps: range  # counted from the simulation's first
    currents: Tensor  # [samples, rows, columns]: µA/cm², through a weight of 1 unless `direct`
    rows: np.ndarray  # which of those each step has; empty if there is only one, for good


class Currents:
    """One batch's numbers at one network's inputs."""

    direct = False  # whether each column is one neuron's whole current

    def __init__(
        self, inputs: Tensor | InputSteps, network: Network, dt: float, steps: int
    ) -> None:
        values = inputs.values if isinstance(inputs, InputSteps) else inputs
        if values.ndim not in (2, 3) or values.shape[-1] != network.n_inputs or not len(values):
            raise InputError(
                f"The inputs have shape {list(values.shape)}, but this network takes "
                f"[episodes, {network.n_inputs}] or [episodes, steps, {network.n_inputs}]."
            )
        if values is inputs and values.ndim == 3 and values.shape[1] != steps:
            raise InputError(
                f"The inputs have {values.shape[1]} time steps, but {steps * dt:g} ms at "
                f"dt = {dt:g} ms has {steps}. For longer steps, give spikerl.InputSteps."
            )
        if not math.isfinite(values.detach().sum()):
            raise InputError("The inputs contain NaN or infinity.")
        self.inputs = inputs
        self.network = network
        self.dt = dt
        self.varying = values.ndim == 3
        self.width = network.n_inputs + 1

    def stretch(self, steps: range) -> Stretch:
        inputs = self.inputs
        if isinstance(inputs, InputSteps):
            changes = (inputs.times / self.dt).round().clamp(steps.start, steps.stop)
            changes = changes.long().unique()
            changes = changes[changes < steps.stop]
            values = inputs.at(changes, self.dt)
            rows = changes.numpy().searchsorted(np.arange(steps.start, steps.stop), "right") - 1
        elif self.varying:
            values = inputs[:, steps.start : steps.stop]
            rows = np.arange(len(steps))
        else:
            values = inputs[:, None]
            rows = np.arange(0)
        return Stretch(steps, self.network.input_currents(values), rows)

    def binned(self, size: int, steps: int) -> Tensor:
        """[samples, bins, columns]: the mean currents in bins of `size` steps."""
        if not self.varying:
            return self.stretch(range(steps)).currents.expand(-1, ceil_div(steps, size), -1)
        longest = size * max(1, _AT_ONCE // (len(self.inputs) * self.width * size))
        parts = (range(start, min(steps, start + longest)) for start in range(0, steps, longest))
        return torch.cat([_bin_means(self.stretch(part), size) for part in parts], 1)


def _bin_means(stretch: Stretch, size: int) -> Tensor:
    """By cutting time at each bin's edge and each change, so that no step is laid out by itself."""
    steps = len(stretch.steps)
    edges = np.r_[0:steps:size, steps]
    cuts = np.union1d(edges, np.flatnonzero(np.diff(stretch.rows)) + 1)
    pieces = stretch.currents[:, stretch.rows[cuts[:-1]]].double()
    charge = (pieces * pieces.new_tensor(np.diff(cuts))[:, None]).cumsum(1)
    at_edges = charge[:, cuts.searchsorted(edges[1:]) - 1]
    in_bins = at_edges.diff(dim=1, prepend=torch.zeros_like(at_edges[:, :1]))
    return (in_bins / in_bins.new_tensor(np.diff(edges))[:, None]).to(stretch.currents)
