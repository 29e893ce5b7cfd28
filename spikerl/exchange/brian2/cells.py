"""One group's step, as the equations and statements of a NeuronGroup."""

import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from spikerl.engines.firing import Capped
from spikerl.engines.step import StepModel
from spikerl.exchange.brian2.expressions import assignments, identifier
from spikerl.models import Spiking, probe_state, with_constants

_STORED = re.compile(r"s\d|receptor|poisson|constant|gain|coupling")  # of a step's names


class CellCode:
    """Each attribute that is a list holds lines. `names` has Brian2's name for each of the step's.

    Args:
        sources: for each channel, the groups that its synapses onto this one come from.
    """

    def __init__(self, model: StepModel, sources: Sequence[Sequence[int]]) -> None:
        self.model, self._counter = model, itertools.count(1)
        self.names = {name: name.replace(".", "_") for name in (*model.rest(), *model.given())}
        self.names["x0"], self.variables = "v", ["v"]
        own = {f"x{k}": name for k, name in enumerate(model.neuron.variables) if k}
        for key, name in (own | {f"constant.{n}": n for n in model.constants}).items():
            self.names[key] = identifier(name, list(self.names.values()))
            self.variables += [self.names[key]] * (key in own)
        self._constants = [self.names[f"constant.{name}"] for name in model.constants]
        self.equations = self._equations()
        self.sums = [
            " + ".join(f"sum{k}_from{g}" for g in own) or "0" for k, own in enumerate(sources)
        ]
        self.inputs, self.reset, self.synapses = self._inputs(), self._reset(), self._synapses()
        self.upswing = (
            self._code(self._upswing) if model.neuron.upswing(probe_state([0.0])[0], 0.1) else []
        )
        self.stored = {key: name for key, name in self.names.items() if _STORED.match(key)}
        self.summed = [f"sum{k}_from{group}" for k, own in enumerate(sources) for group in own]

    def _code(self, function: Callable[..., Mapping[str, Any]]) -> list[str]:
        """Of a function of the neuron, with each cell's constants, and of its variables."""

        def bound(*symbols: Any) -> Mapping[str, Any]:
            constants = dict(zip(self.model.constants, symbols[len(self.variables) :], strict=True))
            return function(
                with_constants(self.model.neuron, constants), *symbols[: len(self.variables)]
            )

        return self._lines(bound, self.variables + self._constants)

    def _lines(self, function: Any, arguments: Sequence[str]) -> list[str]:
        return [
            f"{name} = {text}" for name, text in assignments(function, arguments, self._counter)
        ]

    def _equations(self) -> list[str]:
        def parts(neuron: Any, *state: Any) -> dict[str, Any]:
            own: Any = Capped(neuron, self.model.dt) if self.model.capped else neuron
            named = dict(zip(("I_own", "g_own"), own.membrane(*state), strict=True))
            for name, pair in zip(self.variables[1:], own.kinetics(*state), strict=True):
                named[f"drive_{name}"], named[f"decay_{name}"] = pair
            named.update(C_m=neuron.capacitance, v_threshold=neuron.threshold)
            named.update(
                v_rearm=neuron.threshold - neuron.hysteresis, t_refractory=neuron.refractory
            )
            return named

        gates = [f"d{x}/dt = (drive_{x} - decay_{x}*{x}) / ms" for x in self.variables[1:]]
        voltage = "dv/dt = (I_own + I_in - (g_own + g_in)*v) / C_m / ms"
        return [f"{line} : 1" for line in (voltage, *gates, *self._code(parts))]

    def _inputs(self) -> list[str]:
        stimuli = [key for key in self.names if key.startswith(("gain", "level"))]
        keys = ["current", "noise", "x0", *self.model.synaptic_values(), *stimuli]

        def totals(*symbols: Any) -> dict[str, Any]:
            received = self.model.received(dict(zip(keys, symbols, strict=True)), symbols[1])
            return {"I_in": received[0], "g_in": received[1]}

        return self._lines(totals, ["I_inputs", "I_noise", *(self.names[key] for key in keys[2:])])

    def _reset(self) -> list[str]:
        return self._code(lambda cell, *x: dict(zip(self.variables, cell.reset(*x), strict=True)))

    def _upswing(self, neuron: Any, v: Any, *_: Any) -> dict[str, Any]:
        return dict(zip(("risen", "to_spike"), neuron.upswing(v, self.model.dt / 2), strict=True))

    def _synapses(self) -> list[str]:
        lines = []
        for index, synapse in enumerate(self.model.synapses):
            if synapse.electrical:
                rise = "(v - v_before)" + "*int(not fired)" * self.model.capped
                lines.append(f"receptor{index} = v + 0.5*{rise} + {self.model.shared_voltage(0.0)}")
                continue
            names = [*(f"s{index}_{k}" for k in range(len(synapse.variables))), f"receptor{index}"]

            def advanced(*x: Any, synapse: Any = synapse, names: Any = names) -> dict[str, Any]:
                state, r = synapse.advance(x[:-5], x[-5], Spiking(*x[-4:]), self.model.dt)
                return dict(zip(names, (*state, r), strict=True))

            lines += self._lines(advanced, [*names, "fired", "offset", "age_before", "age"])
        return lines
