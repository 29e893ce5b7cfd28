"""A neuron's outgoing synapses. Those of one model share variables, which the neuron holds."""

from dataclasses import dataclass
from functools import cached_property

import torch

from spikerl.engines.step.keys import VOLTAGE, Key, Receptor, SynapseVariable, Values
from spikerl.models import Spiking, Synapse, Value, resting_output
from spikerl.models.neurons.base import USUAL_REST


def on_common_scale(v: Value, voltage_offset: Value) -> Value:
    """mV from -65 absolute. Gap junctions need one scale for all models, near 0 at rest."""
    return v + (voltage_offset - USUAL_REST)


@dataclass(frozen=True)
class ReceptorStep:
    """A receptor is r in the middle of the coming step. That of a gap junction is the voltage."""

    synapses: tuple[Synapse, ...]  # the circuit's models
    dt: float  # ms
    voltage_offset: float  # the absolute mV at which the neuron's voltage is 0
    resets_voltage: bool

    def rest(self, v: float) -> dict[Key, float]:
        state: dict[Key, float] = {}
        for synapse, (receptor, variables) in zip(self.synapses, self._keys, strict=True):
            state.update(zip(variables, map(float, synapse.rest()), strict=False))
            if synapse.electrical:
                state[receptor] = on_common_scale(v, self.voltage_offset)
            else:
                state[receptor] = resting_output(synapse)
        return state

    def advance(self, values: Values, spiking: Spiking, new_v: Value) -> dict[Key, Value]:
        new: dict[Key, Value] = {}
        for synapse, (receptor, variables) in zip(self.synapses, self._keys, strict=True):
            if synapse.electrical:
                new[receptor] = self._coming_voltage(values[VOLTAGE], new_v, spiking.spiked)
            else:
                before = tuple(values[key] for key in variables)
                after, new[receptor] = synapse.advance(before, values[receptor], spiking, self.dt)
                new.update(zip(variables, after, strict=True))
        return new

    @cached_property
    def _keys(self) -> list[tuple[Receptor, list[SynapseVariable]]]:
        return [
            (Receptor(model), [SynapseVariable(model, k) for k in range(len(synapse.variables))])
            for model, synapse in enumerate(self.synapses)
        ]

    def _coming_voltage(self, v: Value, new_v: Value, spiked: Value) -> Value:
        rise = new_v - v
        if self.resets_voltage:  # a reset is no trend
            rise = torch.where(spiked, 0.0, rise)
        return on_common_scale(new_v + 0.5 * rise, self.voltage_offset)
