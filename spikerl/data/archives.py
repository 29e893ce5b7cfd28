"""Samples and their labels in NumPy's files."""

import zipfile
import zlib
from pathlib import Path

import numpy as np

from spikerl.arrays import first_true
from spikerl.errors import InputError

Pair = tuple[str, np.ndarray, np.ndarray]  # what messages call it, the samples and their labels


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    """By lower-case name; the one array of an .npy file is x."""
    try:
        loaded = np.load(path, allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            return {"x": loaded}
        with loaded:
            return {name.lower(): loaded[name] for name in loaded.files}
    except (ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"{path} is damaged, or is not a NumPy file of plain numbers and text."
        ) from error


def read_pairs(path: Path) -> tuple[Pair | None, Pair | None]:
    """x_train and y_train, or else x and y; and x_test and y_test."""
    arrays, pairs = read_arrays(path), []
    for part in ("_train" if "x_train" in arrays else "", "_test"):
        x, y = f"x{part}", f"y{part}"
        if (x in arrays) != (y in arrays):
            raise InputError(f"{path} must hold both {x} and {y}; it holds {sorted(arrays)}.")
        pairs.append((f"{path}, {x}", arrays[x], arrays[y]) if x in arrays else None)
    return pairs[0], pairs[1]


def read_samples(path: Path) -> np.ndarray:
    """The test samples, if there are both."""
    arrays = read_arrays(path)
    for name in ("x_test", "x", "x_train"):
        if name in arrays:
            return arrays[name]
    raise InputError(f"{path} must hold x or x_test; it holds {sorted(arrays)}.")


def as_labels(source: object, values: object, count: int, noun: str) -> np.ndarray:
    """Whole numbers or text, one for each of `count` samples; also from one-hot rows."""
    labels = np.asarray(values)
    if labels.ndim == 2 and labels.shape[1] > 1 and ((labels == 1).sum(1) == 1).all():
        labels = labels.argmax(1)
    labels = labels[:, 0] if labels.shape[1:] == (1,) else labels
    if labels.ndim != 1:
        raise InputError(f"{source}: the labels have shape {list(labels.shape)}, not [{noun}].")
    if len(labels) != count:
        raise InputError(f"{source}: there are {count:,} {noun} but {len(labels):,} labels.")
    if labels.dtype == object:
        blank = np.array([label is None or label != label for label in labels])
        if (index := first_true(blank)) is not None:
            raise InputError(f"{source}: label {index} is missing.")
        labels = np.array(labels.tolist())
    if labels.dtype.kind == "f":
        if (labels % 1 != 0).any():
            raise InputError(f"{source}: the labels must be classes, as whole numbers or text.")
        labels = labels.astype(np.int64)
    return np.char.decode(labels, "utf-8", "replace") if labels.dtype.kind == "S" else labels
