"""Keeps neurons firing. Noise cannot move a spike that never happens, so reward cannot."""

from collections.abc import Sequence

import torch
from torch import Tensor

from spikerl.engines import Inputs, InputSpikes, InputSteps, Rollout, spike_counts
from spikerl.learning.credit import between_hidden
from spikerl.models import INPUT_CURRENT, Network

_LARGE_BATCH = 20_000  # episodes times neurons

Range = Sequence[float] | None  # the lowest and the highest rate in Hz; None allows any


def wake_silent(
    network: Network,
    inputs: Inputs,
    rollout: Rollout,
    missing: Tensor,
    *,
    input_step: float,
    recurrent_step: float,
    generator: torch.Generator,
    wakes_hidden: bool,
    changes_recurrence: bool,
) -> None:
    """Strengthen what was active onto the outputs that should have fired and did not.

    Hidden neurons that were silent in the whole batch get the same help. The two steps are how far
    an input and a recurrent weight move if their neuron was missing from every episode.
    """
    if "weights" not in network.learn:
        return
    like = network.input_weight
    episodes = len(missing)
    first_spikes = rollout.spike_times[:, :, 0]
    hidden_is_silent = first_spikes[:, network.n_outputs :].amin(0, keepdim=True).isinf().to(like)
    values = _input_values(inputs)
    if first_spikes.numel() > _LARGE_BATCH:  # only the episodes with a missing output add anything
        rows = missing.any(1)
        values = values[rows]
        first_spikes = first_spikes[rows]
        missing = missing[rows]

    # [episodes, neurons]: how much each needs help. One without noise does not learn at all.
    missing = missing.to(like)
    need = torch.cat([missing, missing.amax(1, keepdim=True) * hidden_is_silent], 1) / episodes
    has_noise = network.per_neuron([population.noise > 0 for population in network.populations])
    need *= torch.from_numpy(has_noise).to(need)
    if not wakes_hidden:
        need[:, network.n_outputs :] = 0
    need = network.compartments.spread(need)

    _strengthen_inputs(network, values, need, input_step, generator)
    together = _fired_with_need(network, first_spikes.isfinite().to(like), need)
    if not changes_recurrence:
        together[between_hidden(network)] = 0
    network.recurrent_weight.data.add_(together * network.plastic(), alpha=recurrent_step)
    network.constrain()


def keep_rates(
    network: Network, rollout: Rollout, of_outputs: Range, of_hidden: Range, lr: float
) -> None:
    """Move each bias by `lr` / 5 µA/cm² for each Hz that its neuron is out of its range."""
    duration = rollout.duration if rollout.lengths is None else float(rollout.lengths.mean())
    rates = spike_counts(rollout.spike_times).float().mean(0) * (1000 / duration)
    wanted = rates.clone()
    if of_outputs is not None:
        wanted[: network.n_outputs].clamp_(*of_outputs)
    if of_hidden is not None:
        wanted[network.n_outputs :].clamp_(*of_hidden)
    change = (wanted - rates).to(network.input_weight) * (0.2 * lr / INPUT_CURRENT)
    change = network.compartments.spread(change)
    if network.input_mask is not None:
        change = change * network.input_mask[:, -1]
    network.input_weight.data[:, -1] += change


def _input_values(inputs: Inputs) -> Tensor:
    if isinstance(inputs, InputSpikes):  # on average they add nothing, which leaves the bias
        return torch.zeros(inputs.shape)
    return inputs.values if isinstance(inputs, InputSteps) else inputs


def _strengthen_inputs(
    network: Network, inputs: Tensor, need: Tensor, step: float, generator: torch.Generator
) -> None:
    weight = network.input_weight
    steady = inputs if inputs.ndim == 2 else inputs.mean(1)
    values = network.input_currents(steady) / INPUT_CURRENT
    # Opposite inputs would cancel, so each neuron follows the episodes in which it came closest
    # to firing; the jitter breaks ties.
    drive = values @ weight.T + 1e-3 * torch.rand(need.shape, generator=generator).to(weight)
    above_its_mean = drive * need.sum(0) >= (drive * need).sum(0)
    weight.data.addmm_((need * above_its_mean).T, values, alpha=2 * step)
    if network.input_mask is not None:
        weight.data.mul_(network.input_mask)


def _fired_with_need(network: Network, fired: Tensor, need: Tensor) -> Tensor:
    """[synapses]: its target's need, summed over the episodes in which its source fired."""
    pairs = network.n_compartments * network.n_neurons
    if pairs <= len(need) * len(network.post):  # then all pairs are quicker
        return (need.T @ fired)[network.post, network.pre]
    return (need[:, network.post] * fired[:, network.pre]).sum(0)
