"""Where each of a neuron's values is in the array that its thread holds."""

from dataclasses import dataclass

from spikerl.engines.circuit import Circuit
from spikerl.engines.compiled import Compiled
from spikerl.engines.step.keys import (
    Carried,
    Given,
    Key,
    Receptor,
    Result,
    StimulusLevel,
    SynapseFactor,
    SynapticSum,
)


@dataclass(frozen=True)
class Delivered(Key):
    """State: as much of the neuron's receptor of one model as its targets' sums hold."""

    model: int


class Slots:
    """First what is stored between launches, then what is only loaded, and then the results.

    Attributes:
        stored, loaded: how many slots, from the first, are so.
        of_events: the slots that, besides the receptors, let events go on from a state.
        names: the numbers that kernel.cu knows by name.
    """

    def __init__(self, circuit: Circuit) -> None:
        models = range(len(circuit.synapses))
        types = range(len(circuit.synapse_types))
        self._slots: dict[Key, int] = {}
        self.names: dict[str, int] = {}

        self._add_family("RECEPTOR", [Receptor(model) for model in models])
        self._add_family("DELIVERED", [Delivered(model) for model in models])
        self._add_family("SUM", [SynapticSum(index) for index in types])
        self.of_events = slice(self.names["DELIVERED"], len(self._slots))
        self._add_family("TOTAL", list(circuit.totals))
        self._add([key for model in circuit.models for key in model.rest()])
        self.stored = len(self._slots)

        self._add_named(Given.NOISE)
        self.names["RECORDABLE"] = len(self._slots)
        self._add_named(Given.INPUT_CURRENT, Given.AWAKE, Given.ELIGIBILITY_GAIN)
        self._add_family("LEVEL", [StimulusLevel(k) for k in circuit.models[0].drive.stimuli])
        self._add([key for model in circuit.models for key in model.given()])
        self.loaded = len(self._slots)

        self._add_named(Carried.WHITE_NOISE, Compiled.EVENT, Result.INPUT_FACTOR)
        self._add_family("FACTOR", [SynapseFactor(index) for index in types])
        self.names.update(STORED=self.stored, LOADED=self.loaded, SLOTS=len(self._slots))

    def __getitem__(self, key: Key) -> int:
        return self._slots[key]

    def __contains__(self, key: Key) -> bool:
        return key in self._slots

    def _add(self, keys: list[Key]) -> None:
        for key in keys:
            self._slots.setdefault(key, len(self._slots))

    def _add_family(self, name: str, keys: list[Key]) -> None:
        self.names[name] = len(self._slots)
        self._add(keys)

    def _add_named(self, *keys: Carried | Given | Result | Compiled) -> None:
        self._add(list(keys))
        self.names.update({key.name: self[key] for key in keys})
