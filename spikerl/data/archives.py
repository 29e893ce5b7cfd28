"""Samples and their labels in NumPy's and MATLAB's files."""

import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from spikerl.arrays import UserData, first_true, is_blank
from spikerl.data.formats import first_bytes, refuse_foreign
from spikerl.errors import InputError

Pair = tuple[str, np.ndarray, np.ndarray]  # what messages call it, the samples and their labels


def holds_arrays(path: Path) -> bool:
    return path.suffix.lower() in (".npz", ".npy", ".mat")


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    """By lower-case name; the one array of an .npy file is x."""
    if (start := first_bytes(path)).startswith(b"MATLAB 5"):
        return {name.lower(): values for name, values in read_matlab(path).items()}
    if not start.startswith((b"PK", b"\x93NUMPY")):
        refuse_foreign(path.with_suffix(""), start, ".npz, .npy and .mat files")
    try:
        loaded = np.load(path, allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            return {"x": loaded}
        with loaded:
            return {name.lower(): loaded[name] for name in loaded.files}
    except (ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"{path} is damaged, or is not a NumPy or MATLAB file of plain numbers and text."
        ) from error


def read_matlab(path: Path) -> dict[str, np.ndarray]:
    """Its variables and the fields of its structures. A row or a column becomes a vector."""
    from scipy.io import loadmat  # slow to import

    try:
        pending = [(name, x) for name, x in loadmat(path).items() if not name.startswith("__")]
    except Exception as error:  # SciPy names no error for a bad file
        raise InputError(f"{path} is a MATLAB file that cannot be read: {error}") from error
    arrays = {}
    for name, values in pending:
        if type(values).__name__ in ("MatlabOpaque", "MatlabObject"):
            raise InputError(
                f"{path} holds a MATLAB table, string or other object, which only MATLAB can read. "
                "Save plain arrays and cells, or use writetable."
            )
        values = values.toarray() if hasattr(values, "toarray") else values
        if values.dtype.names:
            for field in values.dtype.names:
                pending.append((field, values[field].item() if values.size == 1 else values[field]))
        elif name in arrays:
            raise InputError(f"{path} has two variables or fields named {name}.")
        else:
            arrays[name] = _tidied(values)
    return arrays


def _tidied(values: np.ndarray) -> np.ndarray:
    values = values.ravel() if values.ndim == 2 and min(values.shape) <= 1 else values
    if values.dtype != object:
        return np.char.rstrip(values) if values.dtype.kind == "U" else values
    cells = np.empty(values.shape, object)
    for place, cell in np.ndenumerate(values):
        cell = _tidied(np.asarray(cell))
        cells[place] = "".join(cell) if cell.dtype.kind == "U" else cell
    return cells


def read_pairs(path: Path) -> tuple[Pair | None, Pair | None]:
    """x_train and y_train, or else x and y; and x_test and y_test."""
    arrays = read_arrays(path)
    pairs = []
    for part in ("_train" if "x_train" in arrays else "", "_test"):
        x = f"x{part}"
        y = f"y{part}"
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


def as_labels(source: object, values: UserData, count: int, noun: str) -> np.ndarray:
    """Numbers or text, one for each of `count` samples; also from one-hot rows."""
    if np.ma.is_masked(values):
        raise InputError(f"{source}: label {first_true(np.ma.getmaskarray(values))} is missing.")
    try:
        labels = np.asarray(values)
        if labels.dtype == object and labels.ndim == 1:
            labels = np.array([np.squeeze(x).item() if np.ndim(x) else x for x in labels], object)
    except ValueError as error:
        raise InputError(
            f"{source}: some {noun} have several labels, or none. Each needs one."
        ) from error
    if labels.ndim == 2 and labels.shape[1] > 1 and ((labels == 1).sum(1) == 1).all():
        labels = labels.argmax(1)
    labels = labels[:, 0] if labels.shape[1:] == (1,) else labels
    if labels.ndim != 1:
        raise InputError(f"{source}: the labels have shape {list(labels.shape)}, not [{noun}].")
    if len(labels) != count:
        raise InputError(f"{source}: there are {count:,} {noun} but {len(labels):,} labels.")
    if labels.dtype == object:
        blank = np.array([is_blank(label) for label in labels])
        if (index := first_true(blank)) is not None:
            raise InputError(f"{source}: label {index} is missing.")
        labels = np.array(labels.tolist())
    if labels.dtype.kind == "f":
        if (index := first_true(~np.isfinite(labels))) is not None:
            raise InputError(f"{source}: label {index} is missing ({labels[index]}).")
        return labels if (labels % 1).any() else labels.astype(np.int64)
    return np.char.decode(labels, "utf-8", "replace") if labels.dtype.kind == "S" else labels


def are_measured(labels: np.ndarray) -> bool:
    """Fractions that hardly recur are a quantity, and not classes."""
    return labels.dtype.kind == "f" and len(np.unique(labels)) > min(
        max(10, len(labels) / 10), len(labels) / 2
    )


def check_classes(source: object, labels: np.ndarray, names: Any) -> None:
    if are_measured(labels):
        raise InputError(f"{source}: the labels must be classes, but they look like a quantity.")
    for index, label in enumerate(labels.tolist() if labels.dtype.kind == "U" else ()):
        # Narrower than in a table, where spellings are merged: here Na is sodium.
        if label.strip() in ("", "?", "NA") or label.casefold() in ("nan", "n/a", "#n/a", "null"):
            raise InputError(
                f"{source}: the label of sample {names[index]} is missing ('{label}'). Fill it in, "
                "or remove the sample."
            )
