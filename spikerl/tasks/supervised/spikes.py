"""Classify recorded spikes, which reach the network through synapses."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch

from spikerl.arrays import UserData
from spikerl.data.preprocessing import SHARE, learn_scaling, played
from spikerl.data.recordings import Recordings, from_python, labelled, read_spikes
from spikerl.data.tables import FORMAT_KEYS
from spikerl.engines import InputSpikes, Simulator
from spikerl.engines.inputs.spikes import spans_of
from spikerl.errors import check_number
from spikerl.tasks import Predictions, Source, Stored
from spikerl.tasks.supervised.classification import Classification
from spikerl.tasks.supervised.recorded import RecordedTask, input_window, keys_to_read_alike


class _Source(Source):
    file_keys = (*FORMAT_KEYS, "time_unit", "trials_path")


class _Spikes(Predictions):
    sample_heading = "sample"

    def encode(self, raw: UserData, stored: Stored) -> InputSpikes:
        """From samples as `from_python` takes them."""
        return played(from_python(raw, None, _keys(None, stored)), stored["recorded"])

    def read_inputs(self, path: Path, stored: Stored) -> tuple[Sequence[object], InputSpikes]:
        spikes, _ = read_spikes(path, _keys(path, stored), labelled=False)
        return spikes.names, played(spikes, stored["recorded"])


class SpikeClassification(RecordedTask, Classification):
    """All samples' times are scaled by one factor, so that the longest fit before the window.

    Args:
        time_unit: s, ms or us, for times that do not say theirs.
        trials_path: the table of trials of a Phy folder.
        tau: the decay time of the input synapses, in the network's ms.
        jitter: the deviation of the noise on training spikes' times, in the network's ms.
    """

    offers = [_Source, _Spikes]

    def __init__(
        self,
        simulator: Simulator,
        given: Recordings,
        tested: Recordings | None,
        *,
        time_unit: str | None = None,
        trials_path: str | None = None,
        tau: float = 0.5,
        **options: Any,
    ) -> None:
        check_number("tau", tau, above=0)
        self._tau = tau
        super().__init__(simulator, given, tested, **options)
        self._recipe["units"] = {_kind(options.get("path")): time_unit}

    @staticmethod
    def read(
        path: str | None, data: UserData, keys: Mapping[str, Any]
    ) -> tuple[Recordings, Recordings | None]:
        if path is None:
            return from_python(*labelled(data), keys), None
        return read_spikes(Path(path), keys)

    def learn(self, given: Recordings, rows: np.ndarray, simulator: Simulator) -> dict[str, Any]:
        return learn_scaling(given, rows, SHARE * input_window(simulator), self._tau)

    def play(self, samples: Recordings, simulator: Simulator) -> InputSpikes:
        return played(samples, self._recipe)

    def training_inputs(self, rows: np.ndarray, generator: torch.Generator) -> InputSpikes:
        assert isinstance(self.train.inputs, InputSpikes)
        spikes = self.train.inputs[rows]
        if not self.jitter:
            return spikes
        sample, channel, time = spikes.events()
        time = np.abs(time + self.jitter * torch.randn(len(time), generator=generator).numpy())
        spans = spans_of(sample.searchsorted(np.arange(len(rows) + 1)))
        scaling = spikes.usual_rates, spikes.window, spikes.tau, spikes.size
        return InputSpikes(spans, channel, time, *scaling)


def _kind(path: str | Path | None) -> str:
    return "python" if path is None else Path(path).suffix.lower()


def _keys(path: Path | None, stored: Stored) -> dict[str, Any]:
    """The unit is the one given now or else, for the same kind of source, the one of training."""
    unit = stored["keys"].get("time_unit") or stored["recorded"].get("units", {}).get(_kind(path))
    return {**stored["keys"], **keys_to_read_alike(stored["recorded"]), "time_unit": unit}
