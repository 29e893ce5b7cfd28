"""What is simulated: neurons, the synapse, integrators and the network."""

from spikerl.models.morphology.cell import COUPLING, CompartmentalCell, Site
from spikerl.models.network import INPUT_CURRENT, Network
from spikerl.models.neurons.base import (
    Neuron,
    Value,
    Variables,
    distinct,
    first_alike,
    probe_state,
    resets,
    voltage_offset,
    with_constants,
)
from spikerl.models.populations import Connection, Population
from spikerl.models.synapses.base import Spiking, Synapse, resting_output, steady_decay
from spikerl.models.tracing import exprel
from spikerl.models.weights import load_weights, save_weights
