"""Rollouts as Neo's objects."""

import numpy as np
import pytest
import quantities
from conftest import lone_neuron
from elephant.statistics import mean_firing_rate

import spikerl


def test_neo_objects_have_units_that_elephant_understands():
    simulator = spikerl.Simulator(duration=50, noise_intensity=0)
    block = spikerl.to_neo(simulator.run(lone_neuron(), [[0.0], [10.0]], record=True))
    rates = [mean_firing_rate(s.spiketrains[0]).rescale("Hz") for s in block.segments]
    assert [float(rate) for rate in rates] == pytest.approx([0, 80])
    (voltage,) = block.segments[1].analogsignals
    crossing = voltage.times[np.argmax(voltage > 0.027 * quantities.V)]
    assert float(crossing.rescale("ms")) == pytest.approx(1.6716, abs=0.04)
