"""Weights as .npz files; docs/configuration.md describes the format."""

import zipfile
import zlib
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray

from spikerl.errors import InputError
from spikerl.files import atomic_write
from spikerl.models.network import Network

FORMAT_VERSION = 1
_EDGE_LIST = ("recurrent_post", "recurrent_pre", "recurrent_weight")


class Weights(NamedTuple):
    input: NDArray[Any]  # [neurons, inputs]
    post: NDArray[Any]
    pre: NDArray[Any]
    recurrent: NDArray[Any]  # one for each (post, pre)


def save_weights(network: Network, path: str | PathLike[str]) -> None:
    """Write `input` and `recurrent` [post, pre] arrays, or an edge list if large and sparse."""
    arrays: dict[str, torch.Tensor] = {"input": network.input_weight}
    if network.n_neurons > 1000 and 10 * len(network.post) < network.n_neurons**2:
        edges = network.post, network.pre, network.recurrent_weight
        arrays.update(zip(_EDGE_LIST, edges, strict=True))
    else:
        arrays["recurrent"] = network.recurrent_matrix()
    values: dict[str, Any] = {name: array.numpy(force=True) for name, array in arrays.items()}
    with atomic_write(Path(path)) as stream:
        np.savez(stream, format_version=FORMAT_VERSION, **values)


def load_weights(network: Network, path: str | PathLike[str]) -> None:
    """Copy a file's weights into a network whose shape, wiring and signs they must fit."""
    weights, neurons = read_weights(path), network.n_neurons
    if weights.input.shape != network.input_weight.shape:
        raise InputError(
            f"{path}: 'input' has shape {list(weights.input.shape)}, but this network needs "
            f"{list(network.input_weight.shape)} (neurons, then inputs and any bias)."
        )
    post, pre = network.post.numpy(force=True), network.pre.numpy(force=True)
    stored = weights.post * neurons + weights.pre
    _, synapses, entries = np.intersect1d(
        post.astype(np.int64) * neurons + pre, stored, assume_unique=True, return_indices=True
    )
    absent = np.delete(np.arange(len(stored)), entries)
    for entry in absent[weights.recurrent[absent] != 0][:1]:
        raise InputError(
            f"{path}: recurrent[{weights.post[entry]}, {weights.pre[entry]}] is "
            f"{weights.recurrent[entry]:g}, but this topology has no such synapse. Set it to 0, "
            "or choose the topology (and seed) that the weights were made with."
        )
    recurrent = np.zeros(len(post))
    recurrent[synapses] = weights.recurrent[entries]
    for synapse in np.flatnonzero(recurrent * network.sign.numpy(force=True) < 0)[:1]:
        kind = "excitatory" if recurrent[synapse] < 0 else "inhibitory"
        raise InputError(
            f"{path}: recurrent[{post[synapse]}, {pre[synapse]}] is {recurrent[synapse]:g}, the "
            f"wrong sign for {kind} neuron {pre[synapse]}. See network.signed and "
            "network.inhibitory."
        )
    network.input_weight.data.copy_(torch.from_numpy(weights.input))
    network.recurrent_weight.data.copy_(torch.from_numpy(recurrent))


def read_weights(path: str | PathLike[str]) -> Weights:
    arrays = _read_arrays(path)
    if (arrays.get("format_version", np.ones(1)) > FORMAT_VERSION).any():
        raise InputError(f"{path} was written by a newer spikerl: upgrade to open it.")
    listed = all(name in arrays for name in _EDGE_LIST)
    if "input" not in arrays or not (listed or "recurrent" in arrays):
        raise InputError(f"{path} must hold 'input' and 'recurrent'; it holds {sorted(arrays)}.")
    inputs = arrays["input"]
    if inputs.ndim != 2:
        raise InputError(f"{path}: 'input' has shape {list(inputs.shape)}, not [neurons, inputs].")
    neurons = len(inputs)
    if listed:
        post, pre, values = (arrays[name].ravel() for name in _EDGE_LIST)
        if not (
            len(post) == len(pre) == len(values)
            and np.isin([post, pre], np.arange(neurons)).all()
            and len(np.unique(post * neurons + pre)) == len(post)
        ):
            raise InputError(f"{path}: the edge list is not distinct pairs of {neurons} neurons.")
        return Weights(inputs, post.astype(np.int64), pre.astype(np.int64), values)
    matrix = arrays["recurrent"]
    if matrix.shape != (neurons, neurons):
        raise InputError(
            f"{path}: 'recurrent' has shape {list(matrix.shape)}, but the {neurons} rows of "
            f"'input' call for [{neurons}, {neurons}]."
        )
    rows, columns = np.nonzero(matrix)
    return Weights(inputs, rows, columns, matrix[rows, columns])


def _read_arrays(path: str | PathLike[str]) -> dict[str, NDArray[np.float64]]:
    if not Path(path).is_file():
        raise InputError(f"There is no weights file at {path}.")
    try:
        with np.lib.npyio.NpzFile(path, allow_pickle=False) as archive:  # type: ignore[arg-type]
            known = {"format_version", "input", "recurrent", *_EDGE_LIST} & set(archive.files)
            arrays = {name: archive[name].astype(float, casting="same_kind") for name in known}
    except (OSError, ValueError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} is damaged or is not an .npz of numbers: {error}") from error
    for name, array in arrays.items():
        if not (abs(array) <= np.finfo(np.float32).max).all():
            raise InputError(f"{path}: '{name}' contains NaN or infinity.")
    return arrays
