"""Learn a class or a quantity from time series, which reach the network as currents."""

import logging
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from spikerl.arrays import UserData
from spikerl.data.preprocessing import LENGTH, Framing, learn_framing
from spikerl.data.recordings import Recordings, from_arrays, labelled, read_series
from spikerl.data.tables import name_key
from spikerl.engines import Simulator
from spikerl.errors import InputError, check_number
from spikerl.memory import check_room
from spikerl.tasks import Predictions, Stored
from spikerl.tasks.supervised.classification import Classification
from spikerl.tasks.supervised.recorded import RecordedTask, input_window, keys_to_read_alike
from spikerl.tasks.supervised.regression import ClassOrQuantity, Regression

log = logging.getLogger(__name__)

_KNOTS = 6  # of the smooth noise


class _Series(Predictions):
    sample_heading = "sample"

    def encode(self, raw: UserData, stored: Stored) -> Tensor:
        """From samples of [time, channels] or [time], which may differ in length; or frames."""
        series = from_arrays(
            "The data", raw, None, stored["keys"] | keys_to_read_alike(stored["recorded"])
        )
        return _played(series, stored["recorded"], stored["simulator"])

    def read_inputs(self, path: Path, stored: Stored) -> tuple[Sequence[object], Tensor]:
        trained = {**stored["recorded"], "classes": stored.get("classes", ())}
        series, _ = read_series(path, stored["keys"] | keys_to_read_alike(trained), trained)
        return series.names, _played(series, trained, stored["simulator"])


class SeriesTask(RecordedTask):
    """Each series is stretched or squeezed to end as the response window opens.

    Args:
        jitter: the size of the smooth noise on training inputs, relative to theirs.
        warp: by what share of its length a training series is moved and bent in time.
    """

    offers = [_Series, ClassOrQuantity]

    def __init__(
        self,
        simulator: Simulator,
        given: Recordings,
        tested: Recordings | None,
        *,
        channels_first: bool | None = None,
        sample: str = "sample",
        time: str = "time",
        ignore: Sequence[str] = (),
        whitening: float = 0.25,
        warp: float = 0.0,
        **options: Any,
    ) -> None:
        check_number("whitening", whitening, least=0, most=0.5)
        check_number("warp", warp, least=0, most=0.3)
        self._whitening = whitening
        super().__init__(simulator, given, tested, **options)
        self.warp = warp
        self._shown = simulator.steps_in(input_window(simulator))
        places = torch.linspace(0, _KNOTS - 1, self._shown)[:, None] - torch.arange(_KNOTS)
        self._between_knots = (1 - places.abs()).clamp(min=0)
        clock = torch.linspace(0, 1, self._shown)
        self._ways_to_warp = torch.stack([1 - clock, clock, (math.pi * clock).sin()])

    @staticmethod
    def read(
        path: str | None, data: UserData, keys: Mapping[str, Any]
    ) -> tuple[Recordings, Recordings | None]:
        if path is None:
            return from_arrays("The data", *labelled(data), keys), None
        return read_series(Path(path), keys)

    def learn(self, given: Recordings, rows: np.ndarray, simulator: Simulator) -> dict[str, Any]:
        frames = int(input_window(simulator) / simulator.dt + 1e-6)
        framing = learn_framing([given.content[row] for row in rows], frames, self._whitening)
        length = max(map(len, given.content))
        own = {"channels": given.channels, "order": given.order, "unit": given.unit}
        return own | {"length": length, "framing": list(framing)}

    def play(self, samples: Recordings, simulator: Simulator) -> Tensor:
        return _played(samples, self._recipe, simulator)

    def training_inputs(self, rows: np.ndarray, generator: torch.Generator) -> np.ndarray:
        steps = self._shown
        inputs = np.asarray(self.train.inputs).take(rows, 0)
        moves = (2 * torch.rand(len(rows), 3, generator=generator) - 1) @ self._ways_to_warp
        at = (self._ways_to_warp[1] + self.warp * moves).clamp(0, 1 - 1e-6) * (steps - 1)
        frames = inputs.reshape(-1, self.n_inputs)
        frame = at.long().numpy() + inputs.shape[1] * np.arange(len(rows))[:, None]
        before, after = (torch.from_numpy(frames.take(frame + k, 0)) for k in (0, 1))
        warped = before.lerp_(after, at.frac()[..., None])
        knots = torch.randn(len(rows), _KNOTS, self.n_inputs, generator=generator)
        deviation = self.jitter * LENGTH / math.sqrt(self.n_inputs)
        inputs[:, :steps] = warped.numpy() + deviation * (self._between_knots @ knots).numpy()
        return inputs


class SeriesRegression(SeriesTask, Regression):
    pass


class SeriesClassification(SeriesTask, Classification):
    for_quantities = SeriesRegression


def _played(series: Recordings, recipe: Stored, simulator: Simulator) -> Tensor:
    """[samples, steps, inputs]"""
    framing = Framing(*recipe["framing"])
    samples = series.content
    if series.channels and recipe["channels"]:
        own = {name_key(name): index for index, name in enumerate(series.channels, 1)}
        for name in recipe["channels"]:
            if name_key(name) not in own:
                raise InputError(f"{series.source} lacks the training samples' channel '{name}'.")
        columns = [0, *(own.pop(name_key(name)) for name in recipe["channels"])]
        samples = [sample[:, columns] for sample in samples]
        if own:
            log.warning(
                "%s: channels unseen in training are left out: %s.", series.source, list(own)
            )
    if (count := samples[0].shape[1] - 1) != framing.channels:
        raise InputError(
            f"{series.source} has {count} channels, and the training samples had "
            f"{framing.channels}. A batch is [samples, time, channels]."
        )
    if gaps := sum(map(_has_gap, samples)):
        log.warning(
            "%s: gaps in %d samples are bridged by straight lines, or level ones at an end.",
            series.source,
            gaps,
        )
    check_room(
        4 * len(samples) * simulator.steps * len(framing.matrix.T),
        "these series at each step: lower sim.duration",
    )
    frames = framing(samples)
    clock = (torch.arange(simulator.steps) + 0.5) * simulator.dt
    frame = (clock / input_window(simulator) * frames.shape[1]).long()
    return frames[:, frame.clamp(max=frames.shape[1] - 1)] * (frame < frames.shape[1])[:, None]


def _has_gap(sample: np.ndarray) -> bool:
    spacing = np.diff(sample[:, 0])
    return bool(np.isnan(sample).any() or (len(spacing) and spacing.max() > 1.5 * spacing.min()))
