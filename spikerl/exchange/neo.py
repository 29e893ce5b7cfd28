"""A rollout as Neo objects, for Elephant and other analysis tools."""

from typing import Any

import numpy as np

from spikerl.engines import Rollout
from spikerl.errors import InputError, import_extra


def to_neo(rollout: Rollout) -> Any:
    """A neo.Block with a Segment for each episode, and in it a SpikeTrain for each neuron.

    If voltages were recorded, each Segment also has one AnalogSignal [time, neuron], in mV as the
    neurons count them.
    """
    if rollout.first_only:
        raise InputError(
            "This rollout kept only first spikes, so any rate from it would be wrong. Run it with "
            'spikes="all".'
        )
    neo, units = import_extra("neo", "neo"), import_extra("quantities", "neo")
    hidden = range(rollout.n_outputs, rollout.spike_times.shape[1])
    spans = rollout.populations or {"output": range(rollout.n_outputs), "hidden": hidden}
    block = neo.Block(name="spikerl")
    for episode, neurons in enumerate(rollout.spike_times.numpy(force=True).astype(float)):
        segment = neo.Segment(index=episode)
        for neuron, times in enumerate(neurons):
            train = neo.SpikeTrain(
                times[np.isfinite(times)].clip(max=rollout.duration),
                units="ms",
                t_stop=rollout.duration,
                name=f"neuron {neuron}",
                population=next(name for name, span in spans.items() if neuron in span),
            )
            segment.spiketrains.append(train)
        if rollout.voltage is not None:
            signal = neo.AnalogSignal(
                rollout.voltage[episode].numpy(force=True),
                units="mV",
                sampling_period=rollout.dt * units.ms,
                name="voltage" if rollout.voltage[episode, 0].any() else "voltage from rest",
            )
            segment.analogsignals.append(signal)
        block.segments.append(segment)
    return block
