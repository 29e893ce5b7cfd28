"""A network's weights to an .npz file, and back."""

import logging
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import torch

from spikerl.arrays import first_true, first_true_cell
from spikerl.errors import InputError
from spikerl.files import atomic_write
from spikerl.models.network import Network
from spikerl.models.plasticity import parameter_name
from spikerl.models.weight_files import (
    EDGE_LIST,
    FORMAT_VERSION,
    Weights,
    other_outputs,
    read_weights,
)

log = logging.getLogger(__name__)


def save_weights(network: Network, path: str | PathLike[str]) -> None:
    """Write `input`, `recurrent` [post, pre], and any `delay` and learned constants.

    Synapses are an edge list if the network is large and sparse, joins a pair twice, or has
    dendrites.
    """
    neurons = network.n_neurons
    arrays: dict[str, torch.Tensor | None] = {
        "input": network.input_weight,
        "input_delay": network.input_delay,
    }
    if is_saved_as_a_list(network):
        edges = network.post, network.pre, network.recurrent_weight
        arrays.update(zip(EDGE_LIST, edges, strict=True), delay=network.delay)
        arrays["recurrent_connection"] = network.connection if joins_a_pair_twice(network) else None
    else:
        arrays["recurrent"] = network.recurrent_matrix()
        if network.delay is not None:
            delays = network.recurrent_weight.new_zeros(neurons, neurons)
            delays[network.post, network.pre] = network.delay.detach()
            arrays["delay"] = delays
    arrays.update({f"neuron.{name}": values for name, values in network.constants.items()})
    if network.compartments.dendrites:
        arrays["compartment_neuron"] = torch.from_numpy(network.compartments.neuron)
        arrays["compartment_site"] = torch.from_numpy(network.compartments.site)
    if network.negative_conductance is not None:
        arrays["negative_conductance"] = torch.tensor(network.inhibits_by_negative_conductance())
    if network.current_reversal is not None:
        arrays["current_reversal"] = torch.tensor(network.current_reversal, dtype=torch.float64)
    values: dict[str, Any] = {
        name: array.numpy(force=True) for name, array in arrays.items() if array is not None
    }
    with atomic_write(Path(path)) as stream:
        np.savez(stream, format_version=FORMAT_VERSION, outputs=network.n_outputs, **values)


def load_weights(network: Network, path: str | PathLike[str]) -> None:
    """Copy a file's weights into a network whose shape, wiring and signs they must fit.

    The network also takes on the file's delays, constants, `current_reversal` and formula for
    inhibition.

    Example:
        >>> trained, fresh = spikerl.Network(2, 3, seed=1), spikerl.Network(2, 3, seed=2)
        >>> spikerl.save_weights(trained, "weights.npz")
        >>> spikerl.load_weights(fresh, "weights.npz")
        >>> fresh.input_weight.equal(trained.input_weight)
        True
    """
    weights = read_weights(path)
    _check_compartments(network, weights, path)
    if weights.input.shape != network.input_weight.shape:
        raise InputError(
            f"{path}: 'input' has shape {list(weights.input.shape)}, but this network needs "
            f"{list(network.input_weight.shape)} (neurons, then inputs and any bias)."
        )
    if (outputs := other_outputs(weights, network.n_outputs)) is not None:
        log.warning(
            "%s is of a network with %d outputs, and this one has %d, so some change their role.",
            path,
            outputs,
            network.n_outputs,
        )
    mask = 1 if network.input_mask is None else network.input_mask.numpy(force=True)
    if place := first_true_cell(weights.input * (1 - mask)):
        raise InputError(
            f"{path}: input[{place[0]}, {place[1]}] is {weights.input[place]:g}, but that input "
            "does not reach that neuron's population."
        )
    loaded = {"input_weight": weights.input, **_synapses(network, weights, path)}
    loaded.update(_constants(network, weights, path))
    if (delays := weights.others.get("input_delay")) is not None:
        if delays.shape != (network.n_compartments, network.n_inputs) or (delays < 0).any():
            raise InputError(f"{path}: 'input_delay' must be [neurons, inputs], and not negative.")
        loaded["input_delay"] = delays
    for key, (low, high) in network.bounds.items():
        values = loaded.get(parameter_name(key))
        if values is not None and ((values < np.float32(low)) | (values > np.float32(high))).any():
            raise InputError(f"{path}: some values of {key} are outside this network's bounds.")
    network.make_room_for(loaded)
    state = network.state_dict()
    for name, values in loaded.items():
        state[name].copy_(torch.from_numpy(values))
    network.use_negative_conductances(bool(np.any(weights.others["negative_conductance"])), path)
    network.current_reversal = weights.current_reversal


def is_saved_as_a_list(network: Network) -> bool:
    """Where a matrix cannot hold its synapses, or would be large and nearly empty."""
    neurons = network.n_neurons
    is_sparse = neurons > 1000 and 10 * len(network.post) < neurons**2
    return is_sparse or joins_a_pair_twice(network) or bool(network.compartments.dendrites)


def joins_a_pair_twice(network: Network) -> bool:
    if len(network.connections) < 2:
        return False
    return len((network.post.long() * network.n_neurons + network.pre).unique()) < len(network.post)


def _check_compartments(network: Network, weights: Weights, path: object) -> None:
    sites = weights.others.get("compartment_site")
    if sites is None and not network.compartments.dendrites:
        return
    if sites is None or not np.array_equal(sites, network.compartments.site):
        raise InputError(
            f"{path} is of {weights.neurons} neurons with {len(weights.input)} compartments, "
            f"and this network has {network.n_neurons} with {network.n_compartments}. Both need "
            "the same cells."
        )


def _synapses(network: Network, weights: Weights, path: object) -> dict[str, np.ndarray]:
    post = network.post.numpy(force=True)
    pre = network.pre.numpy(force=True)
    own = post.astype(np.int64) * network.n_neurons + pre
    stored = weights.post * network.n_neurons + weights.pre
    pairs = network.n_compartments * network.n_neurons
    if "recurrent_connection" in weights.others and len(network.connections) > 1:
        own += network.connection.numpy(force=True).astype(np.int64) * pairs
        stored += weights.others["recurrent_connection"].astype(np.int64) * pairs
    elif joins_a_pair_twice(network) or len(np.unique(stored)) < len(stored):
        raise InputError(
            f"{path} and this network must both, or neither, join some neurons by two connections."
        )
    _, synapses, entries = np.intersect1d(own, stored, assume_unique=True, return_indices=True)
    absent = np.delete(np.arange(len(stored)), entries)
    if len(strays := absent[weights.recurrent[absent] != 0]):
        entry = strays[0]
        raise InputError(
            f"{path}: recurrent[{weights.post[entry]}, {weights.pre[entry]}] is "
            f"{weights.recurrent[entry]:g}, but this topology has no such synapse. Set it to 0, "
            "or choose the topology (and seed) that the weights were made with."
        )
    recurrent = np.zeros(len(post))
    recurrent[synapses] = weights.recurrent[entries]
    if (synapse := first_true(recurrent * network.sign.numpy(force=True) < 0)) is not None:
        kind = "excitatory" if recurrent[synapse] < 0 else "inhibitory"
        raise InputError(
            f"{path}: recurrent[{post[synapse]}, {pre[synapse]}] is {recurrent[synapse]:g}, the "
            f"wrong sign for {kind} neuron {pre[synapse]}. See network.signed and "
            "network.inhibitory."
        )
    delay = weights.others.get("delay")
    if delay is None:
        return {"recurrent_weight": recurrent}
    delays = delay[post, pre] if delay.ndim == 2 else np.zeros(len(post))
    if delay.ndim == 1:
        delays[synapses] = delay[entries]
    return {"recurrent_weight": recurrent, "delay": delays}


def _constants(network: Network, weights: Weights, path: object) -> dict[str, np.ndarray]:
    constants = {}
    for key, values in weights.others.items():
        if not key.startswith("neuron."):
            continue
        if key not in network.learn:
            raise InputError(f"{path} holds each neuron's own {key}: add it to `learn`.")
        if values.shape != (network.n_compartments,):
            raise InputError(f"{path}: '{key}' must have one value for each neuron.")
        constants[parameter_name(key)] = values
    return constants
