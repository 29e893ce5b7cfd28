"""One step of a neuron's variables, under an input of `current - conductance * v`.

The input is held through the step, so every stage sees the same noise.
"""

from collections.abc import Callable

import torch

from spikerl.models.neurons.base import Neuron, Value, Variables

Integrator = Callable[[Neuron, Variables, Value, Value, float], Variables]


def euler(neuron: Neuron, y: Variables, current: Value, conductance: Value, dt: float) -> Variables:
    """Forward Euler: first order."""
    return _moved(y, _slopes(neuron, y, current, conductance), dt)


def rk4(neuron: Neuron, y: Variables, current: Value, conductance: Value, dt: float) -> Variables:
    """The classic Runge-Kutta method: fourth order."""
    slopes = total = _slopes(neuron, y, current, conductance)
    for reach, weight in ((dt / 2, 2.0), (dt / 2, 2.0), (dt, 1.0)):
        slopes = _slopes(neuron, _moved(y, slopes, reach), current, conductance)
        total = _moved(total, slopes, weight)
    return _moved(y, total, dt / 6)


def exponential(
    neuron: Neuron, y: Variables, current: Value, conductance: Value, dt: float
) -> Variables:
    """Exact gates at a frozen voltage, then a trapezoidal voltage step at frozen gates.

    The gates run half a step behind the voltage. That makes it second order when each equation
    is linear in its own variable, as Hodgkin and Huxley's are, and first order otherwise.
    """
    v = y[0]
    gates = [_relaxed(x, *pair, dt) for x, pair in zip(y[1:], neuron.kinetics(*y), strict=True)]
    own_current, own_conductance = neuron.membrane(v, *gates)
    total = own_conductance + conductance
    change = (own_current + current - total * v) / (neuron.capacitance / dt + 0.5 * total)
    return (v + change, *gates)


INTEGRATORS: dict[str, Integrator] = {"exponential": exponential, "rk4": rk4, "euler": euler}


def _slopes(neuron: Neuron, y: Variables, current: Value, conductance: Value) -> Variables:
    own_current, own_conductance = neuron.membrane(*y)
    dv = (own_current + current - (own_conductance + conductance) * y[0]) / neuron.capacitance
    pairs = zip(y[1:], neuron.kinetics(*y), strict=True)
    return (dv, *(drive - decay * x for x, (drive, decay) in pairs))


def _moved(y: Variables, slopes: Variables, span: float) -> Variables:
    return tuple(x + span * slope for x, slope in zip(y, slopes, strict=True))


def _relaxed(x: Value, drive: Value, decay: Value, dt: float) -> Value:
    """Solve dx/dt = drive - decay * x over dt, also where decay is zero."""
    if isinstance(decay, int | float):
        decay = 0.0 * x + decay
    series, exact = dt - (dt * dt / 2) * decay, (1 - torch.exp(decay * -dt)) / decay
    span = torch.where(torch.abs(decay) < 1e-3 / dt, series, exact)
    return x + (drive - decay * x) * span
