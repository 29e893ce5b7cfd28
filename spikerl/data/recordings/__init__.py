"""Samples that unfold in time: series and spikes."""

from spikerl.data.recordings.samples import Recordings, natural
from spikerl.data.recordings.series import read_series
from spikerl.data.recordings.series_objects import from_arrays
from spikerl.data.recordings.spike_files import read_spikes
from spikerl.data.recordings.targets import (
    Paths,
    TrainSet,
    read_paths,
    read_trains,
    trains_from_python,
)
from spikerl.data.recordings.trains import Trains, from_python, labelled
