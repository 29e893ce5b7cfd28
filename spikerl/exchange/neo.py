"""A rollout as Neo objects, for Elephant and other analysis tools."""

from dataclasses import replace
from typing import Any

import numpy as np
from torch import Tensor

from spikerl.engines import Rollout
from spikerl.errors import InputError, import_extra

_UNITS = {"voltage": "mV", "_current": "uA/cm**2", "_conductance": "mS/cm**2"}


def to_neo(rollout: Rollout) -> Any:
    """A neo.Block with a Segment for each episode, and in it a SpikeTrain for each neuron.

    Each variable that was recorded is an AnalogSignal [time, neuron] of the Segment. Its array
    annotations give each column's `neuron` and `compartment`.

    Example:
        >>> rollout = spikerl.Simulator().run(spikerl.Network(2, 3, hidden=5), [[1.0, 1.0]])
        >>> len(spikerl.to_neo(rollout).segments[0].spiketrains)
        8
    """
    if rollout.first_only:
        raise InputError(
            "This rollout kept only first spikes, so any rate from it would be wrong. Run it with "
            'spikes="all".'
        )
    neo = import_extra("neo", "neo")
    units = import_extra("quantities", "neo")
    hidden = range(rollout.n_outputs, rollout.spike_times.shape[1])
    spans = rollout.populations or {"output": range(rollout.n_outputs), "hidden": hidden}
    block = neo.Block(name="spikerl")
    end = rollout.start + rollout.duration
    for episode, neurons in enumerate(rollout.spike_times.numpy(force=True).astype(float)):
        segment = neo.Segment(index=episode)
        for neuron, times in enumerate(neurons):
            train = neo.SpikeTrain(
                times[np.isfinite(times)].clip(rollout.start, end),
                units="ms",
                t_start=rollout.start,
                t_stop=end,
                name=f"neuron {neuron}",
                population=next(name for name, span in spans.items() if neuron in span),
            )
            segment.spiketrains.append(train)
        for name, values, first, every in _signals(rollout, episode):
            unit = next((unit for part, unit in _UNITS.items() if part in name), "dimensionless")
            signal = neo.AnalogSignal(
                values.numpy(force=True),
                units=rollout.units.get(name, unit),
                name=name,
                sampling_period=every * units.ms,
                t_start=first * units.ms,
            )
            if len(rollout.recorded_from) == values.shape[1]:
                owners, sites = np.transpose(rollout.recorded_from)
                signal.array_annotate(neuron=owners, compartment=sites)
            segment.analogsignals.append(signal)
        block.segments.append(segment)
    return block


def labelled_trials(parts: Any, populations: dict[str, range]) -> Any:
    """Each part is a rollout and, for each of its trials, the length in ms, labels and periods."""
    neo = import_extra("neo", "neo")
    units = import_extra("quantities", "neo")
    block = neo.Block(name="spikerl")
    for rollout, *each in parts:
        for times, end, labels, periods in zip(rollout.spike_times, *each, strict=True):
            own = times.masked_fill(times > end, np.inf)[None]
            alone = replace(rollout, spike_times=own, duration=end, populations=populations)
            segment = to_neo(alone).segments[0]
            ends = np.reshape(list(periods.values()), (-1, 2))
            segment.index = len(block.segments)
            segment.annotations.update(labels)
            spans = (
                ends[:, 0] * units.ms,
                np.diff(ends)[:, 0] * units.ms,
                np.array(list(periods), "U"),
            )
            segment.epochs.append(neo.Epoch(*spans, name="periods"))
            block.segments.append(segment)
    return block


def _signals(rollout: Rollout, episode: int) -> list[tuple[str, Tensor, float, float]]:
    """Each one's name, its values, and the ms of its first sample and between two."""
    if rollout.voltage is not None:
        name = "voltage" if rollout.voltage[episode, 0].any() else "voltage from rest"
        return [(name, rollout.voltage[episode], rollout.start, rollout.dt)]
    times = [] if rollout.sample_times is None else rollout.sample_times[:2].tolist()
    every = times[1] - times[0] if len(times) > 1 else rollout.dt
    named = rollout.recorded.items() if times else ()
    return [({"v": "voltage"}.get(name, name), x[episode], times[0], every) for name, x in named]
