"""One time step of every neuron: the single definition that both engines run."""

from typing import NamedTuple

import torch

from spikerl.models.integrators import Integrator
from spikerl.models.neurons.base import Neuron, Value, Variables
from spikerl.models.synapse import REVERSAL, Synapse, advance_synapse

_LARGEST = 1e30  # beyond this a float32 is as good as infinite


class Step(NamedTuple):
    state: Variables
    spiked: Value
    delay: Value  # ms from the start of the step to the spike, where there is one
    fault: Value  # 0, or 1 + the index of a variable that left its range
    input_factor: Value  # times an input's current, this step's share of its eligibility
    synapse_factor: Value  # the same, times a presynaptic receptor fraction


# A state is the neuron's variables, whether its spike detector is armed, then its Synapse.
VOLTAGE = 0
RECEPTOR = -len(Synapse._fields)


def resting_state(neuron: Neuron) -> tuple[float, ...]:
    return (*neuron.rest(), 1.0, *Synapse())


def advance(
    neuron: Neuron,
    integrate: Integrator,
    dt: float,
    state: Variables,
    current: Value,
    conductance: Value,
    noise: Value,
    tracing: Value,
) -> Step:
    """Step by dt ms under input and noise currents (µA/cm²) and a synaptic conductance (mS/cm²).

    `tracing` is 1 where the eligibility is still accumulating and 0 elsewhere.
    """
    before, armed, synapse = state[: RECEPTOR - 1], state[RECEPTOR - 1], Synapse(*state[RECEPTOR:])
    v = before[VOLTAGE]
    after = integrate(neuron, before, current + noise + conductance * REVERSAL, conductance, dt)
    # Checked before any reset, which would turn an overflow into an ordinary-looking spike.
    fault = _fault(neuron, after)
    if neuron.refractory > 0:
        held = synapse.age + dt / 2 < neuron.refractory
        after = (torch.where(held, v, after[VOLTAGE]), *after[1:])

    spiked = (after[VOLTAGE] >= neuron.threshold) & (armed > 0)
    delay = dt * (neuron.threshold - v) / (after[VOLTAGE] - v)
    after = tuple(
        x if reset is x else torch.where(spiked, reset, x)
        for x, reset in zip(after, neuron.reset(*after), strict=True)
    )
    rearmed = after[VOLTAGE] < neuron.threshold - neuron.hysteresis
    armed = torch.where(rearmed, 1.0, torch.where(spiked, 0.0, armed))

    input_factor = noise * tracing
    state = (*after, armed, *advance_synapse(synapse, spiked, delay, dt))
    return Step(state, spiked, delay, fault, input_factor, input_factor * (REVERSAL - v))


def _fault(neuron: Neuron, variables: Variables) -> Value:
    fault: Value = 0.0
    # If several fail in one step, the last one here is named: a gate drags the voltage with it.
    for index in (VOLTAGE, *range(len(variables) - 1, VOLTAGE, -1)):
        x = variables[index]
        low, high = neuron.bounds.get(neuron.variables[index], (-_LARGEST, _LARGEST))
        # NaN fails both comparisons.
        healthy = (x > max(low, -_LARGEST)) & (x < min(high, _LARGEST))
        fault = torch.where(healthy, fault, index + 1.0)
    return fault
