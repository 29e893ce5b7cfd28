"""Keeps neurons firing. Noise cannot move a spike that never happens, so reward cannot."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from spikerl.engines import InputSpikes, InputSteps, Rollout, spike_counts
from spikerl.models import INPUT_CURRENT, Network

_LARGE_BATCH = 20_000  # episodes times neurons


def wake(
    network: Network,
    inputs: Any,
    rollout: Rollout,
    missing: Tensor,
    rates: Sequence[float],
    generator: torch.Generator,
) -> None:
    """Strengthen what was active onto the outputs that should have fired and did not.

    Hidden neurons that were silent in the whole batch get the same help. `rates` is how far an
    input and a recurrent weight move if their neuron was missing from every episode.
    """
    if "weights" not in network.learn:
        return
    weight = network.input_weight
    if isinstance(inputs, InputSpikes):  # on average they add nothing, which leaves the bias
        inputs = torch.zeros(inputs.shape)
    elif isinstance(inputs, InputSteps):
        inputs = inputs.values
    count, first = len(missing), rollout.spike_times[:, :, 0]
    asleep = first[:, network.n_outputs :].amin(0, keepdim=True).isinf().to(weight)
    learns = torch.from_numpy(network.per_neuron([p.noise > 0 for p in network.populations]))
    if first.numel() > _LARGE_BATCH:  # only the episodes with a missing output add anything
        rows = missing.any(1)
        inputs, first, missing = inputs[rows], first[rows], missing[rows]
    fired, missing = first.isfinite().to(weight), missing.to(weight)
    need = torch.cat([missing, missing.amax(1, keepdim=True) * asleep], 1) / count
    need *= learns.to(need)

    values = network.input_currents(inputs if inputs.ndim == 2 else inputs.mean(1)) / INPUT_CURRENT
    # Opposite inputs would cancel, so each neuron follows the episodes in which it came closest
    # to firing; the jitter breaks ties.
    drive = values @ weight.T + 1e-3 * torch.rand(need.shape, generator=generator).to(weight)
    closest = drive * need.sum(0) >= (drive * need).sum(0)
    weight.data.addmm_((need * closest).T, values, alpha=2 * rates[0])
    if network.input_mask is not None:
        weight.data.mul_(network.input_mask)

    if network.n_neurons**2 <= len(missing) * len(network.post):
        together = (need.T @ fired)[network.post, network.pre]
    else:
        together = (need[:, network.post] * fired[:, network.pre]).sum(0)
    network.recurrent_weight.data.add_(together * network.plastic(), alpha=rates[1])
    network.constrain()


def keep_rates(network: Network, rollout: Rollout, bounds: Sequence[float], lr: float) -> None:
    """Move each bias by `lr` / 5 µA/cm² for each Hz that its neuron is out of bounds."""
    rates = spike_counts(rollout.spike_times).float().mean(0) * (1000 / rollout.duration)
    change = (rates.clamp(*bounds) - rates).to(network.input_weight) * (0.2 * lr / INPUT_CURRENT)
    network.input_weight.data[:, -1] += (
        change if network.input_mask is None else change * network.input_mask[:, -1]
    )
