"""Spike trains as inputs."""

import logging
import math
from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn.functional import pad

from spikerl.arrays import UserData, as_tensor
from spikerl.engines import Simulator
from spikerl.errors import InputError
from spikerl.memory import check_room
from spikerl.models import Synapse
from spikerl.models.synapses.current import CurrentSynapse
from spikerl.models.synapses.exponential import ExponentialSynapse
from spikerl.models.synapses.kinetic import KineticSynapse
from spikerl.spike_trains import SpikeEvents, times_in_ms

log = logging.getLogger(__name__)


def spike_train_inputs(
    times: UserData, simulator: Simulator, synapse: Synapse | None = None
) -> Tensor:
    """Inputs [patterns, steps, inputs] that follow a synapse's r(t) for given spikes.

    Args:
        times: [patterns, inputs] or [patterns, inputs, spikes] in ms, with infinity for no spike.
            In nested lists, the trains may differ in length, and may carry units.
        synapse: through an ExponentialSynapse spikes add up. The default, a KineticSynapse,
            saturates: r never exceeds 1.
    """
    padded = _padded(times)
    if padded.ndim not in (2, 3) or not (padded >= 0).all():
        raise InputError(
            "Input spike times must be [patterns, inputs] or [patterns, inputs, spikes], each at "
            "least 0, or infinite for no spike."
        )
    after = _closed_form(synapse or KineticSynapse())
    trains = pad(torch.atleast_3d(padded).sort(2).values, (1, 0), value=-math.inf)
    onsets = torch.zeros_like(trains)  # r as each spike finds it
    for k in range(1, trains.shape[2]):
        onsets[..., k] = after(onsets[..., k - 1], trains[..., k] - trains[..., k - 1])
    if synapse is None and onsets[..., 1:][trains[..., 1:].isfinite()].mean() > 0.3:
        log.warning(
            "These input spikes come so fast that the kinetic synapse saturates, and more of them "
            "hardly add. To let them, give synapse=spikerl.ExponentialSynapse()."
        )
    check_room(
        30 * trains[..., 0].numel() * simulator.steps, "inputs at each step: lower sim.duration"
    )
    middles = ((torch.arange(simulator.steps) + 0.5) * simulator.dt).to(trains)
    middles = middles.expand(*trains.shape[:2], -1).contiguous()
    last = torch.searchsorted(trains, middles, right=True) - 1
    return after(onsets.gather(2, last), middles - trains.gather(2, last)).mT.float().contiguous()


def _closed_form(synapse: Synapse) -> Callable[[Tensor, Tensor], Tensor]:
    """r, from what it was at the last spike and that spike's age."""
    if type(synapse) is ExponentialSynapse or type(synapse) is CurrentSynapse:
        return lambda onset, age: (onset + 1) * torch.exp(-age / synapse.tau)
    if not isinstance(synapse, KineticSynapse):
        raise InputError(f"synapse={synapse} is not allowed: give a kinetic or exponential one.")
    return synapse.receptor_after


def _padded(times: UserData) -> Tensor:
    if not isinstance(times, list | tuple):
        return as_tensor(
            "Input spike times", times_in_ms("Input spike times", times), torch.float64
        )
    try:
        return torch.from_numpy(SpikeEvents.read(times).padded())
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(
            "Input spike times must be rectangular, [patterns, inputs], with a time or a train of "
            f"times in each place: {error}"
        ) from error
