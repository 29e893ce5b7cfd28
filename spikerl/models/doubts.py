"""Says where it is in doubt what a cell's or a synapse's voltages mean."""

import logging
from typing import Any

from spikerl.models.neurons.base import Neuron, Unset, distinct, settled, voltage_offset
from spikerl.models.neurons.hh import HodgkinHuxley
from spikerl.models.synapses.base import Synapse

log = logging.getLogger(__name__)

# Absolute mV, for excitation and for inhibition.
_PLAUSIBLE = {False: (-12.0, 25.0), True: (-100.0, -50.0)}


def say_doubts(network: Any) -> None:
    models = network.neuron_models()
    kinds = distinct(models)
    pairs = zip(models, network.populations, strict=True)
    for neuron in distinct([m for m, each in pairs if "threshold" not in (each.constants or ())]):
        _about_threshold(neuron)
    said = set()
    for index, synapse in enumerate(network.synapse_models()):
        own = network.connection == index
        inhibits = (network.sign < 0) & (not network.inhibits_by_negative_conductance())
        for inhibitory in (False, True) if synapse.conducts else ():
            posts = network.post[own & (inhibits == inhibitory)].numpy()
            reached = set(network.per_neuron(range(len(models)))[posts].tolist())
            for neuron in kinds if reached else ():
                if any(models[k] == neuron for k in reached):
                    said.add(_about_reversal(synapse, neuron, inhibitory))
    for level, words in sorted(filter(None, said)):
        log.log(level, words)


def _about_threshold(neuron: Neuron) -> None:
    name, rest = type(neuron).__name__, neuron.resting_voltage
    squids = isinstance(neuron, HodgkinHuxley) and neuron.threshold == 27 and abs(rest) > 15
    if isinstance(neuron.threshold, Unset) or squids:
        log.warning(
            "%s sets no threshold of its own, so a spike is taken to be a rise through %g mV; it "
            "rests at %g. Spikes that peak lower are missed: set `threshold` in its class.",
            name, settled(neuron).threshold, rest,
        )  # fmt: skip


def _about_reversal(synapse: Synapse, neuron: Neuron, inhibitory: bool) -> tuple[int, str] | None:
    key, other = ("inhibitory_reversal", "e_inh") if inhibitory else ("reversal", "e_exc")
    if getattr(synapse, other) is not None:
        return None
    given, offset = synapse.reversal_from_rest(neuron, inhibitory), voltage_offset(neuron)
    absolute, (low, high) = given + neuron.resting_voltage + offset, _PLAUSIBLE[inhibitory]
    words = (
        f"The synapses' {key}={given:g} counts from rest, so in {type(neuron).__name__} it is "
        f"{absolute:.0f} mV absolute. To give absolute mV, set their {other}."
    )
    if low <= absolute <= high:
        return None if offset else (logging.INFO, words)
    return (logging.WARNING, words) if low <= given <= high or not offset else None
