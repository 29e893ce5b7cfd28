"""Warns where it is unclear what a cell's or a synapse's voltages mean."""

import logging
from typing import TYPE_CHECKING

import numpy as np

from spikerl.models.neurons.base import Neuron, Unset, distinct, settled, voltage_offset
from spikerl.models.neurons.hh import HodgkinHuxley
from spikerl.models.synapses.base import Synapse

if TYPE_CHECKING:
    from spikerl.models.network import Network

log = logging.getLogger(__name__)

# Absolute mV, for excitation and for inhibition.
_PLAUSIBLE = {False: (-12.0, 25.0), True: (-100.0, -50.0)}


def warn_of_unclear_voltages(network: "Network") -> None:
    models = network.neuron_models()
    pairs = zip(models, network.populations, strict=True)
    shared = [model for model, each in pairs if "threshold" not in (each.constants or ())]
    for neuron in distinct(shared):
        _about_threshold(neuron)

    population = network.per_neuron(range(len(models)))
    by_reversal = network.inhibitory_by_reversal()
    messages = set()
    for index, synapse in enumerate(network.synapse_models()):
        if not synapse.conducts:
            continue
        for inhibitory in (False, True):
            own = (network.connection == index) & (by_reversal == inhibitory)
            for reached in np.unique(population[network.post_neuron[own].numpy()]):
                messages.add(_about_reversal(synapse, models[reached], inhibitory))
    for level, words in sorted(filter(None, messages)):
        log.log(level, words)


def _about_threshold(neuron: Neuron) -> None:
    name = type(neuron).__name__
    rest = neuron.resting_voltage
    squids = isinstance(neuron, HodgkinHuxley) and neuron.threshold == 27 and abs(rest) > 15
    if isinstance(neuron.threshold, Unset) or squids:
        log.warning(
            "%s sets no threshold of its own, so a spike is taken to be a rise through %g mV; it "
            "rests at %g. Spikes that peak lower are missed: set `threshold` in its class.",
            name,
            settled(neuron).threshold,
            rest,
        )


def _about_reversal(synapse: Synapse, neuron: Neuron, inhibitory: bool) -> tuple[int, str] | None:
    key, other = ("inhibitory_reversal", "e_inh") if inhibitory else ("reversal", "e_exc")
    if getattr(synapse, other) is not None:
        return None
    given = synapse.reversal_from_rest(neuron, inhibitory)
    offset = voltage_offset(neuron)
    absolute = given + neuron.resting_voltage + offset
    low, high = _PLAUSIBLE[inhibitory]
    words = (
        f"The synapses' {key}={given:g} counts from rest, so in {type(neuron).__name__} it is "
        f"{absolute:.0f} mV absolute. To give absolute mV, set their {other}."
    )
    if low <= absolute <= high:
        return None if offset else (logging.INFO, words)
    return (logging.WARNING, words) if low <= given <= high or not offset else None
