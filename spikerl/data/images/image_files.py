"""Images and their labels, from IDX files or NumPy archives."""

import gzip
import logging
import math
import re
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from spikerl.arrays import UserData, first_true
from spikerl.data.archives import as_labels, holds_arrays, read_pairs, read_samples
from spikerl.data.formats import refuse_foreign
from spikerl.errors import InputError

log = logging.getLogger(__name__)

_IDX_TYPES = {8: "u1", 9: "i1", 11: ">i2", 12: ">i4", 13: ">f4", 14: ">f8"}
_PARTS = {"train": "train", "test": "t10k|test"}
_MOST_CHANNELS = 4


class Images(NamedTuple):
    pixels: np.ndarray  # [images, height, width, channels]
    labels: np.ndarray
    channels_first: bool = False  # in the source


def read_labelled(path: Path) -> tuple[Images, Images | None]:
    """The training images, and any test images, of an IDX folder or an .npz file."""
    if path.is_dir():
        train, test = (_idx_pair(path, part) for part in _PARTS)
    else:
        train, test = (pair and _labelled(*pair) for pair in read_pairs(path))
    if train is None:
        raise InputError(
            f"{path} holds no training images. It must be a folder with train-images-idx3-ubyte "
            "and train-labels-idx1-ubyte, or an .npz with x and y, or x_train and y_train."
        )
    if test is not None and test.pixels.shape[1:] != train.pixels.shape[1:]:
        sizes = describe_size(train.pixels.shape[1:]), describe_size(test.pixels.shape[1:])
        raise InputError(f"{path}: the training images are {sizes[0]}, the test images {sizes[1]}.")
    return train, test


def read_unlabelled(path: Path) -> np.ndarray:
    """The images of an IDX, .npy or .npz file or a folder: the test images, if there are both."""
    if path.is_dir():
        file = _idx_file(path, "test", "images") or _idx_file(path, "", "images")
        if file is None:
            raise InputError(f"{path} holds no IDX file of images.")
        return read_idx(file)
    if not holds_arrays(path):
        return read_idx(path)
    return read_samples(path)


def read_idx(path: Path) -> np.ndarray:
    content = path.read_bytes()
    try:
        content = gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
    except (EOFError, OSError, zlib.error) as error:
        raise InputError(f"{path} is truncated or damaged: {error}.") from error
    if len(content) < 4 or content[:2] != b"\0\0" or content[2] not in _IDX_TYPES or not content[3]:
        refuse_foreign(path, content[:64], "IDX, .npz, .npy and .mat files")
        raise InputError(f"{path} is not an IDX file.")
    kind = np.dtype(_IDX_TYPES[content[2]])
    header = 4 + 4 * content[3]
    shape = [int.from_bytes(content[at : at + 4], "big") for at in range(4, header, 4)]
    if len(content) != (size := header + math.prod(shape) * kind.itemsize):
        fault = "truncated" if len(content) < size else "damaged"
        raise InputError(
            f"{path} is {fault}: its header promises {size:,} bytes, and it has {len(content):,}."
        )
    return np.frombuffer(content, kind, offset=header).reshape(shape).astype(kind.newbyteorder("="))


def as_pixels(source: object, values: UserData) -> np.ndarray:
    """[images, height, width, channels], also from grey, channels-first or flattened images."""
    pixels = np.asarray(values)
    if pixels.dtype.kind not in "biuf" or not 2 <= pixels.ndim <= 4 or not pixels.size:
        raise InputError(
            f"{source} has shape {list(pixels.shape)} and type {pixels.dtype}, not numbers as "
            "[images, height, width] or [images, height, width, channels]."
        )
    if pixels.ndim == 2:
        side = math.isqrt(pixels.shape[1])
        pixels = pixels.reshape(len(pixels), side if side**2 == pixels.shape[1] else 1, -1)
        log.warning(
            "%s has flattened images, which are taken for %s.",
            source,
            describe_size((*pixels.shape[1:], 1)),
        )
    if pixels.ndim == 3:
        pixels = pixels[..., None]
    elif has_channels_first(pixels.shape):
        pixels = pixels.transpose(0, 2, 3, 1)
    elif (pixels.shape[1] <= _MOST_CHANNELS) == (pixels.shape[3] <= _MOST_CHANNELS):
        log.warning(
            "%s: its axes are in doubt, and are taken as [images, height, width, channels].", source
        )
    pixels = np.ascontiguousarray(pixels, np.uint8 if pixels.dtype == np.uint8 else np.float32)
    if not np.isfinite([pixels.min(initial=0), pixels.max(initial=0)]).all():
        image = first_true(~np.isfinite(pixels).all((1, 2, 3)))
        raise InputError(f"{source}: image {image} contains NaN or infinity.")
    return pixels


def has_channels_first(shape: tuple[int, ...]) -> bool:
    return len(shape) == 4 and shape[1] <= _MOST_CHANNELS < shape[3]


def describe_size(shape: Any) -> str:
    return f"{shape[0]} × {shape[1]}" + (" grey" if shape[2] == 1 else f" with {shape[2]} channels")


def _labelled(source: str, pixels: np.ndarray, labels: np.ndarray) -> Images:
    images = as_pixels(source, pixels)
    return Images(
        images, as_labels(source, labels, len(images), "images"), has_channels_first(pixels.shape)
    )


def _idx_pair(folder: Path, part: str) -> Images | None:
    images, labels = (_idx_file(folder, part, kind) for kind in ("images", "labels"))
    if images is None and labels is None:
        return None
    if images is None or labels is None:
        lacking = "images" if images is None else "labels"
        raise InputError(f"{images or labels} has no file of {lacking} beside it.")
    return _labelled(f"{images} and {labels.name}", read_idx(images), read_idx(labels))


def _idx_file(folder: Path, part: str, kind: str) -> Path | None:
    """Also one or two folders down, where torchvision and Kaggle put them."""
    pattern = re.compile(rf"(?!\.).*({_PARTS.get(part, '')}).*{kind}.*(idx|ubyte).*", re.IGNORECASE)
    for depth in range(3):
        files = [p for p in sorted(folder.glob("*/" * depth + "*")) if p.is_file()]
        files = [file for file in files if pattern.fullmatch(file.name)]
        # A file beside its own archive is no second one.
        if len({(p.parent, re.sub(r"\W|gz$", "", p.name)) for p in files}) > 1:
            names = ", ".join(str(file.relative_to(folder)) for file in files)
            raise InputError(f"{folder} holds several files of {part} {kind} ({names}): keep one.")
        if files:
            return files[0]
    return None
