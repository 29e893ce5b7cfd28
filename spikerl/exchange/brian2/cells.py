"""One group's step, as the equations and statements of a NeuronGroup."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import cast

from spikerl.engines.step import StepModel
from spikerl.engines.step.firing import Capped
from spikerl.engines.step.keys import (
    VOLTAGE,
    Constant,
    Given,
    Key,
    PoissonReceptor,
    Receptor,
    StimulusGain,
    StimulusLevel,
    SynapseVariable,
    Variable,
)
from spikerl.engines.step.receptors import on_common_scale
from spikerl.exchange.brian2.expressions import assignments, identifier
from spikerl.models import Neuron, Spiking, Synapse, Value, probe_state, with_constants

Equations = Callable[..., Mapping[str, Value]]  # from symbols to expressions, by name
# The values that the script declares by their keys' names. Its template has the others.
_DECLARED = SynapseVariable, Receptor, PoissonReceptor, Constant, StimulusGain


class CellCode:
    """Each attribute that is a list holds lines. `names` has Brian2's name for each key.

    Args:
        sources: for each synapse type, the groups that its synapses onto this one come from.
    """

    def __init__(self, model: StepModel, sources: Sequence[Sequence[int]]) -> None:
        self.model = model
        self._cell = model.cell
        self._counter = itertools.count(1)
        self.names = self._brian_names()
        self.variables = [self.names[Variable(k)] for k in range(len(self._cell.neuron.variables))]
        self.stored = {
            key: name
            for key, name in self.names.items()
            if isinstance(key, _DECLARED) or key is Given.GAP_CONDUCTANCE
        }
        parts = [[f"sum{k}_from{group}" for group in groups] for k, groups in enumerate(sources)]
        self.summed = [name for names in parts for name in names]
        self.sums = [" + ".join(names) or "0" for names in parts]

        self.equations = self._equations()
        self.inputs = self._inputs()
        self.reset = self._code(self._reset)
        self.synapses = self._synapses()
        has_upswing = self._cell.neuron.upswing(probe_state([0.0])[0], 0.1) is not None
        self.upswing = self._code(self._upswing) if has_upswing else []

    def _brian_names(self) -> dict[Key, str]:
        keys = [*self.model.rest(), *self.model.given()]
        names = {key: str(key).replace(".", "_") for key in keys}
        names[VOLTAGE] = "v"
        chosen: dict[Key, str] = {}  # by the model's author
        for index, name in enumerate(self._cell.neuron.variables[1:], 1):
            chosen[Variable(index)] = name
        for name in self._cell.constants:
            chosen[Constant(name)] = name
        for key, name in chosen.items():
            names[key] = identifier(name, list(names.values()))
        return names

    def _code(self, function: Equations) -> list[str]:
        """Of a function of the neuron, with each cell's constants, and of its variables."""
        count = len(self.variables)

        def bound(*symbols: Value) -> Mapping[str, Value]:
            constants = dict(zip(self._cell.constants, symbols[count:], strict=True))
            return function(with_constants(self._cell.neuron, constants), *symbols[:count])

        constants = [self.names[Constant(name)] for name in self._cell.constants]
        return self._lines(bound, self.variables + constants)

    def _lines(self, function: Equations, arguments: Sequence[str]) -> list[str]:
        pairs = assignments(function, arguments, self._counter)
        return [f"{name} = {text}" for name, text in pairs]

    def _equations(self) -> list[str]:
        def terms(neuron: Neuron, *state: Value) -> dict[str, Value]:
            own = Capped(neuron, self._cell.dt) if self._cell.resets_voltage else neuron
            named = dict(zip(("I_own", "g_own"), own.membrane(*state), strict=True))
            for name, (drive, decay) in zip(self.variables[1:], own.kinetics(*state), strict=True):
                named[f"drive_{name}"] = drive
                named[f"decay_{name}"] = decay
            named["C_m"] = neuron.capacitance
            named["v_threshold"] = neuron.threshold
            named["v_rearm"] = neuron.threshold - neuron.hysteresis
            named["t_refractory"] = neuron.refractory
            return named

        gates = [f"d{x}/dt = (drive_{x} - decay_{x}*{x}) / ms" for x in self.variables[1:]]
        voltage = "dv/dt = (I_own + I_in - (g_own + g_in)*v) / C_m / ms"
        return [f"{line} : 1" for line in (voltage, *gates, *self._code(terms))]

    def _inputs(self) -> list[str]:
        drive = self.model.drive
        stimuli = [key for key in self.names if isinstance(key, StimulusGain | StimulusLevel)]
        keys = [VOLTAGE, *drive.synaptic_keys(), *stimuli]

        def totals(current: Value, noise: Value, *symbols: Value) -> dict[str, Value]:
            values = dict(zip(keys, symbols, strict=True))
            values[Given.INPUT_CURRENT] = current
            received = drive.received(values, noise)
            return {"I_in": received.current, "g_in": received.conductance}

        return self._lines(totals, ["I_inputs", "I_noise", *(self.names[key] for key in keys)])

    def _reset(self, neuron: Neuron, *state: Value) -> dict[str, Value]:
        return dict(zip(self.variables, neuron.reset(*state), strict=True))

    def _upswing(self, neuron: Neuron, v: Value, *_: Value) -> dict[str, Value]:
        risen, to_spike = cast(tuple[Value, Value], neuron.upswing(v, self._cell.dt / 2))
        return {"risen": risen, "to_spike": to_spike}

    def _synapses(self) -> list[str]:
        lines = []
        for model, synapse in enumerate(self.model.receptors.synapses):
            if synapse.electrical:
                rise = "(v - v_before)"
                if self._cell.resets_voltage:
                    rise += "*int(not fired)"
                shift = on_common_scale(0.0, self.model.receptors.voltage_offset)
                lines.append(f"{self.names[Receptor(model)]} = v + 0.5*{rise} + {shift}")
            else:
                lines += self._chemical(model, synapse)
        return lines

    def _chemical(self, model: int, synapse: Synapse) -> list[str]:
        count = len(synapse.variables)
        keys = [*(SynapseVariable(model, k) for k in range(count)), Receptor(model)]
        names = [self.names[key] for key in keys]

        def advanced(*symbols: Value) -> dict[str, Value]:
            receptor, *spiking = symbols[count:]
            state, receptor = synapse.advance(
                symbols[:count], receptor, Spiking(*spiking), self._cell.dt
            )
            return dict(zip(names, (*state, receptor), strict=True))

        return self._lines(advanced, [*names, "fired", "offset", "age_before", "age"])
