"""Says why outputs miss their target spikes, and what to try."""

import math

import torch
from torch import Tensor

from spikerl.errors import abridged, counted
from spikerl.models import CompartmentalCell, Neuron

_BURST = 15.0  # ms: a spike that follows another within these is part of its burst
_SHARE = 0.25  # of the spikes, from which a cause is named


def why_missed(times: Tensor, targets: Tensor, cell: Neuron) -> str:
    """Both are [patterns, outputs, spikes] of ms."""
    fired = int(times.isfinite().sum())
    wanted = int(targets.isfinite().sum())
    counts = f"{counted(fired, 'spike')} for {counted(wanted, 'target')}"
    if not fired:
        return (
            f"The outputs never rise through their threshold of {cell.threshold:g} mV. Check that "
            "with spikerl.current_clamp, and raise network.bias or train.wake_rate."
        )
    if (following := _in_bursts(times)) - _in_bursts(targets) >= _SHARE * fired:
        calcium = abridged(_calcium_densities(cell)) or "its slow inward current"
        return (
            f"The cell bursts: of its {counts}, {following} follow another within {_BURST:g} ms. "
            f"Weights can start a burst, but hardly stop one. Lower {calcium}, or give the cell a "
            "`refractory` time as long as a burst, so that only its first spike counts."
        )
    if fired > (1 + _SHARE) * wanted:
        return (
            f"The outputs fire {counts}. If the cell fires by itself, hold it down with a negative "
            "network.bias; otherwise raise train.episodes."
        )
    if fired < (1 - _SHARE) * wanted:
        return (
            f"The outputs fire only {counts}. A cell that adapts or is large needs more current: "
            "raise optimizer.lr, train.wake_rate or train.episodes."
        )
    return (
        f"The outputs fire {counts}, but at other times. Raise train.episodes, or "
        "task.distance_tau so that targets draw spikes from farther away."
    )


def _in_bursts(times: Tensor) -> int:
    return int((torch.nan_to_num(times.diff(), math.inf) < _BURST).sum())


def _calcium_densities(cell: Neuron) -> list[str]:
    membranes = (
        [x.membrane for x in cell.patches] if isinstance(cell, CompartmentalCell) else [cell]
    )
    channels = [each for membrane in membranes for each in getattr(membrane, "channels", ())]
    return list(dict.fromkeys(f"g_{each.name}" for each in channels if each.ion == "ca"))
