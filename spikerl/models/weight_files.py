"""Reads and checks a weights file; docs/configuration.md describes the format."""

import zipfile
import zlib
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spikerl.errors import InputError

FORMAT_VERSION = 2
EDGE_LIST = ("recurrent_post", "recurrent_pre", "recurrent_weight")
_OPTIONAL = (
    "format_version",
    "outputs",
    "delay",
    "input_delay",
    "recurrent_connection",
    "negative_conductance",
    "current_reversal",
    "compartment_neuron",
    "compartment_site",
)


class Weights(NamedTuple):
    input: np.ndarray  # [neurons, inputs]
    post: np.ndarray
    pre: np.ndarray
    recurrent: np.ndarray  # one for each (post, pre)
    others: dict[str, np.ndarray]  # the file's optional arrays and constants

    @property
    def neurons(self) -> int:
        """Where cells have dendrites, `input` has a row for each compartment."""
        sites = self.others.get("compartment_site")
        return len(self.input) if sites is None else int((sites == 0).sum())

    @property
    def current_reversal(self) -> float | None:
        stored = self.others.get("current_reversal")
        return None if stored is None else stored.item()


def other_outputs(weights: Weights, outputs: int) -> int | None:
    """How many outputs the file's network had, if it says so and they were not so many."""
    stored = weights.others.get("outputs")
    return None if stored is None or (stored == outputs).all() else int(stored.max())


def read_weights(path: str | PathLike[str]) -> Weights:
    arrays = _read_arrays(path)
    if (arrays.get("format_version", np.ones(1)) > FORMAT_VERSION).any():
        raise InputError(f"{path} was written by a newer spikerl: upgrade to open it.")
    others = {k: v for k, v in arrays.items() if k in _OPTIONAL or k.startswith("neuron.")}
    # A file of nothing but weights is in the paper's terms, where those may be negative.
    version = others.get("format_version", np.array(FORMAT_VERSION if others else 1))
    others.setdefault("negative_conductance", np.array(np.all(version == 1)))
    if "current_reversal" in others and others["current_reversal"].size != 1:
        raise InputError(f"{path}: 'current_reversal' must be one number, in absolute mV.")
    listed = all(name in arrays for name in EDGE_LIST)
    if "input" not in arrays or not (listed or "recurrent" in arrays):
        raise InputError(f"{path} must hold 'input' and 'recurrent'; it holds {sorted(arrays)}.")
    inputs = arrays["input"]
    if inputs.ndim != 2:
        raise InputError(f"{path}: 'input' has shape {list(inputs.shape)}, not [neurons, inputs].")
    neurons = len(inputs)
    layout = arrays["recurrent_weight"].ravel().shape if listed else (neurons, neurons)
    for name in others.keys() & {"delay", "recurrent_connection"}:
        if others[name].shape != layout:
            raise InputError(f"{path}: '{name}' must have the weights' shape, {list(layout)}.")
    if "delay" in others and (others["delay"] < 0).any():
        raise InputError(f"{path}: 'delay' holds the negative delay {others['delay'].min():g} ms.")
    if listed:
        connection = others.get("recurrent_connection", 0)
        post, pre, values = (arrays[name].ravel() for name in EDGE_LIST)
        if not (
            len(post) == len(pre) == len(values)
            and np.isin([post, pre], np.arange(neurons)).all()
            and len(np.unique((connection * neurons + post) * neurons + pre)) == len(post)
        ):
            raise InputError(f"{path}: the edge list is not distinct pairs of {neurons} neurons.")
        return Weights(inputs, post.astype(np.int64), pre.astype(np.int64), values, others)
    matrix = arrays["recurrent"]
    if matrix.shape != (neurons, neurons):
        raise InputError(
            f"{path}: 'recurrent' has shape {list(matrix.shape)}, but the {neurons} rows of "
            f"'input' call for [{neurons}, {neurons}]."
        )
    rows, columns = np.nonzero(matrix)
    return Weights(inputs, rows, columns, matrix[rows, columns], others)


def _read_arrays(path: str | PathLike[str]) -> dict[str, NDArray[np.float64]]:
    if not Path(path).is_file():
        raise InputError(f"There is no weights file at {path}.")
    try:
        with np.lib.npyio.NpzFile(path, allow_pickle=False) as archive:  # type: ignore[arg-type]
            names = {"input", "recurrent", *EDGE_LIST, *_OPTIONAL}
            known = [name for name in archive.files if name in names or name.startswith("neuron.")]
            arrays = {name: archive[name].astype(float, casting="same_kind") for name in known}
    except (OSError, ValueError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} is damaged or is not an .npz of numbers: {error}") from error
    for name, array in arrays.items():
        if not (abs(array) <= np.finfo(np.float32).max).all():
            raise InputError(f"{path}: '{name}' contains NaN or infinity.")
    return arrays
