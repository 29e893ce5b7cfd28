"""All that reaches a neuron from outside: inputs, synapses, stimuli and noise."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import torch

from spikerl.engines.step import poisson
from spikerl.engines.step.keys import (
    VOLTAGE,
    Given,
    Key,
    PoissonReceptor,
    StimulusGain,
    StimulusLevel,
    SynapticSum,
    Values,
)
from spikerl.engines.step.receptors import on_common_scale
from spikerl.models import Neuron, Synapse, Value


class SynapseType(NamedTuple):
    """The synapses whose weighted receptors can be summed: of one model, and with one reversal."""

    model: int  # an index into the circuit's synapse models
    inhibitory: bool  # its weights are negative, and stand for positive conductances


class SynapticInput(NamedTuple):
    """It passes I = current - conductance * v."""

    inhibitory: bool | None  # None for gap junctions
    current: Value  # µA/cm²
    conductance: Value | None  # mS/cm²; None if it is a plain current


class Received(NamedTuple):
    """In all, a neuron receives I = current - conductance * v."""

    current: Value  # µA/cm²
    conductance: Value  # mS/cm²
    current_slope: Value | None  # of I in a plain current that is added; None where that is 1


@dataclass(frozen=True)
class Drive:
    neuron: Neuron  # the whole cell, if this is a compartment
    synapses: tuple[Synapse, ...]  # the circuit's models
    synapse_types: tuple[SynapseType, ...]
    injections: tuple[int, ...]  # the indices of the stimuli that are currents
    backgrounds: tuple[poisson.Background, ...]  # the other stimuli
    dt: float  # ms
    resting_voltage: float  # mV, from which reversals count
    voltage_offset: float  # the absolute mV at which the neuron's voltage is 0
    shunt_depth: float | None  # mV below rest at which a net negative current reverses

    @property
    def stimuli(self) -> range:
        return range(len(self.injections) + len(self.backgrounds))

    @cached_property
    def has_gap_junctions(self) -> bool:
        return any(self.synapses[each.model].electrical for each in self.synapse_types)

    def rest(self) -> dict[Key, float]:
        return poisson.rest(self.backgrounds)

    def given(self) -> list[Key]:
        keys: list[Key] = [Given.INPUT_CURRENT, *self._sums]
        keys += map(StimulusGain, self.stimuli)
        keys += map(StimulusLevel, self.stimuli)
        if self.has_gap_junctions:
            keys.append(Given.GAP_CONDUCTANCE)
        return keys

    def advance(self, values: Values) -> dict[Key, Value]:
        return poisson.advance(self.backgrounds, values, self.dt)

    def received(self, values: Values, noise: Value) -> Received:
        v = values[VOLTAGE]
        sources = self.synaptic_inputs(values, v)
        current = values[Given.INPUT_CURRENT]
        current_slope = None
        if self.shunt_depth is not None:
            # Plain currents that inhibit in sum become a conductance that passes them at rest.
            net = sum((each.current for each in sources if each.conductance is None), current)
            reversal = self.resting_voltage - self.shunt_depth
            opened = torch.clamp(-net / self.shunt_depth, min=0)
            shunt = SynapticInput(True, opened * reversal, opened)
            sources = [shunt, *(each for each in sources if each.conductance is not None)]
            current = torch.clamp(net, min=0)
            current_slope = torch.where(net < 0, (v - reversal) / self.shunt_depth, 1.0)

        current = current + noise
        for stimulus in self.injections:
            current = current + values[StimulusGain(stimulus)] * values[StimulusLevel(stimulus)]
        for source in sources:
            current = current + source.current
        conductances = [each.conductance for each in sources if each.conductance is not None]
        conductance = sum(conductances[1:], conductances[0]) if conductances else 0.0
        return Received(current, conductance, current_slope)

    def synaptic_keys(self) -> list[Key]:
        """Those that `synaptic_inputs` reads."""
        keys: list[Key] = list(self._sums)
        if self.has_gap_junctions:
            keys.append(Given.GAP_CONDUCTANCE)
        return keys + [PoissonReceptor(each.stimulus) for each in self.backgrounds]

    def synaptic_inputs(self, values: Values, v: Value) -> list[SynapticInput]:
        """One for each synapse type, and then one for each Poisson stimulus."""
        sources = []
        for key, (model, inhibitory) in zip(self._sums, self.synapse_types, strict=True):
            opened = -values[key] if inhibitory else values[key]
            sources.append((self.synapses[model], inhibitory, opened))
        for background in self.backgrounds:
            opened = values[PoissonReceptor(background.stimulus)] * abs(background.weight)
            sources.append((background.synapse, background.weight < 0, opened))

        inputs = []
        for synapse, inhibitory, opened in sources:
            if synapse.electrical:  # `opened` is the sum of weight times the other cell's voltage
                conductance = values[Given.GAP_CONDUCTANCE]
                current = opened - conductance * on_common_scale(0.0, self.voltage_offset)
                inputs.append(SynapticInput(None, current, conductance))
            else:
                opened = self._unblocked(synapse, opened, v)
                current = opened * self._reversal(synapse, inhibitory)
                conductance = opened if synapse.conducts else None
                inputs.append(SynapticInput(inhibitory, current, conductance))
        return inputs

    def driving_force(self, synapse_type: SynapseType, v: Value) -> Value:
        """mV: the slope of a synapse's current in its weight times its receptor."""
        synapse = self.synapses[synapse_type.model]
        force = self._reversal(synapse, synapse_type.inhibitory)
        if synapse.conducts:
            force = force - v
        return self._unblocked(synapse, -force if synapse_type.inhibitory else force, v)

    @cached_property
    def _sums(self) -> list[SynapticSum]:
        return [SynapticSum(index) for index in range(len(self.synapse_types))]

    def _reversal(self, synapse: Synapse, inhibitory: bool) -> Value:
        """mV: a conductance's, on the neuron's own scale; or a plain current's driving force."""
        from_rest = synapse.reversal_from_rest(self.neuron, inhibitory)
        return from_rest + self.resting_voltage if synapse.conducts else from_rest

    def _unblocked(self, synapse: Synapse, value: Value, v: Value) -> Value:
        if not has_voltage_block(synapse):
            return value
        return value * synapse.unblocked(v + self.voltage_offset)


def has_voltage_block(synapse: Synapse) -> bool:
    """Whether it conducts less at some voltages, as magnesium makes an NMDA receptor do."""
    return type(synapse).unblocked is not Synapse.unblocked
