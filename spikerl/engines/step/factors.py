"""A neuron's side of the eligibility, e = (1/D) ∫ noise J dt.

D is the noise intensity: a step's draw z has the variance D / dt. J is the slope of the neuron's
current in the parameter. For the synapse from j onto i it is r_j (E - V_i), and so

    e_ij = (dt / D) Σ_steps z_i (E - V_i) r_j

with the r and the V that a step was given. Only the receptor r is presynaptic. So a step computes a
*factor*, z (E - V), for each type of synapse, and the engine multiplies it by each synapse's r. The
constant dt / D is applied last, once the reward is known.

A neuron whose noise has the amplitude A gets the current A z and the intensity A² D, which leaves
z / A in place of z.
"""

from dataclasses import dataclass
from functools import cached_property

import torch

from spikerl.engines.step.drive import Drive
from spikerl.engines.step.keys import (
    VOLTAGE,
    Carried,
    ConstantFactor,
    Given,
    Key,
    Receptor,
    Result,
    Sensitivity,
    SynapseFactor,
    Total,
    Values,
    Variable,
)
from spikerl.engines.step.receptors import on_common_scale
from spikerl.models import Neuron, Value
from spikerl.models.derivatives import current_slope, next_slopes


@dataclass(frozen=True)
class EligibilityStep:
    """A factor is either returned in every step, or summed in the state as a `Total`.

    It is summed if what multiplies it is the same in every step: for constants, and for steady
    inputs. With bins all is summed, the receptors too, and the engine takes the totals away as a
    bin ends. binned.py then multiplies a factor's sum by a receptor's mean, which is approximate.
    """

    drive: Drive
    variables: int  # how many the neuron has
    learned: tuple[str, ...]  # the constants that learn
    learned_in_kinetics: tuple[str, ...]  # those of them that also move the other variables
    varying_inputs: bool
    binned: bool
    has_window: bool  # some of these neurons have no noise before the response window
    exact_resets: bool  # Carried.TIME_SINCE_RELEASE then says whether the voltage is held

    def rest(self) -> dict[Key, float]:
        keys: list[Key] = []
        for name in self.learned_in_kinetics:
            keys += self._sensitivities(name)
        return dict.fromkeys([*keys, *self._totals], 0.0)

    def given(self) -> list[Key]:
        return [Given.ELIGIBILITY_GAIN]

    def advance(
        self, neuron: Neuron, values: Values, credited_noise: Value, input_slope: Value | None
    ) -> dict[Key, Value]:
        """The new totals and sensitivities, and the factors that are not summed."""
        noise = self.effective(credited_noise, values)
        factors = self._factors(neuron, values, noise, input_slope)
        new = self._advance_sensitivities(neuron, values)
        for total in self._totals:
            term = values[total.of] if isinstance(total.of, Receptor) else factors[total.of]
            new[total] = values[total] + term
        for key in self._returned:
            new[key] = factors[key]
        return new

    @cached_property
    def _totals(self) -> list[Total]:
        drive = self.drive
        summed: list[Key] = [ConstantFactor(name) for name in self.learned]
        if drive.has_gap_junctions:
            summed.append(Result.GAP_FACTOR)
        if self.binned or not self.varying_inputs:
            summed.append(Result.INPUT_FACTOR)
        if self.binned:
            # The factor of a plain current is the input's, times a constant.
            for key, synapse_type in zip(self._synapse_factors, drive.synapse_types, strict=True):
                if drive.synapses[synapse_type.model].conducts:
                    summed.append(key)
            summed += map(Receptor, range(len(drive.synapses)))
        return [Total(key) for key in summed]

    @cached_property
    def _returned(self) -> list[Key]:
        if self.binned:
            return []
        if self.varying_inputs:
            return [*self._synapse_factors, Result.INPUT_FACTOR]
        return list(self._synapse_factors)

    @cached_property
    def _synapse_factors(self) -> list[SynapseFactor]:
        return [SynapseFactor(index) for index in range(len(self.drive.synapse_types))]

    def effective(self, noise: Value, values: Values) -> Value:
        """The noise where it counts, and 0 elsewhere."""
        noise = noise * values[Given.ELIGIBILITY_GAIN]
        if self.has_window:
            noise = noise * values[Given.AWAKE]
        # Noise on a held voltage does nothing, so counting it adds variance but no bias. It is
        # left out with bins, which are for long episodes with many spikes.
        if self.binned and self.exact_resets:
            noise = torch.where(values[Carried.TIME_SINCE_RELEASE] > -self.drive.dt, noise, 0.0)
        return noise

    def _factors(
        self, neuron: Neuron, values: Values, noise: Value, input_slope: Value | None
    ) -> dict[Key, Value]:
        drive = self.drive
        v = values[VOLTAGE]
        input_factor = noise if input_slope is None else noise * input_slope
        factors: dict[Key, Value] = {Result.INPUT_FACTOR: input_factor}
        for key, synapse_type in zip(self._synapse_factors, drive.synapse_types, strict=True):
            synapse = drive.synapses[synapse_type.model]
            is_plain_current = not (synapse.conducts or synapse.electrical)
            force = drive.driving_force(synapse_type, v)
            factors[key] = (input_factor if is_plain_current else noise) * force
        if drive.has_gap_junctions:
            factors[Result.GAP_FACTOR] = -noise * on_common_scale(v, drive.voltage_offset)
        for name in self.learned:
            sensitivities = tuple(values[key] for key in self._sensitivities(name))
            slope = current_slope(neuron, name, self._variables(values), sensitivities)
            factors[ConstantFactor(name)] = noise * slope
        return factors

    def _advance_sensitivities(self, neuron: Neuron, values: Values) -> dict[Key, Value]:
        new: dict[Key, Value] = {}
        for name in self.learned_in_kinetics:
            keys = self._sensitivities(name)
            before = tuple(values[key] for key in keys)
            after = next_slopes(neuron, name, self._variables(values), before, self.drive.dt)
            new.update(zip(keys, after, strict=True))
        return new

    def _sensitivities(self, constant: str) -> list[Sensitivity]:
        """One for each variable after the voltage, if the constant moves them."""
        if constant not in self.learned_in_kinetics:
            return []
        return [Sensitivity(constant, k) for k in range(1, self.variables)]

    def _variables(self, values: Values) -> tuple[Value, ...]:
        return tuple(values[Variable(k)] for k in range(self.variables))
