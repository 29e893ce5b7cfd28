"""Carries weights over to a network for another task, which may have other inputs or outputs."""

import numpy as np
import torch

from spikerl.errors import InputError
from spikerl.models.network import Network


@torch.no_grad()
def carry_over(source: Network, target: Network) -> None:
    """The hidden neurons' weights, biases, delays and learned constants always go over.

    The inputs' do if there are as many inputs, and the outputs' if there are as many outputs.
    """
    old, new = _shared_neurons(source, target)
    old_synapses, new_synapses = _shared_synapses(source, target, old, new)
    target.recurrent_weight[new_synapses] = source.recurrent_weight[old_synapses].to(
        target.recurrent_weight
    )
    if source.delay is not None and target.delay is not None:
        target.delay[new_synapses] = source.delay[old_synapses].to(target.delay)

    inputs = source.input_weight[old].to(target.input_weight)
    if source.n_inputs == target.n_inputs:
        target.input_weight[new, : target.n_inputs] = inputs[:, : source.n_inputs]
        if source.input_delay is not None and target.input_delay is not None:
            target.input_delay[new] = source.input_delay[old].to(target.input_delay)
    if source.bias is not None and target.bias is not None:
        target.input_weight[new, -1] = inputs[:, -1]
    target.input_weight.copy_(target.reaching_weights())

    for name, values in target.constants.items():
        if name in source.constants:
            values[new] = source.constants[name][old].to(values)
    target.constrain()


def _shared_neurons(source: Network, target: Network) -> tuple[np.ndarray, np.ndarray]:
    """Their compartments' numbers in each."""
    hidden = [each.n_neurons - each.n_outputs for each in (source, target)]
    if hidden[0] != hidden[1]:
        raise InputError(
            f"it has {hidden[0]} hidden neurons, and this network {hidden[1]}. Set "
            f"network.hidden={hidden[0]}"
        )
    has_same_outputs = source.n_outputs == target.n_outputs
    if not (has_same_outputs or hidden[0]):
        raise InputError("it has other outputs and no hidden neurons, so nothing carries over")
    old, new = (
        np.flatnonzero(each.compartments.neuron >= (0 if has_same_outputs else each.n_outputs))
        for each in (source, target)
    )
    if not np.array_equal(source.compartments.site[old], target.compartments.site[new]):
        raise InputError("its cells have other compartments. Give both the same neuron")
    return old, new


def _shared_synapses(
    source: Network, target: Network, old: np.ndarray, new: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The indices in each of those that join shared neurons."""
    old_synapses, old_ends = _among(source, old)
    new_synapses, new_ends = _among(target, new)
    is_alike = np.array_equal(old_ends, new_ends)
    if not (is_alike and source.sign[old_synapses].tolist() == target.sign[new_synapses].tolist()):
        raise InputError(
            "its neurons are wired otherwise. Give both the same circuit, topology and seed; a "
            "random topology also needs as many outputs"
        )
    return old_synapses, new_synapses


def _among(network: Network, shared: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The synapses among these compartments, sorted; and [connection, post, pre] of each."""
    connection, post, pre = (
        x.numpy(force=True) for x in (network.connection, network.post, network.pre)
    )
    place = np.full(network.n_compartments, -1)
    place[shared] = np.arange(len(shared))
    ends = np.stack([connection, place[post], place[pre]])
    synapses = np.flatnonzero((ends >= 0).all(0))
    synapses = synapses[np.lexsort(ends[:, synapses])]
    return synapses, ends[:, synapses]
