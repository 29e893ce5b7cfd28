"""Classify recorded spikes, which reach the network through synapses."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from matplotlib.axes import Axes

from spikerl.data.recordings import Recordings
from spikerl.data.spike_files import read_spikes
from spikerl.data.table import FORMAT_KEYS, fingerprint
from spikerl.data.trains import Trains, from_python, labelled
from spikerl.data.whitening import LENGTH
from spikerl.engines.input_spikes import InputSpikes
from spikerl.engines.simulator import Simulator
from spikerl.errors import InputError, check_number
from spikerl.tasks.base import Stored
from spikerl.tasks.recorded import RecordedTask, check_one_source, input_window, splits

log = logging.getLogger(__name__)

SHARE = 0.8  # of the time before the response window; the rest lets the last spikes act


class SpikeClassification(RecordedTask):
    """All samples' times are scaled by one factor, so that the longest fit before the window.

    Args:
        data, test_data: in place of the paths, (samples, labels) from Python.
        time_unit: s, ms or us, for times that do not say theirs.
        tau: the decay time of the input synapses, in the network's ms.
        jitter: the deviation of the noise on training spikes' times, in the network's ms.
    """

    file_keys = (*FORMAT_KEYS, "time_unit")

    def __init__(
        self,
        simulator: Simulator,
        path: str | None = None,
        test_path: str | None = None,
        data: Any = None,
        test_data: Any = None,
        label: str = "label",
        time_unit: str | None = None,
        validation: float = 0.1,
        test: float = 0.15,
        tau: float = 0.5,
        jitter: float = 0.0,
        decimal: str | None = None,
        sheet: str | None = None,
        header: bool | None = None,
        encoding: str | None = None,
        seed: int = 0,
        stored_state: Stored | None = None,
        **options: Any,
    ) -> None:
        check_number("tau", tau, above=0)
        keys: Any = {"label": label, "time_unit": time_unit, "decimal": decimal, "sheet": sheet}
        keys.update(header=header, encoding=encoding)
        given, own_test = _read(path, data, keys), test_path is not None or test_data is not None
        tested = _read(test_path, test_data, keys) if own_test else None
        classes, rows, answers = self.divide(given, tested, (validation, test), seed)
        mark = fingerprint(*given.content, *rows[:2], *answers[:2])
        if stored_state is None:
            recipe = _learn_scaling(given, rows[0], SHARE * input_window(simulator), tau)
        else:
            recipe = stored_state["recorded"]
        self._recipe = {**recipe, "fingerprint": mark, "units": {_kind(path): time_unit}}
        train, held, last = splits(lambda own: _played(own, recipe), given, tested, rows, answers)
        super().__init__(train, held, last, classes, jitter, **options)

    def training_inputs(self, rows: np.ndarray, generator: torch.Generator) -> Any:
        spikes = self.train.inputs[rows]
        if not self.jitter:
            return spikes
        sample, channel, time = spikes.events()
        time = np.abs(time + self.jitter * torch.randn(len(time), generator=generator).numpy())
        return replace(
            spikes,
            spans=_spans(sample.searchsorted(np.arange(len(rows) + 1))),
            channel=channel,
            time=time,
        )

    def draw_input(self, axes: Axes, sample: Any, simulator: Simulator) -> None:
        _, channel, time = sample.events()
        axes.plot(time, channel, "k.", ms=4 if len(time) < 500 else 1)

    @classmethod
    def encode(cls, raw: Any, stored: Stored) -> Any:
        """From samples as `from_python` takes them."""
        return _played(from_python(raw, None, _unit(None, stored)), stored["recorded"])

    @classmethod
    def read_inputs(cls, path: Path, stored: Stored) -> tuple[Sequence[object], Any]:
        spikes = read_spikes(path, {**stored["keys"], "time_unit": _unit(path, stored)}, False)
        return spikes.names, _played(spikes, stored["recorded"])


def _read(path: str | None, data: Any, keys: Any) -> Recordings:
    check_one_source(path, data)
    return (
        read_spikes(Path(path), keys) if path else from_python(*labelled(data), keys["time_unit"])
    )


def _kind(path: str | Path | None) -> str:
    return "python" if path is None else Path(path).suffix.lower()


def _unit(path: Path | None, stored: Stored) -> Any:
    """The one that is given now or else, for the same kind of source, the one of training."""
    return stored["keys"].get("time_unit") or stored["recorded"].get("units", {}).get(_kind(path))


def _spans(bounds: np.ndarray) -> np.ndarray:
    return np.column_stack([bounds[:-1], bounds[1:]])


def _learn_scaling(
    given: Recordings, rows: np.ndarray, window: float, tau: float
) -> dict[str, Any]:
    """From the training samples: their channels, and how their time and their spikes are scaled."""
    bounds, channel, time = given.content
    own = [slice(*span) for span in _spans(bounds)[rows] if span[1] > span[0]]
    if not own:
        raise InputError(f"{given.source} has no spikes in its training samples.")
    counts: Any = sum(
        np.bincount(channel[part], minlength=len(given.channels or ())) for part in own
    )
    firsts, lasts = np.array([(time[part].min(), time[part].max()) for part in own]).T
    # One stray sample must not squeeze all the others.
    longest = float(min(lasts.max(), 1.25 * np.quantile(lasts, 0.95))) or 1.0
    if 0 < np.median(lasts - firsts) < 0.05 * longest:
        log.warning("%s: do the times count from each sample's own start? They must.", given.source)
    log.info("%.4g ms of a sample become %.3g ms of the network's time.", longest, window)
    seen, rates, bins = np.flatnonzero(counts), counts / len(rows) / window, 40
    kernel = np.triu(np.exp(-window / bins / tau * abs(np.arange(bins) - np.arange(bins)[:, None])))
    lengths = []
    for part in own[:: -(-len(own) // 100)]:
        binned = np.zeros((len(rates), bins)) - rates[:, None] * window / bins
        np.add.at(
            binned, (channel[part], (time[part] / longest * bins).astype(int).clip(max=bins - 1)), 1
        )
        lengths.append(np.linalg.norm(binned @ kernel, axis=0).mean())
    return {
        "channels": [(given.channels or [])[index] for index in seen],
        "rates": torch.from_numpy(rates[seen]),
        "longest": longest,
        "window": window,
        "tau": tau,
        "size": float(LENGTH / np.mean(lengths)),
    }


def _played(spikes: Recordings, recipe: Stored) -> InputSpikes:
    """It takes over their arrays, which may be too large to copy."""
    bounds, channel, time = spikes.content
    known = {name: index for index, name in enumerate(recipe["channels"])}
    places = np.array([known.get(name, -1) for name in spikes.channels or ()], np.int32)
    kept, late, ends = 0, 0, [0]
    for start, end in _spans(bounds):
        own = places[channel[start:end]]
        heard = own >= 0
        part = slice(kept, kept := kept + int(heard.sum()))
        channel[part], time[part] = own[heard], time[start:end][heard]
        late += int(np.count_nonzero(time[part] > recipe["longest"] / SHARE))
        ends.append(kept)
    _warn(spikes, Trains(np.array(ends), channel[:kept], time[:kept]), late, recipe["longest"])
    time *= recipe["window"] / recipe["longest"]
    scaling = recipe["rates"].numpy(), recipe["window"], recipe["tau"], recipe["size"]
    return InputSpikes(_spans(np.array(ends)), channel, time, *scaling)


def _warn(spikes: Recordings, kept: Trains, late: int, longest: float) -> None:
    source, count, total = spikes.source, len(kept.time), len(spikes.content.time)
    if total and not count:
        raise InputError(f"{source} has none of the channels that the training samples had.")
    if count > 50 and (late > 0.9 * count or kept.time.max() < longest / 100):
        raise InputError(
            f"{source} has spikes up to {kept.time.max():g} ms, and the training samples up to "
            f"{longest:g} ms: are they in another unit? See task.time_unit."
        )
    notes = {
        "spikes on channels that were silent in training are left out": total - count,
        f"spikes after {longest / SHARE:.4g} ms may come too late to count": late,
        "samples have no spikes, and count as silence": int((np.diff(kept.bounds) == 0).sum()),
    }
    for note in filter(notes.get, notes):
        log.warning("%s: %d %s.", source, notes[note], note)


TASK = SpikeClassification
