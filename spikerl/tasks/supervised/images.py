"""Classify images."""

import logging
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from torch import Tensor

from spikerl.arrays import UserData
from spikerl.data.archives import check_classes
from spikerl.data.images.image_files import (
    Images,
    as_pixels,
    describe_size,
    read_labelled,
    read_unlabelled,
)
from spikerl.data.preprocessing import Whitening, learn_whitening, split_rows, stratified_split
from spikerl.data.tables import MOST_CLASSES, fingerprint
from spikerl.engines import Rollout, Simulator
from spikerl.errors import InputError, check_number
from spikerl.models import Network
from spikerl.tasks import Batch, Metrics, Predictions, Sizing, Stored
from spikerl.tasks.supervised.classification import Classification
from spikerl.tasks.supervised.sampled import HeldOut, SplitSource

log = logging.getLogger(__name__)

_UNFIT = 0.3  # the mean priority from which no image is shifted
_SMALLEST_SHIFTED = 16  # pixels along each side; in a smaller image, one pixel is no small shift


class _Sizing(Sizing):
    def sizes(self) -> dict[str, float]:
        sizes = super().sizes()
        return sizes | {"train.batch_size": 2048} if len(self.task.train) > 30_000 else sizes


class _AlsoCosts(HeldOut):
    evaluated_on = "test images"

    def evaluation_rollouts(
        self, network: Network, simulator: Simulator, episodes: int, seed: int, spikes: str
    ) -> Iterator[tuple[Batch, Rollout]]:
        """With every spike, so that those spent on a decision can be counted."""
        return super().evaluation_rollouts(network, simulator, episodes, seed, "all")

    def own_metrics(self, parts: list[tuple[Batch, Rollout]]) -> Metrics:
        """Also the mean time of the first output spike, and all neurons' spikes up to it."""
        times = []
        spikes = []
        for _, rollout in parts:
            times.append(rollout.first_spikes.amin(1).clamp(max=rollout.duration))
            spikes.append((rollout.spike_times <= times[-1][:, None, None]).sum((1, 2)))
        means = (float(torch.cat(values).double().mean()) for values in (times, spikes))
        names = "decision_time_ms", "spikes_per_decision"
        return super().own_metrics(parts) | dict(zip(names, means, strict=True))

    def headline(self, metrics: Metrics) -> str:
        time = metrics["decision_time_ms"]
        spikes = metrics["spikes_per_decision"]
        return f"{super().headline(metrics)}, decided in {time:.2f} ms with {spikes:.0f} spikes"


class _Pixels(Predictions):
    def encode(self, raw: UserData, stored: Stored, source: object = "The input") -> Tensor:
        images = stored["images"]
        values = np.asarray(raw)
        if values.shape[1:] == (math.prod(images["shape"]),):
            height, width, channels = images["shape"]
            if "channels_first" not in images and channels > 1:
                log.warning("%s: flattened images are unfolded with their channels last.", source)
            first = images.get("channels_first")
            values = values.reshape(-1, *((channels, height, width) if first else images["shape"]))
        pixels = as_pixels(source, values)
        if list(pixels.shape[1:]) != images["shape"]:
            raise InputError(
                f"{source} has shape {list(values.shape)}, which is read as images of "
                f"{describe_size(pixels.shape[1:])}, but this run was trained on "
                f"{describe_size(images['shape'])}. Give a batch of those."
            )
        if (
            pixels.max() > 0 < images["brightest"]
            and not 0.02 < pixels.max() / images["brightest"] < 50
        ):
            raise InputError(
                f"{source} has pixels up to {pixels.max():g}, but the training images went up to "
                f"{images['brightest']:g}: give them on the same scale."
            )
        return Whitening(*images["whitening"])(_flat(pixels))

    def read_inputs(self, path: Path, stored: Stored) -> tuple[Sequence[object], Tensor]:
        inputs = self.encode(read_unlabelled(path), stored, path)
        return range(len(inputs)), inputs


class _Source(SplitSource):
    source = "training images"


class ImageClassification(Classification):
    """The inputs are the pixels, through a fixed linear whitening learned from training images.

    Args:
        components: how many principal components are kept; None keeps every pixel.
        whitening: each is divided by its variance to this power.
        shifted: the share of training images that are moved by one pixel, once they are fitted.
    """

    offers = [_AlsoCosts, _Pixels, _Sizing, _Source]

    def __init__(
        self,
        path: str,
        components: int | None = None,
        whitening: float = 0.25,
        shifted: float = 0.7,
        validation: float = 0.08,
        test: float = 0.15,
        seed: int = 0,
        **options: Any,
    ) -> None:
        check_number("whitening", whitening, least=0, most=0.5)
        check_number("shifted", shifted, least=0, most=1)
        if components is not None:
            check_number("components", components, least=1, whole=True)
        given, own_test = read_labelled(Path(path))
        check_classes(path, given.labels, range(len(given.labels)))
        self._channels_first = given.channels_first
        self.text_labels = given.labels.dtype.kind == "U"
        classes, labels = np.unique(given.labels, return_inverse=True)
        if not 2 <= len(classes) <= MOST_CLASSES:
            raise InputError(f"{path} has {len(classes)} classes, not 2 to {MOST_CLASSES}.")
        self.path = path
        self.shape = list(given.pixels.shape[1:])
        self.seed = seed
        self.split = stratified_split(labels, validation, None if own_test else test, seed)
        self.split_files = {"split.csv": split_rows("image", range(len(labels)), self.split)}
        parts = [Images(given.pixels[self.split == k], labels[self.split == k]) for k in range(3)]
        if own_test is not None:
            if unknown := set(own_test.labels.tolist()) - set(classes.tolist()):
                raise InputError(
                    f"{path}: the test class {min(unknown)} is not among the training ones."
                )
            parts[2] = Images(own_test.pixels, classes.searchsorted(own_test.labels))
        log.info(
            "Images of %s in %d classes: %d for training, %d for validation and %d for testing.",
            describe_size(self.shape),
            len(classes),
            *(len(part.labels) for part in parts),
        )
        self.whitening = learn_whitening(_flat(parts[0].pixels), whitening, components)
        train, held, tested = ((self.whitening(_flat(x)), y) for x, y, _ in parts)
        super().__init__(train, held, tested, [str(name) for name in classes.tolist()], **options)

        self.test_pixels = parts[2].pixels
        self._brightest = float(given.pixels.max())
        self._fingerprint = fingerprint(given.pixels) + fingerprint(labels.astype(np.int64))
        self.has_own_tests = own_test is not None
        self.whitening_power = whitening
        self.can_shift = min(self.shape[:2]) >= _SMALLEST_SHIFTED
        self.shifted = shifted if self.can_shift else 0.0
        if self.shifted:
            padded = np.pad(parts[0].pixels, [(0, 0), (1, 1), (1, 1), (0, 0)], "edge")
            windows: Any = sliding_window_view(padded, self.shape, (1, 2, 3))
            self._shifts = windows[:, :, :, 0]  # [images, 3 down, 3 across, *shape]

    def training_inputs(self, rows: np.ndarray, generator: torch.Generator) -> np.ndarray:
        inputs = super().training_inputs(rows, generator)
        # Shifts are against overfitting, and only hinder a network that does not fit yet.
        share = self.shifted * max(0.0, 1 - self._priority.mean() / _UNFIT)
        if share:
            draws = torch.rand(len(rows), generator=generator, dtype=torch.float64).numpy()
            moved = draws < share
            side = (4 * draws[moved] / share).astype(int)
            down, across = np.array([(0, 1), (2, 1), (1, 0), (1, 2)])[side].T
            pixels = _flat(self._shifts[rows[moved], down, across]).float()
            inputs[moved] = ((pixels - self.whitening.mean) @ self.whitening.matrix).numpy()
        return inputs

    def state_dict(self) -> dict[str, Any]:
        images = {"shape": self.shape, "brightest": self._brightest}
        images.update(whitening=list(self.whitening), fingerprint=self._fingerprint)
        images["channels_first"] = self._channels_first
        return {**super().state_dict(), "images": images}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        if state["images"]["fingerprint"] != self._fingerprint:
            raise InputError(
                f"{self.path} no longer holds the images that this run was trained on. To apply "
                "the run to others, use python -m spikerl.predict."
            )
        # Another processor may find the components with other signs, or mix nearly equal ones.
        stored = Whitening(*state["images"]["whitening"])
        if not stored.matrix.equal(self.whitening.matrix):
            given, _ = read_labelled(Path(self.path))
            pixels = *(given.pixels[self.split == k] for k in (0, 1)), self.test_pixels
            for part, images in zip((self.train, self.validation, self.test), pixels, strict=True):
                assert isinstance(part.inputs, Tensor)
                part.inputs.copy_(stored(_flat(images)))
        self.whitening = stored
        super().load_state_dict(state)


def _flat(pixels: np.ndarray) -> Tensor:
    return torch.from_numpy(np.require(pixels, requirements=["C", "W"])).flatten(1)
