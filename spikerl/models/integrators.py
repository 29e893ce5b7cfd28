"""One step of a neuron's variables, under an input of `current - conductance * v`.

The input is held through the step, so every stage sees the same noise. An integrator returns
the variables' changes.
"""

from collections.abc import Callable, Sequence

import torch

from spikerl.models.neurons.base import Neuron, Value, Variables

Integrator = Callable[[Neuron, Variables, Value, Value, float], Variables]


def euler(neuron: Neuron, y: Variables, current: Value, conductance: Value, dt: float) -> Variables:
    """Forward Euler: first order."""
    return tuple(dt * slope for slope in _slopes(neuron, y, current, conductance))


def rk4(neuron: Neuron, y: Variables, current: Value, conductance: Value, dt: float) -> Variables:
    """The classic Runge-Kutta method: fourth order."""
    slopes = total = _slopes(neuron, y, current, conductance)
    for reach, weight in ((dt / 2, 2.0), (dt / 2, 2.0), (dt, 1.0)):
        slopes = _slopes(neuron, _moved(y, slopes, reach), current, conductance)
        total = _moved(total, slopes, weight)
    return tuple(dt / 6 * slope for slope in total)


def exponential(
    neuron: Neuron,
    y: Variables,
    current: Value,
    conductance: Value,
    dt: float,
    passes: int = 1,
    coupled: bool = False,
    damped: bool = False,
) -> Variables:
    """Exact gates at a frozen voltage, then a trapezoidal voltage step at frozen gates.

    The gates run half a step behind the voltage. That makes it second order when each equation
    is linear in its own variable, as Hodgkin and Huxley's are. Where `membrane` reads the voltage,
    that takes a second pass, from the middle of the step that the first one found. So it
    does for the other variables where `kinetics` reads them, as with a pool: they are `coupled`.
    With `damped`, the voltage cannot overshoot: see `without_overshoot`.
    """
    v = middle = y[0]
    others = gate_changes(neuron, y, dt, coupled)
    gates = [x + own for x, own in zip(y[1:], others, strict=True)]
    for left in reversed(range(passes)):
        own_current, own_conductance = neuron.membrane(middle, *gates)
        total = own_conductance + conductance
        charging = neuron.capacitance / dt
        if damped:
            charging = without_overshoot(charging, 0.5 * total)
        change = (own_current + current - total * v) / (charging + 0.5 * total)
        middle = v + 0.5 * change if left else middle
    return (change, *others)


def without_overshoot(charging: Value, conductance: Value) -> Value:
    """What stands for the capacitance's term in the trapezoidal rule, beside the channels' term.

    To second order it is the same. But where channels outweigh the capacitance, as in a spike, a
    step then takes the voltage to their reversal, and not beyond it.
    """
    return (charging * charging + conductance * conductance) ** 0.5


def gate_changes(neuron: Neuron, y: Variables, dt: float, coupled: bool) -> Variables:
    """Those of all variables after the voltage, in the exponential integrator."""
    changes = _relaxed(y[1:], neuron.kinetics(*y), dt)
    if not coupled:
        return changes
    halfway = _moved(y[1:], changes, 0.5)
    return _relaxed(y[1:], neuron.kinetics(y[0], *halfway), dt)


INTEGRATORS: dict[str, Integrator] = {"exponential": exponential, "rk4": rk4, "euler": euler}


def _slopes(neuron: Neuron, y: Variables, current: Value, conductance: Value) -> Variables:
    own_current, own_conductance = neuron.membrane(*y)
    dv = (own_current + current - (own_conductance + conductance) * y[0]) / neuron.capacitance
    pairs = zip(y[1:], neuron.kinetics(*y), strict=True)
    return (dv, *(drive - decay * x for x, (drive, decay) in pairs))


def _moved(y: Variables, slopes: Variables, span: float) -> Variables:
    return tuple(x + span * slope for x, slope in zip(y, slopes, strict=True))


def _relaxed(y: Variables, rates: Sequence[tuple[Value, Value]], dt: float) -> Variables:
    return tuple(relaxing(x, *pair, dt) for x, pair in zip(y, rates, strict=True))


def relaxing(x: Value, drive: Value, decay: Value, dt: float) -> Value:
    """The change over dt under dx/dt = drive - decay * x, also where decay is zero."""
    if isinstance(decay, int | float):
        decay = 0.0 * x + decay
    series = dt - (dt * dt / 2) * decay
    exact = (1 - torch.exp(decay * -dt)) / decay
    span = torch.where(torch.abs(decay) < 1e-3 / dt, series, exact)
    return (drive - decay * x) * span
