"""Classify recorded spikes, which reach the network through synapses."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch

from spikerl.data.preprocessing.spike_scaling import SHARE, learn_scaling, played, spans_of
from spikerl.data.recordings.samples import Recordings
from spikerl.data.recordings.spike_files import read_spikes
from spikerl.data.recordings.trains import from_python, labelled
from spikerl.data.tables.table import FORMAT_KEYS, fingerprint
from spikerl.engines.input_spikes import InputSpikes
from spikerl.engines.simulator import Simulator
from spikerl.errors import check_number
from spikerl.tasks.parts import Predictions, Source, Stored
from spikerl.tasks.supervised.recorded import RecordedTask, check_one_source, input_window, splits


class _Source(Source):
    file_keys = (*FORMAT_KEYS, "time_unit")


class _Spikes(Predictions):
    sample_heading = "sample"

    def encode(self, raw: Any, stored: Stored) -> Any:
        """From samples as `from_python` takes them."""
        return played(from_python(raw, None, _unit(None, stored)), stored["recorded"])

    def read_inputs(self, path: Path, stored: Stored) -> tuple[Sequence[object], Any]:
        spikes = read_spikes(path, {**stored["keys"], "time_unit": _unit(path, stored)}, False)
        return spikes.names, played(spikes, stored["recorded"])


class SpikeClassification(RecordedTask):
    """All samples' times are scaled by one factor, so that the longest fit before the window.

    Args:
        data, test_data: in place of the paths, (samples, labels) from Python.
        time_unit: s, ms or us, for times that do not say theirs.
        tau: the decay time of the input synapses, in the network's ms.
        jitter: the deviation of the noise on training spikes' times, in the network's ms.
    """

    offers = [_Source, _Spikes]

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
            recipe = learn_scaling(given, rows[0], SHARE * input_window(simulator), tau)
        else:
            recipe = stored_state["recorded"]
        self._recipe = {**recipe, "fingerprint": mark, "units": {_kind(path): time_unit}}
        train, held, last = splits(lambda own: played(own, recipe), given, tested, rows, answers)
        super().__init__(train, held, last, classes, jitter, **options)

    def training_inputs(self, rows: np.ndarray, generator: torch.Generator) -> Any:
        spikes = self.train.inputs[rows]
        if not self.jitter:
            return spikes
        sample, channel, time = spikes.events()
        time = np.abs(time + self.jitter * torch.randn(len(time), generator=generator).numpy())
        spans = spans_of(sample.searchsorted(np.arange(len(rows) + 1)))
        scaling = spikes.usual_rates, spikes.window, spikes.tau, spikes.size
        return InputSpikes(spans, channel, time, *scaling)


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
