"""One time step of a group of neurons: the single definition that both engines run.

A step takes and returns values by name. A name that it both takes and returns is state.
"""

import functools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import torch

from spikerl.engines import firing, poisson
from spikerl.models import (
    Neuron,
    Spiking,
    Synapse,
    Value,
    Variables,
    resting_output,
    with_constants,
)
from spikerl.models.derivatives import current_slope, next_slopes
from spikerl.models.integrators import INTEGRATORS, exponential
from spikerl.models.neurons.base import USUAL_REST

Values = Mapping[str, Value]

RUNAWAY = 1000  # a fault code; the others are 1 + the index of a variable that left its range
_LARGEST = 1e30  # beyond this a float32 is as good as infinite
_LONG_AGO = 200.0  # ms; beyond any refractory time


class SynapseChannel(NamedTuple):
    """The synapses whose weighted receptors can be summed: one model, and one reversal."""

    synapse: int  # an index into StepModel.synapses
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
        coupling: the sum of its gap junctions' weights, if there are any.
        gain.K, level.K: of each stimulus, whose size is their product.
    and returns:
        spiked, offset: whether it fired, and how many ms into the step.
        fault: 0, or a fault code.
        factor0, factor1, ...: times a presynaptic receptor, a synapse's share of eligibility.
        input_factor: the same for an input's current, if inputs vary. If not, the state sums it.

    If `binned`, it returns no factors. The state sums those that differ from the input's by more
    than a constant, and the receptors. An engine takes these sums away at the end of each bin.
    """

    neuron: Neuron
    constants: tuple[str, ...]  # those that each neuron has its own value of
    learned: tuple[str, ...]  # those of them with an eligibility
    followed: tuple[str, ...]  # and of these, those that also move the other variables
    synapses: tuple[Synapse, ...]
    channels: tuple[SynapseChannel, ...]
    stimuli: int
    backgrounds: tuple[poisson.Background, ...]  # the other stimuli are currents
    passes: int  # of the exponential integrator
    compensated: bool  # see `firing.integrate`
    integrator: str
    dt: float  # ms
    noise_tau: float  # ms
    uneven_noise: bool
    windowed: bool
    varying_inputs: bool
    binned: bool
    stop_traces: bool
    resting_voltage: float  # mV, from which the channels' reversals count
    offset: float  # the absolute mV at which its voltage is 0
    shunt_depth: float | None  # mV below rest at which a net negative current reverses
    refractory_rule: str  # without exact resets: see `firing.fire_on_steps`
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
        state.update({"lost": 0.0} if self.compensated else {})
        for index, synapse in enumerate(self.synapses):
            state.update({f"s{index}.{k}": float(x) for k, x in enumerate(synapse.rest())})
            resting = self.shared_voltage(state["x0"]) if synapse.electrical else 0.0
            state[f"receptor{index}"] = resting + resting_output(synapse)
        state.update(dict.fromkeys(poisson.RANDOM * bool(self.backgrounds), 1.0))
        state.update({f"poisson.{each.stimulus}": 0.0 for each in self.backgrounds})
        state.update({key: 0.0 for name in self.followed for key in self._slopes(name)})
        sums = [f"eligibility.{name}" for name in (*self.learned, *["coupling"] * self.coupled)]
        sums += ["eligibility.input"] * (not self.varying_inputs)
        if self.binned:
            conducting = (k for k, c in enumerate(self.channels) if self.conducts(c))
            sums += [f"eligibility.factor{k}" for k in conducting]
            sums += [f"eligibility.receptor{k}" for k in range(len(self.synapses))]
        return state | dict.fromkeys(sums + ["coloured", "white"] * (self.noise_tau > 0), 0.0)

    @property
    def coupled(self) -> bool:
        return any(self.synapses[channel.synapse].electrical for channel in self.channels)

    def shared_voltage(self, v: Value) -> Value:
        """On a scale that all models have in common, and that is near 0 at rest."""
        return v + (self.offset - USUAL_REST)

    def conducts(self, channel: SynapseChannel) -> bool:
        return self.synapses[channel.synapse].conducts

    def pull(self, synapse: Synapse, inhibitory: bool) -> float:
        """mV: a conductance's reversal on the neuron's own scale, or a current's driving force."""
        reversal = synapse.reversal_from_rest(self.neuron, inhibitory)
        return reversal + self.resting_voltage * synapse.conducts

    def synaptic_values(self) -> list[str]:
        """The names that `synaptic` reads."""
        names = [f"sum{k}" for k in range(len(self.channels))] + ["coupling"] * self.coupled
        return names + [f"poisson.{each.stimulus}" for each in self.backgrounds]

    def synaptic(self, values: Values, v: Value) -> Iterator[tuple[bool | None, Value, Value]]:
        """Of each source: whether it inhibits, its current, and its conductance or None.

        For gap junctions the first is None.
        """
        sources = [
            (self.synapses[model], inhibits, -values[f"sum{k}"] if inhibits else values[f"sum{k}"])
            for k, (model, inhibits) in enumerate(self.channels)
        ]
        for index, synapse, weight, _ in self.backgrounds:
            sources.append((synapse, weight < 0, values[f"poisson.{index}"] * abs(weight)))
        for synapse, inhibits, opened in sources:
            if synapse.electrical:
                yield (
                    None,
                    opened - values["coupling"] * self.shared_voltage(0.0),
                    values["coupling"],
                )
                continue
            opened = self._unblocked(synapse, opened, v)
            yield (
                inhibits,
                opened * self.pull(synapse, inhibits),
                opened if synapse.conducts else None,
            )

    def given(self) -> list[str]:
        names = ["current", *(f"sum{k}" for k in range(len(self.channels))), "noise", "tracing"]
        names += ["amplitude"] * self.uneven_noise + ["awake"] * self.windowed
        names += [f"{part}.{k}" for part in ("gain", "level") for k in range(self.stimuli)]
        return names + ["coupling"] * self.coupled + [f"constant.{n}" for n in self.constants]

    def advance(self, values: Values) -> dict[str, Value]:
        neuron = with_constants(self.neuron, {n: values[f"constant.{n}"] for n in self.constants})
        before = tuple(values[f"x{k}"] for k in range(len(neuron.variables)))
        noise, new = self._noise(values)
        current, conductance, passed = self.received(values, noise)
        method, drive = INTEGRATORS[self.integrator], (current, conductance)
        if method is exponential:
            method = functools.partial(exponential, passes=self.passes)
        lost = values["lost"] if self.compensated else None
        after, blowup, lost = firing.integrate(
            neuron, method, self.capped, before, drive, self.dt, lost
        )
        new.update({"lost": lost} if self.compensated else {})
        if self.windowed:
            pairs = zip(after, before, strict=True)
            after = tuple(torch.where(values["awake"] > 0, x, held) for x, held in pairs)
        # Checked before any reset, which would turn an overflow into an ordinary-looking spike.
        new["fault"] = self._fault(neuron, after, conductance)
        spiking, own = self._fire(neuron, values, before[0], after, blowup)
        new.update(own | poisson.advance(self.backgrounds, values, self.dt))
        for index, synapse in enumerate(self.synapses):
            if synapse.electrical:  # the voltage as it will be in the middle of the coming step
                rise = own["x0"] - before[0]
                rise = torch.where(spiking.spiked, 0.0, rise) if self.capped else rise
                new[f"receptor{index}"] = self.shared_voltage(own["x0"] + 0.5 * rise)
                continue
            names = [f"s{index}.{k}" for k in range(len(synapse.variables))]
            state, new[f"receptor{index}"] = synapse.advance(
                tuple(values[name] for name in names), values[f"receptor{index}"], spiking, self.dt
            )
            new.update(zip(names, state, strict=True))
        for name in self.followed:
            slopes = tuple(values[key] for key in self._slopes(name))
            later = next_slopes(neuron, name, before, slopes, self.dt)
            new.update(zip(self._slopes(name), later, strict=True))
        return new | self._eligibility(neuron, values, before, spiking.spiked, passed)

    def _slopes(self, name: str) -> list[str]:
        count = len(self.neuron.variables) * (name in self.followed)
        return [f"slope.{name}.{k}" for k in range(1, count)]

    def _unblocked(self, synapse: Synapse, opened: Value, v: Value) -> Value:
        blocks = type(synapse).unblocked is not Synapse.unblocked
        return opened * synapse.unblocked(v + self.offset) if blocks else opened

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

    def received(self, values: Values, noise: Value) -> tuple[Value, Value, Value | None]:
        """The (current, conductance) from outside, and the share of a current that passes."""
        sources, passed, v = list(self.synaptic(values, values["x0"])), None, values["x0"]
        current, conductances = values["current"], []
        if self.shunt_depth is not None:
            net = sum((own for _, own, conductance in sources if conductance is None), current)
            opened, reversal = (
                torch.clamp(-net / self.shunt_depth, min=0),
                self.resting_voltage - self.shunt_depth,
            )
            sources = [(True, opened * reversal, opened), *(x for x in sources if x[2] is not None)]
            current, passed = (
                torch.clamp(net, min=0),
                torch.where(net < 0, (v - reversal) / self.shunt_depth, 1.0),
            )
        current = current + noise
        for k in sorted(set(range(self.stimuli)) - {each.stimulus for each in self.backgrounds}):
            current = current + values[f"gain.{k}"] * values[f"level.{k}"]
        for _, own, conductance in sources:
            current = current + own
            conductances += [] if conductance is None else [conductance]
        return current, sum(conductances[1:], conductances[0]) if conductances else 0.0, passed

    def _fire(
        self, neuron: Neuron, values: Values, v: Value, after: Variables, blowup: Value | None
    ) -> tuple[Spiking, dict[str, Value]]:
        dt, age, armed, new = self.dt, values["age"], values["armed"], {}
        if self.exact_resets:
            spiked, offset, after, new["owed"] = firing.fire(
                neuron, v, after, blowup, armed, values["owed"], dt
            )
            crossed = spiked
        else:
            spiked, crossed, offset, after = firing.fire_on_steps(
                neuron, v, after, armed, age, dt, self.refractory_rule
            )
        rearmed = after[0] < neuron.threshold - neuron.hysteresis
        new["armed"] = torch.where(rearmed, 1.0, torch.where(crossed, 0.0, armed))
        new["age"] = torch.where(spiked, dt - offset, torch.clamp(age + dt, max=self.memory))
        new.update({f"x{k}": x for k, x in enumerate(after)}, spiked=spiked, offset=offset)
        return Spiking(spiked, offset, age, new["age"]), new

    def _eligibility(
        self, neuron: Neuron, values: Values, before: Variables, spiked: Value, passed: Value | None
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
        terms = {"input": factor if passed is None else factor * passed}
        for index, (model, inhibits) in enumerate(self.channels):
            synapse = self.synapses[model]
            force = self.pull(synapse, inhibits) - (before[0] if synapse.conducts else 0)
            force = self._unblocked(synapse, -force if inhibits else force, before[0])
            is_current = not (synapse.conducts or synapse.electrical)
            terms[f"factor{index}"] = (terms["input"] if is_current else factor) * force
        if self.coupled:
            terms["coupling"] = -factor * self.shared_voltage(before[0])
        for name in self.learned:
            slopes = tuple(values[key] for key in self._slopes(name))
            terms[name] = factor * current_slope(neuron, name, before, slopes)
        terms.update({f"receptor{k}": values[f"receptor{k}"] for k in range(len(self.synapses))})
        sums = [name for name in values if name.startswith("eligibility.")]
        new = {name: values[name] + terms[name.removeprefix("eligibility.")] for name in sums}
        if not self.binned:
            new.update({f"factor{k}": terms[f"factor{k}"] for k in range(len(self.channels))})
        return new | ({"input_factor": terms["input"]} if self.varying_inputs else {})

    def _fault(self, neuron: Neuron, variables: Variables, conductance: Value) -> Value:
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
