"""Inputs that are numbers: steady, given for every step, or changing now and then."""

import copy
import math
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from spikerl.arrays import as_tensor
from spikerl.errors import InputError, check_number
from spikerl.models import Network


class InputSteps:
    """Inputs that hold their values for a time, which `Simulator.run` and a `Batch` take.

    They cost memory for each change, and not for each time step.

    Args:
        values: [episodes, changes, inputs].
        times: how many ms each value is held; or the ms at which each begins, from 0 upwards, as
            [changes] or [episodes, changes]. They are rounded to the time step. The last one stays.
        duration: the ms for which these episodes run, in place of the simulator's.
    """

    ndim = 3

    def __init__(self, values: Any, times: Any, duration: float | None = None) -> None:
        if duration is not None:
            check_number("duration", duration, above=0)
        self.values, self.duration = as_tensor("The values", values), duration
        starts = as_tensor("The times", times, torch.float64).cpu()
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

    @property
    def shape(self) -> torch.Size:
        return self.values.shape

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Any) -> "InputSteps":
        picked = copy.copy(self)
        picked.values = self.values[rows].reshape(-1, *self.shape[1:])
        picked.times = self.times[rows].reshape(-1, self.shape[1])
        return picked

    def at(self, steps: Tensor, dt: float) -> Tensor:
        """[episodes, steps, inputs]: the values in these time steps."""
        asked = steps.double().expand(len(self), -1).contiguous()
        index = torch.searchsorted((self.times / dt).round().contiguous(), asked, right=True) - 1
        return self.values[torch.arange(len(self))[:, None], index]


class Stretch(NamedTuple):
    """The inputs of some consecutive steps."""

    steps: range  # counted from the simulation's first
    currents: Tensor  # [samples, frames, columns]: µA/cm², through a weight of 1 unless `direct`
    frames: np.ndarray  # each step's; empty if there is only one, for good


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
        self.inputs, self.network, self.dt = inputs, network, dt
        self.varying, self.width = values.ndim == 3, network.n_inputs + 1

    def stretch(self, steps: range) -> Stretch:
        inputs, frames = self.inputs, np.arange(len(steps) * self.varying)
        if isinstance(inputs, InputSteps):
            changes = (
                (inputs.times / self.dt).round().clamp(steps.start, steps.stop).long().unique()
            )
            changes = changes[changes < steps.stop]
            frames = changes.numpy().searchsorted(frames + steps.start, "right") - 1
            values = inputs.at(changes, self.dt)
        else:
            values = inputs[:, steps.start : steps.stop] if self.varying else inputs[:, None]
        return Stretch(steps, self.network.input_currents(values), frames)

    def binned(self, size: int, steps: int) -> Tensor:
        """[samples, bins, columns]: the mean currents in bins of `size` steps."""
        if not self.varying:
            return self.stretch(range(steps)).currents.expand(-1, -(-steps // size), -1)
        means, longest = [], size * max(1, 2**22 // (len(self.inputs) * self.width * size))
        for start in range(0, steps, longest):
            own, currents, frames = self.stretch(range(start, min(steps, start + longest)))
            bins = np.r_[0 : len(own) : size, len(own)]
            cuts = np.union1d(bins, np.flatnonzero(np.diff(frames)) + 1)
            parts = currents[:, frames[cuts[:-1]]].double()
            charge = (parts * parts.new_tensor(np.diff(cuts))[:, None]).cumsum(1)
            charge = charge[:, cuts.searchsorted(bins[1:]) - 1]
            charge = charge.diff(dim=1, prepend=torch.zeros_like(charge[:, :1]))
            means.append((charge / charge.new_tensor(np.diff(bins))[:, None]).to(currents))
        return torch.cat(means, 1)
