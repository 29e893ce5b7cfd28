"""One time step of a group of neurons: the single definition that both engines run.

A step takes and returns values by name. A name that it both takes and returns is state.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import torch

from spikerl.engines import firing
from spikerl.models import Neuron, Spiking, Synapse, Value, Variables, resting_output
from spikerl.models.derivatives import current_slope, with_constants
from spikerl.models.integrators import INTEGRATORS

Values = Mapping[str, Value]

RUNAWAY = 1000  # a fault code; the others are 1 + the index of a variable that left its range
_LARGEST = 1e30  # beyond this a float32 is as good as infinite
_LONG_AGO = 200.0  # ms; beyond any refractory time


class Channel(NamedTuple):
    """The synapses whose weighted receptors can be summed: one model, and one reversal."""

    synapse: int  # an index into StepModel.synapses
    reversal: float  # mV from rest
    inhibitory: bool  # its weights are negative, and stand for positive conductances


@dataclass(frozen=True)
class StepModel:
    """All that a step's arithmetic depends on. What is not in use costs nothing.

    Besides its state, a step takes:
        current: from the inputs, in µA/cm².
        sum0, sum1, ...: each channel's sum of weight times receptor, in mS/cm².
        noise: white, in µA/cm². If it is coloured, that of the *next* step.
        tracing: 1 / amplitude where the eligibility still accumulates, and 0 elsewhere.
        amplitude: of the neuron's noise, if `uneven_noise`.
        awake: 0 before the neuron's response window and then 1, if `windowed`.
        constant.NAME: the value of each of `constants`.
    and returns:
        spiked, offset: whether it fired, and how many ms into the step.
        fault: 0, or a fault code.
        factor0, factor1, ...: times a presynaptic receptor, a synapse's share of eligibility.
        input_factor: the same for an input's current, if inputs vary. If not, the state sums it.

    If `binned`, it returns no factors. The state sums those that differ from the input's by more
    than a constant, and the receptors. An engine takes these sums away at the end of each bin.
    """

    neuron: Neuron
    constants: tuple[str, ...]
    synapses: tuple[Synapse, ...]
    channels: tuple[Channel, ...]
    integrator: str
    dt: float  # ms
    noise_tau: float  # ms
    uneven_noise: bool
    windowed: bool
    varying_inputs: bool
    binned: bool
    stop_traces: bool
    resting_voltage: float  # mV, from which the channels' reversals count
    capped: bool  # the neuron resets its voltage
    exact_resets: bool  # its resets or refractory times begin and end within steps
    runaway_voltage: float | None  # mV; None if no conductance can be negative

    @property
    def memory(self) -> float:
        return max(_LONG_AGO, *(synapse.memory for synapse in self.synapses))

    def rest(self) -> dict[str, float]:
        state = {f"x{k}": float(value) for k, value in enumerate(self.neuron.rest())}
        state.update(armed=1.0, age=self.memory)
        state.update({"owed": 0.0} if self.exact_resets else {})
        for index, synapse in enumerate(self.synapses):
            state.update({f"s{index}.{k}": float(x) for k, x in enumerate(synapse.rest())})
            state[f"receptor{index}"] = resting_output(synapse)
        sums = [f"eligibility.{name}" for name in self.constants]
        sums += ["eligibility.input"] * (not self.varying_inputs)
        if self.binned:
            conducting = (k for k, c in enumerate(self.channels) if self.conducts(c))
            sums += [f"eligibility.factor{k}" for k in conducting]
            sums += [f"eligibility.receptor{k}" for k in range(len(self.synapses))]
        return state | dict.fromkeys(sums + ["coloured", "white"] * (self.noise_tau > 0), 0.0)

    def conducts(self, channel: Channel) -> bool:
        return self.synapses[channel.synapse].conducts

    def pull(self, channel: Channel) -> float:
        """mV: a conductance's reversal on the neuron's own scale, or a current's driving force."""
        return channel.reversal + self.resting_voltage * self.conducts(channel)

    def given(self) -> list[str]:
        names = ["current", *(f"sum{k}" for k in range(len(self.channels))), "noise", "tracing"]
        names += ["amplitude"] * self.uneven_noise + ["awake"] * self.windowed
        return names + [f"constant.{name}" for name in self.constants]

    def advance(self, values: Values) -> dict[str, Value]:
        neuron = with_constants(self.neuron, {n: values[f"constant.{n}"] for n in self.constants})
        before = tuple(values[f"x{k}"] for k in range(len(neuron.variables)))
        noise, new = self._noise(values)
        current, conductance = self._synaptic(values, values["current"] + noise)
        method, drive = INTEGRATORS[self.integrator], (current, conductance)
        after, blowup = firing.integrate(neuron, method, self.capped, before, drive, self.dt)
        if self.windowed:
            pairs = zip(after, before, strict=True)
            after = tuple(torch.where(values["awake"] > 0, x, held) for x, held in pairs)
        # Checked before any reset, which would turn an overflow into an ordinary-looking spike.
        new["fault"] = self._fault(after, conductance)
        spiking, own = self._fire(neuron, values, before[0], after, blowup)
        new.update(own)
        for index, synapse in enumerate(self.synapses):
            names = [f"s{index}.{k}" for k in range(len(synapse.variables))]
            state, new[f"receptor{index}"] = synapse.advance(
                tuple(values[name] for name in names), values[f"receptor{index}"], spiking, self.dt
            )
            new.update(zip(names, state, strict=True))
        return new | self._eligibility(neuron, values, before, spiking.spiked)

    def _noise(self, values: Values) -> tuple[Value, dict[str, Value]]:
        noise = values["white" if self.noise_tau else "noise"]
        if self.uneven_noise:
            noise = noise * values["amplitude"]
        if not self.noise_tau:
            return noise, {}
        kept = math.exp(-self.dt / self.noise_tau)
        noise = kept * values["coloured"] + (1 - kept) * noise
        if self.windowed:
            noise = noise * values["awake"]
        return noise, {"coloured": noise, "white": values["noise"]}

    def _synaptic(self, values: Values, current: Value) -> tuple[Value, Value]:
        conductances = []
        for index, channel in enumerate(self.channels):
            opened = -values[f"sum{index}"] if channel.inhibitory else values[f"sum{index}"]
            current = current + opened * self.pull(channel)
            if self.conducts(channel):
                conductances.append(opened)
        return current, sum(conductances[1:], conductances[0]) if conductances else 0.0

    def _fire(
        self, neuron: Neuron, values: Values, v: Value, after: Variables, blowup: Value | None
    ) -> tuple[Spiking, dict[str, Value]]:
        dt, age, armed, new = self.dt, values["age"], values["armed"], {}
        if self.exact_resets:
            spiked, offset, after, new["owed"] = firing.fire(
                neuron, v, after, blowup, armed, values["owed"], dt
            )
        else:
            spiked, offset, after = firing.fire_on_steps(neuron, v, after, armed, age, dt)
        rearmed = after[0] < neuron.threshold - neuron.hysteresis
        new["armed"] = torch.where(rearmed, 1.0, torch.where(spiked, 0.0, armed))
        new["age"] = torch.where(spiked, dt - offset, torch.clamp(age + dt, max=self.memory))
        new.update({f"x{k}": x for k, x in enumerate(after)}, spiked=spiked, offset=offset)
        return Spiking(spiked, offset, age, new["age"]), new

    def _eligibility(
        self, neuron: Neuron, values: Values, before: Variables, spiked: Value
    ) -> dict[str, Value]:
        noise = values["noise"]
        if self.noise_tau:
            # The sum over steps of z_k (J_k - a J_(k-1)), regrouped by J_k.
            kept = math.exp(-self.dt / self.noise_tau)
            following = torch.where(spiked, 0.0, noise) if self.stop_traces else noise
            noise = (values["white"] - kept * following) / (1 - kept)
        factor = noise * values["tracing"]
        if self.windowed:
            factor = factor * values["awake"]
        if self.binned and self.exact_resets:  # noise on a voltage that is held does nothing
            factor = torch.where(values["owed"] > -self.dt, factor, 0.0)
        terms = {"input": factor}
        for index, channel in enumerate(self.channels):
            force = self.pull(channel) - (before[0] if self.conducts(channel) else 0)
            terms[f"factor{index}"] = factor * (-force if channel.inhibitory else force)
        terms.update({n: factor * current_slope(neuron, n, before) for n in self.constants})
        terms.update({f"receptor{k}": values[f"receptor{k}"] for k in range(len(self.synapses))})
        sums = [name for name in values if name.startswith("eligibility.")]
        new = {name: values[name] + terms[name.removeprefix("eligibility.")] for name in sums}
        if not self.binned:
            new.update({f"factor{k}": terms[f"factor{k}"] for k in range(len(self.channels))})
        return new | ({"input_factor": factor} if self.varying_inputs else {})

    def _fault(self, variables: Variables, conductance: Value) -> Value:
        neuron = self.neuron
        fault: Value = 0.0
        # If several fail in one step, the last one here is named: a gate drags the voltage with it.
        for index in (0, *range(len(variables) - 1, 0, -1)):
            x = variables[index]
            low, high = neuron.bounds.get(neuron.variables[index], (-_LARGEST, _LARGEST))
            # NaN fails both comparisons.
            healthy = (x > max(low, -_LARGEST)) & (x < min(high, _LARGEST))
            fault = torch.where(healthy, fault, index + 1.0)
        if self.runaway_voltage is None:
            return fault
        # A conductance so negative that V outgrows a step can end in any fault.
        explosive = (fault > 0) & (conductance < -neuron.capacitance / self.dt)
        ran_away = (variables[0] < self.runaway_voltage) & (conductance < 0)
        return torch.where(ran_away | explosive, float(RUNAWAY), fault)
