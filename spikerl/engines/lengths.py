"""Episodes of one batch that end at different times."""

import math
from dataclasses import replace

import torch
from numpy.typing import ArrayLike
from torch import Tensor

from spikerl.arrays import as_tensor
from spikerl.engines.binned import BinnedEligibility
from spikerl.engines.request import Request
from spikerl.engines.rollout import Rollout
from spikerl.errors import InputError


def in_whole_bins(lengths: ArrayLike, episodes: int, request: Request) -> Tensor:
    """From ms to steps."""
    if not request.bin:
        raise InputError("Episodes of different lengths end with a bin: set sim.bin.")
    times = as_tensor("The lengths", lengths, torch.float64).cpu()
    if times.shape != (episodes,) or not (times > 0).all():
        raise InputError(f"Give a length above 0 ms for each of the {episodes} episodes.")
    bins = (times / (request.bin * request.dt) - 1e-6).ceil().clamp(min=1)
    return (bins * request.bin).clamp(max=request.steps).long()


def cut_short(rollout: Rollout, steps: Tensor, spikes_are_cut: bool) -> Rollout:
    """Without all that followed each episode's last step, whichever engine simulated it."""
    lengths = (steps.double() * rollout.dt).clamp(max=rollout.duration)
    times = rollout.spike_times
    if not spikes_are_cut:
        ends = (rollout.start + lengths).to(times)
        times = times.masked_fill(times > ends[:, None, None], math.inf)
    if isinstance(rollout.eligibility, BinnedEligibility):
        rollout.eligibility.clear_after_ends()
    return replace(rollout, spike_times=times, lengths=lengths, state=None)
